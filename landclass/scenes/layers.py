"""Single bands of files, and reading them. Files are opened for each read, so nothing holds a handle."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from landclass.errors import InputError
from landclass.geo.grid import Grid, Window
from landclass.io.tiff_reader import Blocks, DamagedBlockError, find_blocks
from landclass.remote import spool
from landclass.remote.retries import is_remote, retried
from landclass.scenes.quality import CLEAR, FILL, SATURATED
from landclass.scenes.sources import Source

# No measurement is this large; such floats are nodata, whether or not the file says so.
HUGE = 1e30
# Nor is any surface exactly one of these in every band.
USUAL_FILL = (0, -9999)
# A true alpha band is clear or opaque in more than this share of a thumbnail of this shape.
ALPHA_SHARE, ALPHA_THUMBNAIL = 0.9, (64, 64)
CLEAR_OR_OPAQUE = (0, 255, 65535)


@dataclass(frozen=True)
class Layer:
    """One band of a raster file, and how its values are stored. `index` counts from 1.

    `block` is the size of the file's blocks, and `fill` holds its nodata values. `has_mask` says that GDAL
    has a mask band for it, and `plain_geotiff` that the file is a GeoTIFF.
    """

    source: Source
    index: int
    grid: Grid
    block: tuple[int, int]
    dtype: str
    description: str
    scale: float
    offset: float
    fill: tuple[float, ...]
    has_mask: bool
    plain_geotiff: bool
    saturated: float | None = None
    # Scene pixels to a side of one of this layer's.
    upsample: int = 1
    # This layer's pixels to a side of one of the scene's.
    downsample: int = 1
    # Where the scene begins in a larger layer, in the scene's pixels.
    corner: tuple[int, int] = (0, 0)
    # The file calls it transparency, but it holds a picture.
    marked_alpha: bool = False

    @property
    def blocks(self) -> Blocks | None:
        """Our fast reader of the file's blocks, or None where GDAL must read it."""
        if not self.plain_geotiff or self.has_mask:
            return None
        if is_remote(self.source.path):
            return (
                active_spool.indexes.get(self.source.path) if (active_spool := spool.current.get()) else None
            )
        return find_blocks(self.source.location)

    def in_file(self, window: Window) -> Window:
        """Returns the window of the file that lies under a window of the uncut scene."""
        top, bottom, left, right = (edge * self.downsample for edge in window.shift(*self.corner))
        return Window(
            top // self.upsample,
            -(-bottom // self.upsample),
            left // self.upsample,
            -(-right // self.upsample),
        )


@retried
def layers_of(source: Source) -> list[Layer]:
    """Returns a file's bands, less any alpha band, which serves as their mask."""
    # Working out the CRS is most of the cost of opening a file, and the bands of a remote scene share it.
    active_spool = spool.current.get()
    header = active_spool.indexes.get(source.path) if active_spool else None
    grids = active_spool.grids if active_spool and header and header.georeferencing else {}
    key = header.georeferencing if header else ""
    with source.open(pixels_only=key in grids) as dataset:
        if not dataset.count:
            parts = ", ".join(dataset.subdatasets[:3]) or "none"
            raise InputError(
                f"{source} has no bands of its own. Stack its parts ({parts}) with gdalbuildvrt -separate."
            )
        grid = grids.setdefault(key, Grid.of(dataset))
        flags = dataset.mask_flag_enums
        # GDAL calls the fourth of four byte bands alpha by default. A true one is nearly all clear or opaque.
        marked = [
            colour == ColorInterp.alpha and not description
            for colour, description in zip(dataset.colorinterp, dataset.descriptions, strict=True)
        ]
        alpha = [
            is_marked
            and np.isin(dataset.read(n, out_shape=ALPHA_THUMBNAIL), CLEAR_OR_OPAQUE).mean() > ALPHA_SHARE
            for n, is_marked in enumerate(marked, 1)
        ]
        return [
            Layer(
                source=source,
                index=n + 1,
                grid=grid,
                block=dataset.block_shapes[n],
                dtype=dataset.dtypes[n],
                description=dataset.descriptions[n] or "",
                scale=dataset.scales[n],
                offset=dataset.offsets[n],
                fill=() if dataset.nodatavals[n] is None else (dataset.nodatavals[n],),
                has_mask=MaskFlags.per_dataset in flags[n]
                and (MaskFlags.alpha not in flags[n] or any(alpha)),
                plain_geotiff=dataset.driver == "GTiff",
                marked_alpha=marked[n],
            )
            for n in range(dataset.count)
            if not alpha[n]
        ]


def check_one_grid(layers: Sequence[Layer]) -> None:
    """Raises an error unless all layers share a grid. It names the file that differs from most."""
    agree = [layer.grid.matches(layers[0].grid) for layer in layers]
    if all(agree):
        return
    usual, odd = layers[0], layers[agree.index(False)]
    if 2 * sum(agree) < len(layers):
        usual, odd = odd, usual
    raise InputError(
        f"The bands are on different grids: {odd.source} has {odd.grid}, but {usual.source.name} has "
        f"{usual.grid}. Download it again, or warp it to the others' grid with gdalwarp."
    )


@retried
def _read_file(layers: Sequence[Layer], window: Window, out: np.ndarray, average: bool) -> np.ndarray | bool:
    """Fills `out` from layers of one file, and returns where the file's own mask hides them."""
    indexes = [layer.index for layer in layers]
    first = layers[0]
    same_resolution = first.upsample == first.downsample == 1
    place = window.shift(*first.corner)
    if blocks := first.blocks:
        with suppress(DamagedBlockError):
            if same_resolution:
                blocks.read(place, out[0])
                out[1:] = out[0]
            else:
                out[:] = _resampled(lambda part: blocks.read(part)[None], window, first, average=average)
            return False
    active_spool = spool.current.get() if is_remote(first.source.path) else None
    with first.source.open(pixels_only=first.plain_geotiff) as dataset:

        def read(part: Window) -> np.ndarray:
            if active_spool:
                from landclass.io.remote_tiff import read_decoded

                return read_decoded(active_spool, dataset, first.source.path, indexes, part)
            return dataset.read(indexes, window=part.ranges)

        if same_resolution and not active_spool:
            dataset.read(indexes, window=place.ranges, out=out)
        else:
            out[:] = _resampled(read, window, first, average=average)
        if not first.has_mask:
            return False
        return _resampled(lambda part: dataset.read_masks(indexes[0], window=part.ranges), window, first) == 0


def read_layers(
    layers: Sequence[Layer], window: Window, out: np.ndarray, reason: np.ndarray | None = None
) -> None:
    """Reads the layers into the (band, row, column) `out`.

    If `reason` is given, fill and saturation are marked in it, and a finer layer is averaged. Otherwise the
    layers are taken for codes, and a finer one is sampled.
    """
    band = 0
    hidden = np.zeros(window.shape, bool)
    for _, group in groupby(layers, lambda layer: layer.source):
        of_file = list(group)
        masked = _read_file(of_file, window, out[band : band + len(of_file)], average=reason is not None)
        if masked is not False:
            hidden |= masked
        band += len(of_file)
    if reason is None:
        return
    saturated = np.zeros(window.shape, bool)
    for layer, counts in zip(layers, out, strict=True):
        for value in layer.fill:
            if abs(value) < HUGE:
                hidden |= _equals(counts, value)
        if layer.dtype.startswith("float"):
            hidden |= ~(np.abs(counts) < HUGE)
        if layer.saturated is not None:
            saturated |= _equals(counts, layer.saturated)
    for value in USUAL_FILL:
        if (
            len(layers) > 1
            and not any(value in layer.fill for layer in layers)
            and (in_first_band := _equals(out[0], value)).any()
        ):
            hidden[in_first_band] |= _equals(out[:, in_first_band], value).all(axis=0)
    mark_masked(reason, hidden, FILL)
    mark_masked(reason, saturated, SATURATED)


def mark_masked(reason: np.ndarray, where: np.ndarray, why: Any) -> None:
    """Sets `reason` to `why` at `where`, unless a pixel has one already: it keeps its first."""
    if where.any():
        np.copyto(reason, why, where=where & (reason == CLEAR), casting="unsafe")


def _equals(counts: np.ndarray, value: float) -> np.ndarray:
    """Returns `counts == value`, compared in the counts' own type, which is four times faster than float64.

    numpy 2.0 to 2.2.1 crash on comparing part of an array with an integer that its type cannot hold.
    """
    if counts.dtype.kind == "f":
        return counts == value
    span = np.iinfo(counts.dtype)
    if not (float(value).is_integer() and span.min <= value <= span.max):
        return np.zeros(counts.shape, bool)
    return counts == counts.dtype.type(value)


def _resampled(
    read: Callable[[Window], np.ndarray], window: Window, layer: Layer, *, average: bool = False
) -> np.ndarray:
    """Returns a window on the scene's grid, from a function that reads the layer's own pixels.

    A coarser layer's pixels are repeated. A finer layer gives its middle pixel, or the `average`.
    """
    window = window.shift(*layer.corner)
    upsample, downsample = layer.upsample, layer.downsample
    if downsample > 1:
        fine = read(Window(*(edge * downsample for edge in window)))
        if not average:
            return fine[..., downsample // 2 :: downsample, downsample // 2 :: downsample]
        blocks = fine.reshape(len(fine), window.shape[0], downsample, -1, downsample)
        means = blocks.mean(axis=(2, 4), dtype=np.float32)
        # A pixel that is partly fill or saturated stays so.
        for value in (*layer.fill, *([] if layer.saturated is None else [layer.saturated])):
            means[_equals(blocks, value).any(axis=(2, 4))] = value
        return means if fine.dtype.kind == "f" else np.rint(means)
    rows, columns = (
        np.arange(window.top, window.bottom) // upsample,
        np.arange(window.left, window.right) // upsample,
    )
    coarse = read(Window(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1))
    if upsample == 1:
        return coarse
    fine = coarse.repeat(upsample, axis=-1).repeat(upsample, axis=-2)
    return fine[..., window.top % upsample :, window.left % upsample :][..., : len(rows), : len(columns)]
