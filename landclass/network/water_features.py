"""The water head's inputs: a pixel's spectrum, how it compares with its neighbours, and the pixel size.

Stored models hold weights for these very numbers, in this order. New features need a new model format.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landclass.compute.jit import kernel
from landclass.network.features import by_role, clip_reflectance, soft_root, spectral_features

# Water is dark in these, so their extremes nearby show the pure water and land that a pixel mixes.
NEIGHBOURHOOD_ROLES = ("green", "nir", "swir1")
# A pixel's neighbours lie up to this many pixels away.
REACH = 2
WINDOW_SIDE = 2 * REACH + 1
# The (row, column) step along each line through a pixel.
AXES = ((0, 1), (1, 0), (1, 1), (1, -1))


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
def _find_neighbours(
    skip: np.ndarray, side: int, top: int, left: int, pixel_index: np.ndarray, out: np.ndarray
) -> None:
    """Fills (row, column, pixel) `out` with the flat index of each neighbour of the (2, pixel) `pixel_index`.

    A neighbour that is masked, or lies beyond the square, is replaced by the pixel itself.
    """
    height, width = skip.shape
    for pixel in range(pixel_index.shape[1]):
        row, column = pixel_index[0, pixel], pixel_index[1, pixel]
        first_row, first_column = row - (row + top) % side, column - (column + left) % side
        for down in range(WINDOW_SIDE):
            y = row + down - REACH
            row_inside = max(first_row, 0) <= y < min(first_row + side, height)
            for across in range(WINDOW_SIDE):
                x = column + across - REACH
                inside = row_inside and max(first_column, 0) <= x < min(first_column + side, width)
                usable = inside and skip[y, x] == 0
                out[down, across, pixel] = y * width + x if usable else row * width + column


def _neighbourhood_features(
    ground: Ground, roles: list[str], pixel_index: np.ndarray
) -> dict[str, np.ndarray]:
    """Returns features that compare some pixels with their neighbours, in each of these bands."""
    neighbours = np.empty((WINDOW_SIDE, WINDOW_SIDE, pixel_index.shape[1]), np.intp)
    _find_neighbours(ground.skip, ground.side, *ground.phase, pixel_index, neighbours)
    bands = [ground.bands.index(role) for role in roles]
    windows = np.stack([ground.counts[band].take(neighbours) for band in bands], axis=2)
    inner = windows[1:-1, 1:-1]

    def brightest_towards(down: int, right: int) -> np.ndarray:
        return np.maximum(windows[REACH + down, REACH + right], windows[REACH + 2 * down, REACH + 2 * right])

    sides = np.array([[brightest_towards(*step), brightest_towards(-step[0], -step[1])] for step in AXES])
    counts = {
        "itself": windows[REACH, REACH],
        "low": windows.min(axis=(0, 1)),
        "high": windows.max(axis=(0, 1)),
        "next low": inner.min(axis=(0, 1)),
        "next high": inner.max(axis=(0, 1)),
        "mean": inner.mean(axis=(0, 1), dtype=np.float32),
        # A narrow river has bright banks on both sides in one direction, and stays dark along another.
        "across": sides.min(axis=1).max(axis=0),
        "along": sides.max(axis=1).min(axis=0),
    }
    scale, offset = ground.scaling[bands].T[..., None]
    values = clip_reflectance(np.array(list(counts.values()), np.float32) * scale + offset)
    roots = soft_root(values)
    features = dict(zip(list(counts)[1:], 2 * (roots[1:] - roots[0]), strict=True))
    itself, low, high = values[:3]
    # From -1 for the darkest pixel in its window to about 1 for the brightest.
    features["place"] = 2 * (itself - low) / (high - low + np.float32(0.02)) - 1
    return {f"{role} {name}": planes[n] for name, planes in features.items() for n, role in enumerate(roles)}


def _pixel_size_feature(metres: float) -> float:
    """Returns log2 of the pixel size over 30 m, within the 10 to 120 m that the network was trained on.

    The size matters because a blend of water and plants is a flooded field in fine pixels, and more often a
    shore in coarse ones.
    """
    return math.log2(min(max(metres, 10), 120) / 30)


def water_features(
    ground: Ground, roles: Sequence[str], rows: np.ndarray, columns: np.ndarray
) -> dict[str, np.ndarray]:
    """Returns the water head's inputs for some clear pixels, from the bands in `roles`.

    The cloud head's inputs are the first of them.
    """
    values = ground.spectra(rows, columns)[[ground.bands.index(role) for role in roles]]
    spectra = spectral_features(by_role(roles, clip_reflectance(values)))
    compared = [role for role in NEIGHBOURHOOD_ROLES if role in roles]
    neighbourhood = _neighbourhood_features(ground, compared, np.array([rows, columns]))
    return spectra | neighbourhood | {"size": np.full_like(values[0], _pixel_size_feature(ground.metres))}
