"""Limits on what is in the tanks and what leaves them, and the margin against washout."""

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Floats, ratio
from mpc.model.conditions import Conditions
from mpc.optimize.balances import transport
from mpc.optimize.collocation import Grid
from mpc.optimize.draft import Draft, Unknowns

_UNSEEN = 1e-5


def substrate_limits(draft: Draft, unknowns: Unknowns) -> None:
    """S <= max_substrate and water_out · S <= max_substrate_out, wherever a decision can tell."""
    limited = draft.model.limited_tanks
    if not limited.any():
        return
    builder, conditions, at = draft.builder, draft.situation.conditions, draft.grid.step_of_point
    water_out = conditions.water_out
    if draft.switches:
        water_out = draft.switches.switchable.least_outflow
        _switched_release(draft, unknowns)
    most = np.minimum(
        conditions.max_substrate, ratio(conditions.max_substrate_out, water_out, np.inf)
    )[at][:, limited]
    substrate = unknowns.nodes[-draft.grid.points :, SUBSTRATE][:, limited]
    typical = draft.scales.state[SUBSTRATE, limited]
    # A limit that is out of sight stays finite, since an empty row upsets some back ends.
    rows = builder.rows(substrate.shape, high=np.minimum(most, 1e6 * typical))
    builder.add(rows, 1.0, substrate)
    if draft.soft:
        priority = np.broadcast_to(draft.model.objective.limit_priority, limited.shape)[limited]
        size = np.clip(most, 0.1 * typical, typical)
        builder.add(rows, -1.0, draft.slack(substrate.shape, size / priority))


def _switched_release(draft: Draft, unknowns: Unknowns) -> None:
    """water_out · S <= max_substrate_out, with the water_out that the switches leave."""
    # Explicit Euler's limits hold at other nodes than the products are of.
    at_the_points = np.array_equal(unknowns.states, unknowns.nodes[-draft.grid.points :])
    if draft.switches is None or unknowns.switched is None or not at_the_points:
        return
    builder, switchable, at = draft.builder, draft.switches.switchable, draft.grid.step_of_point
    rows = builder.rows(unknowns.growth.shape, high=switchable.closed.max_substrate_out[at])
    builder.add(rows, switchable.closed_outflow[at], unknowns.states[:, SUBSTRATE])
    gain = switchable.outflow_gain[at]
    builder.add(rows[:, switchable.ends], gain, unknowns.switched[:, SUBSTRATE])


def violations(grid: Grid, conditions: Conditions, nodes: Floats) -> dict[str, float]:
    """For each substrate limit that the planned `nodes` exceed, the most by which they do."""
    at, substrate = grid.step_of_point, nodes[-grid.points :, SUBSTRATE]
    found = {}
    for key, level, limit in (
        ("max_substrate", substrate, conditions.max_substrate[at]),
        (
            "max_substrate_out",
            substrate * conditions.water_out[at],
            conditions.max_substrate_out[at],
        ),
    ):
        excess = (level - limit).max(axis=0)
        for tank in np.flatnonzero(excess > _UNSEEN * level.max(axis=0) + 1e-12):
            found[f"{conditions.network.tanks[tank]}.{key}"] = float(excess[tank])
    return found


def washout_margin(draft: Draft, unknowns: Unknowns) -> None:
    """μ(Z̄ / y, 0) >= margin + decay + (−M_ii − L_ii) / V in every tank.

    Z̄ = X̄ + y S̄ is what the feeds would bring to each tank if nothing grew. A few microbes then
    multiply faster than they are lost, so the washout equilibrium repels.
    """
    if not draft.model.guards_washout:
        return
    builder, conditions, at = draft.builder, draft.situation.conditions, draft.grid.step_of_point
    kinetics, volume = draft.situation.kinetics, draft.model.network.volume
    shape = unknowns.growth.shape

    # Biomass that is held constant cannot wash out.
    switches = draft.switches
    turnover = switches.switchable.closed_turnover if switches else conditions.turnover
    loss = conditions.washout_margin[:, None] + kinetics.decay + turnover / volume
    applies = np.isfinite(loss) & ~kinetics.constant_biomass
    rate = builder.variables(shape, kinetics.mu_max, 0.0, kinetics.mu_max)
    needed = builder.rows(shape, low=np.where(applies, loss, 0.0)[at])
    builder.add(needed, 1.0, rate)
    if switches:
        switchable = switches.switchable
        per_water = (applies / volume)[:, switchable.ends]
        switches.add(needed, -per_water * (switchable.exchange + switchable.inflow_gain), at)
    if draft.soft:
        builder.add(needed, 1.0, draft.slack(shape, kinetics.mu_max))

    # Contois's μ(s, 0) is mu_max for any s; Monod's is a cone in s.
    monod = kinetics.monod
    if not monod.any():
        return
    total = draft.scales.state[SUBSTRATE] + draft.scales.state[BIOMASS] / kinetics.biomass_yield
    unreacted = builder.variables(unknowns.states.shape, total)
    switched = switches.unreacted_products(unreacted, total) if switches else None
    transport(draft, unreacted, unknowns.doses, switched)
    shape = rate[:, monod].shape
    substrate = builder.variables(shape, total[monod])
    blend = builder.equations(shape)
    builder.add(blend, -1.0, substrate)
    builder.add(blend, 1.0, unreacted[:, SUBSTRATE, monod])
    builder.add(blend, 1 / kinetics.biomass_yield[monod], unreacted[:, BIOMASS, monod])
    one = builder.variables(shape, 1.0, 0.0, 1.0)
    mu_max = kinetics.mu_max[monod]
    builder.cones(rate[:, monod], mu_max / kinetics.half_saturation[monod], substrate, mu_max, one)
