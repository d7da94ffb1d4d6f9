"""The built-in network's layers, in numpy. `network_training` has their PyTorch twin, and trains them.

A scene is cut into blocks of 256 x 256 pixels, and a block into cells of 8 x 8. The trunk turns each cell's
statistics into a context vector, by pooling over its neighbours, and gives four logits for the cell. Pixels
are then classified only in the cells that those logits leave in doubt. A head does that, from a pixel's own
features and the context interpolated to it. The small cloud head says what cannot be seen, and the water head
gives the wet share.

Every product of matrices is of one block or one cell, whatever the tile, so tiling cannot change a rounding.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from landclass.compute.jit import kernel
from landclass.network.features import (
    CELL,
    ROLES,
    by_role,
    cell_features,
    roles_used,
    spectral_features,
)
from landclass.network.water_features import Ground, water_features

# A block's side in pixels. The trunk sees no further than its own block, so that no tile needs a margin.
BLOCK = 256
CELLS_PER_BLOCK = BLOCK // CELL
# The side in cells of each pooling layer's window.
POOL_SIDES = (3, 3, 7)
# A cell's four logits: some pixel is hidden, veiled or shaded; all are hidden; some is wet; and all are wet.
MAYBE_CLOUDY, ALL_HIDDEN, ANY_WET, ALL_WET = range(4)
# The cloud head's logits for a pixel: cloud hides it; it is water under glint, haze or thin cloud; and it is
# land in a cloud's shadow. The copy in a model of format 3 lacks the last.
HIDDEN, VEILED_WATER, SHADED_LAND = range(3)
# The prefixes of each head's layers in weights.npz and in stored models, which fixes their spelling.
CLOUD_HEAD, WATER_HEAD = "screen", "guide"


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0, out=values)


def _pooled(cells: np.ndarray, side: int, combine: np.ufunc) -> np.ndarray:
    """Returns (block, row, column, channel) values combined over a square window, cut at the block's edge."""
    for axis in (1, 2):
        source = cells.swapaxes(1, axis)
        cells = cells.copy()
        target = cells.swapaxes(1, axis)
        for shift in range(1, side // 2 + 1):
            combine(target[:, shift:], source[:, :-shift], out=target[:, shift:])
            combine(target[:, :-shift], source[:, shift:], out=target[:, :-shift])
    return cells


@cache
def _bilinear() -> np.ndarray:
    """Returns (pixel, cell) weights that interpolate from a cell and its eight neighbours to its pixels."""
    weights_1d = (1 - np.abs((np.arange(CELL)[:, None] + 0.5) / CELL - 0.5 - np.arange(-1, 2))).clip(0)
    return np.kron(weights_1d, weights_1d).astype(np.float32)


@kernel
def _add_interpolated(cells: np.ndarray, pixel_index: np.ndarray, out: np.ndarray) -> None:
    """Adds (block, row, column, channel) values to (pixel, channel) `out`, bilinear between the cells."""
    last_row, last_column = cells.shape[1] - 1, cells.shape[2] - 1
    for pixel in range(len(out)):
        block = cells[pixel_index[0, pixel]]
        row = min(max((pixel_index[1, pixel] + 0.5) / CELL - 0.5, 0), last_row)
        column = min(max((pixel_index[2, pixel] + 0.5) / CELL - 0.5, 0), last_column)
        top, left = int(row), int(column)
        bottom, right = min(top + 1, last_row), min(left + 1, last_column)
        down, across = np.float32(row - top), np.float32(column - left)
        for channel in range(out.shape[1]):
            upper_left, lower_left = block[top, left, channel], block[bottom, left, channel]
            upper = upper_left + across * (block[top, right, channel] - upper_left)
            lower = lower_left + across * (block[bottom, right, channel] - lower_left)
            out[pixel, channel] += upper + down * (lower - upper)


@dataclass(frozen=True, eq=False)
class Network:
    """The weights for one of `features.BAND_SETS`, and the forward pass.

    `layers` holds each layer's (input, output) matrix, with its biases as one more row.
    """

    band_set: str
    layers: Mapping[str, np.ndarray]

    def _dense(self, name: str, values: np.ndarray) -> np.ndarray:
        """Applies the named linear layer along the last axis."""
        out = values @ self.layers[name][:-1]
        out += self.layers[name][-1]
        return out

    def _on_cells(self, name: str, cells: np.ndarray) -> np.ndarray:
        """Applies the named linear layer to (block, row, column, channel) values, a block at a time."""
        return self._dense(name, cells.reshape(len(cells), -1, cells.shape[-1])).reshape(*cells.shape[:3], -1)

    def embed_cells(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each cell's embedding, and a quick MAYBE_CLOUDY logit that ignores its neighbours.

        `cells` is (block, feature, row, column). The embedding, which `context` takes, is (block, row,
        column, channel). This sees every cell of a scene, so it is written for speed: long rows make the
        products faster, and one block at a time stays in the cache.
        """
        first, second, output = (self.layers[name] for name in ("cell 0", "cell 1", "glance"))
        embeddings = np.empty((len(cells), second.shape[1], cells[0, 0].size), np.float32)
        for block, embedding in zip(cells.reshape(*cells.shape[:2], -1), embeddings, strict=True):
            inner = first[:-1].T @ block
            inner += first[-1, :, None]
            np.matmul(second[:-1].T, _relu(inner), out=embedding)
            embedding += second[-1, :, None]
            _relu(embedding)
        logits = (output[:-1].T @ embeddings + output[-1]).reshape(len(cells), *cells.shape[2:])
        return np.moveaxis(embeddings.reshape(*embeddings.shape[:2], *cells.shape[2:]), 1, -1), logits

    def context(self, state: np.ndarray, clear_share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each cell's context vector and its four logits, given the embeddings as `state`.

        A cell whose `clear_share` is 0 is wholly masked, and adds nothing to its neighbours' context.
        """
        present = (clear_share[..., None] > 0).astype(np.float32)
        for n, side in enumerate(POOL_SIDES):
            masked = np.multiply(state, present, order="C")
            mean = _pooled(masked, side, np.add) / np.maximum(_pooled(present, side, np.add), 1)
            joined = np.concatenate([masked, mean, _pooled(masked, side, np.maximum)], axis=-1)
            state = masked + _relu(self._on_cells(f"pool {n}", joined))
        return state, self._on_cells("verdict", state)

    def _later_layers(self, head: str, state: np.ndarray) -> np.ndarray:
        """Returns a head's logits, given the output of its first layer."""
        # A head's layers are numbered from 0, but for the one that reads the context.
        depth = sum(layer.startswith(head) for layer in self.layers) - 1
        for n in range(1, depth):
            state = self._dense(f"{head} {n}", _relu(state))
        return state

    def cloud_logits(
        self, pixels: np.ndarray, context: np.ndarray, cell_index: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Returns the cloud head's (cell, pixel, output) logits, from (cell, pixel, feature) `pixels`.

        `cell_index` holds the block, row and column of each of those cells in `context`.
        """
        block, row, column = (index[:, None, None] for index in cell_index)
        steps = np.arange(-1, 2)
        last = context.shape[1] - 1
        rows = (row + steps[:, None]).clip(0, last)
        columns = (column + steps).clip(0, last)
        neighbourhood = context[block, rows, columns].reshape(len(pixels), 9, -1)
        state = self._dense(f"{CLOUD_HEAD} 0", pixels)
        state += _bilinear() @ self._dense(f"{CLOUD_HEAD} context", neighbourhood)
        return self._later_layers(CLOUD_HEAD, state)

    def water_logits(
        self, pixels: np.ndarray, context: np.ndarray, pixel_index: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Returns the water head's logit for each of (pixel, feature) `pixels`.

        `pixel_index` holds the block, row and column of each, counted in pixels from the corner of `context`.
        """
        state = self._dense(f"{WATER_HEAD} 0", pixels)
        from_context = self._on_cells(f"{WATER_HEAD} context", context)
        if from_context.shape[-1] != state.shape[-1]:  # the kernel would read out of bounds
            raise ValueError("The water head's first layers differ in width.")
        _add_interpolated(from_context, np.array(pixel_index), state)
        return self._later_layers(WATER_HEAD, state)[:, 0]

    def is_valid(self) -> bool:
        """Returns True if the trunk and the heads are whole and finite, by running one blank cell."""
        roles = roles_used(self.band_set, ROLES)
        blank = np.zeros((len(roles), CELL, CELL), np.float32)
        cells, clear_share = cell_features(
            roles, list(blank), np.ones((len(roles), 2), np.float32), np.zeros((CELL, CELL), np.uint8)
        )
        spectral = spectral_features(by_role(roles, blank.reshape(len(roles), 1, -1)))
        first = (np.zeros(1, int),) * 3
        try:
            embedding, _ = self.embed_cells(np.array([[*cells.values(), clear_share]]))
            context, cell_logits = self.context(embedding, clear_share[None])
            cloud_logits = self.cloud_logits(np.stack(list(spectral.values()), -1), context, first)
            if self.has_water_head:
                pixels = water_features(Ground.of_squares(roles, blank, 30), roles, *first[:2])
                self.water_logits(np.array(list(pixels.values())).T, context, first)
        except (KeyError, ValueError, IndexError):
            return False
        finite = all(np.isfinite(weights).all() for weights in self.layers.values())
        return finite and cell_logits.shape[-1] == 4 and cloud_logits.shape[-1] in (2, 3)

    @property
    def has_water_head(self) -> bool:
        return any(name.startswith(WATER_HEAD) for name in self.layers)

    def for_cloud_masking(self) -> "Network":
        """Returns the network without its water head, as a model that is trained on labels stores it."""
        layers = {name: weights for name, weights in self.layers.items() if not name.startswith(WATER_HEAD)}
        return Network(self.band_set, layers)


def weights_file() -> bytes:
    """Returns the bytes of the weights that are installed with the package."""
    return files(__package__).joinpath("weights.npz").read_bytes()


@cache
def built_in_network(band_set: str) -> Network:
    """Returns the installed network for one of `features.BAND_SETS`."""
    with np.load(io.BytesIO(weights_file())) as stored:
        keys = (key for key in stored.files if key.startswith(f"{band_set}/"))
        return Network(band_set, {key.partition("/")[2]: stored[key].astype(np.float32) for key in keys})
