"""A log as arrays, and the model run through it: open loop, or corrected by the estimator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import casadi as ca
import numpy as np

from mpc.config.sensing import measured_kinds
from mpc.control.estimator.belief import Correction
from mpc.control.estimator.dynamics import substeps
from mpc.control.estimator.kalman import KalmanFilter
from mpc.control.estimator.layout import Layout, packed_numbers
from mpc.control.estimator.propagator import Call
from mpc.model.arrays import Floats
from mpc.model.gradostat import Gradostat
from mpc.model.reactions import Reactions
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

        def logged(name: str, otherwise: float = 0.0) -> Floats:
            values = log.acting.get(f"{name}.actual", log.acting.get(name))
            return np.full(count - 1, otherwise) if values is None else values[: count - 1]

        for at, name in enumerate(model.draws.signals):
            conditions.draws[:, at] = logged(name, conditions.draws[0, at])
        # What is usual for the plant is to come from these days, and from what was really fed.
        schedule = model.schedule
        constants = schedule.constants.copy()
        constants[schedule.channels.groups["draws"]] = conditions.draws.mean(axis=0)
        times, table = schedule.times[: count - 1], schedule.table[: count - 1]
        schedule = replace(schedule, constants=constants, times=times, table=table)
        model = replace(model, schedule=schedule)
        if pumps := model.pumps.signals:
            running = np.column_stack([logged(pump) > 0 for pump in pumps])
            conditions = conditions.with_open(model.network.pumps, running)
        feeds = conditions.base.copy()
        for name, (species, tank) in zip(
            model.feed_signals, np.argwhere(model.decided), strict=True
        ):
            feeds[:, species, tank] = np.maximum(feeds[:, species, tank], logged(name))
        measured = np.full((count, len(measured_kinds(model))), np.nan)
        for at, name in enumerate(measured_kinds(model)):
            if name in log.measured:
                usable = (log.dates(name) < until - JITTER * log.period) & (log.measured[name] >= 0)
                measured[:, at] = np.where(usable, log.measured[name], np.nan)[:count]
        inputs = Layout(model).packed_inputs(conditions, feeds)
        return cls(model, log.period, log.mean_gas, inputs, measured)

    def calibrated(self, reactions: Reactions, factors: Floats, initial: Floats) -> Self:
        """With these reactions, and the stores' contents times (species, stores) `factors`."""
        schedule = self.model.schedule
        constants = schedule.constants.copy()
        constants[schedule.channels.groups["contents"]] *= factors.ravel()
        schedule = replace(schedule, constants=constants)
        model = replace(self.model, reactions=reactions, schedule=schedule, initial=initial)
        return replace(self, model=model, inputs=Layout(model).with_contents(self.inputs, factors))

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

    def __init__(self, experiment: Experiment, kalman: KalmanFilter) -> None:
        reactions, dynamics = experiment.model.reactions, kalman.propagator.dynamics
        self._layout = layout = kalman.layout
        self._point, self._numbers = (
            np.zeros((layout.rows, layout.tanks)),
            packed_numbers(reactions),
        )
        self._logged, self._inputs = experiment.inputs, np.array(experiment.inputs, order="C")
        usual, symbols = np.median(self._inputs, axis=0), dynamics.symbols
        pace = float(ca.Function("pace", symbols, [dynamics.pace])(0, usual, self._numbers))
        pace += (_ROOM_TO_SPEED_UP - 1) * reactions.speed.max()
        count = substeps(experiment.period * pace)

        point, inputs, numbers = (ca.MX.sym("x", symbol.numel()) for symbol in symbols)
        made = layout.made * layout.tanks
        end = ca.vertcat(point[:made], ca.DM.zeros(layout.tanks))
        for _ in range(count):
            end = dynamics.substep(end, inputs, numbers, experiment.period / count)
        gas = end[made:] / experiment.period
        if not experiment.mean_gas:
            gas = ca.Function("gas", symbols, [dynamics.gas_rate])(end, inputs, numbers)
        signals = ca.vertcat(end[: layout.states], gas, ca.sum1(gas))
        step = ca.Function("step", [point, inputs, numbers], [end, signals])
        every = ca.MX.sym("inputs", *self._inputs.shape[::-1])
        _, outputs = step.mapaccum(len(self._inputs))(point, every, numbers)
        run = ca.Function("run", [point, every, numbers], [outputs])
        self._run = Call(run, self._point, self._inputs, self._numbers)

    def signals(self, reactions: Reactions, factors: Floats, state: Floats) -> Floats:
        """(times, signals), NaN at the first time. `factors` are as in `Experiment.calibrated`."""
        self._point[self._layout.state], self._numbers[:] = state, packed_numbers(reactions)
        self._inputs[:] = self._layout.with_contents(self._logged, factors)
        outputs = self._run().reshape(len(self._inputs), -1)
        return np.vstack([np.full(outputs.shape[1], np.nan), outputs])
