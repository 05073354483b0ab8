"""Named tokens. Their file holds only digests, so reading it lets nobody act."""

import hashlib
import hmac
import logging
import re
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mpc.common.errors import InputError, suggest
from mpc.common.files import replacing

DEFAULT = "headrace.tokens"
RIGHTS = ("read", "send", "act")

log = logging.getLogger(__name__)

_NAME = r"\w[\w.@-]{0,63}"
_RIGHT = f"(?:{'|'.join(RIGHTS)})"
_LINE = re.compile(rf"({_NAME})\s+sha256:([0-9a-f]{{64}})(?:\s+({_RIGHT}(?:,{_RIGHT})*))?")


class Token(NamedTuple):
    name: str
    digest: str
    rights: tuple[str, ...]


class Tokens:
    """The file is read for each request, so a token is added or revoked without a restart."""

    def __init__(self, path: str | Path | None = None) -> None:
        self.path = Path(path or DEFAULT).absolute()
        if path is not None and not self.path.exists():
            raise InputError(f"{path}: no such file; `headrace token NAME` makes one")
        self.count = len(read_tokens(self.path))  # at the start
        self._fault: str | None = None

    def find(self, token: str) -> Token | None:
        try:
            known, self._fault = read_tokens(self.path), None
        except InputError as error:
            if str(error) != self._fault:
                log.error("no token is accepted until their file is mended: %s", error)
            known, self._fault = {}, str(error)
        given = _digest(token)
        found = [each for each in known.values() if hmac.compare_digest(each.digest, given)]
        return found[0] if found else None


def read_tokens(path: Path) -> dict[str, Token]:
    """By name. A file that does not exist holds none, and a line with no rights gives all."""
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    tokens = {}
    for number, line in enumerate(lines, start=1):
        if match := _LINE.fullmatch(line.strip()):
            rights = _rights(match[3].split(",")) if match[3] else RIGHTS
            tokens[match[1]] = Token(match[1], match[2], rights)
        elif line.strip():  # it is not quoted, since it may be a token that was pasted in
            raise InputError(f"{path}: line {number} is not as `headrace token NAME` writes it")
    return tokens


def add_token(path: Path, name: str, rights: Iterable[str] = RIGHTS) -> str:
    """Make a token and return it. It cannot be had again."""
    tokens = read_tokens(path)
    if not re.fullmatch(_NAME, name):
        raise InputError(f"a token's name is up to 64 letters, digits and . @ _ -, not {name!r}")
    if name == "daemon":
        raise InputError("the record keeps the name daemon for the daemon's own actions")
    if name in tokens:
        raise InputError(f"{path}: {name} has a token already; revoke it first")
    token = f"hr_{secrets.token_hex(20)}"
    _write(path, tokens | {name: Token(name, _digest(token), _rights(rights))})
    return token


def revoke_token(path: Path, name: str) -> None:
    tokens = read_tokens(path)
    if tokens.pop(name, None) is None:
        raise InputError(f"{path}: no token is named {name!r}; {suggest(name, tokens)}")
    _write(path, tokens)


def _rights(given: Iterable[str]) -> tuple[str, ...]:
    """Whoever acts may read too, since nobody should act on a river that they cannot see."""
    chosen = set(given)
    if unknown := chosen - set(RIGHTS) if chosen else {""}:
        raise InputError(f"a token's rights are read, send and act, not {min(unknown)!r}")
    return tuple(r for r in RIGHTS if r in chosen or (r == "read" and "act" in chosen))


def _digest(token: str) -> str:
    """A token is 160 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _write(path: Path, tokens: dict[str, Token]) -> None:
    with replacing(path) as draft:
        draft.write_text("".join(map(_line, tokens.values())), encoding="utf-8")
        draft.chmod(0o644)  # the daemon may run as another user, but only the owner may add one


def _line(token: Token) -> str:
    limit = "" if token.rights == RIGHTS else f" {','.join(token.rights)}"
    return f"{token.name} sha256:{token.digest}{limit}\n"
