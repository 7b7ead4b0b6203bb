"""A history laid along a time axis, and a plan turned into one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpc.model.arrays import SPECIES, SUBSTRATE, Floats
from mpc.model.conditions import SUPPLIES, WATER
from mpc.model.gradostat import Store
from mpc.optimize.situation import Plan
from mpc.telemetry.history import History, Row, aim_values, named
from mpc.telemetry.outline import PlantOutline


@dataclass(frozen=True, eq=False)
class Trace:
    """Each row lasts from its start to its end. `final` holds the states at the last end."""

    history: History
    starts: Floats
    ends: Floats
    final: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def periodic(
        cls, history: History, starts: Floats, period: float, final: Mapping[str, float] = {}
    ) -> "Trace":
        """A row lasts until the next, unless that is so late that rows are missing between."""
        starts = np.maximum.accumulate(starts)
        lengths = np.diff(starts, append=np.inf)
        return cls(
            history, starts, starts + np.where(lengths < 2.5 * period, lengths, period), final
        )

    def scaled(self, factor: float) -> "Trace":
        return Trace(self.history, self.starts * factor, self.ends * factor, self.final)

    def instants(self, values: Floats, last: float = np.nan) -> tuple[Floats, Floats]:
        """x and y of a line through one value at each start, and `last` at the end."""
        x, y = np.r_[self.starts, self.ends[-1:]], np.r_[values, last][: 2 * len(values)]
        return np.insert(x, self._gaps, x[self._gaps]), np.insert(y, self._gaps, np.nan)

    def held(self, values: Floats) -> tuple[Floats, Floats]:
        """x and y of a line that holds each value through its row."""
        x, y = np.column_stack([self.starts, self.ends]).ravel(), np.repeat(values, 2)
        return np.insert(x, 2 * self._gaps, x[2 * self._gaps]), np.insert(y, 2 * self._gaps, np.nan)

    @cached_property
    def _gaps(self) -> np.ndarray:
        lengths = self.ends - self.starts
        return 1 + np.flatnonzero(self.starts[1:] - self.ends[:-1] > 0.5 * lengths[:-1])


def plan_trace(
    outline: PlantOutline, plan: Plan, store_level: float | None, until: float = np.inf
) -> Trace:
    """The plan's steps that start before `until`, in days from its start.

    With the `store_level` at that start, the level is reckoned on from doses and deliveries.
    """
    conditions = plan.conditions
    states = [f"{tank.name}.{species}" for species in SPECIES for tank in outline.tanks]
    feeds = set(outline.feeds)
    decided = np.array([f"{state}_in" in feeds for state in states]).reshape(2, -1)
    unless_dosed = np.where(decided.any(axis=1), 0.0, np.nan)
    supplied = conditions.doses(plan.feeds).sum(axis=2) + unless_dosed
    biogas = plan.biogas @ [tank.counted for tank in outline.tanks]
    pumps = [f"{pipe.name}.on" for pipe in outline.pipes if pipe.kind == "pump"]
    running = plan.pumps.astype(float)
    steps = int((plan.edges[:-1] < until).sum())

    levels = [np.nan if store_level is None else store_level]
    store = Store(outline.store_capacity or 0.0, levels[0])
    net_inflow = conditions.deliveries - np.nan_to_num(supplied[:, SUBSTRATE])
    ends = np.minimum(plan.edges[1 : steps + 1], until)

    history = History()
    for step in range(steps):
        values = named(states, plan.states[step]) | named(states, plan.feeds[step], "_in")
        values["biogas_rate"] = float(biogas[step])
        values |= named(pumps, running[step], "")
        values |= named(outline.feeds, conditions.lowest_feed[step][decided], ".min")
        values |= named(outline.feeds, conditions.highest_feed[step][decided], ".max")
        values |= named(SUPPLIES[:WATER], supplied[step])
        for side, limit in ((".min", conditions.supply_min), (".max", conditions.supply_max)):
            values |= named(SUPPLIES[:WATER], limit[step, :WATER] + unless_dosed, side)
        values |= aim_values(conditions[step : step + 1])
        values |= named(["store.level"], np.array(levels[-1]))
        levels.append(store.after(levels[-1], net_inflow[step], ends[step] - plan.edges[step]))
        history.append(Row(float(plan.edges[step]), values=values))

    start, end = plan.edges[steps - 1 : steps + 1]
    share = min(1.0, (until - start) / (end - start))
    final = (1 - share) * plan.states[steps - 1] + share * plan.states[steps]
    return Trace(
        history, plan.edges[:steps], ends, named(states, final) | {"store.level": levels[-1]}
    )
