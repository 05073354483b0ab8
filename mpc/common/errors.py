"""The two ways in which a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file or setting and the cause. Exit status 2."""


class AbsentError(InputError):
    """A file lacks the column or sheet that a setting names."""


class NoResultError(RuntimeError):
    """Good input that led to no usable result. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = list(known)
    if close := get_close_matches(word, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none"
