"""The limits of the feeders and the gas users in one period."""

import numpy as np

from mpc.model.arrays import Floats
from mpc.model.conditions import Conditions
from mpc.model.limits import Limits
from mpc.model.schedule import SAME_TIME

PLENTY = 1e30
"""Gas enough for any user."""


def draw_limits(
    conditions: Conditions,
    period: float,
    last: Floats,
    run_time: Floats,
    levels: Floats,
    gas: float,
) -> Limits:
    """In the first step of `conditions`, with a budget for each store.

    `last` is NaN where unknown, and `gas` is what the tanks make a day. A draw whose min is its max
    is given: it has the first call on its store, and nothing else limits it.
    """
    network = conditions.network
    draws, high = network.draws, conditions.draw_max[0]
    given = conditions.draw_min[0] == high
    min_running = np.where(given, 0.0, draws.min_running)
    high = np.where(high < min_running, 0.0, high)
    must_run = (conditions.draw_min[0] > 0) | (run_time > 0) & (
        run_time < draws.min_run - SAME_TIME
    )
    low = np.minimum(np.maximum(conditions.draw_min[0], must_run * min_running), high)
    stock = np.nan_to_num(levels) / period + conditions.deliveries[0]
    stock += gas * network.stores.is_holder
    unlimited = np.full(len(stock), np.inf)
    limits = Limits(
        base=np.zeros(len(draws)),
        floor=low,
        low=low,
        high=high,
        min_running=min_running,
        draws=network.drawn_from.T,
        least=-unlimited,
        most=unlimited,
    )
    return limits.within_stock(stock, first=given).within_reach(last, conditions.draw_move[0])
