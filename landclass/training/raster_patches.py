"""Chooses pixels inside the patches of a raster of classes, a tile at a time, and numbers their patches."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from landclass.geo.focal import focal_max, focal_min
from landclass.geo.grid import Grid, Window
from landclass.geo.position_hash import hash_positions

# Stands for a pixel with no class. No raster of whole numbers that can be read holds it.
UNLABELLED = np.iinfo(np.int32).min
# A class with fewer pixels inside its patches, such as a narrow river, makes up this number from their edges.
FEWEST_INSIDE = 100


class PatchPixels(NamedTuple):
    """The chosen pixels of one class, the number of each one's patch, and the class's size in pixels."""

    rows: np.ndarray
    columns: np.ndarray
    patches: np.ndarray
    class_pixels: int


class _Patches:
    """Numbers the patches of each tile, and joins those that meet across the tiles' edges.

    Tiles must come in row order. Pixels join by their sides.
    """

    def __init__(self, columns: int) -> None:
        self.count = 1
        # The (value, patch) of the lowest pixel so far in each column, and of the last tile's last column.
        self.above = np.full((2, columns), UNLABELLED, np.int64)
        self.left = np.empty((2, 0), np.int64)
        self.links = [np.zeros((2, 1), np.int64)]

    def add(self, window: Window, values: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Returns the patch of each pixel of a tile, whose distinct values are `classes`."""
        patches = np.zeros(values.shape, np.int64)
        for value in classes:
            numbers, count = ndimage.label(in_class := values == value)
            patches[in_class] = numbers[in_class] + (self.count - 1)
            self.count += count
        above = self.above[:, window.left : window.right]
        self._link(above, values[0], patches[0])
        if window.left:
            self._link(self.left, values[:, 0], patches[:, 0])
        above[:] = values[-1], patches[-1]
        self.left = np.array([values[:, -1], patches[:, -1]])
        return patches

    def _link(self, neighbours: np.ndarray, values: np.ndarray, patches: np.ndarray) -> None:
        meet = (neighbours[0] == values) & (values != UNLABELLED)
        self.links.append(np.array([neighbours[1, meet], patches[meet]]))

    def joined(self) -> np.ndarray:
        """Returns for each number that `add` gave out the number of its whole patch."""
        links = np.concatenate(self.links, axis=1)
        graph = sparse.coo_matrix((np.ones(links.shape[1], bool), tuple(links)), (self.count, self.count))
        return sparse.csgraph.connected_components(graph, directed=False)[1]


def _lowest(candidates: np.ndarray, count: int) -> np.ndarray:
    """Returns the `count` columns whose first row is lowest, in that order."""
    if candidates.shape[1] > count:
        candidates = candidates[:, np.argpartition(candidates[0], count)[:count]]
    return candidates[:, np.argsort(candidates[0])]


def choose_pixels(
    read: Callable[[Window], np.ndarray], grid: Grid, tiles: list[Window], cap: int, seed: int
) -> dict[int, PatchPixels]:
    """Returns up to `cap` random pixels of each value that `read` gives. No tiling changes the choice.

    A pixel is inside a patch if its eight neighbours have its value. Those on an edge are mixed, and are the
    first to be wrong when two rasters do not quite line up.
    """
    patches, class_pixels = _Patches(grid.shape[1]), Counter[int]()
    # By value: a column of (priority, row, column, patch) for each pixel. Those on an edge sort last.
    chosen: dict[int, np.ndarray] = {}
    on_edge = np.int64(1) << 62
    for window in tiles:
        padded = window.pad(1).clip(grid.window)
        with_margin = read(padded)
        values = with_margin[window.inside(padded)]
        is_edge = (focal_max(with_margin) != focal_min(with_margin))[window.inside(padded)]
        classes = np.unique(values[values != UNLABELLED])
        numbers = patches.add(window, values, classes)
        for value in classes.tolist():
            rows, columns = np.nonzero(in_class := values == value)
            rows, columns = rows + window.top, columns + window.left
            priority = (hash_positions(rows, columns, seed) >> np.uint64(2)).astype(np.int64)
            candidates = np.array([priority + on_edge * is_edge[in_class], rows, columns, numbers[in_class]])
            chosen[value] = _lowest(np.hstack([chosen.get(value, candidates[:, :0]), candidates]), cap)
            class_pixels[value] += len(rows)
    whole_patch, result = patches.joined(), {}
    for value, (priority, rows, columns, numbers) in sorted(chosen.items()):
        kept = slice(max(np.count_nonzero(priority < on_edge), FEWEST_INSIDE))
        result[value] = PatchPixels(
            rows[kept], columns[kept], whole_patch[numbers[kept]], class_pixels[value]
        )
    return result
