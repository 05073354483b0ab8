"""What every request passes first: where it comes from, whose it is, and how large it is."""

import asyncio
import ipaddress
import json
import re
from dataclasses import dataclass
from pathlib import Path

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mpc.service.console.tokens import Token, Tokens
from mpc.system import InputError

API = "/api/v1"
MAX_BODY = 64_000  # bytes
MAX_DATA = 2_000_000  # of measurements or a forecast
_PATIENCE = 30.0  # s for a body to arrive
_PROXIED = ("forwarded", "x-forwarded-for", "x-forwarded-host")
_DATA = (f"{API}/measurements", f"{API}/forecasts")

# Plotly fills an empty <style>, whose digest this is, and styles its labels by attribute.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' blob: data:; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "style-src-attr 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


@dataclass(frozen=True)
class Access:
    tokens: Tokens
    loopback: bool  # only this machine can connect


def access_at(host: str, tokens: str | Path | None) -> Access:
    """For the address that is listened at. Beyond loopback there has to be a token."""
    access = Access(Tokens(tokens), is_loopback(host))
    if not (access.loopback or access.tokens.count):
        raise InputError(
            f"--http: other machines can reach {host}, so it needs a token, and "
            f"{access.tokens.path} holds none; make one with `headrace token NAME`"
        )
    return access


def is_loopback(host: str) -> bool:
    """No name is looked up: another site can point any name of its own at loopback."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(status: int, cause: str) -> Response:
    """In ASCII, since the cause may quote a request that no encoding can hold."""
    content = json.dumps({"detail": cause if len(cause) < 1000 else f"{cause[:999]}…"})
    asks = {"www-authenticate": "Bearer"} if status == 401 else None
    return Response(content, status, asks, "application/json")


class AccessControl:
    """Middleware, so that no route is without it. It sets a request's `who` and `rights`."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self.access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            token = self._admit(scope)
            who, rights = (token.name, token.rights) if token else (None, ("read",))
            scope.setdefault("state", {}).update(who=who, rights=rights)
            body = await _read_body(scope, receive)
        except HTTPException as error:
            return await refusal(error.status_code, error.detail)(scope, receive, marked)
        waiting: list[Message] = [{"type": "http.request", "body": body}]

        async def again() -> Message:
            return waiting.pop() if waiting else await receive()

        return await self.app(scope, again, marked)

    def _admit(self, scope: Scope) -> Token | None:
        headers, path = Headers(scope=scope), scope["path"]
        host, reads = headers.get("host", ""), scope["method"] in ("GET", "HEAD")
        if self.access.loopback and not is_loopback(re.sub(r":\d+$", "", host)):
            raise HTTPException(403, f"the Host must be localhost or 127.0.0.1, not {host!r}")
        if reads and (path == "/" or path.startswith("/static/")):
            return None  # the page holds no data, and is where a token is typed in
        own, origin = headers.get("x-forwarded-host", host).lower(), headers.get("origin")
        foreign = origin is not None and origin.lower() not in (f"http://{own}", f"https://{own}")
        if foreign or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            raise HTTPException(403, "a request from another site's page is refused")

        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            if (known := self.access.tokens.find(token.strip())) is None:
                raise HTTPException(401, "this token is not known, or has been revoked")
            _check_rights(known, path, reads)
            return known
        if reads and self.access.loopback and not any(name in headers for name in _PROXIED):
            return None
        what = "reading from another machine" if reads else "every write"
        raise HTTPException(401, f"{what} needs a named token: Authorization: Bearer TOKEN")


def _check_rights(token: Token, path: str, reads: bool) -> None:
    """Any write but of data is an action, so a new route is closed to the weaker tokens."""
    needed = "read" if reads else "send" if path in _DATA else "act"
    if needed not in token.rights and not (reads and path == f"{API}/identity"):
        raise HTTPException(
            403, f"the token of {token.name} may {' and '.join(token.rights)}, but not {needed}"
        )


async def _read_body(scope: Scope, receive: Receive) -> bytes:
    """Counted as it comes, since a chunked body states no length."""
    most = MAX_DATA if scope["path"] in _DATA else MAX_BODY
    too_large = HTTPException(413, f"the body is over the limit of {most:,} bytes")
    stated = Headers(scope=scope).get("content-length", "")
    if stated.isdecimal() and float(stated) > most:
        raise too_large
    body, more = bytearray(), True
    try:
        async with asyncio.timeout(_PATIENCE):
            while more:
                message = await receive()
                if message["type"] != "http.request":
                    raise HTTPException(400, "the body was cut short")
                body += message.get("body", b"")
                more = message.get("more_body", False)
                if len(body) > most:
                    raise too_large
    except TimeoutError:
        raise HTTPException(408, f"the body took more than {_PATIENCE:g} s to arrive") from None
    return bytes(body)
