"""Making and reading certificates and keys."""

import codecs
import ipaddress
import os
import re
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from mpc.errors import InputError

MAX_FILE_BYTES = 2**20
MAX_DAYS = 36500
_PEM_LIST = re.compile(rb"-----BEGIN X509 CRL-----.*?-----END X509 CRL-----", re.DOTALL)


class NotDer(ValueError):
    """A certificate that OpenSSL takes, and the stricter library under asyncua does not."""


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if "EncodedDefault" not in str(error):
            raise
        raise NotDer(
            "spells out a default, such as critical=FALSE, which DER forbids; "
            "have it issued anew by another tool, such as OpenSSL"
        ) from None


def make_certificate(
    certificate: Path,
    key: Path,
    *,
    name: str = "gradostat",
    uri: str | None = None,
    hosts: Sequence[str] = (),
    days: int = 1825,
) -> x509.Certificate:
    """Write a self-signed certificate and its key, for a client, a server or a user.

    The certificate is PEM if its suffix is `.pem`, else DER; the key is PEM, for its owner's eyes
    only. `hosts` defaults to this machine's name. Nothing is overwritten: a server trusts the
    very certificate it was given.
    """
    if certificate.resolve() == key.resolve():
        raise InputError(f"{key}: the certificate and the key need a file each")
    for path in (certificate, key):
        if os.path.lexists(path):
            raise InputError(f"{path} exists and may be in use; move it away or choose a new name")
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"a certificate cannot last {days} days; give 1 to {MAX_DAYS}")
    hosts = hosts or [socket.gethostname()]
    private_key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    try:
        made = _self_signed(private_key, name, uri or f"urn:{hosts[0]}:gradostat", hosts, days)
    except ValueError as error:
        raise InputError(
            f"cannot make a certificate with this name, URI and host: {error}"
        ) from None

    pem, der = serialization.Encoding.PEM, serialization.Encoding.DER
    secret = private_key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    public = made.public_bytes(pem if certificate.suffix.lower() == ".pem" else der)
    _create_all([(key, secret, 0o600), (certificate, public, 0o644)])
    return made


def _self_signed(
    key: rsa.RSAPrivateKey, name: str, uri: str, hosts: Sequence[str], days: int
) -> x509.Certificate:
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    names = [x509.UniformResourceIdentifier(uri), *map(host_name, hosts)]
    purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    public = key.public_key()
    return (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # A PLC's clock is often hours behind.
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )


def _create_all(files: list[tuple[Path, bytes, int]]) -> None:
    """Create every file with its mode, or leave none."""
    created = []
    for path, content, mode in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                created.append(path)
                file.write(content)
        except OSError as error:
            for leftover in created:
                leftover.unlink()
            raise InputError(f"cannot write {path}: {error.strerror}") from None


def host_name(host: str) -> x509.GeneralName:
    """A host as a certificate names it."""
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        with _parsing():
            return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def application_uris(certificate: x509.Certificate) -> list[str]:
    return alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)


def thumbprint(certificate: x509.Certificate) -> str:
    """The SHA-1 fingerprint, by which OPC UA servers list certificates."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def split_chain(der: bytes) -> list[x509.Certificate]:
    """The certificates in a run of DER, as a server sends its own and then its issuers'."""
    with _parsing():
        return [x509.load_der_x509_certificate(part) for part in _split(der)]


def _split(der: bytes) -> Iterator[bytes]:
    """Each of the sequences that follow one another; at least one, though it be empty."""
    while True:
        first = int.from_bytes(der[1:2], "big")  # The length, or from 128 on how long that is.
        start = 2 + max(first - 128, 0)
        end = start + (first if first < 128 else int.from_bytes(der[2:start], "big"))
        yield der[:end]
        if not (der := der[end:]):
            return


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(
            f"cannot read {path}: {error.strerror}; check the path and who may read it"
        ) from None
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than 1 MiB, so it is not the file meant")
    return content


def _read_encoded(path: Path) -> bytes:
    """DER as it is, and PEM as ASCII even if PowerShell has saved it as UTF-16."""
    content = read_file(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace").encode()
    return content


def read_certificates(path: Path) -> list[x509.Certificate]:
    """Every certificate in a PEM or DER file, whatever its suffix."""
    content = _read_encoded(path)
    try:
        if b"-----BEGIN" not in content:
            return split_chain(content)
        with _parsing():
            return x509.load_pem_x509_certificates(content)
    except NotDer as error:
        raise ValueError(f"the certificate in {path} {error}") from None
    except (ValueError, x509.InvalidVersion):
        raise ValueError(f"{path} holds no certificate; export it as PEM or DER") from None


def read_revocations(path: Path) -> list[x509.CertificateRevocationList]:
    """Every revocation list in a PEM or DER file."""
    content = _read_encoded(path)
    try:
        blocks = _PEM_LIST.findall(content)
        if len(blocks) < content.count(b"-----BEGIN X509 CRL"):
            raise ValueError("one is cut short")
        with _parsing():
            in_pem = [x509.load_pem_x509_crl(block) for block in blocks]
            return in_pem or [x509.load_der_x509_crl(part) for part in _split(content)]
    except NotDer as error:
        raise ValueError(f"the list in {path} {error}") from None
    except (ValueError, x509.InvalidVersion):
        raise ValueError(
            f"{path} holds no whole revocation list; export it as PEM or DER"
        ) from None


def read_key(path: Path, certificate: x509.Certificate | None) -> rsa.RSAPrivateKey:
    """The private key in a PEM or DER file, checked against its certificate."""
    content = _read_encoded(path)
    is_pem = b"-----BEGIN" in content
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(content, password=None)
    except TypeError:
        raise ValueError(
            f"{path} is locked by a passphrase; store it without one, with mode 0600"
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError(f"{path} holds no private key; export it as PEM or DER") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.key_size < 2048:
        raise ValueError(
            f"{path} is too weak or not RSA; the policies need RSA of 2048 bits or more"
        )
    if certificate is not None and certificate.public_key() != key.public_key():
        raise ValueError(f"{path} is not the key of its certificate; name the pair made together")
    return key
