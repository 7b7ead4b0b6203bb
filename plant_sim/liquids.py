"""Where the liquids go: into and out of the stores, and from tank to tank."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_sim.laws import Floats

_MOST_PASSES = 1000


class Exchange(NamedTuple):
    """For each store: its new level, the `share` of what was wanted that it gave, and what it
    turned away."""

    levels: Floats
    share: Floats
    refused: Floats


def exchange(levels: Floats, capacity: Floats, arriving: Floats, wanted: Floats) -> Exchange:
    """Take in and give out the amounts of one step."""
    given = np.minimum(wanted, levels + arriving)
    left = levels + arriving - given
    return Exchange(
        np.minimum(left, capacity), _share(given, wanted), np.maximum(left - capacity, 0)
    )


def pipe_flows(
    entering: Floats,
    ends: tuple[NDArray[np.intp], NDArray[np.intp]],
    asked: Floats,
    transfers: slice,
    overflows: slice,
) -> Floats:
    """What each pipe carries, given what is `entering` each tank from outside.

    A tank keeps its volume: its transfers get at most what it gains, and its overflow the rest.
    """
    (source, target), size, flow = ends, len(entering), asked.copy()
    fixed = asked.copy()
    fixed[transfers] = fixed[overflows] = 0.0
    leaving, wanted = np.bincount(source, fixed, size), np.zeros(size)
    wanted += np.bincount(source[transfers], asked[transfers], size)
    # From above, so that a recycle that can be sustained is not mistaken for a dry one.
    flow[overflows] = entering.sum() + asked.sum()
    for _ in range(_MOST_PASSES):
        before = flow.copy()
        gained = np.maximum(entering + np.bincount(target, flow, size) - leaving, 0.0)
        pumped = np.minimum(wanted, gained)
        flow[transfers] = asked[transfers] * _share(pumped, wanted)[source[transfers]]
        flow[overflows] = (gained - pumped)[source[overflows]]
        if (flow == before).all():
            break
    return flow


def _share(given: Floats, wanted: Floats) -> Floats:
    return np.divide(given, wanted, out=np.ones(len(wanted)), where=wanted > 0)
