"""`gradostat run` as a process, on the bundled simulator."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

from mpc.config.load import load_config
from mpc.control.loop import Loop
from mpc.control.record import StepRecord
from mpc.plants.simulated import SimulatedPlant
from mpc.telemetry.history import Row
from mpc.telemetry.journal import Journal
from tests.support.daemon import FEEDS, Run, four_tanks, journal_rows, speed_for
from tests.support.opcua import wait_until
from tests.support.ports import free_port

FAST = ("--speed", speed_for(0.05))


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def stops_cleanly(run):
    run.process.terminate()
    return run.finish(5) == 0 and "Traceback" not in run.stderr


def test_a_restart_resumes_as_if_nothing_had_happened(tmp_path):
    path = four_tanks(tmp_path, simulator={"factors": {"mu_max": 0.8}, "sensors": ["substrate"]})
    for _ in range(2):
        with Run(path, *FAST, "--steps", 6, "--state-dir", tmp_path, "--json") as run:
            assert run.finish() == 0, run.stderr
            assert json.loads(run.stdout).items() >= {"steps": 6, "failed_steps": 0}.items()

    config = load_config(path)
    plant = SimulatedPlant(config)
    loop = Loop(config, plant, active=True)
    rows = journal_rows(tmp_path)
    assert [row["time"] for row in rows] == list(range(12))
    for row in rows:
        record = loop.step(row["time"])
        plant.advance(1.0)
        assert row["written"] == pytest.approx(record.written, abs=1e-3)
        assert row["columns"]["t1.biomass"] == pytest.approx(record.estimate.state[1, 0], rel=1e-3)
        assert row["inputs"]["t1.substrate"][1] == "good"
        assert row["plan"]["solver"] == "casadi"


def test_a_memory_that_makes_no_sense_does_not_keep_it_from_starting(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        journal.remember("controller", {"version": 1, "tankz": []})
        journal.append(Row(0, 0, "active", "ok", "", {}, {}), StepRecord(0, "active", "ok"), 9)
    with Run(four_tanks(tmp_path), *FAST, "--steps", 1, "--state-dir", tmp_path) as run:
        assert run.finish() == 0, run.stderr
    assert "starting afresh" in run.stderr


def test_it_serves_its_pages_and_keeps_a_second_daemon_out(tmp_path):
    path = four_tanks(tmp_path, control={"mode": "advisory"})
    with Run(path, *FAST, "--state-dir", tmp_path) as run:
        run.takes(3, outcome="ok")
        assert run.metric("mode", mode="advisory") == run.metric("mode") == 1
        assert run.metric("setpoints_written_total") == 0
        assert run.metric("solve_duration_seconds_count") >= 3
        assert run.metric("last_success_timestamp_seconds") == pytest.approx(time.time(), abs=60)
        assert run.metric("supply", species="biomass") == pytest.approx(3, abs=1e-4)
        assert run.metric("state_uncertainty", tank="t1", species="biomass") > 0
        assert run.metric("exactness_error") < 1e-3 and abs(run.metric("gap_ratio")) < 1e-3
        assert [run.get(route)[0] for route in ("/healthz", "/readyz", "/x")] == [200, 200, 404]
        assert run.get("/metrics", "POST")[0] == 405
        assert "advisory" in run.get("/")[1]

        port = run.started().rstrip("/").rpartition(":")[2]
        same_port = four_tanks(tmp_path, name="b.yaml", metrics={"listen": f"127.0.0.1:{port}"})
        with Run(path, "--state-dir", tmp_path) as twin, Run(same_port, *FAST) as other:
            assert (twin.finish(), other.finish()) == (2, 2)
            assert f"process {run.process.pid}" in twin.stderr
            assert "metrics.listen" in other.stderr
        assert stops_cleanly(run)
        assert all({"time", "level", "message"} <= json.loads(line).keys() for line in run.lines)


def test_sighup_takes_a_good_config_and_keeps_the_old_for_a_bad_one(tmp_path):
    path = four_tanks(tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"gradostat-test-{free_port()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "3000000"}

        def hears(word):
            while word not in systemd.recv(4096).decode():
                pass

        def drained():
            systemd.setblocking(False)
            try:
                while systemd.recv(4096):
                    pass
            except BlockingIOError:
                systemd.settimeout(60)

        with Run(path, *FAST, "--state-dir", tmp_path, env=env) as run:
            hears("READY=1")
            hears("WATCHDOG=1")
            path.write_text("version: [")
            run.process.send_signal(signal.SIGHUP)
            hears("RELOADING=1")
            run.until(lambda: run.metric("alarm", kind="config"))
            run.takes(2, outcome="ok")

            four_tanks(tmp_path, {"max": 0.25}, control={"period": 0.5, "horizon": 12})
            run.process.send_signal(signal.SIGHUP)
            run.until(lambda: run.metric("reloads_total", result="ok"))
            run.takes(3, outcome="ok")
            assert run.metric("alarm", kind="config") == 0
            assert len(run.workers()) == 2
            drained()
            assert stops_cleanly(run)
            hears("STOPPING=1")
    *_, before, last = rows = journal_rows(tmp_path)
    assert max(last["written"][feed] for feed in FEEDS) == pytest.approx(0.25)
    assert last["time"] - before["time"] == 0.5
    assert sorted(row["time"] for row in rows) == [row["time"] for row in rows]


def test_a_hung_solver_stops_neither_the_metrics_nor_sigterm(tmp_path):
    path = four_tanks(tmp_path, supervisor={"deadline": "10000 d"})
    with Run(path, *FAST) as run:
        run.takes(1)
        workers = run.workers()
        workers[0].suspend()
        run.until(lambda: time.time() - run.metric("last_success_timestamp_seconds") > 0.5)
        assert run.get("/healthz")[0] == 200
        assert stops_cleanly(run)
    assert all(map(gone, workers))


def test_a_hung_solver_does_not_outlive_a_killed_daemon(tmp_path):
    with Run(four_tanks(tmp_path), *FAST) as run:
        run.takes(1)
        workers = run.workers()
        workers[0].suspend()
    wait_until(lambda: all(map(gone, workers)))


def test_sigterm_during_the_start_is_a_clean_end(tmp_path):
    with Run(four_tanks(tmp_path), *FAST) as run:
        run.until(run.workers)[0].suspend()
        assert stops_cleanly(run)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_while_the_command_loads_does_not_kill_it(tmp_path, number):
    program = f"""
import os, sys
import mpc.cli
def on_import(event, details):
    if event == "import" and details[0] == "typer":
        os.kill(os.getpid(), {number})
        print("signalled")
sys.addaudithook(on_import)
mpc.cli.main()
"""
    arguments = map(str, ("run", four_tanks(tmp_path), *FAST, "--steps", 2))
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
    )
    assert "signalled" in done.stdout
    assert f"after {2 if number == signal.SIGHUP else 0} steps" in done.stdout


def test_each_config_has_a_state_directory_of_its_own(tmp_path):
    env = {"XDG_STATE_HOME": str(tmp_path / "home"), "STATE_DIRECTORY": ""}
    paths = [four_tanks(tmp_path, name=name) for name in ("a.yaml", "b.yaml")]
    with Run(paths[0], "--steps", 1, env=env) as a, Run(paths[1], "--steps", 1, env=env) as b:
        assert (a.finish(), b.finish()) == (0, 0)
    assert [len(journal_rows(f)) for f in (tmp_path / "home" / "gradostat").iterdir()] == [1, 1]


def test_control_returns_when_the_spare_hangs_too(tmp_path):
    with Run(four_tanks(tmp_path), *FAST, "--state-dir", tmp_path) as run:
        run.takes(1, outcome="ok")
        worker, spare = run.workers()
        run.until(lambda: spare.cpu_percent(0.5) == 0)
        spare.suspend()
        worker.suspend()
        run.until(lambda: gone(worker) and gone(spare))
        run.takes(1, outcome="ok")
    seen = {(row["mode"], row["outcome"]) for row in journal_rows(tmp_path)}
    assert seen - {("standby", "late")} == {("active", "ok"), ("holding", "late")}
