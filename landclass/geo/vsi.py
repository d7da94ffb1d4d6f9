"""The calls of GDAL's file layer that rasterio does not wrap, made on the GDAL that rasterio has loaded."""

import ctypes
import ctypes.util
import os
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import rasterio._base


class _Result(ctypes.Structure):
    """The first fields of CPLHTTPResult."""

    _fields_ = (
        ("status", c_int),
        ("content_type", c_char_p),
        ("error", c_char_p),
        ("length", c_int),
        ("allocated", c_int),
        ("data", c_void_p),
    )


_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "CPLHTTPFetch": (POINTER(_Result), c_char_p, c_void_p),
    "CPLHTTPDestroyResult": (None, c_void_p),
    "VSICurlPartialClearCache": (None, c_char_p),
    "VSIErrorReset": (None,),
    "VSIGetLastErrorMsg": (c_char_p,),
    "VSIFOpenExL": (c_void_p, c_char_p, c_char_p, c_int),
    "VSIFSeekL": (c_int, c_void_p, c_uint64, c_int),
    "VSIFTellL": (c_uint64, c_void_p),
    "VSIFReadL": (c_size_t, c_void_p, c_size_t, c_size_t, c_void_p),
    "VSIFCloseL": (c_int, c_void_p),
}


@cache
def _gdal() -> ctypes.CDLL:
    # Windows does not look for a name in the libraries that a module links to.
    module = Path(rasterio._base.__file__)
    bundled = next(module.parent.parent.glob("rasterio.libs/gdal*.dll"), None)
    library = ctypes.CDLL(str(bundled or ctypes.util.find_library("gdal") if os.name == "nt" else module))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class Fetched(NamedTuple):
    """`problem` is GDAL's message, or empty."""

    data: bytes
    problem: str


def forget(path: str) -> None:
    """GDAL keeps what a server said of a file, failures and half blocks too, for the life of the process."""
    _gdal().VSICurlPartialClearCache(path.encode())


def fetch(url: str, most: int) -> Fetched:
    """An HTTP file in one request. It stops soon after `most` bytes."""
    options = (c_char_p * 2)(f"MAX_FILE_SIZE={most}".encode(), None)
    result = _gdal().CPLHTTPFetch(url.encode(), options)
    if not result:
        return Fetched(b"", "GDAL gave no answer")
    try:
        own = result.contents
        problem = (own.error or b"the transfer failed" * bool(own.status)).decode(errors="replace")
        return Fetched(ctypes.string_at(own.data, own.length) if own.data else b"", problem)
    finally:
        _gdal().CPLHTTPDestroyResult(result)


def read(path: str, most: int) -> Fetched:
    """At most so many bytes of a file in one of GDAL's file systems, such as /vsis3."""
    gdal = _gdal()
    gdal.VSIErrorReset()
    if not (file := gdal.VSIFOpenExL(path.encode(), b"rb", 1)):
        return Fetched(b"", gdal.VSIGetLastErrorMsg().decode(errors="replace") or "it did not open")
    try:
        gdal.VSIFSeekL(file, 0, os.SEEK_END)
        size = min(gdal.VSIFTellL(file), most)
        gdal.VSIFSeekL(file, 0, os.SEEK_SET)
        buffer = ctypes.create_string_buffer(size)
        count = gdal.VSIFReadL(buffer, 1, size, file)
        return Fetched(buffer.raw[:count], "the response was cut off" * (count < size))
    finally:
        gdal.VSIFCloseL(file)
