"""A Float or an integer tag would round a setpoint to the nearest, which may lie past a limit."""

from collections.abc import Callable, Mapping
from math import inf

from mpc.control.moves import Move
from mpc.model.arrays import Floats

FLOAT_ROUNDING = 1e-6
_SOLVER_DUST = 1e-12  # kg/m3. Operators should see 0, and a PLC may fault on a denormal REAL.

Representable = Callable[[str, float, float], float]
"""From a tag's name, a value and a direction to the nearest value that the tag holds that way."""
Places = Mapping[str, tuple[int, int]]
"""Each feed's species and tank."""


def fitted_to_tags(
    move: Move, places: Places, representable: Representable
) -> tuple[dict[str, float], dict[str, str]]:
    """The setpoints that the tags can hold within the limits, and why the others cannot."""
    feeds, unfit, raised = move.feeds.copy(), {}, False
    for feed, at in places.items():
        low, high = float(move.limits.low[at]), float(move.limits.high[at])
        value = float(feeds[at]) if feeds[at] > _SOLVER_DUST else low
        down, up = representable(feed, value, -inf), representable(feed, value, inf)
        if down < low <= up <= high:
            feeds[at], raised = up, True
        elif low <= down <= high or abs(value - down) <= FLOAT_ROUNDING * value:
            feeds[at] = down
        else:
            unfit[feed] = f"the tag can hold no value from {low:g} to {high:g} kg/m3"
    places = {feed: at for feed, at in places.items() if feed not in unfit}
    if raised:
        # As in FeedLimits, a supply comes before the move limits, and a feed's range before both.
        for floor in (move.limits.low, move.situation.conditions.lowest_feed[0]):
            _give_way(feeds, floor, move, places, representable)
    return {feed: float(feeds[at]) for feed, at in places.items()}, unfit


def _give_way(
    feeds: Floats, floor: Floats, move: Move, places: Places, representable: Representable
) -> None:
    """Lower `feeds`, in turn and no further than `floor`, while they overdraw a supply."""
    limits = move.limits
    for feed, at in places.items():
        species, tank = at
        excess = (limits.supplied(feeds) - limits.supply_max)[species]
        if excess > 0 and limits.water_in[tank] > 0:
            enough = max(feeds[at] - excess / limits.water_in[tank], floor[at])
            least = representable(feed, float(floor[at]), inf)
            feeds[at] = min(feeds[at], max(representable(feed, float(enough), -inf), least))
