"""Fitting a number into the data type of a tag, and taking it out again.

A *raw* value is what the tag holds; times the tag's scale it is the value in base units.
"""

import math
import sys
from dataclasses import dataclass

import numpy as np

_FLOAT_MAX = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class DataType:
    """One of OPC UA's built-in numeric types, with the range it holds."""

    name: str
    lowest: float
    highest: float

    @property
    def is_whole(self) -> bool:
        return self.name not in ("Float", "Double")

    def to_base(self, raw: float, scale: float) -> float:
        return float(raw) if self.name == "Boolean" else raw * scale

    def to_raw(self, value: float, scale: float) -> float:
        """The nearest raw value. Raises ValueError if the type holds none near."""
        if not math.isfinite(value):
            raise ValueError(f"{value} is not a finite number")
        exact = value / self.to_base(1, scale)
        # Dividing by the scale may miss, by one bit, the raw value that multiplies back.
        near = (exact, math.nextafter(exact, -math.inf), math.nextafter(exact, math.inf))
        rounded = [round(raw) if self.is_whole else raw for raw in near if math.isfinite(raw)]
        held = [self._cast(raw) for raw in rounded if self.lowest <= raw <= self.highest]
        if not held or math.isinf(exact):
            raise ValueError(
                f"{exact:g} is outside the range of {self.name}, "
                f"{self.lowest:g} to {self.highest:g}"
            )
        return min(held, key=lambda raw: abs(self.to_base(raw, scale) - value))

    def count(self, counter: float) -> float:
        """A counter as this type holds it: wrapped round, so that a Boolean toggles."""
        if self.is_whole and math.isfinite(counter):
            counter = round(counter) % (self.highest + 1)
        return self.to_raw(counter, 1.0)

    def representable(self, value: float, toward: float, scale: float) -> float:
        """The nearest value held on `toward`'s side of `value`; `value` if there is none."""
        if not math.isfinite(value):
            return value
        lowest, highest = self.to_base(self.lowest, scale), self.to_base(self.highest, scale)
        try:
            raw = self.to_raw(value, scale)
        except ValueError:
            raw = self.lowest if abs(value - lowest) < abs(value - highest) else self.highest
        side = int(toward > value) - int(toward < value)
        while (self.to_base(raw, scale) - value) * side < 0:
            raw = self._next(raw, side)
            if not self.lowest <= raw <= self.highest:
                return value
        return self.to_base(raw, scale)

    def _cast(self, raw: float) -> float:
        if self.name == "Float":
            return float(np.float32(raw))
        return bool(raw) if self.name == "Boolean" else raw

    def _next(self, raw: float, side: int) -> float:
        if self.is_whole:
            return raw + side
        if self.name == "Double" or abs(raw) == _FLOAT_MAX:
            return math.nextafter(raw, side * math.inf)
        return float(np.nextafter(np.float32(raw), np.float32(side * math.inf)))


def _integers(signed: str, unsigned: str, bits: int) -> tuple[DataType, DataType]:
    half = 2 ** (bits - 1)
    step = 2048 if bits == 64 else 1  # So that a double holds the highest value exactly.
    return DataType(signed, -half, half - step), DataType(unsigned, 0, 2 * half - step)


# By the number that is both the type's node id and its variant type.
BUILT_IN = dict(
    enumerate(
        [
            DataType("Boolean", 0, 1),
            *_integers("SByte", "Byte", 8),
            *_integers("Int16", "UInt16", 16),
            *_integers("Int32", "UInt32", 32),
            *_integers("Int64", "UInt64", 64),
            DataType("Float", -_FLOAT_MAX, _FLOAT_MAX),
            DataType("Double", -sys.float_info.max, sys.float_info.max),
        ],
        start=1,
    )
)
