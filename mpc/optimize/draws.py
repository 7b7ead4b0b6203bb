"""The decided draws: what they earn or cost, the demands on them, and their moves."""

import numpy as np

from mpc.model.arrays import Indices
from mpc.model.horizon import HOUR
from mpc.optimize.draft import Draft

# A demand that is not met costs this many times the most that gas is worth.
UNMET_DEMAND = 5.0
# Moving a feeder, or a gas user, over its whole range within an hour costs this share of what
# the plant earns in its best hour.
_FEEDER_MOVE, _USER_MOVE = 1e-2, 1e-3
# So does running one of two twin feeders at its max, and the other not at all, for an hour.
_UNEVEN = 5e-2


def decided_draws(draft: Draft) -> Indices:
    """(steps, draws), within the conditions' draw_min and draw_max."""
    builder, model, conditions = draft.builder, draft.model, draft.situation.conditions
    shape, draws = conditions.draws.shape, model.draws
    if not len(draws):
        return np.zeros(shape, np.intp)
    flows = builder.variables(shape, model.draw_scale, conditions.draw_min, conditions.draw_max)
    builder.reward(draft.worth[:, None] * draws.billed_per_unit * conditions.draw_price, flows)

    if (asked := model.demanded_draws).any():
        rows = builder.rows(flows[:, asked].shape, low=conditions.demand[:, asked])
        unmet = builder.variables(rows.shape, model.draw_scale[asked])
        builder.add(rows, 1.0, flows[:, asked])
        builder.add(rows, 1.0, unmet)
        price = UNMET_DEMAND * draft.gas_worth * draws.volume_per_unit[asked]
        builder.reward(-draft.worth[:, None] * price, unmet)
    if draft.grid.horizon:
        _moves(draft, flows)
        _even_twins(draft, flows)
    return flows


def _even_twins(draft: Draft, flows: Indices) -> None:
    """Giving each of two like tanks its own feed gains a trifle, and nobody wants it."""
    conditions, (one, other) = draft.situation.conditions, draft.model.twin_feeders
    if not len(one):
        return
    both_free = conditions.draw_min < conditions.draw_max
    both_free = both_free[:, one] & both_free[:, other]
    cost = _UNEVEN * draft.gas_worth * draft.gas_scale * draft.worth[:, None] * both_free
    root = np.sqrt(cost) / draft.model.draw_scale[one]
    draft.builder.charge_square(root, flows[:, one], -root, flows[:, other], 0.0 * root)


def _moves(draft: Draft, flows: Indices) -> None:
    """A small square cost keeps pumps from chattering. The first step's range holds its limit."""
    builder, model, grid, draws = draft.builder, draft.model, draft.grid, draft.model.draws
    durations, before = grid.durations, np.roll(flows, 1, axis=0)
    apart = ((durations + np.r_[durations[0], durations[:-1]]) / 2)[:, None]
    cost = np.where(draws.is_feeder, _FEEDER_MOVE, _USER_MOVE) * draft.gas_worth * draft.gas_scale
    root = np.sqrt(cost * HOUR**2 / apart) / model.draw_scale
    root_before, start = -root, np.zeros(root.shape)
    if grid.has_start:
        last = np.nan if draft.situation.last_draws is None else draft.situation.last_draws
        root[0] *= np.isfinite(last)
        root_before[0], start[0] = 0.0, root[0] * np.nan_to_num(last)
    builder.charge_square(root, flows, root_before, before, start)

    damped, later = model.damped_draws, slice(int(grid.has_start), None)
    if damped.any():
        reach = draft.situation.conditions.draw_move * apart / durations[0]
        reach = np.clip(reach, draws.min_running, 1e3 * model.draw_scale)[later, damped]
        rows = builder.rows(reach.shape, -reach, reach)
        builder.add(rows, 1.0, flows[later, damped])
        builder.add(rows, -1.0, before[later, damped])
        if draft.soft:
            slack = draft.slack((2, *rows.shape), model.draw_scale[damped])
            builder.add(rows, np.array([-1.0, 1.0])[:, None, None], slack)
