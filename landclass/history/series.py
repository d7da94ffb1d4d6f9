"""Each zone's water on each date, as a table."""

import tempfile
from collections.abc import Sequence
from typing import Any

import geopandas
import numpy as np
import pandas
import shapely

from landclass.errors import InputError, listing, warn
from landclass.geo.geometry import box_of, from_pixels, to_pixels
from landclass.geo.grid import Grid
from landclass.history.estimate import estimate
from landclass.history.gather import HIDDEN, NEVER_SEEN, SEEN, SEEN_WET, Gathered
from landclass.history.looks import Look, by_day
from landclass.history.zones import ZONE
from landclass.maps.mapfile import MapFile
from landclass.maps.mosaic_grid import common_grid
from landclass.parallel import Runner, counting

WHOLE_EXTENT = "all"
FIGURES = ("clear_share", "observed_km2", "estimated_km2", "low_km2", "high_km2", "shore_share", "zone_km2")
# Where half of a shore predicts the other half worse than this share of the zone's swing, it is two waters.
MOST_MISFIT = 0.35


def _off_grid(zones: geopandas.GeoDataFrame, shapes: np.ndarray, grid: Grid) -> np.ndarray:
    """The square metres of each zone that lie beyond the maps."""
    cut = ~shapely.contains_properly(box_of(grid.window), shapes)
    beyond = np.zeros(len(zones))
    if cut.any():
        inside = from_pixels(shapes[cut], grid)
        own = zones.geometry[cut].to_crs("EPSG:6933").area.to_numpy()
        seen = geopandas.GeoSeries(inside, crs=grid.crs.to_wkt()).to_crs("EPSG:6933").area.to_numpy()
        beyond[cut] = np.where(seen < 0.995 * own, own - seen, 0)
    return beyond


def _warn_of(names: list[str], problem: str) -> None:
    if names:
        warn(f"{'Zones' if names[1:] else 'Zone'} {listing(names, 5)}: {problem}")


def measure_series(
    maps: Sequence[MapFile], zones: geopandas.GeoDataFrame | None, threshold: float | None, runner: Runner
) -> pandas.DataFrame:
    """Without zones, the one zone is whatever any date saw."""
    days, grid = by_day(maps), common_grid([source.grid for source in maps])
    looks = [
        Look.of(own, grid, None if threshold is None else [threshold] * len(own)) for own in days.values()
    ]
    if zones is None:
        names, shapes, beyond = [WHOLE_EXTENT], np.array([box_of(grid.window)]), np.zeros(1)
    else:
        names, shapes = list(zones[ZONE]), to_pixels(zones.geometry.to_numpy(), zones.crs, grid)
        if shapely.is_empty(shapes).all():
            raise InputError(f"No zone lies on the maps ({grid}). Check the zones' place and CRS.")
        beyond = _off_grid(zones, shapes, grid)
    figures = np.empty((len(FIGURES), len(names), len(days)))
    unseen, divided = list[str](), list[str]()
    with tempfile.TemporaryFile(prefix="landclass-") as scratch:
        gathered = Gathered(looks, shapes, threshold is not None, runner, scratch)
        for zone in counting("Estimating", range(len(names))):
            totals = gathered.totals[zone]
            unknown = 0.0 if zones is None else totals[0, NEVER_SEEN, HIDDEN] + beyond[zone]
            found = estimate(totals, gathered.shore(zone), unknown)
            size = totals[0, :NEVER_SEEN, SEEN].sum() + totals[0, :NEVER_SEEN, HIDDEN].sum() + unknown
            seen, wet = totals[..., SEEN].sum(axis=1), totals[..., SEEN_WET].sum(axis=1)
            areas: Any = np.array([wet, found.area, found.low, found.high]) / 1e6
            figures[:, zone] = [seen / (size or 1), *areas, found.shore_share, np.full(len(days), size / 1e6)]
            unseen += [names[zone]] * bool(unknown >= 0.01 * size)
            divided += [names[zone]] * (found.misfit > MOST_MISFIT)
    _warn_of(unseen, "some or all of it is on no map, or holds no whole pixel, so its area is open upwards.")
    _warn_of(
        divided,
        "its parts do not fill together, or few dates show it, so estimates through cloud are poor. "
        "Draw a zone for each basin, or add dates.",
    )
    columns = {
        name: own.ravel().round(4 if "share" in name else 6)
        for name, own in zip(FIGURES, figures, strict=True)
    }
    return pandas.DataFrame(
        {ZONE: np.repeat(np.array(names, object), len(days)), "date": list(days) * len(names), **columns}
    )
