"""Both ends with security on, and the files that it needs."""

import asyncio
import logging
import stat
import time

import pytest
from asyncua import Client, ua
from asyncua.server.uaprocessor import UaProcessor

from mpc.errors import InputError
from mpc.plants.opcua.certificates import make_certificate, read_certificates
from mpc.plants.protocol import PlantUnreachable
from plant_sim.plc.security import PlcSecurity
from plant_sim.plc.server import SoftPlc
from plant_sim.plc.tags import TagSpec
from tests.support.opcua import Integrator, answered, client, pinned, wait_until
from tests.support.opcua_relay import Relay
from tests.support.ports import free_endpoint

TAGS = [TagSpec("feed", "nsu=urn:plant;s=Feed", "setpoint")]
PASSWORD = "Faulturm Süd 7"


@pytest.fixture(scope="module")
def plc(keys):
    clients = [keys.client.certificate]
    security = PlcSecurity(*keys.server, clients, "mpc", PASSWORD, keys.user.certificate)
    assert PASSWORD not in repr(security)
    with SoftPlc(Integrator(), TAGS, free_endpoint(), security=security) as plc:
        yield plc


@pytest.fixture
def by_name(monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    return {"name": "mpc", "password_env": "PLC_PASSWORD"}


@pytest.mark.parametrize(
    ("policy", "encoding"),
    [
        ("Basic256Sha256", "utf-8"),
        ("Aes128_Sha256_RsaOaep", "utf-8-sig"),
        ("Aes256_Sha256_RsaPss", "utf-16"),
    ],
)
def test_a_password_is_neither_on_the_wire_nor_in_logs(
    plc, keys, tmp_path, caplog, policy, encoding
):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password").write_bytes(f"{PASSWORD}\r\n".encode(encoding))
    user = {"name": "mpc", "password_file": tmp_path / "password"}
    with (
        Relay(plc.endpoint, record=True) as relay,
        client(relay.endpoint, TAGS, security=pinned(keys, policy=policy, user=user)) as plant,
    ):
        assert plant.write({"feed": len(policy)}) == {}
        assert plant.read()["feed"].value == len(policy)
    assert b"Faulturm" not in relay.sent
    assert "Faulturm" not in caplog.text + repr(vars(plant))


def test_login_by_certificate_and_the_expiry_of_each(plc, keys):
    with client(plc.endpoint, TAGS, security=pinned(keys, user=keys.user._asdict())) as plant:
        assert plant.read()["feed"].quality == "good"
        in_five_years = pytest.approx(time.time() + 1825 * 86400, abs=3600)
        assert plant.certificate_expiry() == dict.fromkeys(
            ("client", "server", "user"), in_five_years
        )


@pytest.mark.parametrize("trust", ["server_certificate", "trusted_ca"])
def test_an_untrusted_server_is_told_nothing(plc, keys, by_name, trust):
    security = pinned(keys, user=by_name, server_certificate=None)
    security[trust] = keys.stranger.certificate
    with (
        Relay(plc.endpoint, record=True) as relay,
        client(relay.endpoint, TAGS, security=security) as plant,
        pytest.raises(PlantUnreachable, match=f"not trusted.*{trust}"),
    ):
        plant.read()
    assert relay.sent.count(b"MSGF") == 1  # GetEndpoints, and no session request.


def test_the_plc_admits_only_its_clients_and_users(plc, keys, by_name):
    for security, reason in (
        ("none", "does not offer security none"),
        (pinned(keys), "takes no Anonymous login"),
        (pinned(keys, user=by_name | {"name": "admin"}), "BadUserAccessDenied"),
        (pinned(keys, user=by_name | {"password_env": "PATH"}), "BadUserAccessDenied"),
        (pinned(keys, user=keys.stranger._asdict()), "BadUserAccessDenied"),
        (pinned(keys, user=by_name, **keys.stranger._asdict()), "have the server trust"),
    ):
        with client(plc.endpoint, TAGS, security=security) as plant:
            with pytest.raises(PlantUnreachable, match=reason):
                plant.read()
            wait_until(lambda: plc.sessions == 0)


@pytest.mark.parametrize("refusal", ["silence", "hanging up"])
def test_a_server_with_no_unsecured_channel_needs_a_pin(plc, keys, by_name, monkeypatch, refusal):
    open_channel = UaProcessor.open_secure_channel

    def secured_only(self, header, *rest):
        if not header.SecurityPolicyURI.endswith("#None"):
            open_channel(self, header, *rest)
        elif refusal == "hanging up":
            self._transport.close()

    monkeypatch.setattr(UaProcessor, "open_secure_channel", secured_only)
    with client(plc.endpoint, TAGS, security=pinned(keys, user=by_name), timeout="1 s") as plant:
        assert answered(plant.read)["feed"].quality == "good"
    for changes, reason in (
        ({"server_certificate": None, "trusted_ca": keys.server.certificate}, "pin its cert"),
        ({"server_certificate": keys.stranger.certificate}, "no encrypted channel"),
    ):
        security = pinned(keys, user=by_name, **changes)
        with (
            client(plc.endpoint, TAGS, security=security, timeout="1 s") as plant,
            pytest.raises(PlantUnreachable, match=reason),
        ):
            plant.inspect()


def test_the_open_channel_of_discovery_carries_no_session(plc, monkeypatch):
    # A client that does not look at the endpoints on offer.
    monkeypatch.setattr(Client, "find_endpoint", staticmethod(lambda offered, *_: offered[0]))
    careless = Client(plc.endpoint, timeout=20)
    careless.set_user("mpc")
    careless.set_password(PASSWORD)
    with pytest.raises(ua.uaerrors.BadSecurityChecksFailed):
        asyncio.run(careless.connect())


def test_every_unusable_file_is_named_before_any_connection(keys, tmp_path):
    security = pinned(
        keys,
        key=keys.stranger.key,
        server_certificate=keys.server.key,
        user={"name": "mpc", "password_file": tmp_path / "absent"},
    )
    with pytest.raises(InputError) as caught:
        client(free_endpoint(), TAGS, security=security)
    key, server, password = caught.value.faults
    assert key.startswith("opcua.security.key:") and "not the key of its certificate" in key
    assert "server.key holds no certificate" in server
    assert "absent: No such file" in password


def test_an_unset_variable_is_an_input_error(keys):
    security = pinned(keys, user={"name": "mpc", "password_env": "GRADOSTAT_UNSET"})
    with pytest.raises(InputError, match="password_env: no environment variable"):
        client(free_endpoint(), TAGS, security=security)


def test_a_new_key_is_private_and_nothing_is_overwritten(tmp_path):
    certificate, key = tmp_path / "pki" / "client.der", tmp_path / "pki" / "client.key"
    made = make_certificate(certificate, key)
    assert read_certificates(certificate) == [made]
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    secret = key.read_bytes()
    with pytest.raises(InputError, match="exists"):
        make_certificate(tmp_path / "other.der", key)
    assert key.read_bytes() == secret
    assert not (tmp_path / "other.der").exists()
