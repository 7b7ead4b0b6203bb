"""What the flows alone must satisfy, whatever is in the water."""

from typing import TYPE_CHECKING

import numpy as np

from mpc.errors import InfeasibleError
from mpc.model.arrays import Flags, Floats
from mpc.model.conditions import WATER, Conditions

if TYPE_CHECKING:
    from mpc.optimize.switching.switchable import Switchable

# Series are written to a few digits, so a balance that closes may miss by this share.
ROUNDING = 1e-6


def water_lacking(conditions: Conditions) -> Floats:
    """(steps, tanks): by how much the water that follows from the balance is negative."""
    lacking = -conditions.derived_water
    return np.where(lacking > ROUNDING * conditions.turnover, lacking, 0.0)


def supply_excess(conditions: Conditions) -> Floats:
    """(2, steps): by how much all the water that enters is under its min, and over its max."""
    total = conditions.water_in.sum(axis=1)
    excess = np.array(
        [conditions.supply_min[:, WATER] - total, total - conditions.supply_max[:, WATER]]
    )
    return np.where(excess > ROUNDING * total, excess, 0.0)


def supply_violations(conditions: Conditions) -> dict[str, float]:
    """For each limit on the water supply that is broken, the most by which it is."""
    worst = supply_excess(conditions).max(axis=1).tolist()
    names = ("water_supply.min", "water_supply.max")
    return {name: excess for name, excess in zip(names, worst, strict=True) if excess}


def require_supply(conditions: Conditions) -> None:
    for name, excess in supply_violations(conditions).items():
        raise InfeasibleError(
            f"the water that enters misses {name} by {excess:.6g} m3/d, and no feed changes that; "
            "loosen it, or change the flows"
        )


def trapped_tanks(conditions: Conditions, taken_to_drain: Flags | bool = False) -> Flags:
    """(tanks,): those with no path to an outflow, even counting every step's flows."""
    return ~conditions.network.upstream_of(
        (conditions.water_out.max(axis=0) > 0) | taken_to_drain,
        conditions.flow.max(axis=0),
        conditions.diffusion.max(axis=0),
    )


def faulty_tanks(switchable: "Switchable", setting: Flags) -> Flags:
    """(tanks,): those that a setting leaves with negative water or with no way out.

    What is built must also work in every row of the series with the pumps off, which is how
    the plant may always end up.
    """
    conditions, model = switchable.under(setting), switchable.model
    tanks = trapped_tanks(conditions) | water_lacking(conditions).any(axis=0)
    if switchable.candidates:
        built = model.network.candidates, setting[0, : switchable.candidates]
        tanks |= trapped_tanks(model.schedule.mean().with_open(*built))
        for _, chunk in model.schedule.chunks():
            tanks |= water_lacking(chunk.with_open(*built)).any(axis=0)
    return tanks


def misplaced_water(switchable: "Switchable", setting: Flags) -> Flags | None:
    """None if the plant works as set; otherwise the switches, of which one must change."""
    tanks = faulty_tanks(switchable, setting)
    return tanks[switchable.ends].max(axis=0) if tanks.any() else None


def is_admitted(switchable: "Switchable", setting: Flags) -> bool:
    """Whether the water balances, has a way out of every tank, and is within its supply."""
    within_supply = not supply_excess(switchable.under(setting)).any()
    return within_supply and misplaced_water(switchable, setting) is None
