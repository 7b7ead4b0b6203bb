"""Which server certificates are trusted."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from asyncua import ua
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from mpc.plants.opcua.certificates import host_name
from mpc.plants.opcua.trust import UnfitServer, trusted_certificate
from plant_sim.plc.security import PlcSecurity
from plant_sim.plc.server import SoftPlc
from plant_sim.plc.tags import TagSpec
from tests.support.opcua import Integrator, client
from tests.support.ports import free_endpoint


def issue(name, issuer=None, *, is_authority=False, days=(-1, 1), host=None):
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    start, end = (datetime.now(UTC) + timedelta(days=offset) for offset in days)
    signer = issuer or SimpleNamespace(key=key, subject=subject)
    names = [x509.UniformResourceIdentifier("urn:plc"), host_name(host or "PLC_1.example")]
    certificate = (
        x509.CertificateBuilder(signer.subject, subject, key.public_key(), 1, start, end)
        .add_extension(x509.BasicConstraints(is_authority, None), critical=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .sign(signer.key, hashes.SHA256())
    )
    return SimpleNamespace(key=key, subject=subject, certificate=certificate)


def decide(chain, *, root=None, pin=None, host="plc_1.example", uri="urn:plc"):
    endpoint = ua.EndpointDescription()
    endpoint.Server.ApplicationUri = uri
    endpoint.ServerCertificate = b"".join(
        link.certificate.public_bytes(serialization.Encoding.DER) for link in chain
    )
    trust = SimpleNamespace(pinned=pin and pin.certificate, authorities=root and [root.certificate])
    return trusted_certificate(endpoint, host, trust)


@pytest.fixture(scope="module")
def root():
    return issue("root", is_authority=True)


def test_a_chain_through_an_intermediate_is_trusted(root):
    site = issue("site", root, is_authority=True)
    server = issue("plc", site)
    assert decide([server, site], root=root) == server.certificate
    with pytest.raises(UnfitServer, match="no valid chain"):
        decide([server], root=root)


@pytest.mark.parametrize(
    "make_issuer",
    [
        lambda root: issue("root", is_authority=True),
        lambda root: issue("another plc", root),
        lambda root: issue("site", root, is_authority=True, days=(-2, -1)),
    ],
    ids=["same name, other key", "not an authority", "expired"],
)
def test_an_unfit_issuer_is_not(root, make_issuer):
    issuer = make_issuer(root)
    with pytest.raises(UnfitServer, match="no valid chain"):
        decide([issue("plc", issuer), issuer], root=root)


def test_an_authority_vouches_only_for_the_names_it_signed(root):
    server = issue("plc", root)
    with pytest.raises(UnfitServer, match=r"not for plc_2\.example"):
        decide([server], root=root, host="plc_2.example")
    with pytest.raises(UnfitServer, match="application URI"):
        decide([server], root=root, uri="urn:other")
    assert decide([server], pin=server, host="plc_2.example") == server.certificate


@pytest.mark.parametrize("days", [(-2, -1), (1, 2)])
def test_dates_count_even_when_pinned(root, days):
    server = issue("plc", root, days=days)
    for trust in ({"root": root}, {"pin": server}):
        with pytest.raises(UnfitServer, match="valid only from"):
            decide([server], **trust)


def test_a_server_without_a_certificate_is_not_trusted(root):
    with pytest.raises(UnfitServer, match="no readable certificate"):
        decide([], root=root)


def test_a_server_that_an_authority_vouches_for_is_read_and_written(root, keys, tmp_path):
    server, pem = issue("plc", root, days=(-1, 0.5), host="127.0.0.1"), serialization.Encoding.PEM
    authority, certificate, key = (tmp_path / name for name in ("ca.pem", "plc.pem", "key.pem"))
    authority.write_bytes(root.certificate.public_bytes(pem))
    certificate.write_bytes(server.certificate.public_bytes(pem))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    key.write_bytes(server.key.private_bytes(pem, *plain))
    tags = [TagSpec("feed", "nsu=urn:plant;s=Feed", "setpoint")]
    theirs = PlcSecurity(certificate, key, [keys.client.certificate])
    ours = keys.client._asdict() | {"trusted_ca": authority}
    with (
        SoftPlc(Integrator(), tags, free_endpoint(), security=theirs) as plc,
        client(plc.endpoint, tags, security=ours) as plant,
    ):
        assert plant.write({"feed": 7}) == {}
        assert plant.read()["feed"].value == 7
        expiry = plant.certificate_expiry()
    assert expiry["server"] == server.certificate.not_valid_after_utc.timestamp()
    assert expiry["ca"] == root.certificate.not_valid_after_utc.timestamp()
