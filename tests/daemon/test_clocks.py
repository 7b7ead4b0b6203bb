import os
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mpc.config.load import load_config
from mpc.daemon.soft_plc import soft_plc
from tests.support.daemon import Run, four_tanks, journal_rows, opcua_section, speed_for
from tests.support.ports import free_endpoint
from tests.support.results import ROOT

# Loaded into the daemon's process, it shifts the wall clock by the seconds in a file's name.
SHIFTED_CLOCK = """
import os, time
real = time.time
time.time = lambda: real() + int(os.listdir({folder!r})[0])
"""
YEAR = 365 * 86400


def test_jumps_of_the_wall_clock_move_neither_the_schedule_nor_the_history(tmp_path):
    shift = tmp_path / "shift" / "0"
    shift.parent.mkdir()
    shift.touch()
    (tmp_path / "sitecustomize.py").write_text(SHIFTED_CLOCK.format(folder=str(shift.parent)))
    path = four_tanks(
        tmp_path, opcua=opcua_section(free_endpoint()), journal={"retention": "1000 d"}
    )
    speed, env = speed_for(0.1), {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    with (
        soft_plc(load_config(path), speed),
        Run(path, "--speed", speed, "--state-dir", tmp_path, env=env) as run,
    ):
        for seconds in (10 * YEAR, -10 * YEAR, 3600):
            run.takes(3, outcome="ok")
            shift = shift.rename(shift.with_name(str(seconds)))
        run.takes(3, outcome="ok")
    rows = journal_rows(tmp_path)
    assert np.ptp([row["wall_time"] for row in rows]) > 19 * YEAR
    assert rows[0]["time"] == 0
    assert all(1 <= days < 600 for days in np.diff([row["time"] for row in rows]))


def test_a_series_with_timestamps_follows_the_calendar_at_both_ends(tmp_path):
    origin = datetime.now(UTC) - timedelta(days=2.5)
    lines = [f"{origin + timedelta(days=day):%Y-%m-%dT%H:%M:%SZ},{day},0,1" for day in range(5)]
    (tmp_path / "feed.csv").write_text("\n".join(["time,s1,s3,s4", *lines]))
    opcua = opcua_section(free_endpoint(), "t1.substrate_in")
    path = four_tanks(tmp_path, series={"file": "feed.csv"}, opcua=opcua)
    with soft_plc(load_config(path), 1), Run(path, "--steps", 1, "--state-dir", tmp_path) as run:
        assert run.finish() == 0
    (row,) = journal_rows(tmp_path)
    assert row["time"] == pytest.approx(2.5, abs=0.01)
    assert row["inputs"]["t1.substrate_in"] == [2, "good"]
