"""A forecast file that another program keeps up to date."""

import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from mpc.config.channels import Source, build_schedule, columns_in
from mpc.config.columns import unit_doubts
from mpc.config.files import TableFile
from mpc.config.load import Config
from mpc.config.references import columns_used
from mpc.config.section import Column
from mpc.config.water import water_faults
from mpc.control.forecast.prices import Spans, known_prices
from mpc.errors import InputError
from mpc.inputs.tables import Table
from mpc.model.arrays import Floats
from mpc.model.schedule import SAME_TIME, Schedule

logger = logging.getLogger(__name__)

_DAY = timedelta(days=1)


class ForecastFile:
    """A table with some of the series' columns. A bad one leaves the last good one in use."""

    def __init__(self, config: Config, file: TableFile) -> None:
        self._config, self._section = config, config.settings.forecast
        self._file, self._path = file, file.file
        self._warned: set[str] = set()
        self._stamp: tuple[int, int, int] | None = None
        self._schedule: Schedule | None = None
        self._start = 0.0
        self._prices: Spans = {}
        self._origin = config.origin
        self._fault: str | None = None
        self.problem: str | None = None

    @property
    def prices(self) -> Spans:
        """As of the last `apply`, on the plant's time axis."""
        return {name: (self._start + a, self._start + b) for name, (a, b) in self._prices.items()}

    def apply(self, values: Floats, edges: Floats) -> None:
        """Put the file's channels into `values` (steps, channels), for the steps that it covers."""
        if self._origin is None:
            self._origin = datetime.now(UTC) - edges[0] * _DAY
        self._refresh(self._origin)
        self.problem = self._fault
        if (schedule := self._schedule) is None:
            return
        edges = edges - self._start
        first, end = schedule.times[0], schedule.times[0] + schedule.span
        if edges[0] >= end - SAME_TIME:
            self.problem = self._fault or f"{self._path}: the forecast has run out; renew the file"
        covered = np.flatnonzero((edges[1:] > first + SAME_TIME) & (edges[:-1] < end - SAME_TIME))
        cells = np.ix_(covered, schedule.varying)
        values[cells] = schedule.average(edges).values[cells]

    def _refresh(self, origin: datetime) -> None:
        try:
            status = self._path.stat()
        except OSError as error:
            self._stamp, self._fault = None, f"{self._path}: {error.strerror}; check forecast.file"
            return
        stamp = status.st_mtime_ns, status.st_size, status.st_ino
        if stamp == self._stamp:
            return
        self._stamp = stamp
        try:
            table = self._file.read(self._section, "forecast")
            self._schedule = self._schedule_of(table)
        except InputError as error:
            self._fault = "; ".join(error.faults)
        else:
            self._fault = None
            self._start = (table.origin - origin) / _DAY if table.origin else 0.0

    def _schedule_of(self, table: Table) -> Schedule:
        """Channels whose columns the file lacks take no part: they get their first value."""
        config = self._config
        series = config.model.schedule
        first = dict(zip(series.channels.names, series.at(series.times[0]).values[0], strict=True))

        table = replace(table, aliases=self._headings())
        used: list[Column] = []

        def as_found(source: Source) -> Source:
            columns = columns_in(source.value)
            if all(table.has(name) for column in columns for name in column.references):
                used.extend(columns)
                return source
            return source._replace(value=first[source.name])

        groups = {group: list(map(as_found, each)) for group, each in config.sources.items()}
        schedule, faults = build_schedule(groups, series.network, table, repeat=False)
        if not faults and not len(schedule.varying):
            raise InputError(
                f"{self._path} has none of the columns that the config takes from the series; "
                "name its columns as the series does"
            )
        if not faults and np.array_equal(schedule.varying, series.varying):
            # The series' constants hold the feeders' usual flows, which keep the tanks wet.
            faults = list(water_faults(replace(schedule, constants=series.constants), table))
        if faults:
            raise InputError(f"{self._path}: {fault.message}" for fault in faults)
        self._prices = known_prices(groups["draw_price"], table)
        for doubt in {x for column in used for x in unit_doubts(column, table)} - self._warned:
            logger.warning("%s", doubt)
            self._warned.add(doubt)
        return schedule

    def _headings(self) -> dict[str, str]:
        """Among several files, `2` or `prices.csv:2` means the column of that heading."""
        series, written = self._config.table, self._config.settings.series
        if not (series and written) or len(self._section.files) == len(written.files) == 1:
            return {}
        used = (reference for _, reference in columns_used(self._config.document.data))
        return {ref: series.heading(ref)[1] for ref in used if ref.isdigit() or ":" in ref}
