"""What may be sent to the plant in one period. The optimiser and the last check share this."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.model.arrays import SUBSTRATE, Floats, carried, ratio
from mpc.model.conditions import WATER, Conditions

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class FeedLimits:
    """`base`, `low` and `high` are (2, tanks), `water_in` is (tanks,) and the supplies are (2,)."""

    base: Floats
    low: Floats
    high: Floats
    water_in: Floats
    supply_min: Floats
    supply_max: Floats

    @classmethod
    def of_period(
        cls,
        conditions: Conditions,
        period: float,
        last_feeds: Floats | None = None,
        store_level: float | None = None,
    ) -> Self:
        """The limits in the first step of `conditions`, with `last_feeds` NaN where unknown.

        Where limits collide, a feed's own range and a supply's max come first, then the move
        limit, then a supply's min. An empty store overrides even a feed's min.
        """
        base, water = conditions.base[0], conditions.water_in[0]
        low, high = conditions.lowest_feed[0], conditions.highest_feed[0]
        supply_max = conditions.supply_max[0, :WATER].copy()
        if store_level is not None:
            stock = np.array([store_level / period + conditions.deliveries[0], np.inf])
            supply_max[SUBSTRATE] = min(supply_max[SUBSTRATE], stock[SUBSTRATE])
            low = _shrunk(low, base, base, water, stock)
        if last_feeds is not None and np.isfinite(move := conditions.max_move[0]).any():
            reach_low = np.minimum(np.fmax(last_feeds - move, low), high)
            high = np.maximum(np.fmin(last_feeds + move, high), low)
            low = _shrunk(reach_low, low, base, water, supply_max)
        supply_min = conditions.supply_min[0, :WATER]
        if max(supply_min) > 0:
            attainable = np.minimum(carried(water, high - base).sum(axis=1), supply_max)
            supply_min = np.minimum(supply_min, attainable)
        return cls(base, low, high, water, supply_min, supply_max)

    def doses(self, feeds: Floats) -> Floats:
        return carried(self.water_in, feeds - self.base)

    def supplied(self, feeds: Floats) -> Floats:
        """(2,): the sum over tanks of water_in · (feed − base)."""
        return (feeds - self.base) @ self.water_in

    def admits(self, feeds: Floats) -> bool:
        """Whether `feeds` are finite and within every limit, the supplies to rounding."""
        if not (np.isfinite(feeds) & (feeds >= self.low) & (feeds <= self.high)).all():
            return False
        supplied, slack = self.supplied(feeds), _ROUNDING * (feeds @ self.water_in)
        return bool(
            ((supplied <= self.supply_max + slack) & (supplied >= self.supply_min - slack)).all()
        )

    def nearest(self, feeds: Floats) -> Floats:
        """`feeds` clipped to their ranges, then scaled to the supplies.

        The result is admitted unless `feeds` hold a NaN or the limits contradict each other.
        """
        feeds = np.minimum(np.maximum(feeds, self.low), self.high)
        feeds = _shrunk(feeds, self.low, self.base, self.water_in, self.supply_max)
        missing = self.supply_min - self.supplied(feeds)
        if max(missing) > 0:
            alone = ratio(np.maximum(missing, 0.0)[:, None], self.water_in)
            room = np.minimum(self.high - feeds, alone)
            share = np.clip(ratio(missing, room @ self.water_in), 0.0, 1.0)
            feeds = np.minimum(feeds + share[:, None] * room, self.high)
        return feeds


def _shrunk(feeds: Floats, floor: Floats, base: Floats, water: Floats, most: Floats) -> Floats:
    """Move `feeds` towards `floor` just far enough that each species' supply is at most `most`."""
    excess = (feeds - base) @ water - most
    if max(excess) <= 0:
        return feeds
    share = np.minimum(ratio(np.maximum(excess, 0.0), (feeds - floor) @ water), 1.0)
    return np.maximum(feeds - share[:, None] * (feeds - floor), floor)
