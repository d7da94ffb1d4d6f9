"""GDAL's settings for reaching remote data, and how they pass to other threads and to workers."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from types import MappingProxyType

# Settings that say how to reach data, as opposed to those that describe one machine.
_PREFIXES = ("GDAL_HTTP_", "CPL_VSIL_", "CPL_AWS_", "VSI_CACHE", "AWS_", "GS_", "PC_SDK_", "LANDCLASS_LOGIN_")

HTTP_LOGIN = (
    "GDAL_HTTP_HEADERS",
    "GDAL_HTTP_HEADER_FILE",
    "GDAL_HTTP_BEARER",
    "GDAL_HTTP_USERPWD",
    "GDAL_HTTP_COOKIE",
)
AWS_IDENTITY = (
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_PROFILE",
    "AWS_DEFAULT_PROFILE",
    "AWS_ROLE_ARN",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_",
)
_AWS_SERVER = ("AWS_S3_ENDPOINT", "AWS_HTTPS", "AWS_VIRTUAL_HOSTING")
_GOOGLE_IDENTITY = ("GS_ACCESS_KEY_ID", "GS_SECRET_ACCESS_KEY", "GS_OAUTH2_")

# These win over the process's environment. An empty value hides one of its settings.
_overrides: ContextVar[Mapping[str, str]] = ContextVar("overrides", default=MappingProxyType({}))


def _with_prefix(settings: Mapping[str, object], prefixes: tuple[str, ...]) -> dict[str, str]:
    return {name: str(settings[name]) for name in settings if name.startswith(prefixes)}


def overrides() -> dict[str, str]:
    """Returns the settings that are not the environment's: a `rasterio.Env`'s, and those lent to a worker."""
    rasterio_env = sys.modules.get("rasterio.env")
    in_env = rasterio_env.getenv() if rasterio_env and rasterio_env.hasenv() else {}
    return _with_prefix({**in_env, **_overrides.get()}, _PREFIXES)


def current_settings() -> dict[str, str]:
    """Returns every setting that applies in this thread."""
    return {
        name: value for name, value in (_with_prefix(os.environ, _PREFIXES) | overrides()).items() if value
    }


def setting(name: str) -> str | None:
    """Returns one setting as it applies in this thread, or None if it is unset or empty."""
    return current_settings().get(name)


def context_for_threads() -> Context:
    """Returns a copy of this context with the settings of any `rasterio.Env`, which no thread inherits."""
    context = copy_context()
    context.run(_overrides.set, overrides())
    return context


def settings_for_worker(client: Mapping[str, str], worker: Mapping[str, str]) -> dict[str, str]:
    """Returns those of the client's settings that a worker takes.

    The worker's own settings win. An identity is taken whole or not at all, and only to its own server.
    """
    forwarded = {name: value for name, value in client.items() if name not in worker}
    withheld: tuple[str, ...] = ()
    if _with_prefix(worker, HTTP_LOGIN):
        withheld += (*HTTP_LOGIN, "GDAL_HTTP_AUTH")
    if _with_prefix(worker, _GOOGLE_IDENTITY):
        withheld += _GOOGLE_IDENTITY
    client_server, worker_server = client.get("AWS_S3_ENDPOINT"), worker.get("AWS_S3_ENDPOINT")
    if worker_server and worker_server != client_server:
        withheld += (*AWS_IDENTITY, *_AWS_SERVER)
    elif client_server and not worker_server and _with_prefix(client, AWS_IDENTITY):
        # The worker's keys are for Amazon, and the client's are for the server that it names.
        forwarded |= dict.fromkeys(_with_prefix(worker, AWS_IDENTITY), "") | _with_prefix(
            client, AWS_IDENTITY
        )
    elif _with_prefix(worker, AWS_IDENTITY):
        withheld += AWS_IDENTITY
    return {name: value for name, value in forwarded.items() if not name.startswith(withheld)}


@contextmanager
def using_client_settings(client: Mapping[str, str]) -> Iterator[None]:
    """Applies a client's settings to a task on a worker."""
    token = _overrides.set(settings_for_worker(client, current_settings()))
    try:
        yield
    finally:
        _overrides.reset(token)
