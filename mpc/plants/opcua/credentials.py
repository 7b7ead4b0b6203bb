"""What the `security` section points to, read and checked once, before any connection."""

import codecs
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from mpc.config.opcua import Security, User
from mpc.errors import InputError
from mpc.plants.opcua.certificates import (
    application_uris,
    read_certificates,
    read_file,
    read_key,
    read_revocations,
)


@dataclass(frozen=True)
class Credentials:
    """The application's identity, the user's, and whom they trust."""

    policy: str
    certificate: x509.Certificate
    key: RSAPrivateKey = field(repr=False)
    pinned: x509.Certificate | None
    authorities: list[x509.Certificate]
    revocations: list[x509.CertificateRevocationList]
    user_name: str | None
    password: str | None = field(repr=False)
    user_certificate: x509.Certificate | None
    user_key: RSAPrivateKey | None = field(repr=False)


def load_credentials(security: Security) -> Credentials:
    """Read every file. Raises InputError with all that is wrong."""
    faults = []

    def load(key: str, read: Callable[..., Any], source: object, *more: object) -> Any:
        try:
            return None if source is None else read(source, *more)
        except ValueError as error:
            faults.append(f"opcua.security.{key}: {error}")
            return None

    user = security.user or User.model_construct()
    certificate = load("certificate", _application_certificate, security.certificate)
    user_certificate = load("user.certificate", _first_certificate, user.certificate)
    credentials = Credentials(
        policy=security.policy,
        certificate=certificate,
        key=load("key", read_key, security.key, certificate),
        pinned=load("server_certificate", _first_certificate, security.server_certificate),
        authorities=load("trusted_ca", read_certificates, security.trusted_ca) or [],
        revocations=load("revocation_list", read_revocations, security.revocation_list) or [],
        user_name=user.name,
        password=load("user.password_file", _password_in_file, user.password_file)
        or load("user.password_env", _password_in_environment, user.password_env),
        user_certificate=user_certificate,
        user_key=load("user.key", read_key, user.key, user_certificate),
    )
    if faults:
        raise InputError(faults)
    return credentials


def _first_certificate(path: Path) -> x509.Certificate:
    return read_certificates(path)[0]


def _application_certificate(path: Path) -> x509.Certificate:
    certificate = _first_certificate(path)
    if not application_uris(certificate):
        raise ValueError(
            f"{path} names no application URI, so it may be a user's certificate; "
            "make the application's with `gradostat certificate`"
        )
    return certificate


def _password_in_file(path: Path) -> str:
    content = read_file(path)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        password = content.decode("utf-16" if is_wide else "utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text; save it as such") from None
    if not password or "\n" in password:
        raise ValueError(f"{path} must hold the password alone, on one line")
    return password


def _password_in_environment(variable: str) -> str:
    # The name is not repeated: it may be the password itself, put there by mistake.
    if not os.environ.get(variable):
        raise ValueError("no environment variable of that name is set; set it to the password")
    return os.environ[variable]
