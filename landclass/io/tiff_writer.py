"""A tiled GeoTIFF with overviews, put together from blocks that were compressed elsewhere.

GDAL writes one dataset from one thread and builds overviews by reading it back. Here every worker
compresses its own tile and that tile's overviews, and the file only has bytes appended. tifffile
lays out the directories, and GDAL still encodes the georeferencing and tags.
"""

import io
import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from affine import Affine
from isal import isal_zlib
from rasterio.crs import CRS
from rasterio.io import MemoryFile

from landclass.errors import LandclassError
from landclass.geo.environment import local_environment
from landclass.geo.grid import Grid, Window

# The side of a block in the file, in pixels.
BLOCK = 256
# By name: TIFF's code for the compression, and the function that compresses a block.
CODECS: dict[str, tuple[int, Callable[[Any], Any]]] = {
    # ISA-L deflates five times as fast as libdeflate's quickest level, for files a twentieth larger.
    "deflate": (8, lambda block: isal_zlib.compress(block, 1)),
    "zstd": (50000, lambda block: imagecodecs.zstd_encode(block, level=1)),
    "lzw": (5, lambda block: imagecodecs.lzw_encode(block)),
    "none": (1, np.ndarray.tobytes),
}
# Pixel scale, tie points, transformation, and the three GeoKey tags.
GEOREFERENCING_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
COMPRESSION_TAG, OFFSETS_TAG, SIZES_TAG, METADATA_TAG, NODATA_TAG = 259, 324, 325, 42112, 42113
TEXT = tifffile.DATATYPE.ASCII
ONE_PIXEL = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}


@dataclass(frozen=True)
class Raster:
    """The description of one output file: its path, type, bands, tags and legend."""

    path: Path
    dtype: str
    nodata: float | None
    bands: tuple[str, ...]
    tags: dict[str, str]
    scale: float = 1.0
    colours: list[tuple[int, int, int]] = field(default_factory=list)
    # Each class's pixel value, if those are not 1, 2, 3 and so on. `colours` and `categories` have no gaps.
    kept_codes: tuple[int, ...] | None = None
    # The radius in pixels of a majority filter.
    smooth: int = 0
    # Patches of fewer pixels are merged into a neighbour.
    min_pixels: int = 0
    # For a GIS: the name of each code from 0, or else values with their colours and labels.
    categories: tuple[str, ...] = ()
    ramp: tuple[tuple[float, str, str], ...] = ()
    # More tags, by metadata domain. A GIS does not show these unless it is asked.
    domains: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def pixel_values(self) -> list[int]:
        """The value that has each of the `colours` and `categories`."""
        return [0, *self.kept_codes] if self.kept_codes else list(range(len(self.colours)))


class Piece(NamedTuple):
    """A whole block as compressed bytes, or part of one as pixels. `level` is 0 but for overviews."""

    level: int
    band: int
    window: Window
    content: bytes | np.ndarray


@dataclass(frozen=True)
class Encoder:
    """Compresses tiles of an image of this `shape` into blocks, on whichever thread computed them."""

    shape: tuple[int, int]
    dtype: str
    compression: str

    @property
    def levels(self) -> list[Window]:
        """The image, then each overview, halving until one block holds it."""
        levels = [Window(0, self.shape[0], 0, self.shape[1])]
        while max(levels[-1].shape) > BLOCK:
            levels.append(levels[-1].thinned(2))
        return levels

    @property
    def differenced(self) -> bool:
        """True if each value is stored less its left neighbour, which is TIFF's predictor 2."""
        return self.dtype.endswith("int16") and self.compression != "none"

    def compress(self, pixels: np.ndarray) -> bytes:
        """Returns one block's compressed bytes. A block at the image's edge is padded with 0."""
        allocate = np.empty if pixels.shape == (BLOCK, BLOCK) else np.zeros
        block = allocate((BLOCK, BLOCK), self.dtype)
        filled = block[: pixels.shape[0], : pixels.shape[1]]
        if self.differenced:
            filled[:, 0] = pixels[:, 0]
            np.subtract(pixels[:, 1:], pixels[:, :-1], out=filled[:, 1:])
        else:
            filled[:] = pixels
        return CODECS[self.compression][1](block)

    @lru_cache(64)  # noqa: B019 - there are few encoders, and they are small
    def _constant_block(self, value: int) -> bytes:
        return self.compress(np.full((BLOCK, BLOCK), value, self.dtype))

    def _compress_cached(self, pixels: np.ndarray) -> bytes:
        """Compresses a block, but one of a single value only once. Mosaics have many of those."""
        first = pixels[0, 0]
        may_be_constant = pixels.shape == (BLOCK, BLOCK) and self.dtype != "float32"
        # A few pixels settle it for most blocks.
        if may_be_constant and (pixels[::17, ::17] == first).all() and (pixels == first).all():
            return self._constant_block(int(first))
        return self.compress(pixels)

    def pieces(self, window: Window, bands: np.ndarray) -> Iterator[Piece]:
        """Yields the pieces of a (band, row, column) tile, for the image and for each overview.

        Overviews take the nearest pixel, so that at every level the classes follow from R.
        """
        for level, extent in enumerate(self.levels):
            for part in window.split((BLOCK, BLOCK)):
                whole = part == part.block((BLOCK, BLOCK)).clip(extent)
                for band, pixels in enumerate(bands[:, *part.inside(window)]):
                    yield Piece(level, band, part, self._compress_cached(pixels) if whole else pixels.copy())
            bands = np.ascontiguousarray(bands[:, *window.lattice(2)])
            window = window.thinned(2)
            if window.empty:
                return


def _tags_of(template: MemoryFile, codes: Collection[int]) -> list[tuple[Any, ...]]:
    """Returns these tags of a file that GDAL has written, as tifffile takes them."""
    with tifffile.TiffFile(io.BytesIO(template.read())) as tiff:
        tags: list[Any] = [tag.astuple() for tag in tiff.pages.first.tags.values() if tag.code in codes]
    # GDAL may leave two NULs after a text, and warns of the second when it reads one.
    return [
        (code, kind, 0, value.rstrip(b"\0")) if kind == TEXT else (code, kind, count, value)
        for code, kind, count, value, _ in tags
    ]


def _metadata_tags(raster: Raster) -> list[tuple[Any, ...]]:
    """Returns GDAL's tags of metadata and nodata, copied from a one-pixel file."""
    profile = ONE_PIXEL | {"count": len(raster.bands), "dtype": raster.dtype, "nodata": raster.nodata}
    with local_environment(), MemoryFile() as memory:
        with memory.open(**profile, transform=Affine.scale(2)) as template:  # none would be warned of
            template.update_tags(**raster.tags)
            for domain, domain_tags in raster.domains.items():
                template.update_tags(ns=domain, **domain_tags)
            template.descriptions, template.scales = raster.bands, [raster.scale] * len(raster.bands)
        return _tags_of(memory, (METADATA_TAG, NODATA_TAG))


@lru_cache(64)
def _georeferencing(crs: CRS, transform: Affine) -> tuple[list[tuple[Any, ...]], str]:
    """Returns GeoTIFF's tags for a grid, and what `crs_for_sidecar` does."""
    with local_environment(), MemoryFile() as memory:
        memory.open(**ONE_PIXEL, crs=crs, transform=transform).close()
        tags = _tags_of(memory, GEOREFERENCING_TAGS)
        with MemoryFile(bytes(memory.getbuffer())) as without_sidecar, without_sidecar.open() as written:
            stored_crs = written.crs
    is_stored = stored_crs and (stored_crs == crs or stored_crs.to_proj4() == crs.to_proj4())
    return tags, "" if is_stored else crs.to_wkt(version="WKT2_2019")


def crs_for_sidecar(grid: Grid) -> str:
    """Returns the CRS as WKT if GeoTIFF's keys cannot hold it, and otherwise ""."""
    return _georeferencing(grid.crs, grid.transform)[1]


class TiffAssembler:
    """Writes a GeoTIFF: first its directories, then blocks in any order, and last where each lies."""

    def __init__(self, path: Path, raster: Raster, grid: Grid, encoder: Encoder) -> None:
        self.encoder = encoder
        self.levels = encoder.levels
        bands = len(raster.bands)
        # Offsets and sizes of the blocks, as (2, band, row, column) for each level.
        self.block_places = [
            np.zeros((2, bands, *level.thinned(BLOCK).shape), np.uint64) for level in self.levels
        ]
        # By (level, band, block): the pixels of a block that tiles share, and how many are still missing.
        self.unfinished: dict[tuple[int, int, Window], tuple[np.ndarray, int]] = {}
        block_count = sum(offsets.size for offsets, _ in self.block_places)
        raw_bytes = block_count * BLOCK**2 * np.dtype(raster.dtype).itemsize
        # A classic TIFF ends at 4 GB, and LZW can grow noise by half.
        self.is_bigtiff = raw_bytes * 1.5 > 2**32
        palette = np.zeros((3, 256), np.uint16)
        palette.T[raster.pixel_values] = np.reshape(raster.colours, (-1, 3)) * 257  # 8 bits to 16
        tags = _georeferencing(grid.crs, grid.transform)[0] + _metadata_tags(raster)
        with tifffile.TiffWriter(path, bigtiff=self.is_bigtiff) as tiff:
            for number, level in enumerate(self.levels):
                # Empty blocks of a compressed image take no room, so this writes the directory alone.
                # The true compression is set with the blocks' places, at the end.
                tiff.write(
                    itertools.repeat(b"", self.block_places[number][0].size),
                    shape=(bands, *level.shape) if bands > 1 else level.shape,
                    dtype=raster.dtype,
                    tile=(BLOCK, BLOCK),
                    compression=CODECS["deflate"][0],
                    predictor=encoder.differenced,
                    photometric="palette" if raster.colours else "minisblack",
                    colormap=palette if raster.colours else None,
                    planarconfig="separate" if bands > 1 else None,
                    subfiletype=int(number > 0),
                    extratags=tags if number == 0 else [tag for tag in tags if tag[0] == NODATA_TAG],
                    metadata=None,
                    software=False,
                )
        self.path = path
        self.file = open(path, "ab")  # noqa: SIM115

    def add(self, piece: Piece) -> None:
        """Appends a whole block. Part of a block is held until the rest has come."""
        level, band, window, content = piece
        block = window.block((BLOCK, BLOCK)).clip(self.levels[level])
        if isinstance(content, np.ndarray):
            fresh = np.empty(block.shape, content.dtype), block.shape[0] * block.shape[1]
            pixels, missing = self.unfinished.pop((level, band, block), fresh)
            pixels[window.inside(block)] = content
            if missing > content.size:
                self.unfinished[level, band, block] = pixels, missing - content.size
                return
            content = self.encoder.compress(pixels)
        self.block_places[level][:, band, block.top // BLOCK, block.left // BLOCK] = (
            self.file.tell(),
            len(content),
        )
        self.file.write(content)

    def finish(self) -> None:
        """Writes the blocks' places into the directories, and closes the file."""
        self.file.close()
        if not all(places.all() for places in self.block_places):
            raise LandclassError(f"Some blocks of {self.path.name} were never computed, so it was not kept.")
        with tifffile.TiffFile(self.path, mode="r+") as tiff:
            pages: list[Any] = list(tiff.pages)
            for page, (offsets, sizes) in zip(pages, self.block_places, strict=True):
                page.tags[COMPRESSION_TAG].overwrite(CODECS[self.encoder.compression][0])
                page.tags[OFFSETS_TAG].overwrite(
                    offsets.ravel().tolist(), dtype="Q" if self.is_bigtiff else "I"
                )
                page.tags[SIZES_TAG].overwrite(sizes.ravel().tolist(), dtype="I")


def retag(raster: Raster) -> None:
    """Rewrites the metadata tags of a finished file as `raster` now has them."""
    text = next(value for code, _, _, value in _metadata_tags(raster) if code == METADATA_TAG)
    with tifffile.TiffFile(raster.path, mode="r+") as tiff:
        tiff.pages.first.tags[METADATA_TAG].overwrite(text)
