"""Samples of mixed pixels, from a first map and its scene averaged over small blocks.

A block across a shore is a real blend of the water and the land that meet there, and the first map
says how much of it is which. Blends then come as often as the scene has shores.
"""

from typing import Any

import numpy as np

from landclass.agf.shares import FULL, Shares
from landclass.compute.jit import kernel
from landclass.geo.focal import focal_max
from landclass.training.patches import Patches

# In pixels.
BLOCK_SIDES = (2, 3)
# All the blocks at a place weigh 1 together. Pixels count too, and most where they edge the water:
# blocks average narrow water away, and would leave its own spectrum to be outvoted.
PIXEL_WEIGHT, RIM_WEIGHT, GRADED_WEIGHT = 0.75, 3.0, 2.0
# A block is plain if its share of either class is under this. Plain blocks are the most, and say least.
PLAIN_SHARE = 0.001
# A pixel whose share is under the first is no example of dry land if a neighbour's is over the second.
DRY_SHARE, WET_NEIGHBOUR_SHARE = 0.1, 0.2


def _block_means(array: np.ndarray, side: int) -> np.ndarray:
    """Returns the mean of every square block, overlapping ones included. A NaN spoils its blocks."""
    rows: Any = sum(array[..., n : array.shape[-2] - side + 1 + n, :] for n in range(side))
    sums: Any = sum(rows[..., n : array.shape[-1] - side + 1 + n] for n in range(side))
    return sums / np.float32(side**2)


@kernel
def _means_at(planes: np.ndarray, width: int, side: int, corners: np.ndarray, out: np.ndarray) -> None:
    """Fills (band, block) `out` with the means of the blocks that begin at these places in flat `planes`."""
    for band in range(len(planes)):
        for block in range(len(corners)):
            total = np.float32(0)
            for column in range(corners[block], corners[block] + side):
                for row in range(side):
                    total += planes[band, np.uint64(column + row * width)]
            out[band, block] = total / np.float32(side * side)


def _samples(
    values: np.ndarray,
    first_map: np.ndarray,
    weights: np.ndarray,
    side: int,
    most_plain: int,
    rng: np.random.Generator,
) -> Shares:
    """Returns the known blocks of this side as samples. Plain ones are thinned at random, and weigh more."""
    # Each block stands at its first pixel.
    shares = np.full_like(first_map, np.nan)
    means = _block_means(first_map, side)
    shares[:, : means.shape[1], : means.shape[2]] = means
    keep_rates = (np.isfinite(shares) & (weights > 0)).astype(np.float32)
    for is_plain in (shares < PLAIN_SHARE, shares > 1 - PLAIN_SHARE):
        if (count := np.count_nonzero(is_plain)) > most_plain:
            keep_rates *= np.where(is_plain, np.float32(most_plain / count), np.float32(1))
    corners = np.flatnonzero(rng.random(shares.shape, np.float32) < keep_rates)
    spectra = np.empty((len(values), len(corners)), np.float32)
    _means_at(values.reshape(len(values), -1), values.shape[-1], side, corners, spectra)
    return Shares(spectra.T, shares.take(corners), weights.take(corners) / keep_rates.take(corners))


def mixed_pixels(
    patches: Patches,
    first_map: np.ndarray,
    rng: np.random.Generator,
    *,
    graded: bool = False,
    most_plain: int = FULL.plain,
) -> Shares:
    """Returns the patches' pixels and blocks as weighted samples, each with its share of the positive class.

    `first_map` is that share for each (patch, row, column), NaN where it is not known. A `graded` one has
    true shares for mixed pixels already, so its shores need no more weight than other ground.
    """
    weights = patches.weights[:, None, None]
    inside = first_map > 0.5
    pixel_weights = np.full(first_map.shape, GRADED_WEIGHT if graded else PIXEL_WEIGHT, np.float32)
    if not graded:
        pixel_weights[inside & focal_max(first_map <= 0.5)] = RIM_WEIGHT
        # A pixel beside water is partly wet, whatever the first map says, so it is no example of dry land.
        pixel_weights[(first_map < DRY_SHARE) & focal_max(first_map > WET_NEIGHBOUR_SHARE)] = 0
    values = np.ascontiguousarray(patches.values, np.float32)
    parts = [_samples(values, first_map, pixel_weights * weights, 1, most_plain, rng)]
    block_weights = np.full(first_map.shape, weights / len(BLOCK_SIDES))
    for side in BLOCK_SIDES:
        if min(first_map.shape[1:]) >= side:
            parts.append(_samples(values, first_map, block_weights, side, most_plain, rng))
    return Shares.joined(parts)
