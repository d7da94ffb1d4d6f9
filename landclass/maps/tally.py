"""Counts how many pixels and how much ground each class has."""

import numpy as np

from landclass.geo.grid import Grid, varies_with_latitude
from landclass.maps.codes import NODATA, STEPS
from landclass.maps.map import Map
from landclass.maps.summary import ClassArea
from landclass.maps.tags import Tags

# The rows of a tally, which has a column for each class: pixels, their square metres, and the square metres
# that are expected from the class's probability.
PIXELS, COUNTED, EXPECTED = range(3)
# A row of this many int16 pixels cannot overflow a sum in 32 bits, which is several times as fast as in 64.
MAX_INT32_COLUMNS = 2**16


def _expected_areas(r: np.ndarray, pixel_areas: np.ndarray) -> list[float]:
    """Returns for each of two classes the sum of its probability times the pixel's area."""
    dtype = np.int32 if r.shape[1] <= MAX_INT32_COLUMNS else np.int64
    row_sums = r.sum(axis=1, dtype=dtype).astype(np.int64)
    if not varies_with_latitude(pixel_areas):  # the whole tile can count as one row
        masked = np.array([np.count_nonzero(r == NODATA)])
        row_sums, pixel_areas = row_sums.sum(keepdims=True), pixel_areas[:1]
    else:
        masked = np.count_nonzero(r == NODATA, axis=1)
    seen_area = (r.size // len(pixel_areas) - masked) @ pixel_areas
    r_times_area = (row_sums - masked * NODATA) @ pixel_areas / STEPS
    # Rounding could leave an absent class just under 0.
    return [max(0.0, (seen_area - r_times_area) / 2), max(0.0, (seen_area + r_times_area) / 2)]


def tally_classes(
    class_codes: np.ndarray, classes: int, grid: Grid, r: np.ndarray | None = None
) -> np.ndarray:
    """Returns the tally of one tile's class codes. The expected areas need its `r`, of two classes."""
    pixel_areas = grid.row_areas()
    expected = _expected_areas(r, pixel_areas) if r is not None and classes == 2 else [np.nan] * classes
    if not varies_with_latitude(pixel_areas):
        counts = np.array([np.count_nonzero(class_codes == code) for code in range(1, classes + 1)])
        return np.array([counts, counts * pixel_areas[0], expected])
    by_row = np.array([np.count_nonzero(class_codes == code, axis=1) for code in range(1, classes + 1)])
    return np.array([by_row.sum(axis=1), by_row @ pixel_areas, expected])


def tally_map(source: Map, r: Map | None = None) -> np.ndarray:
    """Returns the tally of a whole class raster."""
    classes, grid = len(source.tags.classes), source.grid
    tallies = [
        tally_classes(source.read_band(tile), classes, grid.crop(tile), r.read_band(tile) if r else None)
        for tile in grid.tiles()
    ]
    return np.sum(tallies, axis=0)


def class_areas(tags: Tags, tally: np.ndarray) -> list[ClassArea]:
    """Returns a tally as the rows of a summary."""
    rows = []
    for code, name, pixels, area, expected in zip(
        tags.pixel_values, tags.classes, *tally.tolist(), strict=True
    ):
        expected_km2 = None if np.isnan(expected) else round(expected / 1e6, 6)
        rows.append(ClassArea(code, name, int(pixels), round(area / 1e6, 6), expected_km2))
    return rows
