"""The zones that areas are measured in: the user's polygons, or water bodies found by frequency."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas
import numpy as np
import shapely
from rasterio.enums import MergeAlg
from rasterio.features import rasterize
from rasterio.transform import from_bounds

from landclass.errors import InputError, listing, suggestion, warn
from landclass.geo.antimeridian import true_areas
from landclass.geo.geometry import box_of, from_pixels, in_batches, to_pixels
from landclass.geo.grid import Grid, Window
from landclass.io.vectors import name_of, read_vector
from landclass.maps.codes import STEPS
from landclass.maps.map import Map
from landclass.maps.polygons import outlines_of
from landclass.text import clean_label, normalise_label

if TYPE_CHECKING:
    from landclass.geo.cover import Outlines
from landclass.zonal.options import CORE_FREQUENCY

# The column that names the zones, and the name of the one zone that there is if none is given.
ZONE, WHOLE_EXTENT = "zone", "all"
# A water body reaches from its core as far as the ground that is wet on this share.
FRINGE_FREQUENCY = 0.01
# This many pixels are added all round it, since those at the edge of the water are partly wet.
SHORE_PIXELS = 2
# Zones that share more of their ground than this overlap. Less is slivers along their borders.
MAX_OVERLAP_SHARE = 0.01
# Overlap is counted on a grid of this many cells a side. It is a prime, so that centres miss regular borders.
OVERLAP_GRID_SIDE = 1021
# Straight edges are curves in an equal-area projection, so they are cut into pieces of at most this.
EDGE_PIXELS, EDGE_DEGREES, EDGE_CRS_UNITS = 64, 0.02, 2000
# A zone with more than this share on the map counts as wholly on it.
WHOLLY_ON_MAP = 0.995


def _as_names(column: Any) -> list[str]:
    """Returns a column's values as text, and nothing where one is missing."""
    return [
        "" if missing else clean_label(value) for value, missing in zip(column, column.isna(), strict=True)
    ]


def _zone_names(frame: geopandas.GeoDataFrame, field: str | None, file_name: str) -> list[str]:
    """Returns each feature's zone: by that `field`, or by one that tells them all apart, or by number."""
    columns = {str(title): frame[title] for title in frame.columns if title != frame.geometry.name}
    if field is None:
        like_names = [
            title for title in columns if normalise_label(title) == ZONE or "name" in normalise_label(title)
        ]
        of_text = [title for title, column in columns.items() if column.dtype.kind not in "iufbM"]
        for title in like_names + of_text:
            names = _as_names(columns[title])
            if len(set(names) - {""}) == len(frame):
                return names
        return [str(number) for number in frame.index]
    matches = (
        [field] if field in columns else [t for t in columns if normalise_label(t) == normalise_label(field)]
    )
    if not matches:
        raise InputError(
            f"{file_name} has no field '{field}'.{suggestion(field, columns)} "
            f"Its fields are {listing(columns) or 'none'}."
        )
    names = _as_names(columns[matches[0]])
    return [name or f"feature {number}" for number, name in zip(frame.index, names, strict=True)]


def read_zones(
    source: Any, field: str | None, layer: str | None, layer_flag: str = "--layer"
) -> geopandas.GeoDataFrame:
    """Returns a row for each zone of a vector file or a GeoDataFrame. Polygons of one name are one zone."""
    frame, name = read_vector(source, layer=layer, field=field, layer_flag=layer_flag), name_of(source)
    frame = geopandas.GeoDataFrame(
        {ZONE: _zone_names(frame, field, name)}, geometry=frame.geometry.to_numpy(), crs=frame.crs
    )
    not_polygon = shapely.get_dimensions(frame.geometry.to_numpy()) != 2
    if not_polygon.all():
        raise InputError(
            f"{name} holds no polygon, so it has no zones. Draw each with a margin round its water."
        )
    if not_polygon.any():
        warn(
            f"These zones of {name} are not polygons, and were left out: {listing(frame[ZONE][not_polygon])}."
        )
    frame = frame[~not_polygon]
    if (shared := frame[ZONE][frame[ZONE].duplicated()].unique()).size:
        warn(f"Polygons of {name} that share a name count as one zone: {listing(shared)}.")
        frame = frame.dissolve(ZONE, as_index=False, sort=False)
    return frame.reset_index(drop=True)


def warn_of_overlap(zones: geopandas.GeoDataFrame) -> None:
    """Warns if the zones' areas cannot be added up. It counts on a coarse grid, to be quick for many."""
    shapes, side = zones.geometry[~zones.geometry.is_empty], OVERLAP_GRID_SIDE
    if len(shapes) < 2:
        return
    transform = from_bounds(*shapes.total_bounds, side, side)
    zone_counts = rasterize(shapes, (side, side), transform=transform, merge_alg=MergeAlg.add, dtype="uint32")
    share = np.count_nonzero(zone_counts > 1) / max(int(np.count_nonzero(zone_counts)), 1)
    if share > MAX_OVERLAP_SHARE:
        warn(
            f"The zones overlap on about {share:.0%} of their ground, which counts in each of them. "
            "Do not add their areas up."
        )


def extent_of(grid: Grid) -> geopandas.GeoDataFrame:
    """Returns the grid's outline as the one zone that there is if none is given."""
    outline = from_pixels(np.array([box_of(grid.window)]), grid)
    return geopandas.GeoDataFrame({ZONE: [WHOLE_EXTENT]}, geometry=outline, crs=grid.crs.to_wkt())


def _areas_beyond(zones: geopandas.GeoDataFrame, shapes: np.ndarray, grid: Grid) -> np.ndarray:
    """Returns the square metres of each zone that lie beyond the grid. `shapes` are their parts on it."""
    cut = ~shapely.contains_properly(box_of(grid.window), shapes)
    beyond = np.zeros(len(zones))
    if cut.any():
        inside = from_pixels(shapely.segmentize(shapes[cut], EDGE_PIXELS), grid)
        whole = zones.geometry[cut].segmentize(EDGE_DEGREES if zones.crs.is_geographic else EDGE_CRS_UNITS)
        area, on_map = true_areas(whole.to_numpy(), zones.crs), true_areas(inside, grid.crs.to_wkt())
        beyond[cut] = np.where(on_map < WHOLLY_ON_MAP * area, area - on_map, 0)
    return beyond


@dataclass(frozen=True, eq=False)
class ZonesOnGrid:
    """Zones in a grid's pixels, cut to it, and the square metres of each that lie beyond it."""

    grid: Grid
    names: list[str]
    shapes: np.ndarray
    beyond: np.ndarray

    @classmethod
    def on(cls, grid: Grid, zones: geopandas.GeoDataFrame | None, digits: int = 3) -> "ZonesOnGrid":
        """Places the zones on the grid, rounded to `digits` decimals of a pixel."""
        if zones is None:
            return cls(grid, [WHOLE_EXTENT], np.array([box_of(grid.window)]), np.zeros(1))
        batches = in_batches(zones.geometry.to_numpy())
        shapes = np.concatenate([to_pixels(batch, zones.crs, grid, digits) for batch in batches])
        return cls(grid, list(zones[ZONE]), shapes, _areas_beyond(zones, shapes, grid))

    @property
    def misses(self) -> bool:
        """True if no zone lies on the grid."""
        return bool(shapely.is_empty(self.shapes).all())

    @cached_property
    def outlines(self) -> "Outlines":
        # Imported late, since it loads numba.
        from landclass.geo.cover import Outlines

        return Outlines.of(self.shapes)


def misplaced(name: str, grid: Grid) -> InputError:
    """Returns the error for zones that all miss the map of this name."""
    return InputError(f"No zone lies on {name} ({grid}). Check the zones' place and CRS.")


@dataclass(frozen=True)
class _OftenWet:
    """1 where the frequency is at least `least`. With `looks`, ground that is wet on just one date is 0."""

    frequency: Map
    least: float
    looks: Map | None

    def read(self, window: Window) -> np.ndarray:
        frequency = self.frequency.read(window)
        is_often_wet = frequency >= self.least * STEPS
        if self.looks:
            clear_dates = self.looks.read(window)
            wet_dates = np.rint(frequency / STEPS * clear_dates)
            # Of just one or two dates, it is enough to be wet on all.
            is_often_wet &= (wet_dates > 1) | ((clear_dates <= 2) & (frequency == STEPS))
        return is_often_wet.view(np.uint8)


def _often_wet_outlines(frequency: Map, least: float, looks: Map | None = None) -> np.ndarray:
    """Returns the patches that `_OftenWet` marks, in pixel coordinates."""
    often_wet = frequency.with_pixels(_OftenWet(frequency, least, looks), kind="class")
    return np.concatenate(list(outlines_of(often_wet, 1)))


def _without_lines(shape: shapely.Geometry) -> shapely.Geometry:
    """Returns the polygons of a shape, without the lines and points that an intersection may leave."""
    parts = shapely.get_parts(shape)
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _cores(frequency: Map, min_area: float) -> np.ndarray:
    """Returns the cores of the water bodies that have at least `min_area` hectares."""
    # What is wet on one date alone is mostly shadow. But if there is nothing else, it is a flood.
    for looks in (frequency.sibling("looks"), None):
        cores = _often_wet_outlines(frequency, CORE_FREQUENCY, looks)
        cores = cores[shapely.area(cores) * frequency.grid.row_areas().mean() >= min_area * 1e4]
        if len(cores):
            break
    return cores


def find_bodies(frequency: Map, min_area: float) -> geopandas.GeoDataFrame:
    """Returns the water bodies of a frequency raster as zones, numbered from the largest.

    `min_area` is the hectares that the core of each must have.
    """
    fringes = _often_wet_outlines(frequency, FRINGE_FREQUENCY)
    core_points = shapely.STRtree(shapely.point_on_surface(_cores(frequency, min_area)))
    fringe_indices, _ = core_points.query(fringes, "contains")
    with_core = fringes[np.unique(fringe_indices)]
    if not len(with_core):
        raise InputError(
            f"No water body of {min_area:g} ha is wet on {CORE_FREQUENCY:.0%} of the dates. "
            "Lower --min-area, or give polygons as --zones."
        )
    with_shore = shapely.buffer(with_core, SHORE_PIXELS, join_style="mitre")
    # The shore stops where the maps do.
    ever_seen = shapely.union_all(shapely.make_valid(_often_wet_outlines(frequency, 0)))
    bodies = shapely.get_parts(shapely.union_all(with_shore)) & ever_seen
    bodies = np.array([_without_lines(body) for body in bodies])
    bodies = from_pixels(bodies[np.argsort(-shapely.area(bodies), kind="stable")], frequency.grid)
    names = [str(number + 1) for number in range(len(bodies))]
    return geopandas.GeoDataFrame({ZONE: names}, geometry=bodies, crs=frequency.grid.crs.to_wkt())
