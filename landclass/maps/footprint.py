"""How many pixels a scene should have seen: its gaps count, but not the empty corners of its grid."""

import numpy as np

from landclass.geo.grid import Grid, Window
from landclass.scenes.quality import FILL


def column_ends(window: Window, reason: np.ndarray, fill: int) -> np.ndarray:
    """The first row, and the one after the last, that is not fill in each column. `fill` is their number."""
    if fill == reason.size:
        return np.zeros((2, window.shape[1]), np.int64)
    if not fill:
        return np.repeat([[window.top], [window.bottom]], window.shape[1], axis=1)
    # Much faster than argmax, which would walk down each column.
    rows, seen = np.arange(1, len(reason) + 1, dtype=np.int32)[:, None], reason != FILL
    after, before = (seen * rows).max(axis=0), (seen * rows[::-1]).max(axis=0)
    return np.where(after > 0, [window.bottom - before, window.top + after], 0)


class Footprint:
    """Columns cross the stripes of Landsat 7, so those lie between a column's ends."""

    def __init__(self, grid: Grid) -> None:
        self.first, self.end = np.full(grid.shape[1], grid.shape[0]), np.zeros(grid.shape[1], np.int64)

    def add(self, window: Window, ends: np.ndarray) -> None:
        columns = window.slices[1]
        np.minimum(self.first[columns], ends[0], out=self.first[columns], where=ends[1] > 0)
        np.maximum(self.end[columns], ends[1], out=self.end[columns])

    @property
    def pixels(self) -> int:
        return int((self.end - self.first).clip(0).sum())
