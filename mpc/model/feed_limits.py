"""The feeds' limits in one period. The optimiser and the last check share them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.model.arrays import Floats, carried
from mpc.model.conditions import Conditions
from mpc.model.limits import Limits


@dataclass(frozen=True, eq=False)
class FeedLimits:
    """`flat` limits every feed, with a budget for each species' supply. The rest are its views.

    Feeds are (species, tanks), `water_in` is (tanks,) and the supplies are (species,).
    """

    flat: Limits
    water_in: Floats

    @classmethod
    def of_period(
        cls,
        conditions: Conditions,
        period: float,
        last_feeds: Floats | None = None,
        levels: Floats | None = None,
    ) -> Self:
        """The limits in the first step of `conditions`, with `last_feeds` NaN where unknown."""
        water, species = conditions.water_in[0], len(conditions.base[0])
        limits = Limits(
            base=conditions.base[0].ravel(),
            floor=conditions.lowest_feed[0].ravel(),
            low=conditions.lowest_feed[0].ravel(),
            high=conditions.highest_feed[0].ravel(),
            min_running=np.zeros(conditions.base[0].size),
            draws=(np.eye(species)[:, :, None] * water).reshape(species, -1),
            least=conditions.supply_min[0, :species],
            most=conditions.supply_max[0, :species],
        )
        dosed = conditions.network.stores.dosed
        if levels is not None and (of_mass := dosed >= 0).any():
            stock = np.full(species, np.inf)
            at_hand = np.fmax(levels, 0.0) / period + conditions.deliveries[0]
            stock[dosed[of_mass]] = at_hand[of_mass]
            limits = limits.within_stock(stock)
        if last_feeds is not None and np.isfinite(move := conditions.max_move[0]).any():
            limits = limits.within_reach(last_feeds.ravel(), move.ravel())
        return cls(limits.attainable(), water)

    @property
    def base(self) -> Floats:
        return self._by_tank(self.flat.base)

    @property
    def low(self) -> Floats:
        return self._by_tank(self.flat.low)

    @property
    def high(self) -> Floats:
        return self._by_tank(self.flat.high)

    @property
    def supply_min(self) -> Floats:
        return self.flat.least

    @property
    def supply_max(self) -> Floats:
        return self.flat.most

    def doses(self, feeds: Floats) -> Floats:
        return carried(self.water_in, feeds - self.base)

    def supplied(self, feeds: Floats) -> Floats:
        return self.flat.drawn(feeds.ravel())

    def admits(self, feeds: Floats) -> bool:
        return self.flat.admits(feeds.ravel())

    def nearest(self, feeds: Floats) -> Floats:
        return self._by_tank(self.flat.nearest(feeds.ravel()))

    def _by_tank(self, values: Floats) -> Floats:
        return values.reshape(-1, len(self.water_in))
