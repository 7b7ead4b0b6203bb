"""Which limits cannot hold together, when a problem has no solution."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from mpc.model.conditions import SUPPLIES, Conditions
from mpc.model.gradostat import Gradostat
from mpc.optimize.situation import Situation

# Each group of limits, with the value that lifts it.
_LIFTED = {
    "feed_min": 0.0,
    "feed_max": np.inf,
    "max_move": np.inf,
    "supply_min": -np.inf,
    "supply_max": np.inf,
    "max_substrate": np.inf,
    "max_substrate_out": np.inf,
    "washout_margin": -np.inf,
}


def conflicting_limits(
    model: Gradostat, situation: Situation, is_infeasible: Callable[[Situation], bool]
) -> list[str]:
    """Limits that conflict, none of which can be left out; empty if lifting all does not help."""
    conditions = situation.conditions
    lifted = _limits_in_force(model, conditions)

    def conflict(kept: list[str]) -> bool:
        keep = set(kept)
        changes = {name: value for name, value in lifted.items() if name not in keep}
        return is_infeasible(replace(situation, conditions=conditions.with_channels(changes)))

    def narrow(kept: list[str], suspects: list[str], kept_grew: bool) -> list[str]:
        # Junker's QuickXplain: halving takes about log(suspects) solves for each culprit.
        if kept_grew and conflict(kept):
            return []
        if len(suspects) <= 1:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        from_second = narrow(kept + first, second, True)
        return narrow(kept + from_second, first, bool(from_second)) + from_second

    pinned = (conditions.supply_min == conditions.supply_max).all(axis=0)
    as_written = {
        f"{supply}.{side}": f"{supply}.equal"
        for supply in compress(SUPPLIES, pinned)
        for side in ("min", "max")
    }
    return list(dict.fromkeys(as_written.get(n, n) for n in narrow([], list(lifted), True)))


def _limits_in_force(model: Gradostat, conditions: Conditions) -> dict[str, float]:
    channels = conditions.channels
    lifted: dict[str, float] = {}
    for group, value in _LIFTED.items():
        columns = channels.groups[group]
        in_force = (conditions.values[:, columns] != value).any(axis=0)
        if group.startswith("feed"):
            in_force &= model.decided.ravel()
        lifted |= {channels.names[columns.start + at]: value for at in np.flatnonzero(in_force)}
    if model.store:
        lifted["store.deliveries"] = 1e4 * (model.store.capacity + conditions.deliveries.max())
    return lifted
