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
    No value lies between 0 and its `min_running`, and neither do the ends of its range.
    Where limits collide, a stock comes first, then a decision's own range, a budget's most, the
    move limit, and last a budget's least.
    """

    base: Floats
    floor: Floats
    low: Floats
    high: Floats
    min_running: Floats
    draws: Floats
    least: Floats
    most: Floats

    def admits(self, values: Floats) -> bool:
        """The last check. Ranges hold exactly, and budgets to the rounding of their sums."""
        in_range = np.isfinite(values) & (self.low <= values) & (values <= self.high)
        if not (in_range & ((values <= 0) | (values >= self.min_running))).all():
            return False
        drawn, slack = self.drawn(values), _ROUNDING * (self.draws @ values)
        return bool(((drawn <= self.most + slack) & (drawn >= self.least - slack)).all())

    def drawn(self, values: Floats) -> Floats:
        """(budgets,)"""
        return self.draws @ (values - self.base)

    def nearest(self, values: Floats) -> Floats:
        """`values` clipped to their ranges, then scaled to the budgets.

        The result is admitted unless `values` hold a NaN or the limits contradict each other.
        """
        values = np.minimum(np.maximum(values, self.low), self.high)
        floor = self.low
        if self.min_running.any():
            values = self._switched(values)
            floor = self.as_switched(values).low
        values = self._shrunk(values, floor, self.most)
        missing = np.maximum(self.least - self.drawn(values), 0.0)
        if missing.any():
            alone = ratio(missing[:, None], self.draws).max(axis=0)
            room = np.minimum(self.high - values, alone)
            share = self._each(ratio(missing, self.draws @ room))
            values = np.minimum(values + share * room, self.high)
        return values

    def as_switched(self, values: Floats) -> Self:
        """These limits, once it is settled that what runs in `values` runs, and nothing else."""
        least = np.where(values > 0, self.min_running, 0.0)
        return replace(
            self,
            floor=np.maximum(self.floor, least),
            low=np.maximum(self.low, least),
            high=np.where(least < self.min_running, 0.0, self.high),
            min_running=np.zeros(len(values)),
        )

    def within_stock(self, stock: Floats, first: Flags | bool = False) -> Self:
        """No budget draws more than its `stock`, even if a decision must go below its range.

        Those marked `first` are the last to give way.
        """
        low = self._lowered(self.low, np.where(first, self.low, self.base), stock)
        if np.any(first):
            low = self._lowered(low, self.base, stock)
        return replace(self, floor=low, low=low, most=np.minimum(self.most, stock))

    def within_reach(self, last: Floats, max_move: Floats) -> Self:
        """No further than `max_move` from `last`, which is NaN where it is unknown."""
        low = np.minimum(np.fmax(last - max_move, self.low), self.high)
        high = np.maximum(np.fmin(last + max_move, self.high), self.low)
        if self.min_running.any():
            # A start to min_running and a stop from there are allowed, however small the move.
            stops = (last <= self.min_running) & (self.low == 0)
            low = np.where(stops | (low <= 0), self.low, np.maximum(low, self.min_running))
            high = np.where(high > 0, np.maximum(high, self.min_running), 0.0)
        return replace(self, low=self._lowered(low, self.low, self.most), high=high)

    def attainable(self) -> Self:
        """No budget's least is more than the other limits allow."""
        if not (self.least > 0).any():
            return self
        utmost = np.minimum(carried(self.draws, self.high - self.base).sum(axis=1), self.most)
        return replace(self, least=np.minimum(self.least, utmost))

    def only(self, kept: Flags) -> "Limits":
        """The limits of some decisions, while the others stay at their base."""
        ranges = (each[kept] for each in self._ranges)
        base, floor, low, high, running = ranges
        return Limits(base, floor, low, high, running, self.draws[:, kept], self.least, self.most)

    def joined(self, other: "Limits") -> "Limits":
        """The limits of these decisions and then of the other's, which share no budget."""
        base, floor, low, high, running = map(
            np.hstack, zip(self._ranges, other._ranges, strict=True)
        )
        least, most = np.r_[self.least, other.least], np.r_[self.most, other.most]
        draws = np.zeros((len(least), len(base)))
        budgets, decisions = self.draws.shape
        draws[:budgets, :decisions], draws[budgets:, decisions:] = self.draws, other.draws
        return Limits(base, floor, low, high, running, draws, least, most)

    @property
    def _ranges(self) -> tuple[Floats, ...]:
        return self.base, self.floor, self.low, self.high, self.min_running

    def _switched(self, values: Floats) -> Floats:
        """Each value off or running, whichever is nearer, but none running without its budget."""
        on = values >= self.min_running / 2
        values = np.where(on, np.maximum(values, self.min_running), 0.0)
        for at in np.flatnonzero((self.min_running > 0) & on & (self.low == 0))[::-1]:
            short = self.drawn(self.as_switched(values).low) > self.most
            if (short & (self.draws[:, at] > 0)).any():
                values[at] = 0.0
        return values

    def _lowered(self, values: Floats, floor: Floats, most: Floats) -> Floats:
        """Like `_shrunk`, but what could no longer run goes all the way to `floor`."""
        values = self._shrunk(values, floor, most)
        return np.where(values < self.min_running, floor, values)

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
