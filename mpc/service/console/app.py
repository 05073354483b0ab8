"""Put the page, the API and their guard on the daemon's HTTP address."""

import json
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.security import HTTPBearer

from mpc.charts import plotly_js
from mpc.service.console.access import API, Access, AccessControl, refusal
from mpc.service.console.responses import Refusal
from mpc.service.console.routes import actions, data, history, status, what_if
from mpc.service.monitoring import web
from mpc.service.monitoring.health import Health
from mpc.store import Database, DatabaseError
from mpc.system import GATES, InputError

_STATIC = Path(__file__).with_name("static")
# Stated here, since a system's own table may give modules a type that browsers refuse.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_FILES = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
_REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "Refused, with the cause"},
    503: {"model": Refusal, "description": "The database is down, locked or full"},
}

page = APIRouter(include_in_schema=False)


@contextmanager
def serving_console(
    db: Database, health: Health, listener: socket.socket, access: Access
) -> Iterator[None]:
    app = make_console(db, health, access)
    with web.serving(app, listener), closing(app.state.what_if_runner):
        yield


def make_console(db: Database, health: Health, access: Access) -> FastAPI:
    app = web.make_app(db, health)
    app.description = "Numbers are SI, power is MW and prices are per MWh. Times are UTC."
    app.state.what_if_runner = what_if.WhatIfRunner()
    described = Depends(HTTPBearer(auto_error=False))  # for the schema; `Guard` does the checking
    for part in (status, history, actions, what_if, data):
        app.include_router(part.router, prefix=API, responses=_REFUSALS, dependencies=[described])
    app.include_router(page)
    for kind in (RequestValidationError, InputError, DatabaseError):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(AccessControl, access=access)
    return app


@page.get("/")
def index() -> Response:
    return FileResponse(_STATIC / "index.html", media_type="text/html")


@page.get("/static/plotly.js")
def plotly() -> Response:
    kept = {"cache-control": "max-age=86400"}
    return FileResponse(plotly_js(), headers=kept, media_type=_TYPES[".js"])


@page.get("/static/gates.js")
def gates() -> Response:
    equipment = json.dumps({flow: kind.key for flow, kind in GATES.items()})
    return Response(f"export const EQUIPMENT = {equipment};", media_type=_TYPES[".js"])


@page.get("/static/{name}")
def static(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404, "there is no such file")
    return FileResponse(_FILES[name], media_type=_TYPES[_FILES[name].suffix])


def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        return refusal(422, "; ".join(_cause(fault) for fault in error.errors()[:5]))
    return refusal(503 if isinstance(error, DatabaseError) else 422, str(error))


def _cause(fault: dict[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"the body is not JSON: {fault['ctx']['error']}"
    if isinstance(fault.get("input"), bytes):
        return "send the body as Content-Type: application/json"
    place = ".".join(map(str, fault["loc"][1:] or fault["loc"]))
    return f"{place}: {fault['msg'].removeprefix('Value error, ')}"
