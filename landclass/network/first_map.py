"""The first map: the built-in network's wet share for each pixel of some square patches of a scene.

A model that is made without labels is trained on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landclass.network import features
from landclass.network.cloud_mask import MAYBE_CLOUDY_LOGIT, pixel_logits
from landclass.network.features import CELL
from landclass.network.layers import ALL_WET, ANY_WET, CELLS_PER_BLOCK, HIDDEN, MAYBE_CLOUDY, Network
from landclass.network.water_features import Ground, water_features

# A cell is dry if its ANY_WET logit is below the first, and wet if its ALL_WET logit is above the second.
# Only the pixels of other cells go through the water head.
DRY_CELL_LOGIT, WET_CELL_LOGIT = -5.0, 5.0
# The network never says exactly 0, and its smallest shares are doubt about dry ground, which would add up to
# a large area. So these outputs become wet shares of 0, a half and 1. With fewer bands it has more doubt: on
# new ground, its outputs then run higher than with all six.
RAW_KNOTS = {"full": (0.06, 0.5, 0.99), "four": (0.2, 0.57, 0.96), "three": (0.3, 0.6, 0.96)}
CALIBRATED_KNOTS = (0, 0.5, 1)
# This many pixels go through the water head at a time, which keeps its layers in the cache.
PIXELS_PER_BATCH = 4096


class FirstMap(NamedTuple):
    """Two (patch, row, column) arrays: the wet share, NaN where masked, and whether cloud hides the pixel."""

    shares: np.ndarray
    hidden: np.ndarray


def _in_cells(planes: np.ndarray) -> np.ndarray:
    """Returns a view of (..., row, column) as (..., cell row, cell column, row, column)."""
    *lead, rows, columns = planes.shape
    return planes.reshape(*lead, rows // CELL, CELL, columns // CELL, CELL).swapaxes(-3, -2)


def _past_margin(cell_index: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns the index of these cells in the context, which has a margin of one cell round each patch."""
    patch, row, column = cell_index
    return patch, row + 1, column + 1


def wet_shares(
    network: Network,
    ground: Ground,
    rows: np.ndarray,
    columns: np.ndarray,
    context: np.ndarray,
    in_context: tuple[np.ndarray, ...],
) -> np.ndarray:
    """Returns the wet shares of some clear pixels of the ground.

    `in_context` places them again in `context`: by its block, and by row and column in pixels.
    """
    roles = features.roles_used(network.band_set, ground.bands)
    water_context, logits = network.water_context(context), np.empty(len(rows), np.float32)
    for start in range(0, len(rows), PIXELS_PER_BATCH):
        batch = slice(start, start + PIXELS_PER_BATCH)
        pixels = water_features(ground, roles, rows[batch], columns[batch])
        logits[batch] = network.water_logits(
            pixels, water_context, tuple(index[batch] for index in in_context)
        )
    return np.interp(0.5 + np.tanh(logits / 2) / 2, RAW_KNOTS[network.band_set], CALIBRATED_KNOTS)


def draw_first_map(
    network: Network, bands: Sequence[str], values: np.ndarray, metres: float, trunk_output: np.ndarray
) -> FirstMap:
    """Returns the first map of (band, patch, row, column) reflectance, which is NaN where masked.

    `metres` is the pixel size. `trunk_output` is (patch, cell row, cell column, channel), with a margin of
    one cell round each patch. Its channels are the context vector and then the cell's four logits.
    """
    roles = features.roles_used(network.band_set, bands)
    clear = np.isfinite(values[0])
    context, cell_logits = np.split(trunk_output, [-4], axis=-1)
    cell_logits = cell_logits[:, 1:-1, 1:-1]
    any_clear = _in_cells(clear).max(axis=(-2, -1))
    all_wet = cell_logits[..., ALL_WET] > WET_CELL_LOGIT
    maybe_wet = any_clear & ~all_wet & (cell_logits[..., ANY_WET] > DRY_CELL_LOGIT)
    maybe_cloudy = any_clear & (cell_logits[..., MAYBE_CLOUDY] > MAYBE_CLOUDY_LOGIT)

    ground = Ground.of_squares(bands, values, metres)
    shares = np.zeros(clear.shape, np.float32)
    hidden = np.zeros(clear.shape, bool)
    _in_cells(shares)[all_wet] = 1
    patches_per_batch = max(CELLS_PER_BLOCK**2 // any_clear[0].size, 1)
    for start in range(0, len(clear), patches_per_batch):
        batch = slice(start, start + patches_per_batch)
        patch, row, column = np.nonzero(maybe_wet[batch].repeat(CELL, 1).repeat(CELL, 2) & clear[batch])
        if len(patch):
            rows_of_ground = (start + patch) * ground.side + row
            past_margin = patch, row + CELL, column + CELL
            shares[batch][patch, row, column] = wet_shares(
                network, ground, rows_of_ground, column, context[batch], past_margin
            )
        cell_index = np.array(np.nonzero(maybe_cloudy[batch]))
        if cell_index.size:
            reflectance = features.clip_reflectance(values[[bands.index(role) for role in roles], batch])
            spectra = _in_cells(reflectance)[:, *cell_index].reshape(len(roles), cell_index.shape[1], -1)
            logits = pixel_logits(network, roles, spectra, context[batch], _past_margin(cell_index))
            _in_cells(hidden[batch])[*cell_index] = (logits[..., HIDDEN] > 0).reshape(-1, CELL, CELL)
    return FirstMap(np.where(clear, shares, np.float32(np.nan)), hidden & clear)
