"""The whole problem, put together from its parts."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mpc.model.arrays import Indices
from mpc.optimize.balances import state_balances
from mpc.optimize.bounds import StateBounds
from mpc.optimize.builder import Scaling
from mpc.optimize.draft import Draft, Unknowns
from mpc.optimize.feeds import dosing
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
class Problem:
    """The variables of `Growth.UNTIED` come first, under the same numbers, in the other two."""

    program: ConeProgram
    scaling: Scaling
    unknowns: Unknowns
    supply_rows: dict[int, Indices]
    balance_rows: Indices
    start_rows: Indices


def state_problem(draft: Draft, growth: Growth, bounds: StateBounds | None = None) -> Problem:
    builder, grid, scales = draft.builder, draft.grid, draft.scales
    kinetics, tanks = draft.situation.kinetics, draft.model.network.size

    # A cone keeps its S and X from going negative, and each bound less makes a solve faster.
    floor = np.zeros((grid.nodes, 1, tanks))
    if growth is not Growth.UNTIED:
        floor[grid.node_of_point, :, ~kinetics.monod] = -np.inf
    floor[0] = -np.inf if grid.has_start else floor[0]
    shape, ceiling = (grid.nodes, 2, tanks), np.array(np.inf)
    if draft.switches and bounds:
        floor, ceiling = np.zeros(shape), np.full(shape, np.inf)
        floor[grid.node_of_point], ceiling[grid.node_of_point] = bounds.low, bounds.high
    nodes = builder.variables(shape, scales.state, floor, ceiling)
    least = -np.inf if growth is Growth.UNTIED else 0.0
    rates = builder.variables((grid.points, tanks), scales.growth, least, growth_ceiling(draft))
    dosed = dosing(draft)
    states = nodes[grid.node_of_point]
    switched = draft.switches.products(states, scales.state) if draft.switches else None
    unknowns = Unknowns(nodes, states, rates, dosed.doses, switched)

    balances, start = state_balances(draft, unknowns)
    substrate_limits(draft, unknowns)
    objective(draft, unknowns)
    washout_margin(draft, unknowns)
    if growth is not Growth.UNTIED:
        growth_cones(draft, unknowns)
    if bounds is not None:
        underestimators(draft, unknowns, bounds)
        if kinetics.monod.any():
            monod_envelope(draft, unknowns, bounds)
    program, scaling = builder.finish(draft.step_worth / tanks)
    return Problem(program, scaling, unknowns, dosed.supply_rows, balances, start)
