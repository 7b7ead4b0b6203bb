"""How well a true plant did, by its config's aims."""

from typing import Any, NamedTuple

import numpy as np

from mpc.model.arrays import SUBSTRATE, Floats
from mpc.model.conditions import SUPPLIES, WATER, Conditions
from mpc.model.gradostat import Tier
from mpc.plants.twin import Twin

# The optimiser rides a limit in discrete time, so the true plant strays a hair past it.
VIOLATION_MARGIN = 1e-3
_SOFT_LIMITS = ("max_substrate", "max_substrate_out")


class Rates(NamedTuple):
    """A period's means. `doses` is (2, tanks)."""

    biogas: float
    revenue: float
    doses: Floats


class Score:
    """Running totals of one twin."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        model = twin.model
        self._periods = self._periods_over = 0
        self._revenue = 0.0
        self._dosed = np.zeros(2)
        self._misses = np.zeros(len(model.objective.targets))
        self._limits = [f"{tank}.{kind}" for kind in _SOFT_LIMITS for tank in model.network.tanks]
        self._limits += [f"{supply}.{side}" for side in ("max", "min") for supply in SUPPLIES]
        self._times_over = np.zeros(len(self._limits), dtype=int)
        self._excess = np.zeros(len(self._limits))
        self._counted = 0.0

    def count(self, conditions: Conditions) -> Rates:
        """Take in the period that just ended, whose true mean was `conditions`."""
        twin, model = self._twin, self._twin.model
        if twin.pumps.any():
            conditions = conditions.with_open(model.network.pumps, twin.pumps)
        before, self._counted = self._counted, float(twin.biogas @ model.objective.counted)
        biogas = (self._counted - before) / twin.period
        doses = conditions.doses(twin.applied)[0] * model.decided
        sold = _sold(min(biogas, conditions.biogas_cap[0]), model.objective.tiers)
        costs = (doses * conditions.dose_cost[0]).sum() + model.pumps.cost @ twin.pumps
        revenue = float(conditions.price[0] * sold - costs)

        substrate = twin.state[SUBSTRATE]
        signals = [biogas if t.tank is None else substrate[t.tank] for t in model.objective.targets]
        self._misses += np.abs(signals - conditions.setpoints[0])
        # A feed held at its base differs from it by rounding, which must not miss a limit of 0.
        real = np.abs(doses) > 1e-9 * twin.applied * conditions.water_in[0]
        supplied = np.insert((doses * real).sum(axis=1), WATER, conditions.water_in[0].sum())
        values, limits = np.hstack(
            [
                (substrate, conditions.max_substrate[0]),
                (substrate * conditions.water_out[0], conditions.max_substrate_out[0]),
                (supplied, conditions.supply_max[0]),
                (-supplied, -conditions.supply_min[0]),
            ]
        )
        excess = values - limits
        over = excess > VIOLATION_MARGIN * np.abs(limits)
        self._times_over += over
        self._periods_over += bool(over[: len(_SOFT_LIMITS) * len(substrate)].any())
        self._excess = np.maximum(self._excess, excess)
        self._revenue += revenue * twin.period
        self._dosed += doses.sum(axis=1) * twin.period
        self._periods += 1
        return Rates(biogas, revenue, doses)

    def summary(self, priced: bool) -> dict[str, Any]:
        model = self._twin.model
        summary: dict[str, Any] = {
            "biogas": self._counted,
            "dosed": dict(zip(("substrate", "biomass"), self._dosed.tolist(), strict=True)),
            "violation_steps": self._periods_over,
            "violations": {
                self._limits[at]: {
                    "steps": int(self._times_over[at]),
                    "largest_excess": float(self._excess[at]),
                }
                for at in np.flatnonzero(self._times_over)
            },
        }
        if priced:
            summary["revenue"] = self._revenue
        if model.objective.targets:
            channels = model.schedule.channels
            names = channels.names[channels.groups["setpoints"]]
            summary["tracking_error"] = {
                name.removesuffix(".setpoint"): float(miss / self._periods)
                for name, miss in zip(names, self._misses, strict=True)
            }
        return summary


def _sold(rate: float, tiers: tuple[Tier, ...]) -> float:
    """The rate that would earn the same at the full price."""
    sold, worth = rate, 1.0
    for tier in tiers:
        sold -= (worth - tier.worth) * max(rate - tier.above, 0.0)
        worth = tier.worth
    return sold
