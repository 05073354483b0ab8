"""The daemon's HTTP address."""

import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import uvicorn
from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from mpc.common.version import VERSION
from mpc.service.monitoring.health import Health
from mpc.store import Database
from mpc.system import InputError

log = logging.getLogger(__name__)


def make_app(db: Database, health: Health) -> FastAPI:
    """A router that is added to it finds both arguments in `request.app.state`."""
    # The stock documentation pages load their scripts from the internet.
    app = FastAPI(title="Headrace", version=VERSION, docs_url=None, redoc_url=None)
    app.state.db, app.state.health = db, health

    @app.get("/healthz", responses={503: {"description": "Cycles have stopped, or not begun"}})
    async def healthz() -> JSONResponse:
        """Whether steps are being decided."""
        report = health.report()
        return JSONResponse(report, 200 if report["status"] == "ok" else 503)

    @app.get("/metrics", response_class=Response)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(health.registry), media_type=CONTENT_TYPE_LATEST)

    return app


def listen(address: str) -> socket.socket:
    """At HOST:PORT; with only a port, on loopback. Port 0 takes any that is free."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not (port.isdecimal() and int(port) < 65536):
        raise InputError(f"--http: give HOST:PORT, such as 127.0.0.1:8080, not {address!r}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, int(port)), family=family)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"--http: cannot listen at {address}: {cause}") from None
    # Connections inherit this. Otherwise each body waits 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """In a thread of its own, so that no request delays a cycle."""
    config = uvicorn.Config(
        app, log_config=None, access_log=False, log_level="warning", timeout_graceful_shutdown=1
    )
    server = uvicorn.Server(config)
    thread = Thread(target=server.run, args=([listener],), name="http", daemon=True)
    log.info("serving", extra={"url": url_of(listener)})
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(5)
