"""Choosing a server's endpoint, and deciding whether to trust it, before any credential is sent."""

from collections.abc import Sequence
from datetime import UTC, datetime

from asyncua import ua
from cryptography import x509
from cryptography.x509 import verification
from cryptography.x509.oid import ExtendedKeyUsageOID

from mpc.plants.opcua.certificates import (
    alternative_names,
    application_uris,
    host_name,
    split_chain,
    thumbprint,
)
from mpc.plants.opcua.credentials import Credentials

TRUST_US = "have the server trust opcua.security.certificate, and check that it has not expired"


class UnfitServer(Exception):
    """The server answers, but it is not trusted or does not offer what the config asks for."""


def choose_endpoint(
    endpoints: Sequence[ua.EndpointDescription], credentials: Credentials | None
) -> ua.EndpointDescription:
    """The endpoint with exactly the configured security, and never a weaker one."""
    wanted = f"{credentials.policy} with SignAndEncrypt" if credentials else "none"
    offered = {_security_of(endpoint): endpoint for endpoint in reversed(endpoints)}
    if wanted not in offered:
        raise UnfitServer(
            f"the server does not offer security {wanted}; it offers {', '.join(sorted(offered))}. "
            "Change opcua.security or the server"
        )
    endpoint = offered[wanted]
    login = "Anonymous"
    if credentials and (credentials.user_name or credentials.user_certificate):
        login = "UserName" if credentials.user_name else "Certificate"
    logins = sorted({token.TokenType.name for token in endpoint.UserIdentityTokens or []})
    if logins and login not in logins:
        raise UnfitServer(
            f"the server takes no {login} login; it takes {', '.join(logins)}. "
            "Change opcua.security.user"
        )
    return endpoint


def _security_of(endpoint: ua.EndpointDescription) -> str:
    if endpoint.SecurityMode == ua.MessageSecurityMode.None_:
        return "none"
    return f"{endpoint.SecurityPolicyUri.rpartition('#')[2]} with {endpoint.SecurityMode.name}"


def trusted_certificate(
    endpoint: ua.EndpointDescription, host: str, credentials: Credentials
) -> x509.Certificate:
    """The endpoint's certificate, if it is trusted. The handshake then proves who holds its key."""
    try:
        certificate, *issuers = split_chain(endpoint.ServerCertificate or b"")
    except ValueError:
        raise UnfitServer("the server is not trusted: it sent no readable certificate") from None
    try:
        if credentials.pinned is not None and certificate != credentials.pinned:
            raise ValueError(
                f"is not the one in server_certificate ({thumbprint(credentials.pinned)}). "
                "If the server's was renewed, export it there and replace the file"
            )
        _check_dates(certificate)
        if credentials.pinned is None:
            _check_chain(certificate, issuers, credentials.authorities)
            _check_names(certificate, host, endpoint.Server.ApplicationUri)
    except ValueError as error:
        raise UnfitServer(
            f"the server is not trusted: its certificate {thumbprint(certificate)} {error}"
        ) from None
    return certificate


def _check_dates(certificate: x509.Certificate) -> None:
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not start <= datetime.now(UTC) <= end:
        raise ValueError(
            f"is valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}. Renew it, or set the clock"
        )


def _check_chain(
    certificate: x509.Certificate,
    issuers: list[x509.Certificate],
    authorities: list[x509.Certificate],
) -> None:
    # The library's own profile is the web's, which a plant's authority need not follow.
    anything, either = verification.ExtensionPolicy.permit_all(), verification.Criticality.AGNOSTIC
    of_issuers = anything.require_present(x509.BasicConstraints, either, _is_authority)
    of_issuers = of_issuers.may_be_present(x509.KeyUsage, either, _signs_certificates)
    of_server = anything.may_be_present(x509.ExtendedKeyUsage, either, _is_for_servers)
    verifier = (
        verification.PolicyBuilder()
        .store(verification.Store(authorities))
        .extension_policies(ca_policy=of_issuers, ee_policy=of_server)
        .build_client_verifier()  # This one leaves the names to us.
    )
    try:
        verifier.verify(certificate, issuers)
    except verification.VerificationError as error:
        raise ValueError(
            f"has no valid chain to trusted_ca; its issuer is {certificate.issuer.rfc4514_string()}"
            f" ({error}). Put the issuer's certificate in that file"
        ) from None


def _is_authority(_policy: object, _certificate: object, limits: x509.BasicConstraints) -> None:
    if not limits.ca:
        raise ValueError("an issuer is not an authority")


def _signs_certificates(_policy: object, _certificate: object, use: x509.KeyUsage | None) -> None:
    if use is not None and not use.key_cert_sign:
        raise ValueError("an issuer may not sign certificates")


def _is_for_servers(
    _policy: object, _certificate: object, purposes: x509.ExtendedKeyUsage | None
) -> None:
    if purposes is not None and ExtendedKeyUsageOID.SERVER_AUTH not in purposes:
        raise ValueError("it was not issued for a server")


def _check_names(certificate: x509.Certificate, host: str, application_uri: str) -> None:
    hosts = [
        str(name.value).lower()
        for name in alternative_names(certificate)
        if isinstance(name, x509.DNSName | x509.IPAddress)
    ]
    if str(host_name(host).value).lower() not in hosts:
        raise ValueError(
            f"is for {', '.join(hosts) or 'no host'}, not for {host}. Use such a name in the "
            "endpoint, or pin the certificate with server_certificate"
        )
    if application_uri not in application_uris(certificate):
        raise ValueError(
            f"does not name the server's application URI, {application_uri}. Issue it anew"
        )
