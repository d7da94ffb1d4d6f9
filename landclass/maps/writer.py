"""Streams tiles into several rasters in one pass. The files appear together and whole, or not at all."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from landclass.compute.threads import library_threads
from landclass.geo.environment import local_environment
from landclass.geo.grid import Grid, Window
from landclass.io.drafts import Scratch, atomic_write
from landclass.io.ownership import check_writable
from landclass.io.tiff_writer import Encoder, Piece, Raster, TiffAssembler, crs_for_sidecar, retag
from landclass.maps.kept_codes import to_kept_codes, to_positions
from landclass.maps.majority import smoothed_tile
from landclass.maps.mapfile import read_stored
from landclass.maps.options import WriteOptions
from landclass.maps.styles.sidecars import sidecars_of
from landclass.maps.tally import EXPECTED, tally_classes


class TileResult(NamedTuple):
    """A window's pixels by the kind of raster, and anything else to report about it."""

    window: Window
    arrays: dict[str, np.ndarray]
    facts: Any = None


class _Encoded(NamedTuple):
    """One tile's compressed blocks by kind, the tally of its classes, and its facts."""

    pieces: dict[str, list[Piece]]
    tally: np.ndarray
    facts: Any


@dataclass(frozen=True)
class _Job:
    """Computes and compresses one tile, on a thread or a cluster's worker."""

    compute: Callable[[Any], TileResult]
    encoders: dict[str, Encoder]
    classes: int
    kept_codes: tuple[int, ...] | None
    grid: Grid

    def __call__(self, task: Any) -> _Encoded:
        window, arrays, facts = self.compute(task)
        stored = arrays | ({"class": to_kept_codes(arrays["class"], self.kept_codes)} if self.classes else {})
        pieces = {
            kind: list(encoder.pieces(window, stored[kind].reshape(-1, *window.shape)))
            for kind, encoder in self.encoders.items()
        }
        tally = (
            tally_classes(arrays["class"], self.classes, self.grid.crop(window), arrays.get("R"))
            if self.classes
            else np.zeros((3, 0))
        )
        return _Encoded(pieces, tally, facts)


def write_rasters(
    title: str,
    grid: Grid,
    rasters: dict[str, Raster],
    tiles: tuple[Callable[[Any], TileResult], Sequence[Any]],
    writing: WriteOptions,
    take: Callable[[Any], None] | None = None,
    check: Callable[[], dict[str, Raster] | None] | None = None,
) -> np.ndarray:
    """Writes the rasters, and returns the tally of the class raster among them.

    `tiles` is a function and its tasks, usually windows. For each task, the function gives one tile.
    `take` receives each tile's facts. `check` runs before the files get their names, and may refuse them.
    It may also return the rasters again, with tags that only the whole pass could tell.
    """
    paths = [raster.path for raster in rasters.values()]
    check_writable(paths, writing.overwrite)
    wkt = crs_for_sidecar(grid)
    sidecars = {path: text for raster in rasters.values() for path, text in sidecars_of(raster, wkt).items()}
    with atomic_write(*paths, *sidecars) as draft_paths:
        drafts = {
            kind: replace(raster, path=draft_path)
            for (kind, raster), draft_path in zip(rasters.items(), draft_paths, strict=False)
        }
        tally = _stream(title, grid, drafts, tiles, writing, take)
        retagged = check() if check else None
        for kind, raster in (retagged or {}).items():
            if raster != rasters[kind]:
                drafts[kind] = replace(raster, path=drafts[kind].path)
                retag(drafts[kind])
        if "class" in drafts and drafts["class"].smooth:
            tally[:EXPECTED] = _smooth(drafts["class"], grid, writing)[:EXPECTED]
        if "class" in drafts and drafts["class"].min_pixels > 1:
            tally[:EXPECTED] = _sieve(drafts["class"], grid, writing)[:EXPECTED]
        for draft in drafts.values() if writing.cog else ():
            _make_cog(draft, writing.compress)
        for draft_path, text in zip(draft_paths[len(paths) :], sidecars.values(), strict=True):
            draft_path.write_text(text, encoding="utf-8")
    return tally


def _stream(
    title: str,
    grid: Grid,
    rasters: dict[str, Raster],
    tiles: tuple[Callable[[Any], TileResult], Sequence[Any]],
    writing: WriteOptions,
    take: Callable[[Any], None] | None = None,
) -> np.ndarray:
    """Writes every tile to the rasters' paths, and returns the tally."""
    compute, tasks = tiles
    encoders = {kind: Encoder(grid.shape, raster.dtype, writing.compress) for kind, raster in rasters.items()}
    classes = len(rasters["class"].colours) - 1 if "class" in rasters else 0
    kept_codes = rasters["class"].kept_codes if classes else None
    tally = np.zeros((3, classes))
    with ExitStack() as stack:
        files = {}
        for kind, raster in rasters.items():
            files[kind] = TiffAssembler(raster.path, raster, grid, encoders[kind])
            stack.enter_context(files[kind].file)

        def store(result: _Encoded) -> None:
            for kind, pieces in result.pieces.items():
                for piece in pieces:
                    files[kind].add(piece)
            tally[:] += result.tally
            if take:
                take(result.facts)

        writing.runner.each(title, _Job(compute, encoders, classes, kept_codes, grid), tasks, store)
        for file in files.values():
            file.finish()
    return tally


def _rewrite_classes(
    title: str, draft: Raster, grid: Grid, read: Callable[[Window], np.ndarray], writing: WriteOptions
) -> np.ndarray:
    """Writes a class raster from what `read` gives, on this machine's threads, and returns its tally."""
    tiles = (lambda window: TileResult(window, {"class": read(window)})), grid.tiles()
    return _stream(title, grid, {"class": draft}, tiles, replace(writing, client=None))


def _smooth(draft: Raster, grid: Grid, writing: WriteOptions) -> np.ndarray:
    """Passes a majority filter over a class raster in place, and returns its new tally."""
    with Scratch(draft.path) as scratch:
        raw = str(draft.path.rename(scratch.path / "raw.tif"))

        def read_raw(window: Window) -> np.ndarray:
            return to_positions(read_stored(raw, window)[0], draft.kept_codes, raw)

        read = partial(smoothed_tile, read_raw, grid, draft.smooth)
        return _rewrite_classes("Smoothing", draft, grid, read, writing)


def _sieve(draft: Raster, grid: Grid, writing: WriteOptions) -> np.ndarray:
    """Merges a class raster's small patches in place, and returns its new tally.

    GDAL's sieve sees the whole raster, a line at a time, so no tiling can change its result.
    """
    from rasterio.features import sieve

    with Scratch(draft.path) as scratch:
        raw = draft.path.rename(scratch.path / "raw.tif")
        # rasterio wants an array to fill. This one is on disk; writing it first shows a full disk.
        with open(scratch.path / "merged", "wb") as file:
            file.writelines(repeat(bytes(grid.shape[1]), grid.shape[0]))
        merged = np.memmap(file.name, np.uint8, "r+", shape=grid.shape)
        with rasterio.open(raw) as source:
            # The classes are their own mask: nodata neither grows nor shrinks.
            classes = rasterio.band(source, 1)
            sieve(classes, min(draft.min_pixels, merged.size), merged, classes, connectivity=8)

        def read(window: Window) -> np.ndarray:
            return to_positions(np.array(merged[window.slices]), draft.kept_codes, raw.name)

        try:
            return _rewrite_classes("Merging small patches", draft, grid, read, writing)
        finally:
            # Windows cannot remove a file that is still mapped.
            merged._mmap.close()  # type: ignore[attr-defined]


def _make_cog(draft: Raster, compress: str) -> None:
    """Makes a raster cloud-optimised in place. GDAL's driver reorders the blocks, and keeps our overviews."""
    with Scratch(draft.path) as scratch, library_threads() as threads:
        plain = draft.path.rename(scratch.path / "plain.tif")
        predictor = "YES" if Encoder((1, 1), draft.dtype, compress).differenced else "NO"
        options = {
            "compress": compress,
            "predictor": predictor,
            "bigtiff": "if_safer",
            "copy_src_mdd": "YES",  # every metadata domain
            "num_threads": threads,
        }
        level = {"level": 1} if compress in ("deflate", "zstd") else {}
        with suppress(CPLE_BaseError, RasterioError), local_environment(GDAL_PAM_ENABLED="NO"):
            rasterio.shutil.copy(
                plain, draft.path, driver="COG", overviews="force_use_existing", **options, **level
            )
            # The full-size image comes last in a COG, so a file cut short loses its last block.
            with rasterio.open(draft.path) as written:
                written.read(
                    window=((written.height - 1, written.height), (written.width - 1, written.width))
                )
            return
        raise OSError("the cloud-optimised copy is incomplete; the disk may be full")
