"""Fit the kinetics, tune the estimator, and score both on the days that neither has seen."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from mpc.config.sensing import measured_kinds
from mpc.control.estimator.kalman import KalmanFilter
from mpc.control.estimator.tuning import Tuning
from mpc.errors import InputError
from mpc.model.arrays import Floats
from mpc.workflows.fit.bounds import bounds_of
from mpc.workflows.fit.experiment import Experiment, OpenLoop
from mpc.workflows.fit.parameters import parameters_of, refits_initial
from mpc.workflows.fit.regression import Fitted, Regression
from mpc.workflows.fit.tuning import tune
from mpc.workflows.recording.recording import Recording
from mpc.workflows.recording.scores import Score, scores_of

_HELD_OUT = 0.25
_LEAST_SAMPLES = 10


@dataclass(frozen=True, eq=False)
class Calibration:
    recording: Recording
    until: float
    fitted: list[Fitted]
    initial: dict[tuple[str, str], float]
    """By tank and species: the new `initial`, where the old one would not suit."""
    noise: dict[str, float]
    drift: dict[str, float]
    bounds: dict[str, float]
    predicted: dict[str, Floats]
    """By signal, at each of the log's times: the estimator's one-step prediction."""
    open_loop: dict[str, Floats]
    """Likewise, from the model alone."""

    @property
    def held_out(self) -> dict[str, Score]:
        return scores_of(self.recording.log, self.predicted, self.until)

    @property
    def held_out_open_loop(self) -> dict[str, Score]:
        return scores_of(self.recording.log, self.open_loop, self.until)


def fit(
    recording: Recording,
    until: float | None = None,
    keep: Collection[str] = (),
    report: Callable[[str], object] = lambda stage: None,
) -> Calibration:
    """Nothing that the log lists from `until` on has any effect on the numbers."""
    config, log = recording.config, recording.log
    if until is None:
        sampled = log.times[log.sampled]
        until = float(sampled[int((1 - _HELD_OUT) * len(sampled))])
    samples = sum(
        int((x[log.dates(name) < until][1:] >= 0).sum()) for name, x in log.measured.items()
    )
    if samples < _LEAST_SAMPLES:
        raise InputError(
            f"{recording.table.path}: {samples} samples before {recording.label(until)} are "
            f"too few; the log runs from {recording.span()}, so give a later --until or more data"
        )
    training = Experiment.of(recording, until)
    gas_measured = bool(np.isfinite(training.measured[:, len(config.model.state_signals) :]).any())
    parameters = parameters_of(config, gas_measured, keep)

    regression = Regression(training, parameters, KalmanFilter(training.model, Tuning.of(config)))
    fitted = regression.solve(report)
    reactions, factors = regression.values(regression.unknowns)
    initial = config.model.initial
    refitted = ~np.isnan(initial) & ~reactions.held & refits_initial(config.model)
    initial = np.where(refitted, regression.usual_state(), initial)
    training = training.calibrated(reactions, factors, initial)
    model = training.model
    tuning = Tuning.of(replace(config, model=model))
    kalman = KalmanFilter(model, tuning)
    noise, drift = tune(training, kalman, tuning, config.settings.estimator.noise, report)

    report("scoring")
    whole = Experiment.of(recording).calibrated(reactions, factors, initial)
    predicted = np.maximum(whole.measured - whole.filtered(kalman)[0], 0.0)
    start = regression.first_state(regression.unknowns)
    alone = OpenLoop(whole, kalman).signals(reactions, np.ones_like(factors), start)
    columns = {name: at for at, name in enumerate(measured_kinds(model)) if name in log.measured}
    return Calibration(
        recording,
        until,
        fitted,
        {
            (model.network.tanks[t], model.species[s]): initial[s, t]
            for s, t in np.argwhere(refitted)
        },
        noise,
        drift,
        bounds_of(training, kalman, tuning),
        {name: predicted[:, at] for name, at in columns.items()},
        {name: alone[:, at] for name, at in columns.items()},
    )
