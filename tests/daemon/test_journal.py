import contextlib
import sqlite3
from datetime import UTC, datetime

import pytest

from mpc.control.record import StepRecord
from mpc.errors import InputError
from mpc.telemetry.history import Row
from mpc.telemetry.journal import Journal, read_history

NAME = "Faulturm Süd'); DROP TABLE steps; --"


@pytest.fixture
def journal(tmp_path):
    with contextlib.closing(Journal(tmp_path)) as journal:
        yield journal


def append(journal, times, keep=1000):
    for time in times:
        row = Row(time, 86400.0 * time, "active", "ok", "x" * 900, {"limit": NAME}, {NAME: time})
        journal.append(row, StepRecord(time, "active", "ok"), keep)


def test_a_span_reads_back_as_it_was_written(journal, tmp_path):
    append(journal, range(10))
    history = read_history(tmp_path, *(datetime(1970, 1, day, tzinfo=UTC) for day in (3, 5)))
    assert history.column(NAME).tolist() == [2, 3, 4]
    assert history[0].alarms == {"limit": NAME}


def test_retention_counts_steps_so_a_jump_of_the_clock_wipes_nothing(journal, tmp_path):
    append(journal, [*range(10), 90_000], keep=4)
    assert read_history(tmp_path).times.tolist() == [7, 8, 9, 90_000]


def test_rows_wait_out_a_full_disk(journal, tmp_path):
    append(journal, [0])
    journal._database.execute("PRAGMA max_page_count = 1")
    time = 0
    while journal.problem is None:
        append(journal, [time := time + 1])
    assert "full" in journal.problem
    append(journal, [time + 1])
    assert journal.problem is None
    assert read_history(tmp_path).times.tolist() == list(range(time + 2))


def test_a_damaged_journal_is_kept_aside(journal, tmp_path):
    journal.path.write_bytes(b"not a database" * 100)
    assert journal.recall("controller") is None
    append(journal, [0])
    assert len(read_history(tmp_path)) == 1
    assert [path.stat().st_size for path in tmp_path.glob("*.damaged-*")] == [1400]


@pytest.mark.parametrize("garbage", [b'{"ver', b'{"\xff": 1}'])
def test_so_is_one_whose_damage_sqlite_cannot_see(journal, tmp_path, garbage):
    append(journal, [0])
    with contextlib.closing(sqlite3.connect(journal.path)) as database, database:
        database.execute("UPDATE steps SET columns = CAST(? AS TEXT)", (garbage,))
    with pytest.raises(InputError, match="damaged row"):
        read_history(tmp_path)
    assert journal.latest(5) == []
    append(journal, [1])
    assert read_history(tmp_path).times.tolist() == [1]
    assert list(tmp_path.glob("*.damaged-*"))


def test_a_journal_that_is_deleted_is_begun_again(journal, tmp_path):
    journal.remember("outline", {"name": "x"})
    append(journal, [0])
    for path in tmp_path.iterdir():
        path.unlink()
    append(journal, [1])
    assert read_history(tmp_path).times.tolist() == [1]
    assert journal.recall("outline") == {"name": "x"}


def test_a_journal_of_a_later_release_is_left_alone(journal, tmp_path):
    with contextlib.closing(sqlite3.connect(journal.path)) as database:
        database.execute("PRAGMA user_version = 2")
    for use in (lambda: journal.recall("controller"), lambda: read_history(tmp_path)):
        with pytest.raises(InputError, match="format 2"):
            use()
