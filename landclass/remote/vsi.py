"""The calls of GDAL's file layer that rasterio does not wrap, made on the GDAL that rasterio has loaded."""

import ctypes
import io
import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache
from itertools import count, takewhile
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import rasterio._base

from landclass.errors import LandclassError


class _HttpResult(ctypes.Structure):
    """The first fields of CPLHTTPResult."""

    _fields_ = (
        ("status", c_int),
        ("content_type", c_char_p),
        ("error", c_char_p),
        ("length", c_int),
        ("allocated", c_int),
        ("data", c_void_p),
        ("headers", POINTER(c_char_p)),
    )


# For each C function: the type of its result, then those of its arguments.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "CPLHTTPFetch": (POINTER(_HttpResult), c_char_p, c_void_p),
    "CPLHTTPDestroyResult": (None, c_void_p),
    "VSICurlPartialClearCache": (None, c_char_p),
    "VSIErrorReset": (None,),
    "VSIGetLastErrorMsg": (c_char_p,),
    "VSIFOpenExL": (c_void_p, c_char_p, c_char_p, c_int),
    "VSIFSeekL": (c_int, c_void_p, c_uint64, c_int),
    "VSIFTellL": (c_uint64, c_void_p),
    "VSIFReadL": (c_size_t, c_void_p, c_size_t, c_size_t, c_void_p),
    "VSIFReadMultiRangeL": (c_int, c_int, c_void_p, c_void_p, c_void_p, c_void_p),
    "CPLErrorReset": (None,),
    "CPLGetLastErrorMsg": (c_char_p,),
    "VSIFCloseL": (c_int, c_void_p),
    "VSIGetSignedURL": (c_void_p, c_char_p, c_void_p),
    "VSIGetActualURL": (c_char_p, c_char_p),
    "VSIFree": (None, c_void_p),
    "CPLGetThreadLocalConfigOption": (c_char_p, c_char_p, c_char_p),
    "CPLSetThreadLocalConfigOption": (None, c_char_p, c_char_p),
}
# These return at once, and so keep the GIL. Getting it back would take far longer than they do.
_INSTANT = (
    "CPLGetThreadLocalConfigOption",
    "CPLSetThreadLocalConfigOption",
    "CPLErrorReset",
    "VSIErrorReset",
    "VSIFTellL",
)


def linked_gdal(module: Path) -> str:
    """Returns the name of GDAL's DLL in the import table of a compiled Python module for Windows.

    Several may lie about, such as QGIS's on the PATH, and only this one holds rasterio's settings.
    """
    if names := re.findall(rb"((?:lib)?gdal[\w.-]*\.dll)\0", module.read_bytes(), re.IGNORECASE):
        # A wheel adds a hash to the name, and leaves the plain one unused in the file.
        return str(max(names, key=len).decode())
    raise LandclassError(
        f"Remote files need GDAL's library, and {module} names none. "
        "Install rasterio again, with pip or conda."
    )


@cache
def _gdal() -> ctypes.CDLL:
    """Returns the GDAL library that rasterio uses, with the types of our calls declared."""
    module = Path(rasterio._base.__file__)
    # Windows does not look for a function in the libraries that a module links to. Given a bare name, it
    # returns the library of that name that is loaded already.
    library = ctypes.CDLL(linked_gdal(module) if os.name == "nt" else str(module))
    for name, types in _SIGNATURES.items():
        prototype = ctypes.PYFUNCTYPE(*types) if name in _INSTANT else ctypes.CFUNCTYPE(*types)
        setattr(library, name, prototype((name, library)))
    return library


_thread = threading.local()


@contextmanager
def thread_settings(settings: Mapping[str, str]) -> Iterator[None]:
    """Applies GDAL settings to this thread alone. In a nested block, the outer block's are undone."""
    originals: dict[bytes, bytes | None] = getattr(_thread, "originals", {})
    wanted = originals | {name.encode(): value.encode() for name, value in settings.items()}
    previous = {name: _gdal().CPLGetThreadLocalConfigOption(name, None) for name in wanted}
    _thread.originals = previous | originals
    try:
        for name, value in wanted.items():
            _gdal().CPLSetThreadLocalConfigOption(name, value)
        yield
    finally:
        for name, value in previous.items():
            _gdal().CPLSetThreadLocalConfigOption(name, value)
        _thread.originals = originals


def web_address(path: str, *, signed: bool) -> str | None:
    """Returns a URL that fetches a file in a bucket, or None if GDAL can make none."""
    if not signed:
        return (_gdal().VSIGetActualURL(path.encode()) or b"").decode() or None
    if not (pointer := _gdal().VSIGetSignedURL(path.encode(), None)):
        return None
    try:
        return ctypes.string_at(pointer).decode()
    finally:
        _gdal().VSIFree(pointer)


class Fetched(NamedTuple):
    """What came of a file. `problem` is GDAL's message if the transfer failed, and otherwise empty."""

    data: bytes
    problem: str
    headers: Mapping[str, str] = MappingProxyType({})


def forget(path: str) -> None:
    """Drops a file from GDAL's cache, which would keep failures and half blocks until the process ends."""
    _gdal().VSICurlPartialClearCache(path.encode())


def fetch(url: str, max_bytes: int) -> Fetched:
    """Fetches an HTTP file in one request, which stops soon after `max_bytes`."""
    options = (c_char_p * 3)(f"MAX_FILE_SIZE={max_bytes}".encode(), b"MAX_RETRY=0", None)
    result = _gdal().CPLHTTPFetch(url.encode(), options)
    if not result:
        return Fetched(b"", "GDAL gave no answer")
    try:
        response = result.contents
        message = response.error or (b"the transfer failed" if response.status else b"")
        problem = message.decode(errors="replace")
        # The headers are a C array of "name=value", which ends with NULL.
        lines = takewhile(bool, (response.headers[n] for n in count())) if response.headers else ()
        headers = dict(line.decode("latin-1").partition("=")[::2] for line in lines)
        return Fetched(
            ctypes.string_at(response.data, response.length) if response.data else b"", problem, headers
        )
    finally:
        _gdal().CPLHTTPDestroyResult(result)


class File(io.RawIOBase):
    """A file in one of GDAL's file systems, such as /vsis3. What `read` gets stays in GDAL's cache."""

    _handle = None

    def __init__(self, path: str) -> None:
        _gdal().VSIErrorReset()
        _gdal().CPLErrorReset()
        self._handle = _gdal().VSIFOpenExL(path.encode(), b"rb", 1)
        if not self._handle:
            raise OSError(_gdal().VSIGetLastErrorMsg().decode(errors="replace") or "it did not open")
        self.size = self.seek(0, os.SEEK_END)
        self.seek(0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        _gdal().VSIFSeekL(self._handle, offset, whence)
        return _gdal().VSIFTellL(self._handle)

    def read(self, size: int | None = -1) -> bytes:
        remaining = max(self.size - self.tell(), 0)
        buffer = ctypes.create_string_buffer(remaining if size is None or size < 0 else min(size, remaining))
        if _gdal().VSIFReadL(buffer, 1, len(buffer), self._handle) < len(buffer):
            raise OSError("the response was cut off")
        return buffer.raw

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)

    def fetch(self, start: int, size: int) -> memoryview:
        """Returns a range of bytes from one request. It bypasses GDAL's cache, so as not to evict headers."""
        # GDAL caches a lone range, but joins two neighbours into one request that it does not.
        buffer = ctypes.create_string_buffer(size)
        half = size // 2
        targets = (c_void_p * 2)(ctypes.addressof(buffer), ctypes.addressof(buffer) + half)
        starts, sizes = (c_uint64 * 2)(start, start + half), (c_size_t * 2)(half, size - half)
        if _gdal().VSIFReadMultiRangeL(2, targets, starts, sizes, self._handle):
            raise OSError(_gdal().CPLGetLastErrorMsg().decode(errors="replace") or "the response was cut off")
        return memoryview(buffer)

    def close(self) -> None:
        if self._handle:
            _gdal().VSIFCloseL(self._handle)
        self._handle = None
        super().close()


def read(path: str, max_bytes: int) -> Fetched:
    """Returns the first `max_bytes` of a file in one of GDAL's file systems."""
    try:
        with File(path) as file:
            return Fetched(file.read(max_bytes), "")
    except OSError as error:
        return Fetched(b"", str(error))
