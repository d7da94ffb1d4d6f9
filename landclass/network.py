"""What every use of the network shares: its settings, trying again, and keeping secrets out of messages."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from landclass.errors import LandclassError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ATTEMPTS, FIRST_PAUSE = 5, 0.5
# Settings that say how to reach data, as opposed to those that describe one machine.
_TRAVELLING = ("GDAL_HTTP_", "CPL_VSIL_", "CPL_AWS_", "VSI_CACHE", "AWS_", "GS_", "PC_SDK_")
_lent: ContextVar[Mapping[str, str] | None] = ContextVar("lent", default=None)


class PassingError(LandclassError):
    """A failure of the network or of a server, which another try may not meet."""


def is_remote(path: str) -> bool:
    return re.match(r"(https?|s3|gs)://", path, re.IGNORECASE) is not None


def without_secrets(text: str) -> str:
    """URLs lose their passwords and queries, which is where signatures go. So do bare names of files."""
    text = re.sub(r"(://)(?:[^/\s]*@)?([^?\s]*)(\?[^\s'\"]*)?", r"\1\2", text)
    return re.sub(r"(?<=\w)\?[\w.%-]+=[^\s'\"]*", "", text)


def lent_settings() -> dict[str, str]:
    """On a worker: those that came with the task, and that the worker has not set for itself."""
    return {name: value for name, value in (_lent.get() or {}).items() if name not in os.environ}


def own_settings() -> dict[str, str]:
    """This process's, from its environment and from any `rasterio.Env` that the caller is in."""
    gdal = sys.modules.get("rasterio.env")
    known = {**os.environ, **(gdal.getenv() if gdal and gdal.hasenv() else {}), **lent_settings()}
    return {name: str(value) for name, value in known.items() if name.startswith(_TRAVELLING)}


def setting(name: str) -> str | None:
    return own_settings().get(name)


@contextmanager
def borrowing(settings: Mapping[str, str]) -> Iterator[None]:
    token = _lent.set(settings)
    try:
        yield
    finally:
        _lent.reset(token)


def first_pause() -> float:
    with suppress(ValueError):
        return max(float(setting("GDAL_HTTP_RETRY_DELAY") or FIRST_PAUSE), 0)
    return FIRST_PAUSE


def retried(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Calls again after a `PassingError`, pausing twice as long each time."""

    @wraps(work)
    def patient(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for attempt in range(ATTEMPTS - 1):
            with suppress(PassingError):
                return work(*arguments, **keywords)
            time.sleep(first_pause() * 2**attempt)
        return work(*arguments, **keywords)

    return patient
