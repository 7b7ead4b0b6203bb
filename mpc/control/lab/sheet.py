"""The lab's entries: which are new, which were corrected, and whether more keep coming."""

import logging
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from math import inf, nan
from typing import Any, Self

import numpy as np

from mpc.config.columns import samples, unit_doubts
from mpc.config.display import plant_timezone
from mpc.config.lab import LabSection
from mpc.config.load import Config
from mpc.control.estimate import Sample
from mpc.control.lab.file import SheetFile
from mpc.errors import InputError
from mpc.inputs.tables import Table
from mpc.inputs.tables.options import find_zone
from mpc.inputs.units import SECONDS_PER_DAY
from mpc.model.schedule import SAME_TIME

logger = logging.getLogger(__name__)

Entries = dict[int, float]
"""Values by the second of their sample: Unix time, or the plant's if the sheet counts days."""

_KEPT = 100
# Days without an entry that are no alarm: a long weekend, or two weeks until a rhythm shows.
_LEAST_PATIENCE, _FIRST_PATIENCE = 4.0, 14.0
_AHEAD = 1.0


class LabSheet:
    """What was read once stays in use until a sound sheet corrects it."""

    def __init__(self, config: Config, section: LabSection) -> None:
        zone = section.timezone or plant_timezone(config)
        self._section, self._zone = section.model_copy(update={"timezone": zone}), find_zone(zone)
        self._file = SheetFile(self._section)
        self._columns = {name: x.of(config.signals[name]) for name, x in section.columns.items()}
        self._channels = config.model.schedule.channels.index
        self.origin = config.origin
        """The instant of the plant's time 0. Without one, the first step is now."""
        self._is_dated = True
        self._entries: dict[str, Entries] = {name: {} for name in section.columns}
        self._given: dict[str, Entries] = {name: {} for name in section.columns}
        self._remarks: dict[str, str] = {}
        self.notes: list[str] = []
        """What was skipped or doubted in reading it. Each is logged once."""
        self.problem = ""
        """Why the sheet needs a look, as of the last update."""
        self.ages: dict[str, float] = {}
        """The days since each signal's last sample."""

    @classmethod
    def of(cls, config: Config) -> Self | None:
        return cls(config, config.settings.lab) if config.settings.lab else None

    def update(
        self, time: float, flaw_of: Callable[[str, float], object]
    ) -> list[tuple[str, Sample]]:
        """What has become known or was corrected by `time`. NaN withdraws a sample."""
        self.origin = self.origin or datetime.now(UTC) - timedelta(days=time)
        problems = []
        try:
            if table := self._file.changed():
                self._take(table, flaw_of)
        except InputError as error:
            problems.append(f"{error} (the entries read before still count)")
        news = []
        for name, entries in self._entries.items():
            due = {at: x for at, x in entries.items() if self._day(at) <= time + SAME_TIME}
            given, self._given[name] = self._given[name], due
            changed = {at for at, _ in due.items() ^ given.items()}
            news += [(name, Sample(due.get(at, nan), self._day(at))) for at in sorted(changed)]
            self._forget_oldest(name)
        self.ages = {name: time - self._day(max(due)) for name, due in self._given.items() if due}
        self.problem = "; ".join([*problems, *self._remarks.values(), *self._silences(time)])
        return news

    def history(self, name: str) -> list[float]:
        """The signal's values so far, oldest first."""
        return [value for _, value in sorted(self._given[name].items())]

    @property
    def latest(self) -> dict[str, float]:
        return {name: due[max(due)] for name, due in self._given.items() if due}

    @property
    def contents(self) -> dict[str, float]:
        """The latest of what is in the stores, which holds until the next."""
        return {name: value for name, value in self.latest.items() if name in self._channels}

    def snapshot(self) -> dict[str, Any]:
        given = {name: list(due.items()) for name, due in self._given.items()}
        return {"dated": self._is_dated, "entries": given}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._is_dated = bool(snapshot["dated"])
        for name in self._columns.keys() & snapshot["entries"].keys():
            self._entries[name] = {int(at): float(x) for at, x in snapshot["entries"][name]}
            self._given[name] = dict(self._entries[name])

    def _take(self, table: Table, flaw_of: Callable[[str, float], object]) -> None:
        seconds, remarks, found = self._seconds(table), {}, {}
        for name, column in self._columns.items():
            try:
                values = samples(column, table)
            except ValueError as error:
                remarks[name] = f"lab.columns.{name}: {error}"
                continue
            rows = np.flatnonzero(np.isfinite(values))[-_KEPT:].tolist()
            flaws = {row: f"is {flaw}" for row in rows if (flaw := flaw_of(name, values[row]))}
            found[name] = {seconds[row]: float(values[row]) for row in rows if row not in flaws}
            flaws |= {
                row: f"{cell!r} is no plain number"
                for reference in column.references
                for row, cell in table.garbled(reference).items()
            }
            if flaws and seconds[row := max(flaws)] >= max(found[name], default=-inf):
                place = table.place(row, column.references[0])
                remarks[name] = f"{place}: the last {name} {flaws[row]}; correct it"
            self._log(unit_doubts(column, table))
        self._log(table.notes([]))
        self._is_dated, self._remarks = table.origin is not None, remarks
        self._merge(found, set(seconds))

    def _merge(self, found: dict[str, Entries], rows: set[int]) -> None:
        """A row that is gone from either end was cut off, unless it came back under a new time."""
        for name, new in found.items():
            first, last = min(rows if len(new) < _KEPT else new), max(rows)
            old = self._entries[name]
            moved = {value for at, value in new.items() if at not in old}
            kept = {
                at: value
                for at, value in old.items()
                if not first <= at <= last and value not in moved
            }
            self._entries[name] = kept | new

    def _forget_oldest(self, name: str) -> None:
        for at in sorted(self._given[name])[:-_KEPT]:
            del self._given[name][at], self._entries[name][at]

    def _silences(self, time: float) -> Iterator[str]:
        path = self._section.file
        for name, entries in self._entries.items():
            if self._day(last := max(entries, default=0)) > time + _AHEAD and entries:
                yield f"{path}: {name} has an entry for {self._label(last)}; correct its date"
            if name not in self.ages:
                yield f"{path} has no {name} so far"
            elif self.ages[name] > (patience := self._patience(name)):
                yield (
                    f"{path} has gone quiet: its last {name} is of "
                    f"{self._label(max(self._given[name]))}, over {patience:.3g} d ago"
                )

    def _patience(self, name: str) -> float:
        gaps = np.diff(sorted(self._given[name])[-10:]) / SECONDS_PER_DAY
        usual = max(2 * float(np.median(gaps)), _LEAST_PATIENCE) if len(gaps) else _FIRST_PATIENCE
        return self._section.quiet_after or usual

    def _seconds(self, table: Table) -> list[int]:
        seconds = np.round(table.times * SECONDS_PER_DAY).astype(int).tolist()
        if table.origin is None:
            return list(seconds)
        local = ((table.origin + timedelta(seconds=x)).astimezone(self._zone) for x in seconds)
        late = timedelta(days=self._section.sampled_at)
        return [round((x if x.hour or x.minute else x + late).timestamp()) for x in local]

    def _day(self, second: int) -> float:
        start = self.origin.timestamp() if self._is_dated and self.origin else 0.0
        return (second - start) / SECONDS_PER_DAY

    def _label(self, second: int) -> str:
        if not self._is_dated:
            return f"day {self._day(second):g}"
        return f"{datetime.fromtimestamp(second, self._zone):%Y-%m-%d %H:%M}"

    def _log(self, notes: list[str]) -> None:
        for note in notes:
            if note not in self.notes:
                logger.warning("%s", note)
                self.notes = [*self.notes[-_KEPT:], note]
