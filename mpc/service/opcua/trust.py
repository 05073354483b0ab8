"""Connect, and say why a secure connection failed: a server tells a stranger next to nothing."""

from datetime import UTC, datetime
from typing import Any

from asyncua import Client, ua
from cryptography import x509

from mpc.service.opcua.faults import describe
from mpc.service.opcua.security import certificate
from mpc.system import System

_USES = {
    "digitalSignature": "digital_signature",
    "nonRepudiation": "content_commitment",
    "keyEncipherment": "key_encipherment",
    "dataEncipherment": "data_encipherment",
}


async def connect(client: Client, system: System, timeout: float) -> None:
    settings = system.opcua
    assert settings is not None
    try:
        await client.connect()
    except Exception as error:
        status = ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else ""
        if not settings.certificate or (status and not _is_about_security(status)):
            raise
        # Discovery is not authenticated, so its answer only words the message. If it fails too,
        # the server is out of reach, and that is the error.
        endpoints = await Client(settings.url, timeout).connect_and_get_server_endpoints()
        said = describe(error, timeout) if isinstance(error, TimeoutError) else status
        refusal = "no secure connection" + (f" ({said})" if said else "")
        raise ConnectionError(f"{refusal}: {_likely_cause(system, endpoints)}") from error


def find_defects(der: bytes) -> list[str]:
    """Against an application instance certificate, as in OPC UA Part 6, §6.2.2."""
    parsed, defects = x509.load_der_x509_certificate(der), []
    found: dict[type, Any] = {type(each.value): each.value for each in parsed.extensions}
    uses = found.get(x509.KeyUsage)
    if lacking := [name for name, field in _USES.items() if not getattr(uses, field, False)]:
        defects.append(f"its keyUsage lacks {', '.join(lacking)}")
    if x509.ExtendedKeyUsageOID.CLIENT_AUTH not in found.get(x509.ExtendedKeyUsage, ()):
        defects.append("its extendedKeyUsage lacks clientAuth")
    names = found.get(x509.SubjectAlternativeName, ())
    if not any(isinstance(name, x509.UniformResourceIdentifier) for name in names):
        defects.append("its subjectAltName has no URI")
    if (limits := found.get(x509.BasicConstraints)) and limits.ca and limits.path_length != 0:
        defects.append("it has CA:TRUE")
    begins, ends = parsed.not_valid_before_utc, parsed.not_valid_after_utc
    if not begins <= datetime.now(UTC) <= ends:
        defects.append(
            f"it is valid only from {begins:%Y-%m-%d %H:%M} to {ends:%Y-%m-%d %H:%M} UTC"
        )
    return defects


def _is_about_security(status: str) -> bool:
    """A server that cannot decrypt the request may call that an internal error."""
    return any(word in status for word in ("Certificate", "Secur", "InternalError"))


def _likely_cause(system: System, endpoints: list[ua.EndpointDescription]) -> str:
    settings = system.opcua
    assert settings is not None
    offered = [
        endpoint.ServerCertificate or b""
        for endpoint in endpoints
        if endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
        and str(endpoint.SecurityPolicyUri).replace("_", "").endswith(f"#{settings.policy}")
    ]
    if not offered:
        return f"the server does not offer opcua.policy, {settings.policy}, with Sign & Encrypt"
    expected = certificate(system, "server_certificate")
    if not any(chain.startswith(expected) for chain in offered):
        return f"the server's certificate is not {settings.server_certificate}"
    if defects := find_defects(certificate(system, "certificate")):
        return f"the server may not trust {settings.certificate}, since {'; '.join(defects)}"
    return f"check that {settings.certificate} is in the server's trust list"
