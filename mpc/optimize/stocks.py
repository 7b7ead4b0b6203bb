"""The stores' balances, and the worth of what a plan leaves behind.

    level after <= level before + h · (inflow − draws),

and the rest is turned away or flared. A `must_take` store turns away only what its pumps must.
"""

import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.optimize.draft import Draft, Unknowns
from mpc.optimize.objective import gas_terms
from mpc.optimize.prices import leftover_gas_price

# Gas that the holder does not have costs this many times the most that gas is worth.
LACKING_GAS = 10.0
# In a loop gas costs this share of that to make, so that nothing is fed only to be flared.
_MAKING_GAS = 1e-3
# The share of the gas that feed could give that it does: a digester washes out a few percent.
_CONVERTED = 0.97
# Bounds that meet would leave an interior-point method no interior.
_ROOM = 1e-5


def coasting(
    capacity: Floats, start: Floats, net_inflow: Floats, durations: Floats
) -> tuple[Floats, Floats]:
    """The levels after each step, and what does not fit or (if negative) is lacking, by step."""
    changes = net_inflow * durations[:, None]
    levels = np.empty(changes.shape)
    for store, (most, level) in enumerate(zip(capacity.tolist(), start.tolist(), strict=True)):
        levels[:, store] = [
            (level := min(max(level + change, 0.0), most)) for change in changes[:, store].tolist()
        ]
    return levels, np.vstack([start, levels[:-1]]) + changes - levels


def start_levels(levels: Floats | None, capacity: Floats) -> Floats:
    """What is unknown counts as empty, and what reads outside its vessel as at the edge."""
    if levels is None:
        return np.zeros(len(capacity))
    return np.minimum(np.fmax(levels, 0.0), capacity)


def stock_balances(draft: Draft, unknowns: Unknowns) -> tuple[Indices, Indices]:
    """Returns the levels after each step, and the rows, both (steps, stores)."""
    builder, grid, model, stores = draft.builder, draft.grid, draft.model, draft.model.stores
    conditions, durations = draft.situation.conditions, draft.grid.durations[:, None]
    shape = conditions.deliveries.shape
    if not len(stores):
        return np.zeros(shape, np.intp), np.zeros(shape, np.intp)

    start = start_levels(draft.situation.levels, stores.capacity)
    available = durations * (conditions.deliveries + stores.is_holder * draft.gas_bias)
    carried_over = np.ones((grid.steps, 1))
    if grid.has_start:
        available[0] += start
        carried_over[0] = 0.0
    most, least_kept = stores.most, np.array(-np.inf)
    if stores.must_take.any():
        net = conditions.deliveries - conditions.draw_max @ model.network.drawn_from
        lowest, spilt = coasting(stores.capacity, start, net, grid.durations)
        room = _ROOM * stores.capacity
        if not draft.soft:
            lowest = np.maximum(lowest, start)  # Headroom is no reason for a plan to fail.
        most = np.where(stores.must_take, np.maximum(most, lowest + room), most)
        spilt = np.where(spilt > room, spilt + room, 0.0)
        least_kept = np.where(stores.must_take, available - spilt, -np.inf)

    scale = np.where(stores.capacity > 0, stores.capacity, draft.gas_scale * durations[0])
    levels = builder.variables(shape, scale, stores.least, most)
    rows = builder.rows(shape, least_kept, available)
    builder.add(rows, 1.0, levels)
    builder.add(rows, -carried_over, np.roll(levels, 1, axis=0))
    draw, store = model.network.drawn_from.nonzero()
    taken = durations * model.network.drawn_from[draw, store]
    builder.add(rows[:, store], taken, unknowns.draws[:, draw])
    for at in np.flatnonzero(stores.dosed >= 0):
        _doses(draft, unknowns, rows[:, at], stores.dosed[at])
    if stores.holder is not None:
        _gas(draft, unknowns, rows[:, stores.holder], scale[stores.holder])
    if grid.has_start and len(model.draws):
        _leftovers(draft, unknowns, levels[-1], start)
    return levels, rows


def _doses(draft: Draft, unknowns: Unknowns, rows: Indices, species: int) -> None:
    durations, of_species = draft.grid.durations, draft.model.decided.nonzero()[0] == species
    draft.builder.add(rows[:, None], durations[:, None], unknowns.doses[:, of_species])
    if draft.soft:
        step_dose = draft.dose_scale[species].sum() * durations.mean()
        draft.builder.add(rows, -1.0, draft.slack(rows.shape, step_dose))


def _gas(draft: Draft, unknowns: Unknowns, rows: Indices, scale: float) -> None:
    builder, (gas, growth) = draft.builder, gas_terms(draft, unknowns)
    builder.add(rows[:, None], -draft.grid.durations[:, None] * gas, growth)
    lacking = builder.variables(rows.shape, scale)
    builder.add(rows, -1.0, lacking)
    builder.reward(-LACKING_GAS * draft.gas_worth, lacking)
    if draft.soft:
        builder.reward(-_MAKING_GAS * draft.gas_worth * draft.worth[:, None] * gas, growth)


def _leftovers(draft: Draft, unknowns: Unknowns, last_levels: Indices, start: Floats) -> None:
    """The change in the gas that the holder, the stores and the tanks hold, at its mean price."""
    builder, model, situation = draft.builder, draft.model, draft.situation
    conditions, reactions, stores = situation.conditions, situation.reactions, model.stores
    durations = draft.grid.durations
    price = leftover_gas_price(conditions, reactions, durations, model.draw_scale)
    price *= draft.worth[-1] / durations[-1]
    by_species = _CONVERTED * price * reactions.gas_potential

    # Feed is worth its gas less the cost of feeding it, which may be a gate fee still to earn.
    drawn = model.network.drawn_from > 0
    cost = np.where(drawn, conditions.draw_price[-1][:, None], np.inf).min(axis=0)
    cost = np.where(np.isfinite(cost), np.maximum(cost, _CONVERTED * cost), 0.0)
    by_store = np.maximum(by_species @ conditions.contents[-1] - cost, 0.0)
    by_store = np.where(stores.dosed >= 0, by_species[stores.dosed], by_store)
    by_store = np.where(stores.is_holder, price, by_store)
    builder.reward(by_store, last_levels)
    builder.reward_constant(-float(by_store @ start))

    in_tanks = by_species[:, None] * model.network.volume * model.objective.counted
    builder.reward(in_tanks, unknowns.nodes[-1])
    builder.reward(-in_tanks, unknowns.nodes[0])
