"""What each draw may be in each step, with the limits that collide put in their order.

A store's stock comes first, then a draw's max, its min, and last its move limit and run time.
Doubt lowers the max, except where a `must_take` store would overflow.
"""

import numpy as np

from mpc.model.arrays import Floats, ratio
from mpc.model.draw_limits import PLENTY, draw_limits
from mpc.model.schedule import SAME_TIME
from mpc.optimize.collocation import Grid
from mpc.optimize.situation import Situation
from mpc.optimize.stocks import coasting, start_levels


def draw_ranges(grid: Grid, situation: Situation, soft: bool) -> tuple[Floats, Floats]:
    """The least and most (steps, draws). Between 0 and min_running is not yet ruled out."""
    conditions, draws = situation.conditions, situation.conditions.network.draws
    low, high = np.minimum(conditions.draw_min, conditions.draw_max), conditions.draw_max.copy()
    if not grid.has_start:
        return low, high
    free = low < high
    high[free & (high < draws.min_running)] = 0.0
    run_time = np.zeros(len(draws)) if situation.draw_run_time is None else situation.draw_run_time
    must_run = grid.edges[:-1, None] < (run_time > 0) * (draws.min_run - run_time) - SAME_TIME
    low = np.minimum(np.maximum(low, (must_run | (low > 0)) * draws.min_running), high)
    if soft:
        # The first step's are the limits of the last check, but for the gas still to be planned.
        last = np.full(len(draws), np.nan) if situation.last_draws is None else situation.last_draws
        levels = start_levels(situation.levels, conditions.network.stores.capacity)
        now = draw_limits(conditions, grid.durations[0], last, run_time, levels, PLENTY)
        low[0], high[0] = now.low, now.high
        low = supplied(grid, situation, low)
    if situation.draw_caution is not None:
        careful = np.clip(situation.draw_caution, low, high)
        careful = np.where(careful < draws.min_running, low, careful)
        needed = relieved(grid, situation, careful, high)
        high = np.where(needed > careful, np.clip(draws.min_running, needed, high), careful)
    return low, high


def supplied(grid: Grid, situation: Situation, low: Floats) -> Floats:
    """`low`, lowered wherever a feed store would run dry: to 0, if it is left below min_running."""
    conditions, network = situation.conditions, situation.conditions.network
    stores, taken = network.stores, low @ network.drawn_from
    if not taken[:, stores.is_liquid].any():
        return low
    start = start_levels(situation.levels, stores.capacity)
    _, excess = coasting(stores.most, start, conditions.deliveries - taken, grid.durations)
    lacking = ratio(np.maximum(-excess, 0.0) * stores.is_liquid, taken * grid.durations[:, None])
    short = lacking @ (network.drawn_from > 0).T
    lowered = low * np.maximum(1 - short - 1e-6 * (short > 0), 0.0)
    return np.where((short > 0) & (lowered < network.draws.min_running), 0.0, lowered)


def relieved(grid: Grid, situation: Situation, wanted: Floats, utmost: Floats) -> Floats:
    """`wanted`, raised towards `utmost` as late and as little as keeps `must_take` stores in."""
    conditions, network = situation.conditions, situation.conditions.network
    stores, flows = network.stores, wanted.copy()
    start = start_levels(situation.levels, stores.capacity)
    for store in np.flatnonzero(stores.must_take):
        pumps, most = network.drawn_from[:, store], float(stores.most[store])
        rise, least_rise = (
            (grid.durations * (conditions.deliveries[:, store] - each @ pumps)).tolist()
            for each in (wanted, utmost)
        )
        allowed = [most]
        for later in least_rise[:0:-1]:
            allowed.append(min(most, allowed[-1] - later))
        level, shares = float(start[store]), []
        for slow, fast, ceiling in zip(rise, least_rise, allowed[::-1], strict=True):
            excess = min(max(level + slow - ceiling, 0.0), slow - fast)
            shares.append(excess / (slow - fast) if excess > 0 else 0.0)
            level = min(max(level + slow - excess, 0.0), float(stores.capacity[store]))
        flows += np.outer(shares, pumps > 0) * (utmost - wanted)
    return flows
