"""The whole problem, put together from its parts."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mpc.model.arrays import Indices
from mpc.optimize.balances import state_balances
from mpc.optimize.bounds import StateBounds
from mpc.optimize.builder import Scaling
from mpc.optimize.feeds import dosing
from mpc.optimize.frame import Frame, Unknowns
from mpc.optimize.growth import growth_ceiling, growth_cones, monod_envelope, underestimators
from mpc.optimize.objective import objective
from mpc.optimize.state_limits import substrate_limits, washout_margin
from mpc.solvers.program import ConeProgram


class Growth(Enum):
    """How T is tied to the kinetics."""

    CONES = auto()
    """T <= r(S, X) alone: the smallest program, and enough whenever it is exact."""
    BOUNDED = auto()
    """Also from below, and Monod by its envelope. Both rest on bounds on the states."""
    UNTIED = auto()
    """Not at all: the local solver adds T = r(S, X) itself."""


@dataclass(frozen=True, eq=False)
class Statement:
    """The variables of `Growth.UNTIED` come first, under the same numbers, in the other two."""

    program: ConeProgram
    scaling: Scaling
    unknowns: Unknowns
    supply_rows: dict[int, Indices]
    balance_rows: Indices
    start_rows: Indices


def state_problem(frame: Frame, growth: Growth, bounds: StateBounds | None = None) -> Statement:
    builder, grid, scales = frame.builder, frame.grid, frame.scales
    kinetics, tanks = frame.situation.kinetics, frame.model.network.size

    # A cone keeps its S and X from going negative, and each bound less makes a solve faster.
    floor = np.zeros((grid.nodes, 1, tanks))
    if growth is not Growth.UNTIED:
        floor[grid.node_of_point, :, ~kinetics.monod] = -np.inf
    floor[0] = -np.inf if grid.has_start else floor[0]
    shape, ceiling = (grid.nodes, 2, tanks), np.array(np.inf)
    if frame.switches and bounds:
        floor, ceiling = np.zeros(shape), np.full(shape, np.inf)
        floor[grid.node_of_point], ceiling[grid.node_of_point] = bounds.low, bounds.high
    nodes = builder.variables(shape, scales.state, floor, ceiling)
    least = -np.inf if growth is Growth.UNTIED else 0.0
    rates = builder.variables((grid.points, tanks), scales.growth, least, growth_ceiling(frame))
    dosed = dosing(frame)
    states = nodes[grid.node_of_point]
    switched = frame.switches.products(states, scales.state) if frame.switches else None
    unknowns = Unknowns(nodes, states, rates, dosed.doses, switched)

    balances, start = state_balances(frame, unknowns)
    substrate_limits(frame, unknowns)
    objective(frame, unknowns)
    washout_margin(frame, unknowns)
    if growth is not Growth.UNTIED:
        growth_cones(frame, unknowns)
    if bounds is not None:
        underestimators(frame, unknowns, bounds)
        if kinetics.monod.any():
            monod_envelope(frame, unknowns, bounds)
    program, scaling = builder.finish(frame.step_worth / tanks)
    return Statement(program, scaling, unknowns, dosed.supply_rows, balances, start)
