"""What the specification lets a server do, or what servers do all the same."""

import dataclasses
import time
from datetime import timedelta

import pytest
from asyncua import ua
from asyncua.common.connection import SecureConnection
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession

from mpc.plants.opcua import session
from mpc.plants.protocol import PlantUnreachable
from plant_sim.plc.nodes import Nodes
from plant_sim.plc.services import Services
from tests.support.opcua import client


def after(monkeypatch, owner, name, change):
    """Pass what a method of the server returns through `change`, with the method's arguments."""
    method = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: change(method(*a, **k), *a))


def test_a_server_that_is_not_running_is_unreachable_by_name(plant, rig):
    plant.read()
    rig.plc.inject("suspended")
    for call in (plant.read, plant.inspect, lambda: plant.write({"feed": 2.0})):
        with pytest.raises(PlantUnreachable, match="state is Suspended"):
            call()
    assert (rig.writes, rig.plc.sessions) == ([], 0)
    rig.plc.clear()
    assert plant.read()["feed"].quality == "good"


@pytest.mark.parametrize(
    ("code", "quality", "detail", "of_a_switch"),
    [
        (0x00000500, "uncertain", "Good, at its low limit", "good"),
        (0x00000600, "uncertain", "Good, at its high limit", "good"),
        (0x00000700, "uncertain", "Good, held constant", "good"),
        (0x00000480, "good", "", "good"),  # A queue overflowed.
        (0x808C0600, "bad", "BadSensorFailure, at its high limit", "bad"),
        (0x8FF00000, "bad", "Bad (0x8FF00000)", "bad"),
    ],
)
def test_the_flags_of_a_status(plant, monkeypatch, code, quality, detail, of_a_switch):
    status = ua.StatusCode(code)
    after(monkeypatch, Nodes, "read", lambda v, *_: dataclasses.replace(v, StatusCode=status))
    readings = plant.read()
    assert (readings["level"].quality, readings["level"].detail) == (quality, detail)
    assert readings["permit"].quality == of_a_switch


def test_a_refused_write_is_named_whatever_its_flags(plant, monkeypatch):
    monkeypatch.setattr(Nodes, "write", lambda *_: ua.StatusCode(0x803C0600))
    assert plant.write({"feed": 2.0}) == {"feed": "BadOutOfRange"}


def test_a_server_hours_behind_keeps_its_session_through_renewals(rig, monkeypatch):
    renewals = []

    def backdated(response, connection, *_):
        response.SecurityToken.CreatedAt -= timedelta(hours=3)
        renewals.append(connection)
        return response

    def under_the_old_token(message, connection, *_):
        # A server may go on with it until it expires, or is renewed again.
        old = not connection.next_security_token.TokenId and connection.prev_security_token.TokenId
        is_servers = old and connection in renewals and message.startswith(b"MSG")
        return message[:12] + old.to_bytes(4, "little") + message[16:] if is_servers else message

    after(monkeypatch, SecureConnection, "open", backdated)
    after(monkeypatch, SecureConnection, "message_to_binary", under_the_old_token)
    monkeypatch.setattr(session, "CHANNEL_SECONDS", 0.8)
    with client(rig.plc.endpoint, rig.tags) as plant:
        while len(renewals) < 3:
            plant.read()
            time.sleep(0.02)
        assert plant.reconnects == 0


def test_timeouts_revised_to_zero_bring_no_flood(rig, relay, monkeypatch):
    async def timeless(creating, *_):
        return dataclasses.replace(await creating, RevisedSessionTimeout=0)

    def everlasting(response, *_):
        response.SecurityToken.RevisedLifetime = 0
        return response

    after(monkeypatch, InternalSession, "create_session", timeless)
    after(monkeypatch, SecureConnection, "open", everlasting)
    with client(relay.endpoint, rig.tags) as plant:
        plant.read()
        sent = len(relay.sent)
        time.sleep(0.3)
        assert len(relay.sent) == sent


@pytest.mark.parametrize("scheme", ["https", "opc.tcp"])
def test_an_endpoint_with_other_logins_may_be_listed_first(plant, monkeypatch, scheme):
    async def with_another(listing, *_):
        own, *_ = endpoints = await listing
        login = ua.UserTokenPolicy("name", ua.UserTokenType.UserName)
        url = f"{scheme}://127.0.0.1"
        return [dataclasses.replace(own, EndpointUrl=url, UserIdentityTokens=[login]), *endpoints]

    after(monkeypatch, Services, "get_endpoints", with_another)
    assert plant.read()["feed"].quality == "good"


def too_large_from(monkeypatch, count, name, begun):
    answer = Services.answer

    async def limited(self, items, one):
        if len(items) < count:
            return await answer(self, items, one)
        if begun:
            await answer(self, items, one)
        raise ServiceError(getattr(ua.StatusCodes, name))

    monkeypatch.setattr(Services, "answer", limited)


@pytest.mark.parametrize("name", ["BadResponseTooLarge", "BadRequestTooLarge"])
def test_a_message_too_large_shrinks_the_batch(plant, monkeypatch, name):
    too_large_from(monkeypatch, 4, name, begun=False)
    assert {reading.quality for reading in plant.read().values()} == {"good"}


def test_a_write_whose_answer_was_too_large_is_not_repeated_and_the_next_fits(
    plant, rig, monkeypatch
):
    values = {"feed": 2.0, "dose": 3.0, "speed": 4.0, "left": 5.0}
    plant.read()
    too_large_from(monkeypatch, 4, "BadResponseTooLarge", begun=True)
    with pytest.raises(PlantUnreachable, match="BadResponseTooLarge"):
        plant.write(values)
    assert [write.name for write in rig.writes] == list(values)
    assert plant.write(values) == {}


def test_one_value_too_large_does_not_stop_the_others(plant, monkeypatch):
    def unless_the_array(value, _, item, *__):
        if item.NodeId.Identifier == "Valves":
            raise ServiceError(ua.StatusCodes.BadResponseTooLarge)
        return value

    after(monkeypatch, Services, "read_one", unless_the_array)
    readings = plant.read()
    assert (readings["left"].detail, readings["feed"].quality) == ("BadResponseTooLarge", "good")
