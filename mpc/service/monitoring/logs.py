"""Logs as one JSON object a line, with every known secret struck out."""

import json
import logging
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from mpc.system import format_time

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_secrets: set[str] = set()


def keep_secret(secrets: Iterable[str]) -> None:
    _secrets.update(filter(None, secrets))


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        facts = {key: value for key, value in vars(record).items() if key not in _BUILT_IN}
        if record.exc_info:
            facts["error"] = self.formatException(record.exc_info)
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        head = {"time": time.replace("+00:00", "Z"), "level": record.levelname.lower()}
        said = {"event": record.getMessage(), **facts}
        return json.dumps(head | {key: _plain(value) for key, value in said.items()})


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    return format_time(value) if isinstance(value, datetime) else redact(str(value))


def log_as_json(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("mpc").setLevel(level)
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # the link reports its faults itself
