"""Reading the blocks of remote rasters through the current spool, so that none is fetched twice."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import tifffile
from isal import isal_zlib

from landclass.geo.grid import Window
from landclass.io.range_requests import attempt_all
from landclass.io.tiff_reader import Blocks, DamagedBlockError, layout_of
from landclass.io.tiff_writer import GEOREFERENCING_TAGS
from landclass.remote import vsi
from landclass.remote.spool import Spool, current

# Blocks that lie within this many bytes of each other come in one request.
MAX_GAP_BYTES = 64
MAX_REQUEST_BYTES = 4 * 2**20
# Thin strips are fetched and stored several at a time, to make up this many rows.
MIN_STRIP_ROWS = 64

# Blocks that lie together in a file and come in one request, each as (offset, size) in bytes.
Run = list[tuple[int, int]]


def _end_of(run: Run) -> int:
    offset, size = run[-1]
    return offset + size


def _can_join(run: Run, offset: int, size: int) -> bool:
    """True if the block at `offset` may come in the same request as the run."""
    start, _ = run[0]
    return 0 <= offset - _end_of(run) <= MAX_GAP_BYTES and offset + size - start <= MAX_REQUEST_BYTES


@dataclass(frozen=True, eq=False)
class SpooledBlocks(Blocks):
    """The blocks of a remote GeoTIFF, whose bytes are read from the spool."""

    # Its size and the values of its GeoTIFF tags, if it has any. Files that share these share a grid.
    georeferencing: str = ""

    def missing(self, windows: Iterable[Window]) -> list[Run]:
        """Returns the requests for those blocks under the windows that the spool lacks."""
        spool = current.get()
        wanted = np.zeros(self.places.shape[:2], bool)
        for window in windows:
            wanted[self.cells_under(window.clip(self.extent)).slices] = True
        runs: list[Run] = []
        for offset, size in sorted(self.places[wanted].tolist()):
            if spool is None or (self.path, offset) in spool:
                continue
            if not runs or not _can_join(runs[-1], offset, size):
                runs.append([])
            runs[-1].append((offset, size))
        return runs

    def _packed(self, cells: Window) -> Iterator[Any]:
        spool = current.get()
        requests = [(self.path, run) for run in self.missing([self.pixels_of(cells)])]
        if spool is None or not fetch(requests, spool):
            raise DamagedBlockError
        offsets = self.places[cells.slices][..., 0].ravel().tolist()
        return (spool[self.path, offset] for offset in offsets)


def _download_run(spool: Spool, address: str, run: Run, file: vsi.File) -> bool:
    """Fetches a run's blocks into the spool. Returns True, since None stands for a failure."""
    start = run[0][0]
    data = file.fetch(start, _end_of(run) - start)
    for offset, size in run:
        spool[address, offset] = data[offset - start : offset - start + size]
    return True


def fetch(runs: Sequence[tuple[str, Run]], spool: Spool) -> bool:
    """Fetches each (address, run) into the spool, all at once. Returns True if all arrived."""
    return all(attempt_all([(address, partial(_download_run, spool, address, run)) for address, run in runs]))


def _read_header(address: str, file: vsi.File) -> SpooledBlocks | None:
    """Returns where a remote file's blocks lie, or None if the file is left to GDAL."""
    try:
        with tifffile.TiffFile(file, name="remote", size=file.size) as tiff:  # type: ignore[arg-type]
            layout, page = layout_of(tiff), tiff.pages.first
            values = [np.asarray(page.tags.valueof(code)).tolist() for code in GEOREFERENCING_TAGS]
            georeferencing = repr([page.shape, values]) if any(values) else ""
    except OSError:
        raise
    except Exception:  # it is no TIFF, or a damaged one, which GDAL will say better
        return None
    return SpooledBlocks(address, *layout, georeferencing) if layout else None


def prefetch_headers(addresses: Iterable[str], spool: Spool) -> None:
    """Reads the files' headers all at once. They stay in GDAL's cache, so opening a file then is free."""
    unread = [address for address in dict.fromkeys(addresses) if address not in spool.indexes]
    headers = attempt_all([(address, partial(_read_header, address)) for address in unread])
    spool.indexes |= zip(unread, headers, strict=True)


def read_decoded(spool: Spool, dataset: Any, name: str, indexes: Sequence[int], window: Window) -> np.ndarray:
    """Returns a window's (band, row, column) values, of a remote file that only GDAL can decode.

    Blocks come from the spool if they are there, and new ones are put in it while it `stores_decoded`.
    """
    extent = Window(0, dataset.height, 0, dataset.width)
    rows, columns = dataset.block_shapes[0]
    rows *= math.ceil(MIN_STRIP_ROWS / rows)
    blocks = [part.block((rows, columns)).clip(extent) for part in window.split((rows, columns))]
    keys = {block: (name, *indexes, block) for block in blocks}
    if not spool.stores_decoded and not any(key in spool for key in keys.values()):
        return dataset.read(indexes, window=window.ranges)
    out = np.empty((len(indexes), *window.shape), dataset.dtypes[indexes[0] - 1])
    # Neighbours in a row lie together in the file, and come in one request.
    for (_, is_spooled), group in groupby(blocks, lambda block: (block.top, keys[block] in spool)):
        neighbours = list(group)
        span = neighbours[0]._replace(right=neighbours[-1].right)
        fetched: Any = None if is_spooled else dataset.read(indexes, window=span.ranges)
        for block in neighbours:
            if is_spooled:
                data = isal_zlib.decompress(spool[keys[block]])
                pixels = np.frombuffer(data, out.dtype).reshape(-1, *block.shape)
            else:
                pixels = fetched[:, *block.inside(span)]
            if spool.stores_decoded and not is_spooled:
                spool[keys[block]] = isal_zlib.compress(np.ascontiguousarray(pixels).data, 1)
            overlap = block.clip(window)
            out[:, *overlap.inside(window)] = pixels[:, *overlap.inside(block)]
    return out
