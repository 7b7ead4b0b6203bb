"""The mass balances, and the boundary condition.

V D_t S = −V T / y + (M + L) S + C S_in
V D_t X =  V T     + (M + L) X + C X_in − decay · V X
"""

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Floats, Indices
from mpc.optimize.frame import Frame, Unknowns


def state_balances(frame: Frame, unknowns: Unknowns) -> tuple[Indices, Indices]:
    """Returns the balances' rows, (points, 2, tanks), and the boundary's, (2, tanks) if any."""
    builder, grid, situation = frame.builder, frame.grid, frame.situation
    kinetics, volume = situation.kinetics, frame.model.network.volume

    rows = transport(frame, unknowns.states, unknowns.doses, unknowns.switched, situation.drift)
    for node, weight in grid.derivative:
        builder.add(rows, weight[:, None, None] * volume, unknowns.nodes[node])
    builder.add(rows[:, SUBSTRATE], volume / kinetics.biomass_yield, unknowns.growth)
    builder.add(rows[:, BIOMASS], -volume, unknowns.growth)
    builder.add(rows[:, BIOMASS], kinetics.decay * volume, unknowns.states[:, BIOMASS])
    if kinetics.constant_biomass.any():
        _hold_biomass(frame, rows[:, BIOMASS], unknowns.states[:, BIOMASS])
    return rows, _boundary(frame, unknowns.nodes)


def inflows(frame: Frame, water_in: Floats, drift: Floats | None) -> Floats:
    """(points, 2, tanks): the mass a day that enters with no dose."""
    inflow = water_in[:, None] * frame.situation.conditions.base
    if drift is not None:
        # No more can vanish than arrives, or there would be no plan with states of 0 or more.
        inflow = np.maximum(inflow + frame.model.network.volume * drift, 0.0)
    return inflow[frame.grid.step_of_point]


def transport(
    frame: Frame,
    states: Indices,
    doses: Indices,
    switched: Indices | None,
    drift: Floats | None = None,
) -> Indices:
    """Rows (points, 2, tanks) that say −(M + L) · states = C · feeds, for the caller to extend."""
    builder, network, at = frame.builder, frame.model.network, frame.grid.step_of_point
    conditions = frame.situation.conditions
    water_in, turnover = conditions.water_in, conditions.turnover
    if switches := frame.switches:
        water_in, turnover = switches.switchable.closed_inflow, switches.switchable.closed_turnover

    rows = builder.equations(states.shape, inflows(frame, water_in, drift))
    builder.add(rows[:, frame.model.decided], -1.0, doses[at])
    builder.add(rows, turnover[at, None], states)
    diffusion, back = conditions.diffusion[at, None], frame.model.diffusing_pipes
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


def _boundary(frame: Frame, nodes: Indices) -> Indices:
    builder, state = frame.builder, frame.situation.state
    if frame.grid.horizon is None:
        return builder.equations((0,))
    if not frame.grid.has_start:
        rows = builder.equations(nodes[0].shape)
        builder.add(rows, -1.0, nodes[-1])
    elif state is None:
        raise ValueError("a horizon with an initial boundary needs the situation's state")
    else:
        rows = builder.equations(nodes[0].shape, state)
    builder.add(rows, 1.0, nodes[0])
    return rows


def _hold_biomass(frame: Frame, rows: Indices, biomass: Indices) -> None:
    """Where biomass is constant, a free source or sink takes up whatever its balance leaves."""
    builder, kinetics = frame.builder, frame.situation.kinetics
    held = kinetics.constant_biomass
    shape = rows[:, held].shape
    exchange = frame.situation.conditions.turnover.max(axis=0) * frame.scales.state[BIOMASS]
    scale = exchange + frame.model.network.volume * frame.scales.growth
    builder.add(rows[:, held], 1.0, builder.variables(shape, scale[held], -np.inf))
    builder.add(builder.equations(shape, kinetics.fixed_biomass[held]), 1.0, biomass[:, held])
