"""The client through outages, restarts and bad links."""

import gc
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import AsyncMock

import psutil
import pytest
from asyncua import Client

from mpc.plants.opcua import session
from mpc.plants.protocol import PlantUnreachable
from tests.support.opcua import answered, client, wait_until


def test_a_server_absent_at_the_start_is_found_later(plant, rig):
    rig.plc.inject("outage")
    with pytest.raises(PlantUnreachable, match="refused"):
        plant.read()
    assert not plant.connected
    rig.plc.clear()
    assert plant.read()["feed"].value == 1.0
    assert (plant.connected, plant.reconnects) == (True, 0)


def test_a_restart_with_a_new_namespace_index_costs_no_read(plant, rig):
    def through_index_two_to_nine():
        tags = {str(index): f"ns={index};s=Feed" for index in range(2, 10)}
        with client(rig.plc.endpoint, tags) as fixed:
            return [index for index, reading in fixed.read().items() if reading.quality == "good"]

    plant.read()
    before = through_index_two_to_nine()
    rig.plc.inject("restart", duration=0)
    assert {reading.quality for reading in plant.read().values()} == {"good"}
    assert plant.write({"feed": 2.0}) == {}
    assert plant.reconnects == 1
    after = through_index_two_to_nine()
    assert len(before) == len(after) == 1 and before != after


def test_namespaces_that_move_under_a_live_session_are_followed(plant, rig, monkeypatch):
    plant.read()
    monkeypatch.setattr(rig.plc, "_stop_listening", AsyncMock())
    rig.plc.inject("restart", duration=0)
    assert {reading.quality for reading in plant.read().values()} == {"good"}
    assert plant.write({"feed": 2.0}) == {}
    assert plant.reconnects == 0


def test_a_write_decided_before_a_restart_is_not_made_after_it(plant, rig):
    plant.read()
    rig.plc.inject("restart", duration=0)
    with pytest.raises(PlantUnreachable):
        plant.write({"feed": 2.0})
    plant.read()
    assert rig.writes == []


def test_a_write_that_timed_out_is_not_sent_again(rig, relay):
    with client(relay.endpoint, rig.tags, timeout="500 ms") as plant:
        answered(plant.read)
        relay.black_hole()
        with pytest.raises(PlantUnreachable, match=r"no answer within 0\.5 s"):
            plant.write({"feed": 2.125})
        relay.restore()
        assert answered(plant.read)["feed"].value == 1.0
    assert relay.sent.count(struct.pack("<d", 2.125)) == 1
    assert rig.writes == []


def test_a_write_that_timed_out_while_connecting_is_never_sent(rig, relay):
    relay.slow(0.2)
    with client(relay.endpoint, rig.tags, timeout="1 s") as plant:
        with pytest.raises(PlantUnreachable, match="no answer"):
            plant.write({"feed": 2.0})
        assert (
            answered(plant.read)["feed"].value == 1.0
        )  # Slower than the timeout, yet it connects.
    assert rig.writes == []


def test_a_lost_link_leaves_no_session_behind(rig, relay):
    with client(relay.endpoint, rig.tags, timeout="1 s") as plant:
        answered(plant.read)
        relay.black_hole()
        with pytest.raises(PlantUnreachable):
            plant.read()
        assert rig.plc.sessions == 1
        relay.restore()
        answered(plant.read)
        assert (plant.reconnects, rig.plc.sessions) == (1, 1)


def test_one_slow_reply_is_not_a_lost_connection(plant, rig):
    plant.read()
    rig.plc.inject("slow", value=1.3)
    assert plant.read()["feed"].quality == "good"
    assert plant.reconnects == 0


def test_session_and_channel_outlast_their_timeouts_while_the_caller_computes(rig, monkeypatch):
    monkeypatch.setattr(rig.plc._services, "min_session_timeout_ms", 0)
    monkeypatch.setattr(session, "SESSION_SECONDS", 2.0)
    monkeypatch.setattr(session, "CHANNEL_SECONDS", 1.0)
    with client(rig.plc.endpoint, rig.tags) as plant:
        plant.read()
        time.sleep(3.5)  # The caller's thread is away for longer than either lasts.
        assert plant.write({"feed": 2.0}) == {}
        assert plant.reconnects == 0


def test_a_failed_renewal_leads_to_a_new_connection(rig, monkeypatch):
    open_channel = Client.open_secure_channel

    async def never_renews(self, renew=False):
        if renew:
            raise TimeoutError
        await open_channel(self)

    monkeypatch.setattr(Client, "open_secure_channel", never_renews)
    monkeypatch.setattr(session, "CHANNEL_SECONDS", 0.4)
    with client(rig.plc.endpoint, rig.tags) as plant:
        answered(plant.read)
        wait_until(lambda: not plant.connected)
        assert answered(plant.read)["feed"].quality == "good"
        assert plant.reconnects >= 1


@pytest.mark.parametrize("connected_first", [True, False])
def test_close_from_another_thread_cuts_a_call_short(rig, relay, connected_first):
    plant = client(relay.endpoint, rig.tags, timeout="5 min")
    if connected_first:
        plant.read()
    relay.black_hole()
    already_sent = len(relay.sent)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(plant.read)
        wait_until(lambda: len(relay.sent) > already_sent)
        plant.close()
        assert isinstance(call.exception(timeout=20), PlantUnreachable)
    plant.close()
    with pytest.raises(PlantUnreachable, match="closed"):
        plant.write({"feed": 2.0})


def test_reconnects_leak_no_socket_thread_or_session(rig, relay):
    def usage_after(reconnects):
        for _ in range(reconnects):
            relay.cut()
            with pytest.raises(PlantUnreachable):
                plant.read()
            relay.restore()
            plant.read()
        wait_until(lambda: relay.connections == rig.plc.sessions == 1)
        gc.collect()
        held = sum(type(thing) in (session.Session, Client) for thing in gc.get_objects())
        return psutil.Process().num_fds(), threading.active_count(), held

    threads = threading.active_count()
    with client(relay.endpoint, rig.tags) as plant:
        early, late = usage_after(3), usage_after(30)
        assert all(after <= before for before, after in zip(early, late, strict=True))
        assert plant.reconnects == 32
    wait_until(lambda: threading.active_count() <= threads and rig.plc.sessions == 0)
