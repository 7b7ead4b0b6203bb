"""Robust least squares on the model's open-loop errors, and how sure its answer is.

A plant's errors come in runs, so each signal's are whitened by a first-order autoregression, and
the intervals come from Newey and West's sandwich, which allows for the correlation that is left.
The unknowns are logarithms of factors on the guesses. A weak pull towards the guesses settles
whatever the data leave open, and takes no part in the intervals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from mpc.control.estimator.kalman import KalmanFilter
from mpc.model.arrays import Floats
from mpc.model.laws import SPEEDS
from mpc.model.reactions import Reactions
from mpc.workflows.fit.experiment import Experiment, OpenLoop
from mpc.workflows.fit.parameters import CONTENTS, PRODUCES, Parameter, refits_initial, with_values

# A parameter counts as identified if its 95% interval is within this factor either way.
IDENTIFIED_WITHIN = 2.0
_Z95 = 1.96
_DOUBT_OF_GUESS, _DOUBT_OF_START = 1.5, 0.5
# These follow from chemistry or the lab, and are better known than a rate.
_DOUBT_OF = {PRODUCES: 0.3, CONTENTS: 0.5}
_FARTHEST = np.log(1e4)
# Beyond this many deviations an error counts by its size, not its square: it may be a typo.
_ROBUST_FROM = 1.5
_LEAST_ERROR = 1e-3
_MOST_MEMORY = 0.95
_REWEIGHTINGS = 3


@dataclass(frozen=True)
class Fitted:
    parameter: Parameter
    value: float
    low: float
    high: float
    confounded_with: tuple[str, ...]

    @property
    def identifiable(self) -> bool:
        return self.high <= IDENTIFIED_WITHIN * self.value


class Regression:
    """More unknowns follow the parameters: a factor on each species at the start."""

    def __init__(
        self, experiment: Experiment, parameters: Sequence[Parameter], kalman: KalmanFilter
    ) -> None:
        self._experiment, self._parameters, self._kalman = experiment, parameters, kalman
        self._open_loop = OpenLoop(experiment, kalman)
        self._guesses = np.array([parameter.guess for parameter in parameters])
        self._doubts = np.array(
            [_DOUBT_OF.get(parameter.keys[0], _DOUBT_OF_GUESS) for parameter in parameters]
            + [_DOUBT_OF_START] * len(experiment.model.species)
        )
        self._fitted = slice(len(parameters))
        self._first_inputs = experiment.inputs[: max(1, round(7 / experiment.period))].mean(axis=0)
        model = experiment.model
        unknown = np.where(model.reactions.held, model.initial, np.nan)
        initial = unknown if refits_initial(model) else model.initial
        self._known_start = kalman.known_state(experiment.measured[0], initial)
        self.unknowns = np.zeros(len(self._doubts))

        # The samples in one vector, signal after signal.
        self._signal, self._time = np.isfinite(experiment.measured[1:].T).nonzero()
        self._time += 1
        self._samples = experiment.measured[self._time, self._signal]
        firsts = np.flatnonzero(np.diff(self._signal, prepend=-1))
        self._runs = [slice(*ends) for ends in zip(firsts, [*firsts[1:], None], strict=True)]
        self._memory, self._weights = np.zeros(len(self._samples)), np.ones(len(self._samples))
        for run in self._runs:
            self._weights[run] = 1 / (0.1 * self._size(run))

    def solve(self, report: Callable[[str], object]) -> list[Fitted]:
        # A guess that washes the biomass out has no slope to follow, so a faster one is tried too.
        faster = np.zeros(len(self.unknowns))
        faster[self._fitted] = [np.log(4.0) * (p.keys[0] in SPEEDS) for p in self._parameters]
        report("kinetics")
        starts = [self.unknowns, faster] if faster.any() else [self.unknowns]
        _, self.unknowns = min((self._minimum(x, 1e-2) for x in starts), key=lambda found: found[0])
        for _ in range(_REWEIGHTINGS):
            self._whiten()
            _, self.unknowns = self._minimum(self.unknowns, 1e-4)
        return self._with_intervals()

    def values(self, unknowns: Floats) -> tuple[Reactions, Floats]:
        """The reactions, and the factors on the stores' contents."""
        values = self._guesses * np.exp(unknowns[self._fitted])
        return with_values(self._experiment.model, self._parameters, values)

    def first_state(self, unknowns: Floats) -> Floats:
        kalman, (reactions, contents) = self._kalman, self.values(unknowns)
        kalman.propagator.set_reactions(reactions)
        state = self._known_start
        if np.isnan(state).any():
            inputs = kalman.layout.with_contents(self._first_inputs, contents)
            state = np.where(np.isnan(state), kalman.at_rest(inputs, state), state)
        factors = np.exp(unknowns[self._fitted.stop :, None])
        return state * np.where(self._experiment.model.reactions.held, 1.0, factors)

    def usual_state(self) -> Floats:
        """The fitted model's mean over the experiment."""
        start = self.first_state(self.unknowns)
        signals = self._open_loop.signals(*self.values(self.unknowns), start)
        return signals[1:, : start.size].mean(axis=0).reshape(start.shape)

    def _errors(self, unknowns: Floats) -> Floats:
        signals = self._open_loop.signals(*self.values(unknowns), self.first_state(unknowns))
        return signals[self._time, self._signal] - self._samples

    def _whitened(self, unknowns: Floats) -> Floats:
        errors = self._errors(unknowns)
        return (errors - self._memory * np.roll(errors, 1)) * self._weights

    def _minimum(self, start: Floats, tolerance: float) -> tuple[float, Floats]:
        result = least_squares(
            lambda x: np.r_[self._whitened(x), x / self._doubts],
            start,
            bounds=(-_FARTHEST, _FARTHEST),
            loss="soft_l1",
            f_scale=_ROBUST_FROM,
            ftol=tolerance,
            max_nfev=40,
        )
        return result.cost, result.x

    def _whiten(self) -> None:
        errors = self._errors(self.unknowns)
        for run in self._runs:
            own, least = errors[run], _LEAST_ERROR * self._size(run)
            gaps = np.diff(self._time[run], prepend=-np.inf)
            gaps /= np.median(gaps[1:]) if len(own) > 1 else 1.0
            bounded = np.clip(own, *(np.array([-3, 3]) * _deviation(own, least)))
            lagged = (bounded[1:] @ bounded[:-1]) / (bounded @ bounded + len(own) * least**2)
            usual = float(np.clip(lagged, 0.0, _MOST_MEMORY))
            memory = self._memory[run] = usual**gaps
            widening = np.sqrt((1 - memory**2) / (1 - usual**2))
            fresh = (own - memory * np.roll(own, 1)) / widening
            self._weights[run] = 1 / (widening * _deviation(fresh, least))

    def _with_intervals(self) -> list[Fitted]:
        residuals = self._whitened(self.unknowns)
        slopes = approx_fprime(self.unknowns, self._whitened, 1e-6).reshape(len(residuals), -1)
        damping = (1 + (residuals / _ROBUST_FROM) ** 2) ** -0.5
        information = slopes.T @ (slopes * damping[:, None] ** 3)
        # The start is a guess that may stay one; a parameter's guess is no evidence.
        prior = self._doubts**-2.0
        prior[self._fitted] = 1e-4
        inverse = np.linalg.inv(information + np.diag(prior))
        pulls = np.zeros((len(self._experiment.measured), len(self.unknowns)))
        np.add.at(pulls, self._time, slopes * (residuals * damping)[:, None])
        sandwich = inverse @ _long_run_covariance(pulls) @ inverse
        spread = _Z95 * np.sqrt(np.maximum(sandwich.diagonal(), inverse.diagonal()))
        correlation = inverse / np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal()))

        fitted = []
        for at, parameter in enumerate(self._parameters):
            value = float(parameter.guess * np.exp(self.unknowns[at]))
            factor = float(np.exp(spread[at])) if spread[at] < _FARTHEST else np.inf
            alike = [
                other.name
                for other, together in zip(self._parameters, correlation[at], strict=False)
                if other is not parameter and abs(together) > 0.9
            ]
            fitted.append(Fitted(parameter, value, value / factor, value * factor, tuple(alike)))
        return fitted

    def _size(self, run: slice) -> float:
        samples = self._samples[run]
        return float(np.percentile(samples, 75) or samples.max() or self._samples.max() or 1.0)


def _deviation(errors: Floats, least: float) -> float:
    """A standard deviation about 0 that a few typos do not move."""
    return max(1.4826 * float(np.median(np.abs(errors))), least)


def _long_run_covariance(rows: Floats) -> Floats:
    """The covariance of the rows' sum, with Bartlett's weights over √n lags."""
    window = int(np.sqrt(len(rows))) + 1
    totals = np.cumsum(np.pad(rows, ((window, window), (0, 0))), axis=0)
    sums = totals[window:] - totals[:-window]
    return sums.T @ sums / window
