"""Areas of interest, and geometries in a grid's pixel coordinates."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import shapely

from landclass.errors import InputError
from landclass.files import PathLike
from landclass.grid import LON_LAT, Grid, Window


class OutsideAreaError(InputError):
    """The scene and the area of interest do not meet."""


def box_of(window: Window) -> shapely.Polygon:
    return shapely.box(window.left, window.top, window.right, window.bottom)


def lon_lat_box(west: float, south: float, east: float, north: float) -> shapely.Geometry:
    """Two boxes where it crosses 180 degrees."""
    if west <= east:
        return shapely.box(west, south, east, north)
    return shapely.MultiPolygon([shapely.box(west, south, 180, north), shapely.box(-180, south, east, north)])


def to_pixels(geometries: np.ndarray, crs: Any, grid: Grid) -> np.ndarray:
    """Valid geometries as (column, row), cut to the grid; empty where they miss it."""
    source, target = pyproj.CRS.from_user_input(crs), pyproj.CRS.from_wkt(grid.crs.to_wkt())
    transformer = None
    if not source.equals(target, ignore_axis_order=True):
        # Far parts go first, since a projection may be undefined there.
        bounds = grid.crop(grid.window.pad(max(grid.shape) // 20 + 2)).bounds_in(source.to_wkt())
        near = lon_lat_box(*bounds) if np.isfinite(bounds).all() else shapely.Polygon()
        if source.is_geographic:  # some files count longitudes on to 360
            near = near | shapely.transform(near, lambda xy: xy + np.array([360, 0]))
        # A long straight edge is a curve in another projection.
        geometries = shapely.segmentize(_cut(geometries, near), 0.02 if source.is_geographic else 2000)
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)

    def place(xy: np.ndarray) -> np.ndarray:
        x, y = transformer.transform(*xy.T) if transformer else xy.T
        if target.is_geographic and grid.bounds[2] > 180:
            x = np.where(x < (grid.bounds[0] + grid.bounds[2]) / 2 - 180, x + 360, x)
        # Rounding lets the same shape in another CRS pick the same pixels.
        return np.column_stack(~grid.transform @ (x, y)).round(3)

    return _cut(repaired(shapely.transform(geometries, place)), box_of(grid.window))


def repaired(geometries: np.ndarray) -> np.ndarray:
    """A bow-tie keeps both lobes, and overlapping parts of one feature become their union."""
    geometries = np.array(geometries, object)
    broken = ~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)
    geometries[broken] = shapely.make_valid(geometries[broken], method="structure", keep_collapsed=False)
    return geometries


def _cut(geometries: np.ndarray, bounds: shapely.Geometry) -> np.ndarray:
    shapely.prepare(bounds)
    result, crossing = np.array(geometries, object), ~shapely.covers(bounds, geometries)
    result[crossing] = shapely.intersection(result[crossing], bounds)
    # A polygon that only touches the edge must not turn into a line.
    result[shapely.get_dimensions(result) < shapely.get_dimensions(geometries)] = shapely.Polygon()
    return result


def parse_box(aoi: PathLike | Sequence[float]) -> tuple[float, ...] | None:
    """West, south, east and north, or None if `aoi` names a file."""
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
    """The area and its CRS. A box whose numbers cannot be degrees is in `fallback_crs`."""
    if box := parse_box(aoi):
        if max(abs(box[0]), abs(box[2])) <= 180 and max(abs(box[1]), abs(box[3])) <= 90:
            return lon_lat_box(*box), LON_LAT
        return shapely.box(*box), fallback_crs
    from landclass.vectors import read_vector

    frame = read_vector(aoi)
    polygons = [shape for shape in frame.geometry if shapely.get_dimensions(shape) == 2]
    if not polygons:
        raise InputError(
            f"{aoi} holds no polygon, so it cannot be an area of interest. Draw one, or give a box."
        )
    return shapely.union_all(polygons), frame.crs


def cut_to_area(aoi: Any, grid: Grid, name: str) -> tuple[Window, shapely.Geometry]:
    """The window of the grid that holds the area, and the area in that window's pixels."""
    area, crs = read_area(aoi, grid.crs.to_wkt())
    inside = to_pixels(np.array([area]), crs, grid)[0]
    if inside.area == 0:
        west, south, east, north = grid.bounds_in(LON_LAT)
        raise OutsideAreaError(
            f"The area of interest misses {name}, which spans {west:.3f},{south:.3f},{east:.3f},{north:.3f} "
            "(west,south,east,north). Check the order and the CRS."
        )
    left, top, right, bottom = inside.bounds
    window = Window(int(top), int(np.ceil(bottom)), int(left), int(np.ceil(right)))
    return window, shapely.transform(inside, lambda xy: xy - np.array([window.left, window.top]))


def outside(area: shapely.Geometry, window: Window) -> np.ndarray:
    """Pixels whose centres are not in the area, which is in pixel coordinates."""
    from affine import Affine
    from rasterio.features import geometry_mask

    if area.covers(box_of(window)) or not area.intersects(box_of(window)):
        return np.full(window.shape, not area.covers(box_of(window)))
    return geometry_mask([area], window.shape, Affine.translation(window.left, window.top))
