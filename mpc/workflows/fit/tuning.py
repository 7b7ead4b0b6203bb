"""Choose the estimator's noise and drift by how well it then predicts the training days."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from mpc.config.sensing import measured_kinds
from mpc.control.estimator.kalman import LEAST_NOISE, KalmanFilter
from mpc.control.estimator.tuning import Tuning, frail_drifts
from mpc.model.arrays import Floats
from mpc.workflows.fit.experiment import Experiment

_MOST_TANK_STEPS = 1500
_LEAST_STEPS = 100
_FACTORS = (4.0, 2.0)
# A drift that the training days never needed must still be able to remove an offset later.
_LEAST_OF_DEFAULT = 0.25
# A gain of less than this many nats a sample is chance.
_WORTH_A_CHANGE = 1e-3
# Errors alone settle only the ratios of the numbers. The filter should also know its own errors.
_COST_OF_MISJUDGING = 0.02


def tune(
    experiment: Experiment,
    kalman: KalmanFilter,
    start: Tuning,
    stated: Collection[str],
    report: Callable[[str], object],
) -> tuple[dict[str, float], dict[str, float]]:
    """The config's `estimator.noise` and `estimator.drift`. Leaves `kalman` tuned to them.

    A search along each coordinate in turn, on the latest stretch of the experiment. Signals
    of a kind share their noise, except those that are `stated` apart.
    """
    experiment = experiment.last(
        max(_MOST_TANK_STEPS // experiment.model.network.size, _LEAST_STEPS)
    )
    kinds = np.array(
        [x if x in stated else kind for x, kind in measured_kinds(experiment.model).items()]
    )
    seen = np.isfinite(experiment.measured).sum(axis=0) > 2
    noisy = list(dict.fromkeys(kinds[seen].tolist()))
    drifts = np.array(list(start.drift.values()))
    best = np.r_[[max(start.noise[kinds == kind].max(), LEAST_NOISE) for kind in noisy], drifts]
    # A healthy log has no need of what an upset will need.
    frail = [key in frail_drifts(experiment.model) for key in start.drift]
    least = np.r_[[LEAST_NOISE] * len(noisy), np.where(frail, 1, _LEAST_OF_DEFAULT) * drifts]
    most = np.r_[np.ones(len(noisy)), 1000 * drifts]

    def apply(numbers: Floats) -> tuple[dict[str, float], dict[str, float]]:
        rounded = [float(f"{number:.2g}") for number in numbers]
        noise = dict(zip(noisy, rounded, strict=False))
        drift = dict(zip(start.drift, rounded[len(noisy) :], strict=True))
        each = [noise.get(kind, own) for kind, own in zip(kinds, start.noise, strict=True)]
        kalman.tune(replace(start, noise=np.array(each), drift=drift))
        return noise, drift

    def calibrated(numbers: Floats) -> tuple[float, Floats]:
        """The loss, and the numbers scaled so that the filter's doubt matches its errors."""
        apply(numbers)
        errors, variances = (each[:, seen] for each in experiment.filtered(kalman))
        surprise = 1.4826 * np.nanmedian(np.abs(errors) / np.sqrt(variances), axis=0)
        misjudged = np.log(np.clip(surprise, 0.1, 10))
        losses = _log_errors(errors) + _COST_OF_MISJUDGING * misjudged**2
        counts = np.isfinite(errors).sum(axis=0)
        scale = np.exp(np.average(misjudged, weights=counts))
        return float(np.average(losses, weights=counts)), np.clip(numbers * scale, least, most)

    if not noisy:
        return apply(best)
    for factor in _FACTORS:
        report("estimator")
        best = calibrated(calibrated(best)[1])[1]
        lowest = calibrated(best)[0]
        for at in range(len(best)):
            for direction in (factor, 1 / factor):
                moved = False
                while True:
                    trial = best.copy()
                    trial[at] = np.clip(best[at] * direction, least[at], most[at])
                    loss = calibrated(trial)[0] if trial[at] != best[at] else np.inf
                    if not loss < lowest - _WORTH_A_CHANGE:
                        break
                    best, lowest, moved = trial, loss, True
                if moved:
                    break
    return apply(calibrated(best)[1])


def _log_errors(errors: Floats) -> Floats:
    """(signals,): of the root mean square, in which a likely typo counts only by its size."""
    most = 4 * 1.4826 * np.nanmedian(np.abs(errors), axis=0)
    bounded = np.minimum(np.abs(errors), most)
    return np.log(np.nanmean(bounded * (2 * np.abs(errors) - bounded), axis=0) + 1e-300) / 2
