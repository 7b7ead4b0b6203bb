"""What users stored with a release must open whole in every later one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from mpc.cli import invoke
from tests.support.daemon import Run, four_tanks, journal_rows, speed_for


def test_a_journal_of_format_1_is_reported_and_resumed(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.executescript((Path(__file__).parent / "journal-1.sql").read_text())
    stored = journal_rows(tmp_path)
    out = tmp_path / "out"
    assert invoke(["report", "--state-dir", str(tmp_path), "--out", str(out), "--csv"]) == 0
    assert len((out / "journal.csv").read_text().splitlines()) == 1 + len(stored)

    path = four_tanks(tmp_path, simulator={"factors": {"mu_max": 0.8}, "sensors": ["substrate"]})
    with Run(path, "--speed", speed_for(2), "--steps", 1, "--state-dir", tmp_path) as run:
        assert run.finish() == 0, run.stderr
    *kept, resumed = journal_rows(tmp_path)
    assert kept == stored
    assert (resumed["time"], resumed["outcome"]) == (3, "ok")
    assert "afresh" not in run.stderr
