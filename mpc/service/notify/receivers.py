"""The receivers that `[notify]` names, and one delivery through Apprise."""

import logging
import os
import re
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any
from urllib.parse import unquote

from mpc.service.monitoring.logs import keep_secret, redact
from mpc.service.notify.messages import Message
from mpc.system import InputError, System

TIME_LIMIT = 60.0  # s for a delivery; Apprise's socket timeouts end all but a trickling one sooner

_TYPES = {"critical": "failure", "warning": "warning", None: "info"}
# Apprise gives the cause only in its debug log, beside the URL, so only these parts are taken.
_CAUSE = re.compile(
    r"\[Errno -?\d+\] [\w ]+|timed out|certificate verify failed|\[SSL: \w+\]|\b[45]\d\d, b'[^']*'"
)


@dataclass(frozen=True)
class Receiver:
    name: str  # of the environment variable
    url: str = field(repr=False)


def read_receivers(system: System) -> tuple[Receiver, ...]:
    """Their URLs are checked, and are struck out of the logs from now on."""
    receivers = []
    for name in dict.fromkeys(system.notify.url_env if system.notify else ()):
        where = f"{system.path}: notify.url_env: the environment variable {name}"
        if not (url := os.environ.get(name, "").strip()):
            raise InputError(f"{where} is not set")
        password = re.match(r"\w+://[^:/@]*:([^/]*)@", url)
        keep_secret([url, *((password[1], unquote(password[1])) if password else ())])
        if len(_apprise(url)) != 1:
            raise InputError(
                f"{where} must hold one URL that Apprise knows, such as jsons://host/path or "
                "mailtos://user:password@host?to=address"
            )
        receivers.append(Receiver(name, url))
    return tuple(receivers)


def deliver(receiver: Receiver, message: Message) -> str | None:
    """Returns why it failed, if it did."""
    outcome: SimpleQueue[str | None] = SimpleQueue()

    def attempt() -> None:
        try:
            outcome.put(_send(receiver.url, message))
        except Exception as error:
            outcome.put(repr(error))

    # Apprise's own time limit needs a pool of threads, for which the process would wait at exit.
    Thread(target=attempt, name="delivery", daemon=True).start()
    try:
        fault = outcome.get(timeout=TIME_LIMIT)
    except Empty:
        return f"it gave no answer in {TIME_LIMIT:g} s"
    return fault and _without_secrets(fault, receiver.url)


def _apprise(url: str) -> Any:
    import apprise  # it takes a while to load

    logger = logging.getLogger("apprise")
    logger.propagate = False  # its lines may quote a URL
    logger.setLevel(logging.DEBUG)
    asset = apprise.AppriseAsset(app_id="Headrace", async_mode=False, service_timeout=0)
    return apprise.Apprise(url, asset=asset)


def _send(url: str, message: Message) -> str | None:
    result = _apprise(url).notify(
        redact(message.body),
        redact(message.title),
        _TYPES[message.severity],
        body_format="text",  # so that it is escaped for a receiver that takes HTML
        log_level=logging.DEBUG,
    )
    if result:
        return None
    entries = list(result.logs())
    said = [entry.message.rstrip(".") for entry in entries if entry.level in ("WARNING", "ERROR")]
    causes = [m[0] for e in entries if "Exception" in e.message and (m := _CAUSE.search(e.message))]
    return ": ".join([*said[:1], *causes[:1]]) or "Apprise gives no cause"


def _without_secrets(text: str, url: str) -> str:
    """A token may be any part of a URL. A host's name with a dot in it is none."""
    parts = re.split(r"[/?&=:@]", url.partition("://")[2])
    host = re.match(r"[^/]*//(?:[^/]*@)?([^:/?]*\.[^:/?]*)", url)
    for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
        if len(part) >= 6 and not (host and part == host[1]):
            text = text.replace(part, "***")
    return redact(text)
