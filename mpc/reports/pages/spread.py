"""A dot plot: for each named group, its values, their range and their mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from mpc.reports.pages.axes import Axis


@dataclass(frozen=True, eq=False)
class Spread:
    title: str
    unit: str
    groups: Sequence[tuple[str, Sequence[float]]]
    note: str = ""

    kind: ClassVar[str] = "spread"

    @cached_property
    def axis(self) -> Axis:
        values = [value for _, group in self.groups for value in group] or [0.0]
        low, high = min(values), max(values)
        # A spread of a few parts in a thousand should look as small as it is.
        pad = max(0.01 * max(abs(low), abs(high)) - (high - low), 0.0) / 2
        return Axis.linear(low - pad, high + pad, rounded=True, intervals=3)
