"""What scheduling the gas users alone could earn from a given supply of gas.

It splits a gain into the engine's part and the feeding's. The schedule knows the gas and the
prices two days ahead, so the feeding's part is if anything too small.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from mpc.model.arrays import Floats
from mpc.model.conditions import Conditions
from mpc.model.gradostat import Gradostat
from mpc.workflows.stock import gas_price

_KEPT_DAYS, _FEWEST_KEPT, _MOST_KEPT = 1.0, 4, 96
_GAP, _MOST_NODES = 2e-3, 200
_UNMET = 10.0
"""What a demand that is not met costs, in multiples of the best price."""


def scheduled_earnings(model: Gradostat, gas: Floats, period: float) -> float | None:
    """From `gas` (periods,) a day, the holder's change included. None if no schedule is found."""
    stores, users = model.stores, ~model.draws.is_feeder
    edges = np.linspace(0.0, period * len(gas), len(gas) + 1)
    worth = gas_price(model.schedule.average(edges[[0, -1]]))
    kept = min(max(round(_KEPT_DAYS / period), _FEWEST_KEPT), _MOST_KEPT)
    start = level = float(stores.initial[stores.holder])
    running, earned = np.zeros(users.sum()), 0.0
    for first in range(0, len(gas), kept):
        ahead = model.schedule.average(edges[first : first + 2 * kept + 1])
        made = gas[first : first + 2 * kept] * period
        if (best := _schedule(model, ahead, period, made, level, running, worth)) is None:
            return None
        takings, is_on, levels = (each[:kept] for each in best)
        earned, running, level = earned + takings.sum(), is_on[-1], float(levels[-1])
    return float(earned + worth * (level - start))


def _schedule(
    model: Gradostat,
    ahead: Conditions,
    period: float,
    made: Floats,
    level: float,
    running: Floats,
    worth: float,
) -> tuple[Floats, Floats, Floats] | None:
    """Each period's takings, which users run in it, and the level at its end.

    The unknowns are each user's m3, running, start and shortfall in each period, then the levels.
    """
    draws, stores, users = model.draws, model.stores, ~model.draws.is_feeder
    steps, count = len(made), len(made) * len(running)
    in_m3 = draws.volume_per_unit[users] * period
    most = (ahead.draw_max[:, users] * in_m3).ravel()
    need = (np.maximum(ahead.demand, ahead.draw_min)[:, users] * in_m3).ravel()
    least = np.tile(draws.min_running[users] * in_m3, steps)
    price = ((ahead.draw_price * draws.billed_per_unit)[:, users] * period / in_m3).ravel()
    start_cost = np.tile(draws.start_cost[users], steps)

    one, change = sparse.eye_array(count), sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)
    switched = sparse.kron(change, sparse.eye_array(len(running)))
    burnt = sparse.kron(sparse.eye_array(steps), np.ones((1, len(running))))
    rows = [
        [burnt, None, None, None, change],
        [one, -sparse.diags_array(most), None, None, None],
        [-one, sparse.diags_array(least), None, None, None],
        [None, switched, -one, None, None],
        [-one, None, None, -one, None],
    ]
    before = np.r_[running, np.zeros(count - len(running))]
    limits = np.r_[made[0] + level, made[1:], np.zeros(2 * count), before, -need]
    unmet = np.full(count, _UNMET * max(np.abs(price).max(), 1e-9))
    cost = np.r_[-price, np.zeros(count), start_cost, unmet, np.zeros(steps - 1), -worth]
    floor = np.full(steps, min(stores.least[stores.holder], level))
    ceiling = np.full(steps, max(stores.most[stores.holder], level))
    best = milp(
        cost,
        constraints=LinearConstraint(sparse.block_array(rows), ub=limits),
        bounds=Bounds(
            np.r_[np.zeros(4 * count), floor], np.r_[most, np.ones(2 * count), need, ceiling]
        ),
        integrality=np.r_[np.zeros(count), least > 0, np.zeros(2 * count + steps)],
        options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES},
    )
    if best.x is None:
        return None
    taken, is_on, starts, _ = best.x[: 4 * count].reshape(4, count)
    takings = (price * taken - start_cost * starts).reshape(steps, -1).sum(axis=1)
    # The program may flare what it has no use for. A holder keeps it.
    levels = np.empty(steps)
    for step, gained in enumerate(made - taken.reshape(steps, -1).sum(axis=1)):
        level = levels[step] = min(max(level + gained, 0.0), ceiling[step])
    return takings, is_on.reshape(steps, -1).round(), levels
