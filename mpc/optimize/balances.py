"""The mass balances, and the boundary condition.

V D_t S = −V T / y + (M + L) S + C S_in
V D_t X =  V T     + (M + L) X + C X_in − decay · V X
"""

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Floats, Indices
from mpc.optimize.draft import Draft, Unknowns


def state_balances(draft: Draft, unknowns: Unknowns) -> tuple[Indices, Indices]:
    """Returns the balances' rows, (points, 2, tanks), and the boundary's, (2, tanks) if any."""
    builder, grid, situation = draft.builder, draft.grid, draft.situation
    kinetics, volume = situation.kinetics, draft.model.network.volume

    rows = transport(draft, unknowns.states, unknowns.doses, unknowns.switched, situation.drift)
    for node, weight in grid.derivative:
        builder.add(rows, weight[:, None, None] * volume, unknowns.nodes[node])
    builder.add(rows[:, SUBSTRATE], volume / kinetics.biomass_yield, unknowns.growth)
    builder.add(rows[:, BIOMASS], -volume, unknowns.growth)
    builder.add(rows[:, BIOMASS], kinetics.decay * volume, unknowns.states[:, BIOMASS])
    if kinetics.constant_biomass.any():
        _hold_biomass(draft, rows[:, BIOMASS], unknowns.states[:, BIOMASS])
    return rows, _boundary(draft, unknowns.nodes)


def inflows(draft: Draft, water_in: Floats, drift: Floats | None) -> Floats:
    """(points, 2, tanks): the mass a day that enters with no dose."""
    inflow = water_in[:, None] * draft.situation.conditions.base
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
    """Rows (points, 2, tanks) that say −(M + L) · states = C · feeds, for the caller to extend."""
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
        for species in (SUBSTRATE, BIOMASS):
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


def _hold_biomass(draft: Draft, rows: Indices, biomass: Indices) -> None:
    """Where biomass is constant, a free source or sink takes up whatever its balance leaves."""
    builder, kinetics = draft.builder, draft.situation.kinetics
    held = kinetics.constant_biomass
    shape = rows[:, held].shape
    exchange = draft.situation.conditions.turnover.max(axis=0) * draft.scales.state[BIOMASS]
    scale = exchange + draft.model.network.volume * draft.scales.growth
    builder.add(rows[:, held], 1.0, builder.variables(shape, scale[held], -np.inf))
    builder.add(builder.equations(shape, kinetics.fixed_biomass[held]), 1.0, biomass[:, held])
