"""Reading a raster on a grid that is not its own."""

from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, Resampling
from rasterio.vrt import WarpedVRT

from landclass.errors import InputError
from landclass.geo.grid import Grid
from landclass.geo.warping import shifted_east, whole_turns, windows_under
from landclass.io.rasters import open_raster
from landclass.remote.retries import retried

# The error in pixels that GDAL's warper may make in a position.
EXACT_TOLERANCE, FAST_TOLERANCE = 1e-9, 0.02


@retried
def check_overlap(path: str, grid: Grid, name: str) -> None:
    """Raises an error unless the raster can be laid over `grid`, that of the scene or map `name`."""
    with open_raster(path) as dataset:
        if not dataset.crs:
            raise InputError(
                f"{path} has no CRS, so it cannot be laid over {name}. Georeference it with gdal_edit."
            )
        raster_grid = Grid.of(dataset)
    # The small grid is the one to project: a global raster has no bounds in a UTM zone.
    if not windows_under(raster_grid, grid):
        raise InputError(
            f"{path} ({raster_grid}) does not overlap {name} ({grid}). Check that it is the right file."
        )


@retried
def read_on_grid(path: str, grid: Grid, *, exact: bool = True, average: bool = False) -> np.ma.MaskedArray:
    """Returns every band on the grid, masked where it has no data. Pixels already on the grid are copied.

    Others take their nearest neighbour, or the `average`. Without `exact`, positions are interpolated to
    within a fiftieth of a pixel, which is several times faster but depends on the extent of `grid`.
    """
    with open_raster(path) as dataset:
        return read_dataset_on_grid(dataset, grid, exact=exact, average=average)


def read_dataset_on_grid(
    dataset: Any, grid: Grid, *, exact: bool, average: bool = False
) -> np.ma.MaskedArray:
    """Returns what `read_on_grid` does, of an open dataset."""
    raster = Grid.of(dataset)
    if not (raster.crs.is_geographic and grid.crs.is_geographic):
        return _read_on(dataset, grid, exact, average)
    grid = shifted_east(grid, whole_turns(grid.bounds, raster))
    pixels = _read_on(dataset, grid, exact, average)
    # A grid across 180 degrees lies on both ends of a world map.
    for other_end in (shifted_east(grid, -360), shifted_east(grid, 360)):
        if other_end.bounds[0] < raster.bounds[2] and other_end.bounds[2] > raster.bounds[0]:
            missing = np.ma.getmaskarray(pixels)
            pixels = np.ma.where(missing, _read_on(dataset, other_end, exact, average), pixels)
    return pixels


def _read_on(dataset: Any, grid: Grid, exact: bool, average: bool) -> np.ma.MaskedArray:
    """Does the work of `read_on_grid` for an open dataset, without regard to 180 degrees."""
    place = grid.aligned_window(Grid.of(dataset))
    if place is None:
        add_alpha = dataset.nodata is None and ColorInterp.alpha not in dataset.colorinterp
        rows, columns = grid.shape
        options = {"crs": grid.crs, "transform": grid.transform, "height": rows, "width": columns}
        options["resampling"] = Resampling.average if average else Resampling.nearest
        tolerance = EXACT_TOLERANCE if exact else FAST_TOLERANCE
        with WarpedVRT(dataset, **options, add_alpha=add_alpha, tolerance=tolerance) as warped:
            if dataset.nodata is not None:
                return warped.read(masked=True)
            bands = warped.read()
            outside = bands[-1 if add_alpha else dataset.colorinterp.index(ColorInterp.alpha)] == 0
            return np.ma.array(bands[: dataset.count], mask=np.tile(outside, (dataset.count, 1, 1)))
    result = np.ma.array(np.zeros((dataset.count, *grid.shape), dataset.dtypes[0]), mask=True)
    overlap = place.clip(grid.window)
    if not overlap.empty:
        window = overlap.shift(-place.top, -place.left).ranges
        result[:, *overlap.slices] = dataset.read(window=window, masked=True)
    return result
