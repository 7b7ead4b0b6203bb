"""What a flat vector of decisions may be in one period, whatever the decisions are."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpc.model.arrays import Flags, Floats, carried, ratio

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Limits:
    """low <= values <= high, and for each budget least <= draws · (values − base) <= most.

    `draws` is (budgets, decisions) and not negative. `floor` is `low` without the move limit.
    Where limits collide, a stock comes first, then a decision's own range, a budget's most, the
    move limit, and last a budget's least.
    """

    base: Floats
    floor: Floats
    low: Floats
    high: Floats
    draws: Floats
    least: Floats
    most: Floats

    def admits(self, values: Floats) -> bool:
        """The last check. Ranges hold exactly, and budgets to the rounding of their sums."""
        if not np.isfinite(values).all():
            return False
        if (values < self.low).any() or (values > self.high).any():
            return False
        drawn, slack = self.drawn(values), _ROUNDING * (self.draws @ values)
        return bool((drawn <= self.most + slack).all() and (drawn >= self.least - slack).all())

    def drawn(self, values: Floats) -> Floats:
        """(budgets,)"""
        return self.draws @ (values - self.base)

    def nearest(self, values: Floats) -> Floats:
        """`values` clipped to their ranges, then scaled to the budgets.

        The result is admitted unless `values` hold a NaN or the limits contradict each other.
        """
        values = np.minimum(np.maximum(values, self.low), self.high)
        values = self._shrunk(values, self.low, self.most)
        missing = np.maximum(self.least - self.drawn(values), 0.0)
        if missing.any():
            alone = ratio(missing[:, None], self.draws).max(axis=0)
            room = np.minimum(self.high - values, alone)
            share = self._each(ratio(missing, self.draws @ room))
            values = np.minimum(values + share * room, self.high)
        return values

    def within_stock(self, stock: Floats) -> Self:
        """No budget draws more than its `stock`, even if a decision must go below its range."""
        low = self._shrunk(self.low, self.base, stock)
        return replace(self, floor=low, low=low, most=np.minimum(self.most, stock))

    def within_reach(self, last: Floats, max_move: Floats) -> Self:
        """No further than `max_move` from `last`, which is NaN where it is unknown."""
        low = np.minimum(np.fmax(last - max_move, self.low), self.high)
        high = np.maximum(np.fmin(last + max_move, self.high), self.low)
        return replace(self, low=self._shrunk(low, self.low, self.most), high=high)

    def attainable(self) -> Self:
        """No budget's least is more than the other limits allow."""
        if not (self.least > 0).any():
            return self
        utmost = np.minimum(carried(self.draws, self.high - self.base).sum(axis=1), self.most)
        return replace(self, least=np.minimum(self.least, utmost))

    def only(self, kept: Flags) -> "Limits":
        """The limits of some decisions, while the others stay at their base."""
        ranges = (each[kept] for each in (self.base, self.floor, self.low, self.high))
        base, floor, low, high = ranges
        return Limits(base, floor, low, high, self.draws[:, kept], self.least, self.most)

    def _shrunk(self, values: Floats, floor: Floats, most: Floats) -> Floats:
        """Move `values` towards `floor` just far enough that each budget draws at most `most`."""
        excess = np.maximum(self.drawn(values) - most, 0.0)
        if not excess.any():
            return values
        share = self._each(ratio(excess, self.draws @ (values - floor)))
        return np.maximum(values - share * (values - floor), floor)

    def _each(self, shares: Floats) -> Floats:
        """For each decision the largest share, up to 1, among the budgets that it draws on."""
        return np.minimum((shares[:, None] * (self.draws > 0)).max(axis=0), 1.0)
