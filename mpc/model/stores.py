"""Stores: a level with an inflow, draws, and a spill of what does not fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices

HOLDER = "holder"


@dataclass(frozen=True, eq=False)
class Stores:
    """Every array is (stores,). A feed store holds m3, and the gas `holder` is filled by the tanks.

    A store of mass, in kg, supplies all doses of the species `dosed`, which is −1 for the others.
    Plans keep a level between `least` and `most`.
    """

    names: tuple[str, ...]
    capacity: Floats
    initial: Floats
    least: Floats
    most: Floats
    must_take: Flags
    dosed: Indices
    holder: int | None = None

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        return tuple(f"{name}.level" for name in self.names)

    @cached_property
    def is_holder(self) -> Flags:
        return np.arange(len(self)) == self.holder

    @cached_property
    def is_liquid(self) -> Flags:
        return ~self.is_holder & (self.dosed < 0)

    def after(self, levels: Floats, net_inflow: Floats, duration: float) -> Floats:
        return np.clip(levels + net_inflow * duration, 0.0, self.capacity)
