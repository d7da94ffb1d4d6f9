"""The water head's inputs: a pixel's spectrum, how it compares with its neighbours, and the pixel size.

Stored models hold weights for these very numbers, in this order. New features need a new model format.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landclass.compute.jit import kernel
from landclass.network.features import (
    ONE,
    TWO,
    clip_reflectance,
    clipped,
    soft_root,
    spectral_features,
    spectral_names,
)

# Water is dark in these, so their extremes nearby show the pure water and land that a pixel mixes.
NEIGHBOURHOOD_ROLES = ("green", "nir", "swir1")
# A pixel's neighbours lie up to this many pixels away.
REACH = 2
WINDOW_SIDE = 2 * REACH + 1
# The (row, column) step along each line through a pixel.
AXES = ((0, 1), (1, 0), (1, 1), (1, -1))
# How a pixel compares, in one band: with the darkest and the brightest in its window, with the darkest,
# brightest and mean of the nine nearest, and with the two sides of it across a river and along it. Last is
# its place, from -1 for the darkest pixel in its window to about 1 for the brightest.
COMPARISONS = ("low", "high", "next low", "next high", "mean", "across", "along", "place")
LOW, HIGH, NEXT_LOW, NEXT_HIGH, MEAN, ACROSS, ALONG, PLACE = range(len(COMPARISONS))
# This many pixels' windows are gathered at a time, and stay in the cache.
RUN = 256


class Ground(NamedTuple):
    """Pixels as the water head reads them. It sees no further than a pixel's own square of `side` pixels.

    `counts` are (band, row, column), `scaling` is each band's (scale, offset), and `skip` is not 0 where
    masked. `phase` is the (row, column) at which the counts begin in a square. `metres` is the pixel size.
    """

    bands: Sequence[str]
    counts: np.ndarray
    scaling: np.ndarray
    skip: np.ndarray
    side: int
    phase: tuple[int, int]
    metres: float

    @classmethod
    def of_squares(cls, bands: Sequence[str], values: np.ndarray, metres: float) -> "Ground":
        """Returns (band, ..., side, side) reflectance, NaN where masked, as one column of squares."""
        side = values.shape[-1]
        counts = np.require(values.reshape(len(values), -1, side), np.float32, ["C", "W"])
        scaling = np.array([[1, 0]] * len(values), np.float32)
        return cls(bands, counts, scaling, np.isnan(counts[0]).view(np.uint8), side, (0, 0), metres)

    def spectra(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Returns the (band, pixel) reflectance of these pixels."""
        counts = self.counts.reshape(len(self.counts), -1).take(rows * self.skip.shape[1] + columns, axis=1)
        return counts * self.scaling[:, :1] + self.scaling[:, 1:]


@kernel
def _compare(windows: np.ndarray, size: int, scale: float, offset: float, out: np.ndarray) -> None:
    """Fills (comparison, pixel) `out` from one band's (row, column, pixel) `windows`, for `size` pixels."""
    for i in range(size):
        low = high = windows[REACH, REACH, i]
        total = np.float32(0)
        for down in range(REACH - 1, REACH + 2):
            for right in range(REACH - 1, REACH + 2):
                value = windows[down, right, i]
                low, high, total = min(low, value), max(high, value), total + value
        out[NEXT_LOW, i], out[NEXT_HIGH, i], out[MEAN, i] = low, high, total / np.float32(9)
    for i in range(size):
        out[LOW, i] = out[ALONG, i] = np.inf
        out[HIGH, i] = out[ACROSS, i] = -np.inf
    for down in range(WINDOW_SIDE):
        for i in range(size):
            low, high = out[LOW, i], out[HIGH, i]
            for right in range(WINDOW_SIDE):
                low, high = min(low, windows[down, right, i]), max(high, windows[down, right, i])
            out[LOW, i], out[HIGH, i] = low, high
    # A narrow river has bright banks on both sides in one direction, and stays dark along another.
    for down, right in AXES:
        ahead, far_ahead = windows[REACH + down, REACH + right], windows[REACH + 2 * down, REACH + 2 * right]
        back, far_back = windows[REACH - down, REACH - right], windows[REACH - 2 * down, REACH - 2 * right]
        for i in range(size):
            one_side, other_side = max(ahead[i], far_ahead[i]), max(back[i], far_back[i])
            out[ACROSS, i] = max(out[ACROSS, i], min(one_side, other_side))
            out[ALONG, i] = min(out[ALONG, i], max(one_side, other_side))
    itself = windows[REACH, REACH]
    for i in range(size):
        low, high = clipped(out[LOW, i] * scale + offset), clipped(out[HIGH, i] * scale + offset)
        value = clipped(itself[i] * scale + offset)
        out[PLACE, i] = TWO * (value - low) / (high - low + np.float32(0.02)) - ONE
        itself[i] = soft_root(value)
    for comparison in range(PLACE):
        for i in range(size):
            out[comparison, i] = TWO * (soft_root(clipped(out[comparison, i] * scale + offset)) - itself[i])


@kernel
def _find_neighbours(
    skip: np.ndarray, side: int, top: int, left: int, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """Fills (row, column, pixel) `out` with the flat index of each neighbour of these pixels.

    A neighbour that is masked, or lies beyond the square, is replaced by the pixel itself.
    """
    height, width = skip.shape
    for pixel in range(len(rows)):
        row, column = rows[pixel], columns[pixel]
        first_row, first_column = row - (row + top) % side, column - (column + left) % side
        for down in range(WINDOW_SIDE):
            y = row + down - REACH
            y_inside = min(max(y, first_row, 0), first_row + side - 1, height - 1)
            for across in range(WINDOW_SIDE):
                x = column + across - REACH
                x_inside = min(max(x, first_column, 0), first_column + side - 1, width - 1)
                is_clear = skip[np.uint64(y_inside), np.uint64(x_inside)] == 0
                usable = (y == y_inside) & (x == x_inside) & is_clear
                out[down, across, pixel] = y * width + x if usable else row * width + column


@kernel
def _compare_with_neighbours(
    counts: np.ndarray,
    scaling: np.ndarray,
    bands: np.ndarray,
    skip: np.ndarray,
    square: tuple[int, int, int],
    rows: np.ndarray,
    columns: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Fills (comparison, band, pixel) `out` for these `bands` of the flat `counts`.

    `square` is the side and the phase of a `Ground`.
    """
    neighbours, windows, compared = scratch
    side, top, left = square
    for start in range(0, len(rows), RUN):
        size = min(RUN, len(rows) - start)
        _find_neighbours(skip, side, top, left, rows[start : start + size], columns[start:], neighbours)
        for n in range(len(bands)):
            plane = counts[bands[n]]
            for down in range(WINDOW_SIDE):
                for across in range(WINDOW_SIDE):
                    for i in range(size):
                        windows[down, across, i] = plane[neighbours[down, across, i]]
            _compare(windows, size, scaling[bands[n], 0], scaling[bands[n], 1], compared)
            for comparison in range(len(compared)):
                target = out[comparison, n, start:]
                for i in range(size):
                    target[i] = compared[comparison, i]


def _pixel_size_feature(metres: float) -> float:
    """Returns log2 of the pixel size over 30 m, within the 10 to 120 m that the network was trained on.

    The size matters because a blend of water and plants is a flooded field in fine pixels, and more often a
    shore in coarse ones.
    """
    return math.log2(min(max(metres, 10), 120) / 30)


def water_names(roles: Sequence[str]) -> list[str]:
    """Returns the names of `water_features`."""
    compared = [f"{role} {name}" for name in COMPARISONS for role in NEIGHBOURHOOD_ROLES if role in roles]
    return [*spectral_names(roles), *compared, "size"]


def water_features(ground: Ground, roles: Sequence[str], rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Returns the water head's (feature, pixel) inputs for some clear pixels, from the bands in `roles`.

    The cloud head's inputs are the first of them.
    """
    values = ground.spectra(rows, columns)[[ground.bands.index(role) for role in roles]]
    bands = np.array([ground.bands.index(role) for role in NEIGHBOURHOOD_ROLES if role in roles])
    comparisons = len(COMPARISONS) * len(bands)
    features = spectral_features(roles, clip_reflectance(values), spare_rows=comparisons + 1)
    windows = WINDOW_SIDE, WINDOW_SIDE, RUN
    _compare_with_neighbours(
        ground.counts.reshape(len(ground.counts), -1),
        np.ascontiguousarray(ground.scaling, np.float32),
        bands,
        ground.skip,
        (ground.side, *ground.phase),
        np.ascontiguousarray(rows, np.intp),
        np.ascontiguousarray(columns, np.intp),
        (
            np.empty(windows, np.uint32),
            np.empty(windows, np.float32),
            np.empty((len(COMPARISONS), RUN), "f4"),
        ),
        features[-comparisons - 1 : -1].reshape(len(COMPARISONS), len(bands), len(rows)),
    )
    features[-1] = _pixel_size_feature(ground.metres)
    return features
