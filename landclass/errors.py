"""The errors and warnings a caller can catch or filter."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class LandclassError(Exception):
    """Base of every error that landclass raises on purpose."""


class InputError(LandclassError, ValueError):
    """The user's input cannot be used. The message names the cause and the fix."""


class LandclassWarning(UserWarning):
    """The work went on, but its result deserves a second look."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, LandclassWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings instead of issuing them; `catch_warnings` would take every thread's."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def first_problem(error: Any) -> str:
    """A pydantic error in one line."""
    problem = error.errors()[0]
    place = ".".join(map(str, problem["loc"]))
    return f"{place}{': ' if place else ''}{problem['msg'].removeprefix('Value error, ')}"[:300]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the known word nearest to a misspelt one, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items joined by commas, cut short where a message would drown in them."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
