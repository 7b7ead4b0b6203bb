"""Who may open a session on the soft PLC."""

import hmac
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import serialization

_POLICIES = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]


@dataclass(frozen=True)
class PlcSecurity:
    """SignAndEncrypt only, with the listed client certificates. Files are PEM or DER.

    With a `user` or a `user_certificate`, no session is anonymous.
    """

    certificate: Path
    key: Path
    trusted_clients: Sequence[Path]
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    user_certificate: Path | None = None

    def __post_init__(self) -> None:
        if bool(self.user) != bool(self.password):
            raise ValueError("a user needs both a name and a password")


def _certificate(path: Path) -> x509.Certificate:
    content = path.read_bytes()
    is_pem = b"-----BEGIN" in content
    try:
        return (x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate)(
            content
        )
    except ValueError:
        raise ValueError(f"{path} holds no certificate; export it as PEM or DER") from None


def _der(path: Path) -> bytes:
    return _certificate(path).public_bytes(serialization.Encoding.DER)


class Gate:
    """asyncua's user manager. Nobody is an administrator, so nobody can add or delete nodes."""

    def __init__(self, security: PlcSecurity | None) -> None:
        self.application_uri = "urn:gradostat:plant"
        self._security = security
        if security is None:
            return
        self._clients = {_der(path) for path in security.trusted_clients}
        self._user = _der(security.user_certificate) if security.user_certificate else None
        self._certificate = _certificate(security.certificate)
        content = security.key.read_bytes()
        is_pem = b"-----BEGIN" in content
        load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
        try:
            self._key = load(content, password=None)
        except (TypeError, ValueError):
            raise ValueError(f"{security.key} holds no private key without a passphrase") from None
        if self._key.public_key() != self._certificate.public_key():
            raise ValueError(f"{security.key} is not the key of {security.certificate}")
        for extension in self._certificate.extensions:
            if isinstance(extension.value, x509.SubjectAlternativeName):
                uris = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
                self.application_uri = next(iter(uris), self.application_uri)

    def guard(self, server: Server) -> None:
        """Set the server's endpoints and logins."""
        server.iserver.set_user_manager(self)
        security, logins = self._security, []
        server.set_security_policy(_POLICIES if security else [ua.SecurityPolicyType.NoSecurity])
        if security is not None:
            server.iserver.certificate, server.iserver.private_key = self._certificate, self._key
            if security.user:
                logins.append(ua.UserNameIdentityToken)
            if security.user_certificate:
                logins.append(ua.X509IdentityToken)
        server.set_identity_tokens(logins or [ua.AnonymousIdentityToken])

    def admits(self, channel_certificate: bytes | None) -> bool:
        """The open channel that discovery needs has no certificate, so it gets no session."""
        return self._security is None or channel_certificate in self._clients

    def get_user(
        self,
        _server: object,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> User | None:
        security = self._security
        if security is None or not (security.user or security.user_certificate):
            known = True
        elif username is None:
            known = self._user is not None and certificate == self._user
        else:
            given, wanted = (password or "").encode(), (security.password or "").encode()
            known = username == security.user and hmac.compare_digest(given, wanted)
        return User(UserRole.User, username) if known else None
