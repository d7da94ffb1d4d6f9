"""Blocks of remote files that a first look fetched, kept on disk so that they are fetched only once."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from itertools import groupby
from threading import Lock
from typing import IO, Any

import numpy as np
from isal import isal_zlib

from landclass.geo.grid import Window


class Spool:
    """Once it is no longer `keeping`, it only gives back what it has."""

    def __init__(self) -> None:
        self.keeping, self._lock, self._places = True, Lock(), dict[Any, tuple[int, int]]()

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(prefix="landclass-")

    def _put(self, key: Any, pixels: np.ndarray) -> None:
        packed = isal_zlib.compress(np.ascontiguousarray(pixels).data, 1)
        with self._lock:
            self._places[key] = self._file.seek(0, 2), self._file.write(packed)

    def _get(self, key: Any) -> bytes:
        with self._lock:
            self._file.seek(self._places[key][0])
            packed = self._file.read(self._places[key][1])
        return isal_zlib.decompress(packed)

    def read(self, dataset: Any, name: str, indexes: Sequence[int], window: Window) -> np.ndarray:
        """(band, row, column) values, as `dataset.read` gives them."""
        extent, (rows, columns) = Window(0, dataset.height, 0, dataset.width), dataset.block_shapes[0]
        # Thin strips are taken several at a time.
        rows *= -(-64 // rows)
        blocks = [part.block((rows, columns)).clip(extent) for part in window.split((rows, columns))]
        keys = {block: (name, *indexes, block) for block in blocks}
        if not self.keeping and not any(key in self._places for key in keys.values()):
            return dataset.read(indexes, window=window.ranges)
        out = np.empty((len(indexes), *window.shape), dataset.dtypes[indexes[0] - 1])
        # Neighbours in a row lie together in the file, and come in one request.
        for (_, kept), group in groupby(blocks, lambda block: (block.top, keys[block] in self._places)):
            run = list(group)
            span = run[0]._replace(right=run[-1].right)
            fetched: Any = None if kept else dataset.read(indexes, window=span.ranges)
            for block in run:
                if kept:
                    pixels = np.frombuffer(self._get(keys[block]), out.dtype).reshape(-1, *block.shape)
                else:
                    pixels = fetched[:, *block.inside(span)]
                if self.keeping and not kept:
                    self._put(keys[block], pixels)
                out[:, *block.clip(window).inside(window)] = pixels[:, *block.clip(window).inside(block)]
        return out

    def close(self) -> None:
        if self._places:
            self._file.close()


current: ContextVar[Spool | None] = ContextVar("spool", default=None)


@contextmanager
def spooling() -> Iterator[Spool]:
    spool = Spool()
    token = current.set(spool)
    try:
        yield spool
    finally:
        current.reset(token)
        spool.close()
