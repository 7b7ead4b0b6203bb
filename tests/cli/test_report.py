"""`gradostat report` on the journal of a real run."""

import csv
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.daemon import Run, four_tanks, journal_rows
from tests.support.results import result_of


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    config = four_tanks(folder)
    with Run(config, "--speed", 1e6, "--steps", 8, "--state-dir", folder / "state") as run:
        assert run.finish() == 0, run.stderr
    config.unlink()
    return folder / "state"


def test_page_needs_only_the_journal(state, tmp_path, capfd):
    summary = result_of(capfd, "report", "--state-dir", state, "--out", tmp_path, "--from", "1 d")
    assert summary["steps"] == 8
    page = (tmp_path / "journal.html").read_text()
    assert all(text in page for text in ("Tanks and pipes", "Biomass fed to t4", "UTC"))


def test_csv_holds_the_span_in_full_precision(state, tmp_path, capfd):
    rows = journal_rows(state)[2:5]
    first, last = (datetime.fromtimestamp(rows[at]["wall_time"], UTC) for at in (0, -1))
    margin = timedelta(microseconds=5)
    span = ["--from", (first - margin).isoformat(), "--to", (last + margin).isoformat()]
    result_of(capfd, "report", state, "--out", tmp_path, "--csv", *span)
    exported = list(csv.DictReader((tmp_path / "journal.csv").read_text().splitlines()))
    assert [float(row["t1.substrate"]) for row in exported] == [
        row["columns"]["t1.substrate"] for row in rows
    ]


def test_a_date_takes_in_its_whole_day(state, tmp_path, capfd):
    day = datetime.fromtimestamp(journal_rows(state)[-1]["wall_time"]).date()
    assert result_of(capfd, "report", state, "--out", tmp_path, "--to", day)["steps"] == 8


@pytest.mark.parametrize(
    ("span", "remedy"),
    [
        (["--from", "yesterday"], "12h"),
        (["--from", "5"], "12h"),
        (["--to", "2001-01-01"], "widen"),
        (["--from", "1h", "--to", "2h"], "swap"),
    ],
)
def test_bad_span_is_explained(state, capfd, span, remedy):
    assert remedy in result_of(capfd, "report", state, *span, code=2)["error"]


def test_folder_without_a_journal(tmp_path, capfd):
    assert "--state-dir" in result_of(capfd, "report", tmp_path, code=2)["error"]


AS_ON_WINDOWS = """
import asyncio, os, signal, subprocess, sys  # These know the true platform.
sys.modules["fcntl"] = None
del signal.pthread_sigmask, signal.setitimer, signal.SIGHUP, signal.SIGALRM, signal.SIGKILL, os.fork
from mpc.cli import main
main()
"""


def test_without_posix_it_still_works_and_the_services_say_what_they_need(state, tmp_path):
    def as_on_windows(*arguments):
        command = [sys.executable, "-c", AS_ON_WINDOWS, *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    report = as_on_windows("report", "--state-dir", state, "--out", tmp_path, "--json")
    assert json.loads(report.stdout)["steps"] == 8
    for service in ("run", "plant"):
        refused = as_on_windows(service)
        assert refused.returncode == 1
        assert "need POSIX" in refused.stderr and "Traceback" not in refused.stderr
