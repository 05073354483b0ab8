"""Passwords from the environment, and certificates from files."""

import os
from typing import Any, NamedTuple

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from mpc.service.monitoring.logs import keep_secret
from mpc.system import InputError, System

SIMULATED = "urn:headrace:simulated-plant"
"""A namespace that only the simulated plant's server has."""


class Identity(NamedTuple):
    """Both in DER."""

    certificate: bytes
    key: bytes


def secret(system: System, key: str) -> str | None:
    """The value of the environment variable that this key of `[opcua]` names."""
    if (variable := getattr(system.opcua, key)) is None:
        return None
    if not (value := os.environ.get(variable)):
        raise InputError(f"{system.path}: opcua.{key}: that environment variable is not set")
    keep_secret([value])
    return value


def certificate(system: System, key: str) -> bytes:
    def parse(raw: bytes) -> bytes:
        load = x509.load_pem_x509_certificate if _is_pem(raw) else x509.load_der_x509_certificate
        return load(raw).public_bytes(serialization.Encoding.DER)

    return _read(system, key, parse, "is no certificate in PEM or DER")


def private_key(system: System, key: str, password: str | None = None) -> bytes:
    def parse(raw: bytes) -> bytes:
        pem, der = serialization.load_pem_private_key, serialization.load_der_private_key
        found = (pem if _is_pem(raw) else der)(raw, password.encode() if password else None)
        plain = serialization.NoEncryption()
        return found.private_bytes(
            serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, plain
        )

    return _read(system, key, parse, "is no private key in PEM or DER, or its password is wrong")


def application_uri(der: bytes, default: str) -> str:
    """A peer refuses an application whose URI is not the one in its certificate."""
    for extension in x509.load_der_x509_certificate(der).extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            uris = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
            return next(iter(uris), default)
    return default


def check_security(system: System) -> tuple[Identity, bytes] | None:
    """The daemon's identity and the server's certificate, if the link is to be encrypted."""
    secret(system, "password_env")
    if not (system.opcua and system.opcua.certificate):
        return None
    key = private_key(system, "private_key", secret(system, "private_key_password_env"))
    own = Identity(certificate(system, "certificate"), key)
    return own, certificate(system, "server_certificate")


async def make_client(system: System, timeout: float) -> Client:
    """With certificates it signs and encrypts, and only that very server can answer."""
    settings = system.opcua
    assert settings is not None
    # The library's watchdog takes its interval for its timeout too.
    client = Client(settings.url, timeout, watchdog_intervall=timeout)
    client.session_timeout = 60_000  # ms; a server must not run out of sessions that were dropped
    if settings.username:
        client.set_user(settings.username)
        client.set_password(secret(system, "password_env") or "")
    if found := check_security(system):
        own, server = found
        client.application_uri = application_uri(own.certificate, client.application_uri)
        await client.set_security(
            getattr(security_policies, f"SecurityPolicy{settings.policy}"),
            uacrypto.CertProperties(own.certificate, "der"),
            uacrypto.CertProperties(own.key, "der"),
            server_certificate=uacrypto.CertProperties(server, "der"),
            mode=ua.MessageSecurityMode.SignAndEncrypt,
        )
    return client


def _is_pem(raw: bytes) -> bool:
    return b"-----BEGIN" in raw


def _read(system: System, key: str, parse: Any, complaint: str) -> bytes:
    if (name := getattr(system.opcua, key)) is None:
        raise InputError(f"{system.path}: opcua.{key} is missing")
    try:
        return bytes(parse((system.path.parent / name).read_bytes()))
    except OSError as error:
        raise InputError(f"{system.path}: opcua.{key}: {name}: {error.strerror}") from None
    except (TypeError, ValueError):
        raise InputError(f"{system.path}: opcua.{key}: {name} {complaint}") from None
