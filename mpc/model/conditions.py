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
from mpc.model.hydraulics import Hydraulics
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
        values, columns = conditions.values, conditions.channels.groups[self._name]
        view = values[:, columns].reshape(len(values), *self._shape)
        vars(conditions)[self._name] = view
        return view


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

    def __reduce__(self) -> tuple[Any, ...]:
        # The views and what is derived from them would cross to another process as copies.
        return type(self), (self.network, self.channels, self.values, self.open)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, steps: Any) -> Self:
        """The conditions of some steps, chosen by a slice or by indices."""
        is_open = self.open if self.open.ndim == 1 else self.open[steps]
        return type(self)(self.network, self.channels, self.values[steps], is_open)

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
        """Make the `manual` (2, tanks) feeds given values, which still draw on the supplies."""
        result = replace(self, values=self.values.copy())
        drawn = self.doses(np.where(manual, np.maximum(feeds, self.base), self.base)).sum(axis=2)
        result.base[:, manual] = np.maximum(feeds[manual], self.base[:, manual])
        result.feed_min[:, manual] = result.feed_max[:, manual] = 0.0
        result.max_move[:, manual] = np.inf
        result.supply_min[:, :WATER] -= drawn
        result.supply_max[:, :WATER] = np.maximum(self.supply_max[:, :WATER] - drawn, 0.0)
        return result

    @cached_property
    def hydraulics(self) -> Hydraulics:
        return Hydraulics.of(
            self.network, self.given_water, self.rated_flow, self.rated_diffusion, self.open
        )

    @property
    def flow(self) -> Floats:
        return self.hydraulics.flow

    @property
    def diffusion(self) -> Floats:
        return self.hydraulics.diffusion

    @property
    def derived_water(self) -> Floats:
        return self.hydraulics.derived_water

    @property
    def water_in(self) -> Floats:
        return self.hydraulics.water_in

    @property
    def water_out(self) -> Floats:
        return self.hydraulics.water_out

    @property
    def turnover(self) -> Floats:
        return self.hydraulics.turnover

    @cached_property
    def lowest_feed(self) -> Floats:
        return np.maximum(self.feed_min, self.base)

    @cached_property
    def highest_feed(self) -> Floats:
        """A feed never falls below its base, even where that exceeds its max."""
        return np.maximum(self.feed_max, self.base)

    def doses(self, feeds: Floats) -> Floats:
        """(steps, 2, tanks): water_in · (feed − base), the mass a day that `feeds` add."""
        return carried(self.water_in[:, None], feeds - self.base)

    def transport_matrix(self, step: int = 0) -> Floats:
        """The paper's M + L, dense: for analysis, not for the step."""
        network = self.network
        matrix = np.diag(-self.turnover[step])
        np.add.at(matrix, (network.target, network.source), (self.flow + self.diffusion)[step])
        np.add.at(matrix, (network.source, network.target), self.diffusion[step])
        return matrix
