"""Everything that may vary in time and is not a state: flows, feeds, limits and prices.

Each such number is a named *channel*, such as `t1.water_in` or `t1.biomass_in.max`. A series, a
forecast and an OPC UA tag all set channels; the optimiser reads them as arrays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mpc.model.arrays import Flags, Floats, carried
from mpc.model.network import Network

WATER = 2
SUPPLIES = ("substrate_supply", "biomass_supply", "water_supply")


class Channels:
    """The order of the channels: `groups` maps each array of `Conditions` to its names."""

    def __init__(self, groups: Mapping[str, Sequence[str]]) -> None:
        self.names = tuple(name for names in groups.values() for name in names)
        self.index = {name: column for column, name in enumerate(self.names)}
        self.groups: dict[str, slice] = {}
        start = 0
        for group, names in groups.items():
            self.groups[group] = slice(start, start + len(names))
            start += len(names)


class _Group:
    """A view of one group of channels, shaped (steps, *shape)."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, conditions: Any, owner: type) -> Floats:
        values = conditions.values
        return values[:, conditions.channels.groups[self._name]].reshape(len(values), *self._shape)


@dataclass(frozen=True, eq=False)
class Conditions:
    """The channels over a run of steps. An absent limit is infinite.

    `values` is (steps, channels). `open` is (steps, pipes) or (pipes,): which pipes are built
    or pumping.
    """

    network: Network
    channels: Channels
    values: Floats
    open: Flags

    # (steps, tanks)
    given_water = _Group(-1)
    max_substrate = _Group(-1)
    max_substrate_out = _Group(-1)
    # (steps, pipes), when open
    rated_flow = _Group(-1)
    rated_diffusion = _Group(-1)
    # (steps, 2, tanks); a given feed is its base, with min and max 0
    base = _Group(2, -1)
    feed_min = _Group(2, -1)
    feed_max = _Group(2, -1)
    max_move = _Group(2, -1)
    dose_cost = _Group(2, -1)
    move_cost = _Group(2, -1)
    # (steps, 3), in the order of SUPPLIES
    supply_min = _Group(-1)
    supply_max = _Group(-1)
    # (steps, targets)
    setpoints = _Group(-1)
    # (steps,)
    price = _Group()
    biogas_cap = _Group()
    deliveries = _Group()
    washout_margin = _Group()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, steps: Any) -> Self:
        """The conditions of some steps, chosen by a slice or by indices."""
        is_open = self.open if self.open.ndim == 1 else self.open[steps]
        return replace(self, values=self.values[steps], open=is_open)

    def channel(self, name: str) -> Floats:
        return self.values[:, self.channels.index[name]]

    def with_channels(
        self, changes: Mapping[str, Floats | float], steps: slice = slice(None)
    ) -> Self:
        values = self.values.copy()
        for name, value in changes.items():
            values[steps, self.channels.index[name]] = value
        return replace(self, values=values)

    def with_open(self, pipes: slice, is_open: Flags) -> Self:
        """Open or close the network's `candidates` or `pumps`, for all steps or step by step."""
        mask = np.broadcast_to(self.open, self.rated_flow.shape).copy()
        mask[:, pipes] = is_open
        return replace(self, open=mask)

    def with_manual(self, manual: Flags, feeds: Floats) -> Self:
        """Make the feeds marked in `manual` (2, tanks) given values. They still draw on supplies."""
        result = replace(self, values=self.values.copy())
        drawn = self.doses(np.where(manual, np.maximum(feeds, self.base), self.base)).sum(axis=2)
        result.base[:, manual] = np.maximum(feeds[manual], self.base[:, manual])
        result.feed_min[:, manual] = result.feed_max[:, manual] = 0.0
        result.max_move[:, manual] = np.inf
        result.supply_min[:, :WATER] -= drawn
        result.supply_max[:, :WATER] = np.maximum(self.supply_max[:, :WATER] - drawn, 0.0)
        return result

    @cached_property
    def flow(self) -> Floats:
        return self.rated_flow * self.open

    @cached_property
    def diffusion(self) -> Floats:
        return self.rated_diffusion * self.open

    @cached_property
    def derived_water(self) -> Floats:
        """(steps, tanks): whichever of water_in and water_out follows from the water balance."""
        gained = self.network.entering(self.flow) - self.network.leaving(self.flow)
        return self.given_water + np.where(self.network.inflow_given, gained, -gained)

    @cached_property
    def water_in(self) -> Floats:
        return np.where(self.network.inflow_given, self.given_water, self._derived_or_none)

    @cached_property
    def water_out(self) -> Floats:
        return np.where(self.network.inflow_given, self._derived_or_none, self.given_water)

    @cached_property
    def turnover(self) -> Floats:
        """(steps, tanks): all the water that a tank exchanges a day, the paper's −M_ii − L_ii."""
        return (
            self.water_in
            + self.network.entering(self.flow + self.diffusion)
            + self.network.leaving(self.diffusion)
        )

    @cached_property
    def lowest_feed(self) -> Floats:
        return np.maximum(self.feed_min, self.base)

    @cached_property
    def highest_feed(self) -> Floats:
        """A feed never falls below its base, even where that exceeds its max."""
        return np.maximum(self.feed_max, self.base)

    def doses(self, feeds: Floats) -> Floats:
        """(steps, 2, tanks): the mass a day that `feeds` add to the base, water_in · (feed − base)."""
        return carried(self.water_in[:, None], feeds - self.base)

    def transport_matrix(self, step: int = 0) -> Floats:
        """The paper's M + L, dense: for analysis, not for the step."""
        network = self.network
        matrix = np.diag(-self.turnover[step])
        np.add.at(matrix, (network.target, network.source), (self.flow + self.diffusion)[step])
        np.add.at(matrix, (network.source, network.target), self.diffusion[step])
        return matrix

    @property
    def _derived_or_none(self) -> Floats:
        # A balance that closes to rounding must give exactly no water, not a trickle.
        noise = 1e-12 * self.given_water
        return np.where(self.derived_water > noise, self.derived_water, 0.0)
