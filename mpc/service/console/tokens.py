"""Named tokens. Their file holds only digests, so reading it lets nobody act."""

import hashlib
import hmac
import logging
import re
import secrets
from pathlib import Path

from mpc.common.errors import InputError, suggest
from mpc.common.files import replacing

DEFAULT = "headrace.tokens"

log = logging.getLogger(__name__)

_NAME = r"\w[\w.@-]{0,63}"
_LINE = re.compile(rf"({_NAME})\s+sha256:([0-9a-f]{{64}})")


class Tokens:
    """The file is read for each request, so a token is added or revoked without a restart."""

    def __init__(self, path: str | Path | None = None) -> None:
        self.path = Path(path or DEFAULT).absolute()
        if path is not None and not self.path.exists():
            raise InputError(f"{path}: no such file; `headrace token NAME` makes one")
        self.count = len(read_tokens(self.path))  # at the start
        self._fault: str | None = None

    def name_of(self, token: str) -> str | None:
        try:
            known, self._fault = read_tokens(self.path), None
        except InputError as error:
            if str(error) != self._fault:
                log.error("no token is accepted until their file is mended: %s", error)
            known, self._fault = {}, str(error)
        given = _digest(token)
        names = [name for name, digest in known.items() if hmac.compare_digest(digest, given)]
        return names[0] if names else None


def read_tokens(path: Path) -> dict[str, str]:
    """Digests by name. A file that does not exist holds none."""
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    tokens = {}
    for number, line in enumerate(lines, start=1):
        if match := _LINE.fullmatch(line.strip()):
            tokens[match[1]] = match[2]
        elif line.strip():  # it is not quoted, since it may be a token that was pasted in
            raise InputError(f"{path}: line {number} is not as `headrace token NAME` writes it")
    return tokens


def add_token(path: Path, name: str) -> str:
    """Make a token and return it. It cannot be had again."""
    tokens = read_tokens(path)
    if not re.fullmatch(_NAME, name):
        raise InputError(f"a token's name is up to 64 letters, digits and . @ _ -, not {name!r}")
    if name == "daemon":
        raise InputError("the record keeps the name daemon for the daemon's own actions")
    if name in tokens:
        raise InputError(f"{path}: {name} has a token already; revoke it first")
    token = f"hr_{secrets.token_hex(20)}"
    _write(path, tokens | {name: _digest(token)})
    return token


def revoke_token(path: Path, name: str) -> None:
    tokens = read_tokens(path)
    if tokens.pop(name, None) is None:
        raise InputError(f"{path}: no token is named {name!r}; {suggest(name, tokens)}")
    _write(path, tokens)


def _digest(token: str) -> str:
    """A token is 160 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _write(path: Path, tokens: dict[str, str]) -> None:
    with replacing(path) as draft:
        lines = (f"{name} sha256:{digest}\n" for name, digest in tokens.items())
        draft.write_text("".join(lines), encoding="utf-8")
        draft.chmod(0o644)  # the daemon may run as another user, but only the owner may add one
