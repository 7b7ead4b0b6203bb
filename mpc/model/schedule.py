"""The channels through time: constants, and rows that each hold until the next."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.model.arrays import Flags, Floats, Indices, ratio
from mpc.model.conditions import Channels, Conditions
from mpc.model.network import Network

# Times closer than this (under a millisecond) are one instant: series drift off their grid.
SAME_TIME = 1e-8
_CELLS_PER_CHUNK = 1_000_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """`constants` is (channels,); `table` (rows, varying) overrides the channels in `varying`.

    The first row also holds before `times[0]`. After the last row the table starts again if
    `repeat` is set, and otherwise that row holds.
    """

    network: Network
    channels: Channels
    constants: Floats
    varying: Indices
    times: Floats
    table: Floats
    repeat: bool = False

    @cached_property
    def span(self) -> float:
        """The time that the rows cover, the last lasting as long as the one before it."""
        last = self.times[-1] - self.times[-2] if len(self.times) > 1 else 1.0
        return float(self.times[-1] - self.times[0] + last)

    def at(self, time: float) -> Conditions:
        """The conditions at an instant, as one step."""
        row, _, _ = self._locate(np.array([time + SAME_TIME]))
        return self._conditions(self.table[row])

    def average(self, edges: Floats) -> Conditions:
        """The mean conditions between consecutive `edges`.

        Flows are averaged by time and feed concentrations by flow, so that mass is kept.
        """
        row, into_row, laps = self._locate(edges)
        rates, totals = self._integrands
        integral = totals[row] + rates[row] * into_row[:, None]
        gained = integral[1:] - integral[:-1] + (laps[1:] - laps[:-1])[:, None] * totals[-1]
        means = gained / (edges[1:] - edges[:-1])[:, None]

        feeds, _ = self._feed_columns
        loads_at, water_at = len(self.varying), len(self.varying) + len(feeds)
        values, loads, water = means[:, :loads_at], means[:, loads_at:water_at], means[:, water_at:]
        flowing = water > 1e-9 * self._peak_water
        values[:, feeds] = np.where(flowing, ratio(loads, water), values[:, feeds])
        # Differences of running totals carry rounding, which must not step outside the data.
        least, most = self._range
        return self._conditions(np.minimum(np.maximum(values, least), most))

    def mean(self) -> Conditions:
        """The mean over the whole table, as one step."""
        return self.average(self.times[0] + np.array([0.0, self.span]))

    def is_set(self, group: str, absent: float) -> Flags:
        """For each channel of a group, whether it ever differs from `absent`."""
        is_set = self.constants != absent
        is_set[self.varying] = True
        return is_set[self.channels.groups[group]]

    def changes(self, start: float, end: float) -> Floats:
        """`start`, each time before `end` at which a row begins, and `end`."""
        if not len(self.varying):
            return np.array([start, end])
        rows, _, laps = self._locate(np.array([start, end]))
        count = len(self.times)
        first, last = (rows + laps * count).astype(np.intp)
        lap, row = np.divmod(np.arange(first + 1, last + 1), count)
        inner = self.times[row] + lap * self.span
        return np.r_[start, inner[(inner > start + SAME_TIME) & (inner < end - SAME_TIME)], end]

    def chunks(self) -> Iterator[tuple[int, Conditions]]:
        """Every row's conditions in pieces of bounded size, each with its first row's number."""
        size = max(1, _CELLS_PER_CHUNK // len(self.constants))
        for start in range(0, len(self.times), size):
            yield start, self._conditions(self.table[start : start + size])

    def _conditions(self, varying_values: Floats) -> Conditions:
        values = np.empty((len(varying_values), len(self.constants)))
        values[:] = self.constants
        values[:, self.varying] = varying_values
        return Conditions(self.network, self.channels, values, self.network.fixed)

    def _locate(self, times: Floats) -> tuple[Indices, Floats, Floats]:
        """For each time: its row, how long that row has held, and the laps of the table before."""
        laps = np.floor((times - self.times[0]) / self.span) if self.repeat else 0.0 * times
        within = times - laps * self.span
        row = np.maximum(self.times.searchsorted(within, side="right") - 1, 0)
        return row, within - self.times[row], laps

    @cached_property
    def _feed_columns(self) -> tuple[Indices, Indices]:
        """The table's columns that are feed concentrations, and the tank of each."""
        tank = np.full(len(self.constants), -1)
        for group in ("base", "feed_min", "feed_max"):
            tank[self.channels.groups[group]] = np.tile(
                np.arange(self.network.size), len(self.network.species)
            )
        columns = np.flatnonzero(tank[self.varying] >= 0)
        return columns, tank[self.varying[columns]]

    @cached_property
    def _integrands(self) -> tuple[Floats, Floats]:
        """The table with each feed's load and water beside it, and their running integrals."""
        feeds, tanks = self._feed_columns
        water = np.vstack([chunk.water_in[:, tanks] for _, chunk in self.chunks()])
        rates = np.hstack([self.table, self.table[:, feeds] * water, water])
        durations = np.diff(self.times, append=self.times[0] + self.span)
        totals = np.zeros((len(rates) + 1, rates.shape[1]))
        np.cumsum(rates * durations[:, None], axis=0, out=totals[1:])
        return rates, totals

    @cached_property
    def _peak_water(self) -> Floats:
        rates, _ = self._integrands
        return rates[:, len(self.varying) + len(self._feed_columns[0]) :].max(axis=0)

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        return self.table.min(axis=0), self.table.max(axis=0)
