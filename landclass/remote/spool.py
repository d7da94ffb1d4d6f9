"""The spool: a temporary file that caches what has been fetched of one scene's remote files."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from threading import Lock
from typing import IO, Any

from landclass.remote import limits


class Spool:
    """Maps keys to bytes, which it keeps in a temporary file until `closing` ends. Threads may share it."""

    def __init__(self, closing: ExitStack) -> None:
        # For each address: where the file's blocks lie, or None if only GDAL can read it.
        self.indexes: dict[str, Any] = {}
        # The grid of each `georeferencing` among those, once GDAL has read it.
        self.grids: dict[str, Any] = {}
        # Whether pixels that GDAL has decoded are stored too. That helps only if they will be read again.
        self.stores_decoded = True
        # Whether `reserve` has been called.
        self.reserved = False
        self._closing = closing
        self._lock = Lock()
        # For each key: the offset and size of its bytes in the file.
        self._places: dict[Any, tuple[int, int]] = {}

    @cached_property
    def _file(self) -> IO[bytes]:
        return self._closing.enter_context(tempfile.TemporaryFile(prefix="landclass-"))

    def __contains__(self, key: Any) -> bool:
        return key in self._places

    def __setitem__(self, key: Any, data: bytes | memoryview) -> None:
        with self._lock:
            offset = self._file.seek(0, os.SEEK_END)
            size = self._file.write(data)
            self._places[key] = offset, size

    def __getitem__(self, key: Any) -> bytes:
        with self._lock:
            offset, size = self._places[key]
            self._file.seek(offset)
            return self._file.read(size)

    def reserve(self, size: int) -> None:
        """Waits until `size` bytes may be prefetched, and holds that room until the spool is closed."""
        self.reserved = True
        self._closing.enter_context(limits.prefetch_budget.share(size, limits.most_bytes()))


current: ContextVar[Spool | None] = ContextVar("spool", default=None)


@contextmanager
def spooling() -> Iterator[Spool]:
    """Yields a new spool, which is `current` for the block. A nested block gets the outer one's."""
    with ExitStack() as closing:
        spool = current.get() or Spool(closing)
        token = current.set(spool)
        closing.callback(current.reset, token)
        yield spool
