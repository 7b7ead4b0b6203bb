"""A Float or an integer tag would round a setpoint to the nearest, which may lie past a limit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from mpc.control.moves import Move
from mpc.model.arrays import Floats, ratio
from mpc.model.limits import Limits

_FLOAT_ROUNDING = 1e-6
_SOLVER_DUST = 1e-12  # Operators should see 0, and a PLC may fault on a denormal REAL.

Representable = Callable[[str, float, float], float]
"""From a tag's name, a value and a direction to the nearest value that the tag holds that way."""


def fitted_to_tags(
    move: Move, names: Sequence[str], representable: Representable
) -> tuple[Move, dict[str, str]]:
    """The move in values that the tags can hold, and the reason for each tag that holds none."""
    limits = move.limits.as_switched(move.values)
    values, chosen, unfit = move.values.copy(), move.chosen.copy(), {}
    for at in np.flatnonzero(move.chosen).tolist():
        low, high = float(limits.low[at]), float(limits.high[at])
        value = float(values[at]) if values[at] > _SOLVER_DUST else low
        down, up = representable(names[at], value, -inf), representable(names[at], value, inf)
        if down < low <= up <= high:
            values[at] = up
        elif low <= down <= high or abs(value - down) <= _FLOAT_ROUNDING * value:
            values[at] = down
        else:
            unfit[names[at]] = f"the tag can hold no value from {low:g} to {high:g}"
            chosen[at] = False
    if (values > move.values).any():
        # The others give way to the budgets: first within their move limits, then beyond.
        for floor in (limits.low, limits.floor):
            for at in np.flatnonzero(chosen).tolist():
                enough = max(values[at] - _excess(limits, values, at), floor[at])
                least = representable(names[at], float(floor[at]), inf)
                lowered = max(representable(names[at], float(enough), -inf), least)
                values[at] = min(values[at], lowered)
    return replace(move, values=values, chosen=chosen, limits=_eased(limits)), unfit


def _excess(limits: Limits, values: Floats, at: int) -> float:
    """How far one decision must fall for the budgets that it draws on to hold."""
    return float(ratio(limits.drawn(values) - limits.most, limits.draws[:, at]).max(initial=0.0))


def _eased(limits: Limits) -> Limits:
    """What still holds after rounding: the ranges and each budget's most, to a Float's digits."""
    return replace(
        limits,
        low=limits.floor * (1 - _FLOAT_ROUNDING),
        high=limits.high * (1 + _FLOAT_ROUNDING),
        least=np.full_like(limits.least, -inf),
        most=limits.most + _FLOAT_ROUNDING * (limits.most + limits.draws @ limits.base),
    )
