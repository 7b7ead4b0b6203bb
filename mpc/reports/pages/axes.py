"""An axis: its range, and round values to label."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpc.model.arrays import Floats
from mpc.reports.pages.clock import Clock
from mpc.reports.pages.numbers import number


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    logarithmic: bool = False

    def share(self, values: Floats | float) -> Floats:
        """How far along the axis the values lie, from 0 to 1."""
        if self.logarithmic:
            values = np.log10(np.maximum(values, 10.0**self.low))
        return (np.asarray(values) - self.low) / (self.high - self.low)

    @classmethod
    def linear(cls, low: float, high: float, *, rounded: bool = False, intervals: int = 5) -> Self:
        """With `rounded`, the range grows to whole ticks."""
        if high - low <= 1e-6 * max(abs(low), abs(high), 1e-290):
            low, high = min(1.25 * low, 0.0), max(1.25 * high, 0.0) if low else 1.0
        step = _round_step((high - low) / intervals)
        first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
        if rounded:
            first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
            low, high = first * step, last * step
        digits = 2 + len(str(max(abs(first), abs(last))))
        ticks = tuple((k * step, number(k * step, digits)) for k in range(first, last + 1))
        return cls(low, high, ticks)

    @classmethod
    def decades(cls, low: float, high: float) -> Self:
        """A logarithmic axis, on which whatever is below 1e-12 lies at the bottom."""
        first = math.floor(math.log10(max(low, 1e-12)))
        last = max(math.ceil(math.log10(max(high, 1e-12))), first + 1)
        powers = range(first, last + 1, math.ceil((last - first) / 5))
        return cls(first, last, tuple((10.0**k, number(10.0**k)) for k in powers), True)

    @classmethod
    def calendar(cls, low: float, high: float, clock: Clock) -> Self:
        """For seconds since the epoch."""
        high = max(high, low + 1.0)
        return cls(low, high, tuple(clock.ticks(low, high)))


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))
