"""The water balance."""

from dataclasses import dataclass

import numpy as np

from mpc.model.arrays import Flags, Floats
from mpc.model.network import Network

_REMEMBERED = 4
_LARGEST_REMEMBERED = 100_000
_recent: dict[tuple[object, ...], "Hydraulics"] = {}


@dataclass(frozen=True, eq=False)
class Hydraulics:
    """`flow` and `diffusion` are (steps, pipes), the rest (steps, tanks). All are read-only."""

    flow: Floats
    diffusion: Floats
    derived_water: Floats
    """Whichever of water_in and water_out follows from the balance, even if it is negative."""
    water_in: Floats
    """What enters by itself, without the feeders."""
    fed: Floats
    """What the feeders bring from the stores."""
    water_out: Floats
    turnover: Floats
    """All the water that a tank exchanges a day: the paper's −M_ii − L_ii."""

    @staticmethod
    def of(network: Network, *flows: Floats, is_open: Flags) -> "Hydraulics":
        """From the given water, the pipes' rated flow and diffusion, and the draws.

        Many plants' flows are the same from step to step, so the last few answers are kept.
        """
        if flows[0].size > _LARGEST_REMEMBERED:
            return _balance(network, is_open, *flows)
        key = network, is_open.tobytes(), *(each.tobytes() for each in flows)
        found = _recent.get(key)
        if found is None:
            if len(_recent) >= _REMEMBERED:
                _recent.clear()
            found = _recent[key] = _balance(network, is_open, *flows)
        return found


def _balance(network: Network, is_open: Flags, *flows: Floats) -> Hydraulics:
    given, flow, diffusion, draws = flows
    flow, diffusion, fed = flow * is_open, diffusion * is_open, draws @ network.fed_by
    flow[:, network.transfers] = draws[:, network.draws.source >= 0]
    if network.drains_through.size:
        surplus = given + fed + network.entering(flow) - network.leaving(flow)
        flow[:, network.overflows] = np.maximum(surplus @ network.drains_through, 0.0)
    entering = fed + network.entering(flow)
    gained = entering - network.leaving(flow)
    derived = given + np.where(network.inflow_given, gained, -gained)
    # A balance that closes to rounding must give exactly no water, not a trickle.
    other = np.where(derived > 1e-12 * (given + entering), derived, 0.0)
    water_in = np.where(network.inflow_given, given, other)
    water_out = np.where(network.inflow_given, other, given)
    turnover = water_in + entering + network.entering(diffusion) + network.leaving(diffusion)
    arrays = flow, diffusion, derived, water_in, fed, water_out, turnover
    for array in arrays:
        array.setflags(write=False)
    return Hydraulics(*arrays)
