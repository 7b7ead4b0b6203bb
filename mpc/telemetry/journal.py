"""The daemon's record of every step, in SQLite. docs/journal.md gives the format."""

import json
import logging
import math
import os
import shutil
import sqlite3
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from mpc.control.record import StepRecord
from mpc.errors import InputError
from mpc.telemetry.history import History, Row
from mpc.telemetry.outline import PlantOutline

logger = logging.getLogger(__name__)

FILE_NAME = "journal.sqlite"
SCHEMA_VERSION = 1
_BACKLOG_ROWS = 1000
_ROWS_ON_A_FULL_DISK = 10  # In one transaction.
_RESERVE_BYTES = 8 * 2**20  # Twice the write-ahead log, which must be copied before it can go.
_ROW = "time, wall_time, mode, outcome, reason, alarms, columns"
_SCHEMA = f"""
BEGIN;
CREATE TABLE steps (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    wall_time REAL NOT NULL,
    mode TEXT NOT NULL,
    outcome TEXT NOT NULL,
    reason TEXT NOT NULL,
    alarms TEXT NOT NULL,
    columns TEXT NOT NULL,
    inputs TEXT NOT NULL,
    plan TEXT,
    written TEXT NOT NULL
);
CREATE INDEX steps_by_wall_time ON steps (wall_time);
CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


class _Reserve:
    """A file that does nothing but keep room on the disk."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def take(self, share: float) -> None:
        """Grow to the full size, or to this share of the room that there would be without it."""
        with suppress(OSError), self._path.open("ab", buffering=0) as file:
            held = file.tell()
            room = held + shutil.disk_usage(self._path).free
            if (lacking := min(_RESERVE_BYTES, int(share * room)) - held) > 0:
                file.write(os.urandom(lacking))  # Zeros take no room on a disk that compresses.

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()


class Journal:
    """Each step is one transaction, synced to the disk.

    A disk that fails never raises: `problem` says what is wrong, and the rows wait in memory for
    the next step that can write them.
    """

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / FILE_NAME
        self.problem: str | None = None
        self._reserve = _Reserve(state_dir / "journal.reserve")
        self._database: sqlite3.Connection | None = None
        self._backlog: deque[tuple[Any, ...]] = deque(maxlen=_BACKLOG_ROWS)
        self._memory: dict[str, str] = {}
        self._saved: dict[str, str] = {}

    def recall(self, key: str) -> Any:
        """What was last remembered under `key`, or None."""
        with self._surviving():
            return _recall(self._open(), key)
        return None

    def remember(self, key: str, value: Any) -> None:
        """Store `value` together with the next row."""
        self._memory[key] = json.dumps(value)

    def latest(self, count: int) -> list[Row]:
        with self._surviving():
            query = f"SELECT {_ROW} FROM steps ORDER BY id DESC LIMIT ?"
            return [_row(*fields) for fields in self._open().execute(query, (count,))][::-1]
        return []

    def append(self, row: Row, record: StepRecord, keep: int) -> None:
        """Commit the step, and drop all but the newest `keep` rows.

        Counting rows, not dates, keeps a jump of the wall clock from wiping the history.
        """
        self._backlog.append(_fields(row, record))
        with self._surviving():
            self._commit(keep, _BACKLOG_ROWS)
        if self.problem is None:
            self._reserve.take(share=0.5)
        elif self._may_hold(keep):
            self._trade_old_rows_for_new(keep)

    def _commit(self, keep: int, most: int) -> None:
        """Drop and add at most so many rows, so that a shorter retention cannot stall one step."""
        rows = list(islice(self._backlog, most))
        with self._open() as database:
            database.execute(
                "DELETE FROM steps WHERE id <= (SELECT max(id) FROM steps) - ? "
                "AND id < (SELECT min(id) FROM steps) + ?",
                (keep - len(rows), most),
            )
            database.executemany(
                f"INSERT INTO steps ({_ROW}, inputs, plan, written) VALUES (?,?,?,?,?,?,?,?,?,?)",
                rows,
            )
            unsaved = self._memory.items() - self._saved.items()
            database.executemany("REPLACE INTO memory VALUES (?, ?)", unsaved)
        for _ in rows:
            self._backlog.popleft()
        self._saved = dict(self._memory)
        self.problem = None

    def _may_hold(self, rows: int) -> bool:
        """Whether so many rows are stored. On a full disk even that may be past finding out."""
        with self._surviving():
            query = "SELECT (SELECT max(id) FROM steps) - (SELECT min(id) FROM steps) + 1"
            return (self._open().execute(query).fetchone()[0] or 0) >= rows
        return True

    def _trade_old_rows_for_new(self, keep: int) -> None:
        """Deleting takes room too. The reserve is spent on that alone, never on a longer file."""
        self._reserve.release()
        if self._may_hold(keep):
            with self._surviving():
                while self._backlog:
                    self._open().execute("PRAGMA wal_checkpoint(TRUNCATE)")
                    self._commit(keep, _ROWS_ON_A_FULL_DISK)
        self._reserve.take(share=0.5 if self.problem is None else 1.0)

    def close(self) -> None:
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.close()
            self._database, self._saved = None, {}

    def _open(self) -> sqlite3.Connection:
        if self._database is not None and not self.path.exists():
            self.close()  # It was deleted to make room, and rows written to it would be lost.
        if self._database is None:
            self._database = database = sqlite3.connect(self.path, timeout=0.2)
            database.text_factory = _text
            version = _version(database, self.path)
            database.execute("PRAGMA journal_mode = WAL")  # A report may read while we write.
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA cache_size = -256")
            if version == 0:
                database.executescript(_SCHEMA)
        return self._database

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            self.problem = f"cannot write {self.path}: {error}; check the disk and its free space"
            self.close()
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                self._set_aside()
        except json.JSONDecodeError:  # SQLite keeps no checksums, so it cannot see this damage.
            self.close()
            self._set_aside()

    def _set_aside(self) -> None:
        aside = f"{self.path}.damaged-{time.time_ns()}"
        for suffix in ("", "-wal", "-shm"):
            with suppress(OSError):
                Path(f"{self.path}{suffix}").rename(aside + suffix)
        logger.error("The journal is damaged. It is kept as %s, and a new one is begun", aside)


def read_history(
    state_dir: Path, start: datetime | None = None, end: datetime | None = None
) -> History:
    """The steps taken from `start` to `end` by the wall clock, also while the daemon runs."""
    span = (start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf)
    query = f"SELECT {_ROW} FROM steps WHERE wall_time BETWEEN ? AND ? ORDER BY id"
    with _reading(state_dir) as database:
        return History(rows=(_row(*fields) for fields in database.execute(query, span)))


def read_outline(state_dir: Path) -> PlantOutline:
    """The plant as the daemon's latest config described it."""
    with _reading(state_dir) as database:
        outline = _recall(database, "outline")
    if outline is None:
        raise InputError(f"{state_dir}: the journal holds no step yet; wait for the first")
    return PlantOutline.from_json(outline)


@contextmanager
def _reading(state_dir: Path) -> Iterator[sqlite3.Connection]:
    path = Path(state_dir) / FILE_NAME
    if not path.is_file():
        raise InputError(f"{state_dir} holds no {FILE_NAME}; give the --state-dir of a run")
    uri = f"{path.resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            _version(database, path)
    except sqlite3.Error:
        # With no daemon and no right to write beside the journal, it can be read only so.
        uri += "" if Path(f"{path}-wal").exists() else "&immutable=1"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.text_factory = _text
            _version(database, path)
            yield database
    except sqlite3.Error as error:
        raise InputError(f"cannot read {path}: {error}; check who may read it") from None
    except json.JSONDecodeError:
        raise InputError(f"{path} has a damaged row; ask for a span without it") from None


def _version(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > SCHEMA_VERSION:
        raise InputError(
            f"{path} has format {version}, and this release knows {SCHEMA_VERSION}; "
            "upgrade gradostat-mpc, or give another --state-dir"
        )
    return version


def _text(stored: bytes) -> str:
    """Damaged bytes become a character that JSON forbids, and so are found as damage."""
    return stored.decode(errors="replace").replace("\ufffd", "\0")


def _recall(database: sqlite3.Connection, key: str) -> Any:
    found = database.execute("SELECT value FROM memory WHERE key = ?", (key,)).fetchone()
    return json.loads(found[0]) if found else None


def _row(
    time: float, wall_time: float, mode: str, outcome: str, reason: str, alarms: str, columns: str
) -> Row:
    return Row(time, wall_time, mode, outcome, reason, json.loads(alarms), json.loads(columns))


def _fields(row: Row, record: StepRecord) -> tuple[Any, ...]:
    inputs = {
        name: [_finite(reading.value), doubt.flaw if (doubt := record.doubts.get(name)) else "good"]
        for name, reading in record.readings.items()
    }
    plan = None
    if made := record.plan:
        numbers = ("objective", "relaxed_objective", "gap", "exactness_error", "solve_seconds")
        summary: dict[str, Any] = {key: _finite(getattr(made, key)) for key in numbers}
        plan = _json(summary | {"solver": made.solver, "violations": made.violations})
    words = (row.time, row.wall_time, row.mode, row.outcome, row.reason)
    return *words, _json(row.alarms), _json(row.values), _json(inputs), plan, _json(record.written)


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _json(mapping: Mapping[str, Any]) -> str:
    return json.dumps(dict(mapping), separators=(",", ":"))
