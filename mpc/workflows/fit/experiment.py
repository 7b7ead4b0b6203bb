"""A log as arrays, and the model run through it: open loop, or corrected by the estimator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import casadi as ca
import numpy as np

from mpc.config.sensing import measured_kinds
from mpc.control.estimator.dynamics import (
    MADE,
    ROWS,
    Dynamics,
    packed_inputs,
    packed_kinetics,
    substeps,
)
from mpc.control.estimator.kalman import Correction, KalmanFilter
from mpc.control.estimator.propagator import Call
from mpc.model.arrays import Floats
from mpc.model.gradostat import Gradostat
from mpc.model.kinetics import Kinetics
from mpc.workflows.recording.columns import JITTER
from mpc.workflows.recording.recording import Recording

# The substeps are fixed during a fit, so they must also suit faster kinetics than the guess.
_ROOM_TO_SPEED_UP = 3


@dataclass(frozen=True, eq=False)
class Experiment:
    model: Gradostat
    period: float
    mean_gas: bool
    inputs: Floats
    """(times − 1, inputs), packed: what acted between the times."""
    measured: Floats
    """(times, signals), in the order of `measured_kinds`; NaN where there is no sample."""

    @classmethod
    def of(cls, recording: Recording, until: float = np.inf) -> Self:
        """All that the log lists before `until`."""
        model, log = recording.config.model, recording.log
        count = min(int((log.times < until - JITTER * log.period).sum()) + 1, len(log.times))
        conditions = model.schedule.average(log.times[:count])

        def logged(name: str) -> Floats:
            values = log.acting.get(f"{name}.actual", log.acting.get(name, np.zeros(count)))
            return values[: count - 1]

        if pumps := model.pumps.signals:
            running = np.column_stack([logged(pump) > 0 for pump in pumps])
            conditions = conditions.with_open(model.network.pumps, running)
        feeds = conditions.base.copy()
        for name, (species, tank) in zip(
            model.feed_signals, np.argwhere(model.decided), strict=True
        ):
            feeds[:, species, tank] = np.maximum(feeds[:, species, tank], logged(name))
        measured = np.full((count, 3 * model.network.size + 1), np.nan)
        for at, name in enumerate(measured_kinds(model)):
            if name in log.measured:
                usable = (log.dates(name) < until - JITTER * log.period) & (log.measured[name] >= 0)
                measured[:, at] = np.where(usable, log.measured[name], np.nan)[:count]
        return cls(model, log.period, log.mean_gas, packed_inputs(conditions, feeds), measured)

    def last(self, steps: int) -> Self:
        return replace(self, inputs=self.inputs[-steps:], measured=self.measured[-steps - 1 :])

    def filtered(self, kalman: KalmanFilter) -> tuple[Floats, Floats]:
        """(times, signals) twice: each sample's one-step error, and the variance expected of it."""
        errors, variances = np.full((2, *self.measured.shape), np.nan)
        for at, step in islice(self.corrections(kalman), 1, None):
            errors[at], variances[at] = step.errors, step.variance
        return errors, variances

    def corrections(self, kalman: KalmanFilter) -> Iterator[tuple[int, Correction]]:
        """The filter's work at each time from its start on, with that time's index."""
        first = int(np.isfinite(self.measured).any(axis=1).argmax())
        if not np.isnan(self.model.initial).any():
            first = 0
        belief = kalman.start(self.inputs[max(first - 1, 0)], self.measured[first])
        step = kalman.correct(belief, self.measured[first])
        yield first, step
        for at in range(first + 1, len(self.measured)):
            step = kalman.step(step.belief, self.inputs[at - 1], self.period, self.measured[at])
            yield at, step


class OpenLoop:
    """The model alone through an experiment, quickly enough to be run hundreds of times."""

    def __init__(self, experiment: Experiment) -> None:
        model = experiment.model
        self._experiment, size = experiment, model.network.size
        dynamics = Dynamics(model.network, model.kinetics)
        symbols = [dynamics.point, dynamics.inputs, dynamics.kinetics]
        self._point, self._kinetics = np.zeros((ROWS, size)), packed_kinetics(model.kinetics)
        self._inputs = np.ascontiguousarray(experiment.inputs)
        usual = np.median(self._inputs, axis=0)
        pace = float(ca.Function("pace", symbols, [dynamics.pace])(0, usual, self._kinetics))
        pace += (_ROOM_TO_SPEED_UP - 1) * model.kinetics.mu_max.max()
        count = substeps(experiment.period * pace)

        point, inputs, kinetics = (ca.MX.sym("x", symbol.numel()) for symbol in symbols)
        end = ca.vertcat(point[: MADE * size], ca.DM.zeros(size))
        for _ in range(count):
            end = dynamics.substep(end, inputs, kinetics, experiment.period / count)
        gas = end[MADE * size :] / experiment.period
        if not experiment.mean_gas:
            gas = ca.Function("gas", symbols, [dynamics.gas_rate])(end, inputs, kinetics)
        signals = ca.vertcat(end[: 2 * size], gas, ca.sum1(gas))
        step = ca.Function("step", [point, inputs, kinetics], [end, signals])
        every = ca.MX.sym("inputs", *self._inputs.shape[::-1])
        _, outputs = step.mapaccum(len(self._inputs))(point, every, kinetics)
        run = ca.Function("run", [point, every, kinetics], [outputs])
        self._run = Call(run, self._point, self._inputs, self._kinetics)

    def signals(self, kinetics: Kinetics, state: Floats) -> Floats:
        """(times, signals), NaN at the first time."""
        self._point[:2], self._kinetics[:] = state, packed_kinetics(kinetics)
        outputs = self._run().reshape(len(self._inputs), -1)
        return np.vstack([np.full(outputs.shape[1], np.nan), outputs])
