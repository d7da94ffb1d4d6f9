"""What a page needs of every pixel of a map, added up tile by tile in any order."""

from typing import NamedTuple

import numpy as np

from landclass.compute.jit import kernel
from landclass.geo.grid import Grid, Window, varies_with_latitude
from landclass.maps.codes import STEPS
from landclass.maps.tally import tally_classes
from landclass.maps.view import thinned_grid
from landclass.reports.insets import count_uncertain


@kernel
def _add_by_r(stored: np.ndarray, row_weights: np.ndarray, totals: np.ndarray) -> None:
    """Adds each pixel's weight at its stored R. The last place takes what is no R, such as NODATA."""
    for row in range(len(stored)):
        weight = row_weights[row]
        for column in range(stored.shape[1]):
            totals[min(np.uint64(stored[row, column] + STEPS), np.uint64(2 * STEPS + 1))] += weight


def _area_by_r(stored: np.ndarray, grid: Grid) -> np.ndarray:
    """Returns the km2 of a tile at each stored R."""
    row_km2 = grid.row_areas() / 1e6
    # Counting in whole numbers is several times as fast.
    weights, km2 = (
        (row_km2, 1) if varies_with_latitude(row_km2) else (np.ones(len(row_km2), np.int32), row_km2[0])
    )
    totals = np.zeros(2 * STEPS + 2, weights.dtype)
    _add_by_r(np.require(stored, np.int16, ["C", "W"]), weights, totals)
    return totals[:-1] * km2


class TileTotals(NamedTuple):
    """One tile's part of `MapTotals`. `place` is where its thinned pixels go."""

    place: Window
    r: np.ndarray
    classes: np.ndarray
    area_by_r: np.ndarray
    tally: np.ndarray
    uncertain_counts: dict[Window, int]


def totals_of_tile(
    grid: Grid, class_count: int, window: Window, stored: np.ndarray, classes: np.ndarray
) -> TileTotals:
    """Returns the totals of a window of the map on `grid`, from its stored R and its classes."""
    tile_grid, (_, stride) = grid.crop(window), thinned_grid(grid)
    lattice = window.lattice(stride)
    return TileTotals(
        window.thinned(stride),
        stored[lattice].copy(),
        classes[lattice].copy(),
        _area_by_r(stored, tile_grid),
        tally_classes(classes, class_count, tile_grid, stored),
        count_uncertain(stored, window, class_count) if stride > 1 else {},
    )


class MapTotals:
    """A map's thinned `r` and `classes`, the km2 at each stored R, its tally, and its uncertain pixels."""

    def __init__(self, grid: Grid, class_count: int) -> None:
        small, _ = thinned_grid(grid)
        self.r, self.classes = np.empty(small.shape, np.int16), np.empty(small.shape, np.uint8)
        self.area_by_r, self.tally = np.zeros(2 * STEPS + 1), np.zeros((3, class_count))
        self.uncertain_counts: dict[Window, int] = {}

    def add(self, tile: TileTotals) -> None:
        self.r[tile.place.slices], self.classes[tile.place.slices] = tile.r, tile.classes
        self.area_by_r += tile.area_by_r
        self.tally += tile.tally
        self.uncertain_counts |= tile.uncertain_counts
