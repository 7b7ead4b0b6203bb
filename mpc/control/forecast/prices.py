"""Past the last known price of a gas user or a feeder, the usual daily pattern is assumed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import ceil, floor
from typing import Any

import numpy as np

from mpc.config.channels import Source
from mpc.config.columns import samples
from mpc.config.section import Column
from mpc.inputs.tables import Table
from mpc.model.arrays import Floats, ratio
from mpc.model.schedule import SAME_TIME, Schedule

_WEEK = 7 * 24

Spans = dict[str, tuple[float, float]]
"""By channel, from when and until when a table knows it."""


def known_prices(sources: Iterable[Source], table: Table) -> Spans:
    """Of the prices that change within a day. The last lasts as long as the one before it."""
    spans = {}
    for source in sources:
        if isinstance(source.value, Column):
            times = table.times[np.isfinite(samples(source.value, table))]
            if len(times) > 1 and np.median(np.diff(times)) < 1 - SAME_TIME:
                spans[source.name] = float(times[0]), float(2 * times[-1] - times[-2])
    return spans


class UsualPrices:
    """For each hour of the day, the mean over the last week of known prices.

    That week is remembered, because a day-ahead file forgets the days before it.
    """

    def __init__(self, series: Schedule, stated: Callable[[Floats], Floats]) -> None:
        """`stated` gives the tables' means (steps, channels) between any edges."""
        self._index, self._clock, self._stated = series.channels.index, series.clock, stated
        self._weeks: dict[str, Floats] = {}

    def extend(self, values: Floats, edges: Floats, tables: Sequence[Spans]) -> float | None:
        """Fill `values` (steps, channels) past what `tables` know.

        Returns the days until the first price that had to be assumed, or None if none had.
        """
        ends = []
        for name in {name for spans in tables for name in spans}:
            spans = [table[name] for table in tables if name in table]
            end = max(last for _, last in spans)
            if end >= edges[-1] - SAME_TIME:
                continue
            slip = self._clock.local(max(end, edges[0])) - max(end, edges[0]) if self._clock else 0
            self._learn(name, spans, end)
            if (usual := self._usual(name)) is None:
                continue
            column, lengths = self._index[name], np.diff(edges)
            assumed = np.diff(_integral(usual, np.maximum(edges, end) + slip))
            step = max(int(edges.searchsorted(end)) - 1, 0)
            if (known := end - edges[step]) > SAME_TIME:
                assumed[step] += known * self._stated(np.array([edges[step], end]))[0, column]
            values[step:, column] = (assumed / lengths)[step:]
            ends.append(float(end - edges[0]))
        return min(ends, default=None)

    def snapshot(self) -> dict[str, Any]:
        return {
            name: [None if np.isnan(price) else price for price in week.tolist()]
            for name, week in self._weeks.items()
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._weeks = {name: np.array(week, dtype=float) for name, week in snapshot.items()}

    def _learn(self, name: str, spans: Sequence[tuple[float, float]], end: float) -> None:
        edges = (ceil(24 * (end - SAME_TIME)) + np.arange(-_WEEK, 1)) / 24
        middles = (edges[:-1] + edges[1:]) / 2
        covered = np.any([(first < middles) & (middles < last) for first, last in spans], axis=0)
        local = map(self._clock.local, middles) if self._clock else middles
        hours = np.array([floor(24 * time) % _WEEK for time in local])
        week = self._weeks.setdefault(name, np.full(_WEEK, np.nan))
        week[hours[covered]] = self._stated(edges)[covered, self._index[name]]

    def _usual(self, name: str) -> Floats | None:
        """(24,). An hour that was never seen gets the mean of the others."""
        days = self._weeks[name].reshape(7, 24)
        if not (seen := np.isfinite(days)).any():
            return None
        return ratio(np.nansum(days, axis=0), seen.sum(axis=0), float(np.nanmean(days)))


def _integral(usual: Floats, times: Floats) -> Floats:
    """Of the daily pattern, from time 0."""
    days, hours = np.divmod(24 * times, 24)
    totals = np.r_[0.0, np.cumsum(usual)] / 24
    return np.asarray(days * totals[-1] + np.interp(hours, np.arange(25), totals))
