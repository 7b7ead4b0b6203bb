"""The horizon's steps, and the scheme that stands for the derivative on them."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from math import ceil
from typing import Self

import numpy as np

from mpc.model.arrays import Floats

HOUR = 1 / 24
# After the first few periods: the length of a step, and until when steps are of that length.
_TIERS = ((HOUR, 1.5), (3 * HOUR, 2.0), (0.5, 3.0), (1.0, 10.0), (7.0, np.inf))
_MOST_SHORT_STEPS = 12


class Scheme(StrEnum):
    IMPLICIT_EULER = "implicit-euler"
    EXPLICIT_EULER = "explicit-euler"
    RADAU = "radau"


@dataclass(frozen=True, eq=False)
class Horizon:
    """`durations` is (steps,). The first step is always one control period.

    The step `aligning`, if any, is cut short so that the edges after it fall on the hours.
    """

    durations: Floats
    scheme: Scheme = Scheme.IMPLICIT_EULER
    periodic: bool = False
    aligning: int | None = None

    @property
    def period(self) -> float:
        return float(self.durations[0])

    @property
    def steps(self) -> int:
        return len(self.durations)

    @cached_property
    def edges(self) -> Floats:
        """(steps + 1,): when each step starts and the last one ends, counted from now."""
        return np.r_[0.0, np.cumsum(self.durations)]

    def at(self, time: float) -> Self:
        """The steps of a plan that starts at `time`."""
        if self.aligning is None:
            return self
        durations, length = self.durations.copy(), self.durations[self.aligning]
        past = (time + self.edges[self.aligning] + 1e-6) % length - 1e-6
        durations[self.aligning] = max(length - max(past, 0.0), self.period)
        return replace(self, durations=durations)


def tiered_steps(period: float, length: float) -> tuple[Floats, int | None]:
    """Steps that resolve a day and a half of hourly prices, and then grow to fill `length`.

    Returns them with the first one of an hour, where the period is shorter than that.
    """
    count = max(int(length / period + 1e-6), 1)
    in_periods = [1] * min(_MOST_SHORT_STEPS if period < 0.99 * HOUR else 1, count)
    short = len(in_periods)
    for step, until in _TIERS:
        each = ceil(step / period - 1e-6)
        while (done := sum(in_periods)) < min(count, until / period - 1e-6):
            in_periods.append(min(each, count - done))
    aligns = short > 1 and len(in_periods) > short + 1
    return period * np.array(in_periods), short if aligns else None


def growing_steps(period: float, length: float, steps: int) -> Floats:
    """`steps` durations in geometric progression that start at `period` and sum to `length`."""
    if steps * period >= length * (1 - 1e-9):
        return np.full(steps, period)
    powers = np.arange(steps)
    low, high = 1.0, (length / period) ** (1 / (steps - 1))
    for _ in range(60):
        growth = (low + high) / 2
        low, high = (growth, high) if period * (growth**powers).sum() < length else (low, growth)
    return period * growth**powers
