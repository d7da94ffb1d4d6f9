"""The area of interest: a box or a vector file, and the part of a grid that it covers."""

import os
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from landclass.errors import InputError, warn
from landclass.geo.antimeridian import wrapped
from landclass.geo.geometry import lon_lat_box, to_pixels
from landclass.geo.grid import LON_LAT, Grid, Window
from landclass.io.files import PathLike


class OutsideAreaError(InputError):
    """The scene and the area of interest do not meet."""


def parse_box(aoi: PathLike | Sequence[float]) -> tuple[float, ...] | None:
    """Returns (west, south, east, north), or None if `aoi` names a file."""
    if isinstance(aoi, os.PathLike) or (isinstance(aoi, str) and os.path.exists(aoi)):
        return None
    try:
        box = tuple(map(float, aoi.replace(",", " ").split() if isinstance(aoi, str) else aoi))
    except ValueError:
        return None
    if len(box) != 4 or not np.isfinite(box).all() or box[1] >= box[3] or box[0] == box[2]:
        raise InputError(
            f"The box {aoi} must be four numbers: west,south,east,north, with south below north."
        )
    return box


def read_area(aoi: Any, fallback_crs: Any) -> tuple[shapely.Geometry, Any]:
    """Returns the area and its CRS. A box whose numbers cannot be degrees is in `fallback_crs`."""
    if box := parse_box(aoi):
        west, south, east, north = box
        if max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90:
            if max(abs(west), abs(east)) <= 180:
                return lon_lat_box(*box), LON_LAT
            return wrapped(shapely.box(west, south, east + 360 * (east < west), north)), LON_LAT
        return shapely.box(*box), fallback_crs
    from landclass.io.vectors import name_of, read_vector

    frame = read_vector(aoi, layer_flag=None)
    polygons = [shape for shape in frame.geometry if shapely.get_dimensions(shape) == 2]
    if not polygons:
        raise InputError(
            f"{aoi} holds no polygon, so it cannot be an area of interest. Draw one, or give a box."
        )
    if ignored := len(frame) - len(polygons):
        warn(f"{ignored} of the features of {name_of(aoi)} are not polygons, and are no part of the area.")
    area = shapely.union_all(polygons)
    return wrapped(area) if frame.crs.is_geographic else area, frame.crs


@lru_cache(16)
def _in_pixels(area: shapely.Geometry, crs: Any, grid: Grid) -> shapely.Geometry:
    """Returns the area in a grid's pixels. A remote scene asks twice, and dates may share a grid."""
    return to_pixels(np.array([area]), crs, grid)[0]


def cut_to_area(aoi: Any, grid: Grid, name: str) -> tuple[Window, shapely.Geometry]:
    """Returns the window of the grid that holds the area, and the area in that window's pixels."""
    area, crs = read_area(aoi, grid.crs.to_wkt())
    inside = _in_pixels(area, crs, grid)
    if inside.area == 0:
        west, south, east, north = grid.bounds_in(LON_LAT)
        raise OutsideAreaError(
            f"The area of interest misses {name}, which spans {west:.3f},{south:.3f},{east:.3f},{north:.3f} "
            "(west,south,east,north). Check the order and the CRS."
        )
    left, top, right, bottom = inside.bounds
    window = Window(int(top), int(np.ceil(bottom)), int(left), int(np.ceil(right)))
    return window, shapely.transform(inside, lambda xy: xy - np.array([window.left, window.top]))
