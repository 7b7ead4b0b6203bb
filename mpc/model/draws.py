"""Draws: decided flows out of a store or a tank. A feeder is one, and so is an engine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Draws:
    """The feeders, then the gas users. Every array is (draws,).

    A draw is decided in the unit of its signal: kW for a user with an `energy`, and otherwise m3/d.
    It takes from a `store` or a `source` tank, and delivers to a `target` tank unless it is a user.
    """

    names: tuple[str, ...]
    store: Indices
    source: Indices
    target: Indices
    energy: Floats
    """The kWh that a m3 gives; 0 for a draw that is decided as a flow."""
    min_running: Floats
    start_cost: Floats
    min_run: Floats
    fallback: Floats
    """NaN where none is given."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        kinds = ("power" if energy else "flow" for energy in self.energy)
        return tuple(f"{name}.{kind}" for name, kind in zip(self.names, kinds, strict=True))

    @cached_property
    def is_feeder(self) -> Flags:
        return self.target != NOWHERE

    @cached_property
    def switches(self) -> Flags:
        """Those that are on or off, and not just more or less."""
        return self.min_running > 0

    @cached_property
    def volume_per_unit(self) -> Floats:
        """The m3 a day that a unit of each takes."""
        return np.where(self.energy > 0, 24 / np.where(self.energy > 0, self.energy, 1.0), 1.0)

    @cached_property
    def billed_per_unit(self) -> Floats:
        """Times its price, what a unit of each earns in a day. A feeder's price is a cost."""
        return np.where(self.is_feeder, -1.0, np.where(self.energy > 0, 24.0, 1.0))
