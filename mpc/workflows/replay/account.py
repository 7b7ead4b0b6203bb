"""A twin's course, period by period, and its score."""

import numpy as np

from mpc.model.arrays import Floats
from mpc.plants.twin import Twin
from mpc.telemetry.history import aim_values, named
from mpc.workflows.score import Score


class Account:
    """`rows` have a history's columns. `states` and `rates` are the model's, at the edges."""

    def __init__(self, twin: Twin) -> None:
        self.twin, self.score = twin, Score(twin)
        self.rows: list[dict[str, float]] = []
        self.states, self.rates = [twin.state], [twin.biogas_rate]
        self.by_tank: list[Floats] = []
        """Each period's mean gas, with what is unexplained."""

    @property
    def made(self) -> Floats:
        """(periods,): of all tanks together."""
        return np.sum(self.by_tank, axis=1)

    def advance(self, unexplained: Floats) -> None:
        twin, model = self.twin, self.twin.model
        conditions = model.schedule.average(twin.time + np.array([0.0, twin.period]))
        row = aim_values(conditions) | named(model.stores.signals, twin.levels)
        before, twin.gas_bias = twin.biogas, unexplained
        twin.advance(twin.period)
        rates = self.score.count(conditions)
        row |= named(model.feed_signals, twin.applied[model.decided])
        row |= named(model.draws.signals, twin.drawn)
        row |= named(model.pumps.signals, twin.pumps.astype(float))
        row |= named(model.stores.names, rates.spills, ".spill")
        self.rows.append(row | {"biogas_rate": rates.biogas, "revenue_rate": rates.revenue})
        self.states.append(twin.state)
        self.rates.append(twin.biogas_rate)
        self.by_tank.append((twin.biogas - before) / twin.period)
