"""The commands against OPC UA servers: the soft PLC as a process, and node-opcua."""

import json
import socket
import time

import numpy as np
import pytest

from mpc.cli import invoke
from mpc.config.load import load_config
from mpc.control.loop import Loop
from mpc.daemon.soft_plc import soft_plc
from mpc.plants.simulated import SimulatedPlant
from plant_sim.plc.security import PlcSecurity
from tests.support.daemon import (
    FEEDS,
    PATIENCE,
    STATES,
    Command,
    Run,
    four_tanks,
    journal_rows,
    opcua_section,
    speed_for,
)
from tests.support.opcua import identity, wait_until
from tests.support.opcua_node import NodeServer
from tests.support.ports import free_endpoint

ACTIVE = {"mode": "active"}
FAST = ("--speed", speed_for(0.1))


def test_two_processes_reach_the_trajectory_of_a_simulation(tmp_path):
    path = four_tanks(tmp_path, opcua=opcua_section(free_endpoint()), control=ACTIVE)
    speed = ("--speed", speed_for(0.25))
    with Command("plant", path, *speed) as plant:
        plant.until(lambda: "Serving" in plant.stderr)
        with Run(path, *speed, "--state-dir", tmp_path) as run:
            run.until(lambda: run.metric("steps_total", outcome="ok") >= 24)
        plant.process.terminate()
        assert plant.finish(5) == 0

    config, rows = load_config(path), journal_rows(tmp_path)
    simulator, simulated = SimulatedPlant(config), []
    loop = Loop(config, simulator, active=True)
    for day in range(round(rows[-1]["time"]) + 1):
        simulated.append(simulator.twin.state.ravel())
        loop.step(float(day))
        simulator.advance(1.0)
    # A write lands a little into its period, which shows while the initial transient lasts.
    for row in rows[12:]:
        measured = [row["inputs"][name][0] for name in STATES]
        assert measured == pytest.approx(simulated[round(row["time"])], abs=0.03)


def test_it_waits_for_an_absent_server_and_by_default_only_advises(tmp_path):
    path = four_tanks(tmp_path, opcua=opcua_section(free_endpoint(), "permit", "heartbeat"))
    writes = []
    with Run(path, *FAST, "--state-dir", tmp_path) as run:
        run.takes(2, outcome="unreachable")
        assert (run.get("/healthz")[0], run.get("/readyz")[0]) == (200, 503)
        assert run.metric("connected") == 0
        with soft_plc(load_config(path), FAST[1], on_write=writes.append):
            run.takes(3, outcome="ok")
            assert run.metric("mode", mode="advisory") == run.metric("connected") == 1
    assert writes == []
    first, second, *_ = (row["time"] for row in journal_rows(tmp_path) if row["inputs"])
    assert first == 0 < second


def test_sigterm_does_not_wait_for_a_server_that_never_answers(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(PATIENCE)
        opcua = opcua_section(f"opc.tcp://127.0.0.1:{mute.getsockname()[1]}", timeout="2 min")
        with Run(four_tanks(tmp_path, opcua=opcua), *FAST) as run, mute.accept()[0]:
            run.process.terminate()
            assert run.finish(5) == 0


def test_after_a_restart_the_plants_time_has_gone_on(tmp_path):
    path = four_tanks(tmp_path, opcua=opcua_section(free_endpoint()), control=ACTIVE)
    with soft_plc(load_config(path), FAST[1]):
        for _ in range(2):
            with Run(path, *FAST, "--steps", 2, "--state-dir", tmp_path) as run:
                assert run.finish() == 0
    _, before, after, _ = journal_rows(tmp_path)
    away = (after["wall_time"] - before["wall_time"]) / 0.1
    assert away > 5
    assert after["time"] - before["time"] == pytest.approx(away, rel=0.5)
    assert run.events("resume")


@pytest.mark.parametrize("encrypted", [False, True])
def test_it_controls_through_node_opcua(tmp_path, encrypted):
    tags = {name: {"type": "Float", "value": 0.8, "writable": False} for name in STATES}
    tags |= {name: {"type": "Float", "value": 0.0} for name in FEEDS}
    tags |= {"permit": {"type": "Boolean", "value": True}}
    tags |= {"heartbeat": {"type": "Int16", "value": 0}}
    theirs, ours = None, "none"
    if encrypted:
        server, client = identity(tmp_path, "server"), identity(tmp_path, "client")
        theirs = PlcSecurity(*server, [client.certificate], "mpc", "s3cret word")
        ours = {key: str(file) for key, file in client._asdict().items()}
        ours |= {"server_certificate": str(server.certificate)}
        ours |= {"user": {"name": "mpc", "password_env": "PLC_PASSWORD"}}
    with NodeServer(tags, security=theirs, limit=4) as node:
        opcua = opcua_section(node.endpoint, "permit", "heartbeat", security=ours, timeout="30 s")
        path = four_tanks(tmp_path, {"max": 0.6}, opcua=opcua, control=ACTIVE)
        env = {"PLC_PASSWORD": "s3cret word"}
        with Run(path, *FAST, "--state-dir", tmp_path, env=env) as run:
            run.takes(15, outcome="ok")
            for name, value in zip(STATES, np.random.default_rng(0).uniform(0, 9, 8), strict=True):
                node.set(name, value)
            run.takes(8, outcome="ok")
            node.set("permit", False)
            run.until(lambda: run.metric("mode", mode="standby"))
            assert run.metric("bad_readings_total") == 0
            expiry = run.metric("certificate_expiry_timestamp_seconds", role="client")
            assert (expiry or 0) > time.time() if encrypted else expiry is None
            assert "s3cret" not in run.stderr + run.get("/metrics")[1]
        written = [row["written"] for row in journal_rows(tmp_path) if row["written"]]
        assert [node.get(feed) for feed in FEEDS] == [written[-1][feed] for feed in FEEDS]
        assert 0 < max(max(each.values()) for each in written) <= 0.6
        assert node.get("heartbeat") == len(written)


def test_check_shows_every_tag_and_writes_nothing(tmp_path, capfd):
    faults = [{"kind": "bad", "tag": "t2.biomass"}]
    opcua = opcua_section(free_endpoint(), "heartbeat")
    path = four_tanks(tmp_path, opcua=opcua, control=ACTIVE, plant={"faults": faults})
    assert invoke(["check", str(path)]) == 1
    assert "Connection refused" in capfd.readouterr().err
    writes = []
    with soft_plc(load_config(path), 1, on_write=writes.append) as plc:
        assert invoke(["check", str(path), "--json"]) == 1
        found = json.loads(capfd.readouterr().out)
        plc.clear()
        assert invoke(["check", str(path)]) == 0
    assert found["problems"] == ["t2.biomass is bad: BadSensorFailure"]
    assert any("no permit" in warning for warning in found["warnings"])
    lines = [line.split()[:6] for line in capfd.readouterr().out.splitlines()]
    assert ["t1.biomass_in", "Double", "read/write", "0", "kg/m3", "good"] in lines
    assert writes == []


def test_certificates_from_the_command_secure_both_ends(tmp_path, capfd):
    for name in ("client", "plc", "stranger"):
        assert invoke(["certificate", str(tmp_path / f"{name}.der")]) == 0
    assert invoke(["certificate", str(tmp_path / "client.der")]) == 2
    endpoint = free_endpoint()

    def trusting(server):
        security = {"certificate": "client.der", "key": "client.key", "server_certificate": server}
        plant = {"security": {"certificate": "plc.der", "key": "plc.key"}}
        return four_tanks(tmp_path, opcua=opcua_section(endpoint, security=security), plant=plant)

    with soft_plc(load_config(trusting("plc.der")), 1):
        assert invoke(["check", str(trusting("plc.der"))]) == 0
        assert invoke(["check", str(trusting("stranger.der"))]) == 1
    assert "export it there" in capfd.readouterr().err


def test_the_plc_takes_over_with_its_local_setpoints(tmp_path):
    opcua = opcua_section(free_endpoint(), "heartbeat")
    plant = {"watchdog": "20 d", "local": {FEEDS[0]: "125 mg/L"}}
    path = four_tanks(tmp_path, opcua=opcua, control=ACTIVE, plant=plant)
    with soft_plc(load_config(path), FAST[1]) as plc, Run(path, *FAST) as run:
        run.until(lambda: plc.value(FEEDS[0]) > 0.2 and plc.value("heartbeat") > 0)
        run.process.kill()
        run.finish()
        wait_until(lambda: plc.value(FEEDS[0]) == pytest.approx(0.125))


@pytest.mark.parametrize(
    ("untagged", "tanks", "message"),
    [
        ([FEEDS[1]], {}, "t2.biomass_in is a decision"),
        (STATES, {"t1": {"initial": None}}, "nothing to start"),
    ],
)
def test_tags_that_cannot_work_are_a_config_error(tmp_path, capfd, untagged, tanks, message):
    opcua = opcua_section(free_endpoint())
    for name in untagged:
        del opcua["tags"][name]
    path = four_tanks(tmp_path, opcua=opcua, control=ACTIVE, tanks=tanks)
    assert invoke(["check", str(path)]) == 2
    assert message in capfd.readouterr().err
    with Run(path, *FAST) as run:
        assert run.finish() == 2
        assert message in run.stderr
