"""Traces the classes of a map as polygons, a strip of rows at a time."""

from collections.abc import Iterator

import geopandas
import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes

from landclass.errors import InputError, listing
from landclass.geo.geometry import from_pixels
from landclass.geo.grid import varies_with_latitude
from landclass.io.tiff_writer import BLOCK
from landclass.maps.map import Map
from landclass.model.classes import FLOOD_CLASSES, find_class
from landclass.text import normalise_label

# In place of a class's name.
ALL = "all"
# A strip has about this many pixels, which bounds the shapes in memory.
STRIP_PIXELS = 250_000
MIN_STRIP_ROWS = 16
# Polygons are handed on in batches of about this many, for the same reason.
BATCH_POLYGONS = 20_000


def classes_to_trace(source: Map, name: str | None) -> list[int]:
    """Returns the codes of all classes, of the one of that name, or of the flood, positive class or water."""
    classes = source.tags.classes
    if normalise_label(name) == ALL and ALL not in map(normalise_label, classes):
        return list(range(1, len(classes) + 1))
    name = "flood" if name is None and classes == FLOOD_CLASSES else name
    code = source.tags.target_code if name is None else find_class(name, classes, source.name) + 1
    if code is None:
        raise InputError(
            f"No class of {source.name} is called water. Choose one of {listing(classes)} with --class, "
            f"or give --class {ALL}."
        )
    return [code]


def outlines_of(source: Map, code: int) -> Iterator[np.ndarray]:
    """Yields the outlines of a class's patches, in pixel coordinates.

    A patch that reaches the bottom of a strip waits to be joined with those of the next.
    """
    rows, columns = source.grid.shape
    waiting = np.empty(0, object)
    for block in source.grid.window.split((BLOCK, columns)):
        in_class = source.read_band(block) == code
        for strip in block.split((max(STRIP_PIXELS // columns, MIN_STRIP_ROWS), columns)):
            mask = in_class[strip.inside(block)]
            traced = shapes(mask.view(np.uint8), mask, transform=Affine.translation(0, strip.top))
            patches = np.array([shapely.geometry.shape(outline) for outline, _ in traced], object)
            at_top = shapely.bounds(patches)[:, 1] == strip.top
            joined = shapely.get_parts(shapely.union_all([*waiting, *patches[at_top]]))
            patches = np.concatenate([patches[~at_top], joined])
            unfinished = (shapely.bounds(patches)[:, 3] == strip.bottom) & (strip.bottom < rows)
            waiting = patches[unfinished]
            yield patches[~unfinished]


def _as_table(outlines: np.ndarray, source: Map, code: int) -> geopandas.GeoDataFrame:
    """Returns outlines in pixel coordinates as polygons on the ground, with their class and hectares."""
    grid, name, kept_codes = source.grid, source.tags.classes[code - 1], source.tags.kept_codes
    frame = geopandas.GeoDataFrame(geometry=from_pixels(outlines, grid), crs=grid.crs.to_wkt())
    pixel_areas = grid.row_areas()
    if varies_with_latitude(pixel_areas):
        square_metres = frame.to_crs("EPSG:6933").area  # an equal-area projection
    else:
        square_metres = shapely.area(outlines) * pixel_areas[0]
    frame = frame.assign(**{"class": np.full(len(frame), name, object), "area_ha": square_metres / 1e4})
    return frame.assign(code=kept_codes[code - 1]) if kept_codes else frame


def trace_polygons(source: Map, code: int) -> Iterator[geopandas.GeoDataFrame]:
    """Yields a class's patches in batches, of which the last may be empty. Pixels join by their edges."""
    batch = np.empty(0, object)
    for outlines in outlines_of(source, code):
        batch = np.concatenate([batch, outlines])
        if len(batch) >= BATCH_POLYGONS:
            yield _as_table(batch, source, code)
            batch = batch[:0]
    yield _as_table(batch, source, code)
