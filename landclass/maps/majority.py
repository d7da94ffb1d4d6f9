"""The majority filter of --smooth."""

from collections.abc import Callable

import numpy as np

from landclass.geo.focal import focal_reduce
from landclass.geo.grid import Grid, Window


def majority(class_codes: np.ndarray, radius: int) -> np.ndarray:
    """Returns the commonest class in the square that reaches `radius` pixels from each pixel.

    Masked pixels, which are 0, neither vote nor change. A pixel keeps its class if that is among the
    commonest, and any other tie goes to the first class.
    """
    side = 2 * radius + 1
    dtype = np.min_scalar_type(2 * side**2 + 1)
    winner, best = np.zeros_like(class_codes), np.zeros(class_codes.shape, dtype)
    for code in range(1, int(class_codes.max()) + 1):
        in_class = class_codes == code
        if in_class.any():
            # A pixel's own class gets half a vote more, which only breaks ties.
            half_votes = 2 * focal_reduce(in_class.astype(dtype), side, np.add, "constant") + in_class
            np.maximum(winner, (half_votes > best) * np.uint8(code), out=winner)
            np.maximum(best, half_votes, out=best)
    return winner * (class_codes > 0)


def smoothed_tile(
    read: Callable[[Window], np.ndarray], grid: Grid, radius: int, window: Window
) -> np.ndarray:
    """Returns one window of the filtered map. It reads a margin, so that no tiling changes a pixel."""
    padded = window.pad(radius).clip(grid.window)
    return majority(read(padded), radius)[window.inside(padded)]
