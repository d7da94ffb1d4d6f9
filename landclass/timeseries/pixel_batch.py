"""The pixels of some basins as a list, which knows which of them touch."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from landclass.compute.jit import kernel

# (row, column) steps to a pixel's neighbours. The first four share a side with it.
STEPS_AROUND = ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))


@kernel
def _find_at_step(keys: np.ndarray, step: int, out: np.ndarray) -> None:
    """Finds the index of each key plus `step` among the sorted keys, or -1."""
    other = 0
    for pixel in range(len(keys)):
        while other + 1 < len(keys) and keys[other] < keys[pixel] + step:
            other += 1
        out[pixel] = other if keys[other] == keys[pixel] + step else -1


class Patches(NamedTuple):
    """Readings, and the number of the connected patch that each lies in."""

    readings: np.ndarray
    numbers: np.ndarray

    def sizes(self) -> np.ndarray:
        """Returns for each reading the number of readings in its patch."""
        return np.bincount(self.numbers)[self.numbers]

    def share(self, flags: np.ndarray) -> np.ndarray:
        """Returns for each reading the share of its patch that is flagged, or the mean of other values."""
        return np.bincount(self.numbers, flags)[self.numbers] / self.sizes()

    def mostly(self, flags: np.ndarray) -> np.ndarray:
        return self.share(flags) > 0.5

    def part(self, kept: np.ndarray) -> "Patches":
        return Patches(self.readings[kept], self.numbers[kept])


class PixelBatch:
    """Pixels in order of basin, row and column. Basins are numbered from 0, with none left out.

    A reading is one pixel on one date, and is named by its flat index in a (pixel, date) array.
    """

    def __init__(self, basins: np.ndarray, rows: np.ndarray, columns: np.ndarray, dates: int) -> None:
        self.basins, self.rows, self.columns, self.dates = basins, rows, columns, dates
        self.basin_count = int(basins[-1]) + 1
        # Each basin's first pixel, and then the end of the last.
        self.starts = np.searchsorted(basins, np.arange(self.basin_count + 1))

    @cached_property
    def neighbours(self) -> np.ndarray:
        """For each pixel, its eight neighbours in the same basin, or -1 for one that is not listed."""
        rows, columns = self.rows - self.rows.min(), self.columns - self.columns.min()
        # The spare row and column keep a step from landing in the next row or basin.
        height, width = int(rows.max()) + 2, int(columns.max()) + 2
        keys = (self.basins.astype(np.int64) * height + rows) * width + columns
        neighbours = np.empty((len(keys), len(STEPS_AROUND)), np.int32)
        for side, (down, right) in enumerate(STEPS_AROUND):
            _find_at_step(keys, down * width + right, neighbours[:, side])
        return neighbours

    def around(self, readings: np.ndarray) -> np.ndarray:
        """Returns the eight readings round each, on its date, or -1 for one that is not listed."""
        pixels, dates = np.divmod(readings, self.dates)
        neighbours = self.neighbours[pixels].astype(np.int64)
        return np.where(neighbours >= 0, neighbours * self.dates + dates[:, None], -1)

    def widened(self, readings: np.ndarray) -> np.ndarray:
        """Returns the readings and those round them, sorted and each once."""
        if not len(readings):
            return readings
        marked = np.zeros(len(self.basins) * self.dates + 1, bool)  # the spare one takes the -1s
        marked[readings] = marked[self.around(readings)] = True
        return np.flatnonzero(marked[:-1])

    def patches(self, marked: np.ndarray) -> Patches:
        """Returns the patches in a (pixel, date) mask.

        A patch is at least three pixels wide. What is thinner may be a mixed shore, or a shifted date.
        """
        from scipy import sparse

        readings = np.flatnonzero(marked)
        around = self.around(readings)
        middles = readings[((around >= 0) & marked.ravel()[around]).all(axis=1)]
        if not len(middles):
            return Patches(middles, middles)
        readings = self.widened(middles)
        # Each reading is linked to the middles that it surrounds.
        ends = np.searchsorted(readings, middles).repeat(len(STEPS_AROUND))
        other_ends = np.searchsorted(readings, self.around(middles).ravel())
        links = sparse.coo_array((np.ones(len(ends), bool), (ends, other_ends)), (len(readings),) * 2)
        return Patches(readings, sparse.csgraph.connected_components(links, directed=False)[1])

    def by_basin(self, readings: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Returns the number of these readings, or the sum of their weights, by (basin, date)."""
        pixels, dates = np.divmod(readings, self.dates)
        slots = self.basins[pixels] * self.dates + dates
        return np.bincount(slots, weights, self.basin_count * self.dates).reshape(-1, self.dates)

    def of_basin(self, values: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """Returns each reading's entry in (basin, date) `values`."""
        pixels, dates = np.divmod(readings, self.dates)
        return values[self.basins[pixels], dates]
