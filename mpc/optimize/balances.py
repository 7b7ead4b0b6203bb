"""The mass balances, and the boundary condition.

V D_t x = V K T + (M + L) x + C x_in − decay · V x
"""

import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.optimize.draft import Draft, Unknowns


def state_balances(draft: Draft, unknowns: Unknowns) -> tuple[Indices, Indices]:
    """Returns the balances' rows, (points, species, tanks), and the boundary's, if any."""
    builder, grid, situation = draft.builder, draft.grid, draft.situation
    reactions, volume = situation.reactions, draft.model.network.volume

    rows = transport(draft, unknowns.states, unknowns.doses, unknowns.switched, situation.drift)
    for node, weight in grid.derivative:
        builder.add(rows, weight[:, None, None] * volume, unknowns.nodes[node])
    reaction, species = np.nonzero(draft.model.reactions.stoichiometry.any(axis=2))
    change = reactions.stoichiometry[reaction, species]
    builder.add(rows[:, species], -volume * change, unknowns.growth[:, reaction])
    builder.add(rows, reactions.decay * volume, unknowns.states)
    if reactions.held.any():
        _hold_biomass(draft, rows, unknowns.states)
    return rows, _boundary(draft, unknowns.nodes)


def inflows(draft: Draft, water_in: Floats, drift: Floats | None) -> Floats:
    """(points, species, tanks): the mass a day that enters with no dose, at the assumed draws."""
    conditions = draft.situation.conditions
    inflow = water_in[:, None] * conditions.base + conditions.fed_loads
    if drift is not None:
        # No more can vanish than arrives, or there would be no plan with states of 0 or more.
        inflow = np.maximum(inflow + draft.model.network.volume * drift, 0.0)
    return inflow[draft.grid.step_of_point]


def transport(
    draft: Draft,
    states: Indices,
    doses: Indices,
    switched: Indices | None,
    drift: Floats | None = None,
) -> Indices:
    """Rows like the `states` that say −(M + L) · states = C · feeds, for the caller to extend."""
    builder, network, at = draft.builder, draft.model.network, draft.grid.step_of_point
    conditions = draft.situation.conditions
    water_in, turnover = conditions.water_in, conditions.turnover
    if switches := draft.switches:
        water_in, turnover = switches.switchable.closed_inflow, switches.switchable.closed_turnover

    rows = builder.equations(states.shape, inflows(draft, water_in, drift))
    builder.add(rows[:, draft.model.decided], -1.0, doses[at])
    builder.add(rows, turnover[at, None], states)
    diffusion, back = conditions.diffusion[at, None], draft.model.diffusing_pipes
    for into, out_of, water in (
        (network.target, network.source, conditions.flow[at, None] + diffusion),
        (network.source[back], network.target[back], diffusion[..., back]),
    ):
        builder.link(rows[..., into], -water, states[..., out_of], (into, out_of))
    if switches and switched is not None:
        # Each end trades its own water for the other end's, and for more or less of its feed.
        ends = switches.switchable.ends
        exchange, gain = switches.switchable.exchange, switches.switchable.inflow_gain
        builder.add(rows[..., ends], (exchange + gain)[at, None], switched)
        builder.add(rows[..., ends], -exchange[at, None], switched[:, :, ::-1])
        for species in range(states.shape[1]):
            switches.add(rows[:, species], -gain * conditions.base[:, species][:, ends], at)
    return rows


def _boundary(draft: Draft, nodes: Indices) -> Indices:
    builder, state = draft.builder, draft.situation.state
    if draft.grid.horizon is None:
        return builder.equations((0,))
    if not draft.grid.has_start:
        rows = builder.equations(nodes[0].shape)
        builder.add(rows, -1.0, nodes[-1])
    elif state is None:
        raise ValueError("a horizon with an initial boundary needs the situation's state")
    else:
        rows = builder.equations(nodes[0].shape, state)
    builder.add(rows, 1.0, nodes[0])
    return rows


def _hold_biomass(draft: Draft, rows: Indices, states: Indices) -> None:
    """Where biomass is constant, a free source or sink takes up whatever its balance leaves."""
    builder, reactions, scales = draft.builder, draft.situation.reactions, draft.scales
    held = reactions.held
    shape = rows[:, held].shape
    exchange = draft.situation.conditions.turnover.max(axis=0) * scales.state
    scale = exchange + draft.model.network.volume * scales.growth[reactions.living].max(axis=0)
    builder.add(rows[:, held], 1.0, builder.variables(shape, scale[held], -np.inf))
    fixed = reactions.fixed_biomass[held.nonzero()[1]]
    builder.add(builder.equations(shape, fixed), 1.0, states[:, held])
