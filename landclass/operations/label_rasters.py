"""Opens the rasters of classes that are given as labels: our maps, or another tool's."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from landclass.errors import InputError, listing
from landclass.geo.grid import Grid
from landclass.io.raster_band import RasterBand
from landclass.maps.caveats import repeat_caveats
from landclass.maps.foreign import names_by_value
from landclass.maps.kept_codes import to_kept_codes
from landclass.maps.map import Map
from landclass.maps.mapfile import find_map
from landclass.operations.sources import map_from
from landclass.options import given_options, warn_unused
from landclass.training.from_raster import LabelRaster
from landclass.training.label_paths import is_label_raster, label_sources
from landclass.training.options import TrainOptions


class _Opened(NamedTuple):
    """One raster. Only our own maps have `names` for their values."""

    name: str
    grid: Grid
    read_on: Callable[[Grid], np.ma.MaskedArray]
    names: dict[int, str] | None
    signatures: list[str]
    keeps_codes: bool = False


def _read_map(source: Map, grid: Grid) -> np.ma.MaskedArray:
    return np.ma.masked_equal(to_kept_codes(source.read_on(grid)[0], source.tags.kept_codes), 0)


def _open(source: Any, options: TrainOptions) -> _Opened:
    if isinstance(source, str) and not find_map(source):
        band = RasterBand.open(source)
        signature = band.signature()
        band = band.unmask_nodata_if_in(names_by_value(options.codes, source)) if options.codes else band
        return _Opened(band.name, band.grid, partial(band.read_on, exact=False), None, [signature])
    ours = map_from(source, "class")
    repeat_caveats([ours])
    names = dict(zip(ours.tags.pixel_values, ours.tags.classes, strict=True))
    # What taught that map teaches this model too.
    signatures = [RasterBand.open(ours.path).signature()] if ours.path else []
    signatures += ours.tags.signatures
    name, keeps_codes = os.path.basename(ours.name), bool(ours.tags.kept_codes)
    return _Opened(name, ours.grid, partial(_read_map, ours), names, signatures, keeps_codes)


def _first_with_data(rasters: Sequence[_Opened], grid: Grid) -> np.ma.MaskedArray:
    values = rasters[0].read_on(grid)
    for raster in rasters[1:]:
        values = np.ma.where(np.ma.getmaskarray(values), raster.read_on(grid), values)
    return values


def open_label_rasters(labels: Any, options: TrainOptions) -> LabelRaster | None:
    """Returns the labels as one raster, or None for vectors. Where rasters overlap, the first counts."""
    sources = label_sources(labels)
    are_rasters = list(map(is_label_raster, sources))
    if not any(are_rasters):
        return None
    if not all(are_rasters):
        raise InputError("--labels has both rasters and vectors. Give only one kind.")
    if options.continuous:
        raise InputError("A raster of labels holds classes. For --continuous, give points with their values.")
    warn_unused(given_options(options, "field", "layer", "labels_crs"), "the labels are a raster")
    rasters = [_open(source, options) for source in sources]
    name, names = listing(raster.name for raster in rasters), rasters[0].names
    if options.codes:
        names = {int(value): label for value, label in names_by_value(options.codes, name).items()}
    elif any(raster.names != names for raster in rasters):
        raise InputError(
            f"The values of {name} do not stand for the same classes. Give rasters with one legend, or name "
            "the values with --codes."
        )
    return LabelRaster(
        name,
        [raster.grid for raster in rasters],
        partial(_first_with_data, rasters),
        names,
        [signature for raster in rasters for signature in raster.signatures],
        rasters[0].keeps_codes and not options.codes and options.positive is None,
    )
