"""The horizon's steps, and the scheme that stands for the derivative on them."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from mpc.model.arrays import Floats


class Scheme(StrEnum):
    IMPLICIT_EULER = "implicit-euler"
    EXPLICIT_EULER = "explicit-euler"
    RADAU = "radau"


@dataclass(frozen=True, eq=False)
class Horizon:
    """`durations` is (steps,). The first step is always one control period."""

    durations: Floats
    scheme: Scheme = Scheme.IMPLICIT_EULER
    periodic: bool = False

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
