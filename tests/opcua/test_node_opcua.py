"""The client against node-opcua, which shares no code with it and enforces types and limits."""

import pytest

from mpc.plants.opcua import session
from mpc.plants.protocol import PlantUnreachable
from plant_sim.plc.security import PlcSecurity
from tests.support.opcua import answered, client, pinned, wait_until
from tests.support.opcua_node import NodeServer
from tests.support.opcua_relay import Relay

SERVED = {
    "level": {"type": "Float", "value": 250.0, "writable": False},
    "feed": {"type": "Float", "value": 1.0},
    "real": {"type": "Float", "value": None, "subtype": "REAL"},
    "number": {"type": "Int32", "value": 1, "declared": "Number"},
    "speed": {"type": "UInt16", "value": 1},
    "pump": {"type": "Boolean", "value": False},
    "heartbeat": {"type": "Byte", "value": 0},
    "valves": {"type": "Float", "value": [1.0, 2.0, 3.0]},
}
TAGS = {name: NodeServer.node(name) for name in SERVED}
TAGS["valves"] = {"node": TAGS["valves"], "index": 1}


@pytest.fixture(scope="module")
def server():
    with NodeServer(SERVED, limit=3, max_sessions=2) as server:
        yield server


@pytest.fixture(scope="module")
def secure_server(keys):
    clients = [keys.client.certificate]
    security = PlcSecurity(*keys.server, clients, "mpc", "Süd 7", keys.user.certificate)
    with NodeServer(SERVED, security=security) as server:
        yield server


def test_types_arrays_and_a_small_limit(server):
    sent = {"feed": 0.5, "real": 1.5, "number": 7, "speed": 8.6, "pump": 1, "valves": 9.0}
    with client(server.endpoint, TAGS, scales={"level": 1e-3}) as plant:
        assert plant.write(sent | {"heartbeat": 258, "level": 1}) == {"level": "BadNotWritable"}
        held = sent | {"speed": 9, "heartbeat": 2, "level": 0.25}
        assert {name: reading.value for name, reading in plant.read().items()} == held
        reports = {report.name: report for report in plant.inspect()}
    assert server.get("valves") == [1.0, 9.0, 3.0]
    assert server.get("pump") is True
    assert [reports[name].data_type for name in ("real", "number")] == ["Float", "Int32"]
    assert [name for name, report in reports.items() if not report.writable] == ["level"]


def test_a_status_is_not_dropped(server):
    with client(server.endpoint, TAGS) as plant:
        for status, quality in (("BadSensorFailure", "bad"), ("UncertainSubNormal", "uncertain")):
            server.set("level", 250.0, status)
            reading = plant.read()["level"]
            assert (reading.quality, reading.detail) == (quality, status)
    server.set("level", 250.0)


def test_a_flapping_link_does_not_use_up_the_sessions(server):
    with Relay(server.endpoint) as relay, client(relay.endpoint, TAGS) as plant:
        for _ in range(6):
            plant.read()
            assert server.sessions == 1
            relay.cut()
            relay.restore()
        plant.read()
        assert plant.reconnects == 6
    wait_until(lambda: server.sessions == 0)


def test_a_full_server_is_explained(server):
    with client(server.endpoint, TAGS) as one, client(server.endpoint, TAGS) as two:
        one.read(), two.read()
        with client(server.endpoint, TAGS) as three:
            with pytest.raises(PlantUnreachable, match="BadTooManySessions; close another"):
                three.read()
            one.close()
            assert answered(three.read)["feed"].quality == "good"


@pytest.mark.parametrize(
    "policy", ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]
)
@pytest.mark.parametrize("login", ["name", "certificate"])
def test_each_policy_and_login(secure_server, keys, monkeypatch, policy, login):
    monkeypatch.setenv("PLC_PASSWORD", "Süd 7")
    by_name = {"name": "mpc", "password_env": "PLC_PASSWORD"}
    security = pinned(keys, policy=policy, user=by_name if login == "name" else keys.user._asdict())
    secure_server.set("feed", 0.0)
    sessions = secure_server.sessions
    with (
        Relay(secure_server.endpoint) as relay,
        client(relay.endpoint, TAGS, security=security) as plant,
    ):
        assert plant.write({"feed": 2.5}) == {}
        relay.cut()
        relay.restore()
        assert plant.read()["feed"].value == secure_server.get("feed") == 2.5
    # node-opcua cannot move a certificate's session to a new channel, so that one must lapse.
    assert secure_server.sessions <= sessions + (login == "certificate")


def test_an_encrypted_channel_is_renewed(secure_server, keys, monkeypatch):
    monkeypatch.setattr(session, "CHANNEL_SECONDS", 2.0)
    security = pinned(keys, user=keys.user._asdict())
    with client(secure_server.endpoint, TAGS, security=security) as plant:
        plant.read()
        channel = plant._session._client.uaclient.protocol._connection
        first = channel.security_token.TokenId
        wait_until(lambda: plant.read() and channel.security_token.TokenId >= first + 2)
        assert plant.reconnects == 0


def test_refusals_name_their_remedy(secure_server, keys, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "mistyped")
    user = {"name": "mpc", "password_env": "PLC_PASSWORD"}
    sessions = secure_server.sessions
    for security, remedy in (
        (pinned(keys, user=user), r"check opcua\.security\.user"),
        (pinned(keys, user=user, **keys.stranger._asdict()), "have the server trust"),
        ("none", "does not offer security none"),
    ):
        with client(secure_server.endpoint, TAGS, security=security) as plant:
            with pytest.raises(PlantUnreachable, match=remedy):
                plant.read()
            assert secure_server.sessions <= sessions
