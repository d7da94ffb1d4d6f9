"""The built-in network's layers. `network_training` has their PyTorch twin, and trains them.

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
from functools import cache, cached_property
from importlib.resources import files

import numpy as np

from landclass.network.features import CELL, ROLES, cell_features, roles_used, spectral_features
from landclass.network.layer_kernels import ZERO, add_interpolated, add_repeatedly, pool, rectify_rows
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
# A layer's biases are added this many times over in one loop, which is then long enough to be vectorised.
BIAS_REPEATS = 32
NO_FLOOR = np.float32(-np.inf)


@cache
def _bilinear() -> np.ndarray:
    """Returns (pixel, cell) weights that interpolate from a cell and its eight neighbours to its pixels."""
    weights_1d = (1 - np.abs((np.arange(CELL)[:, None] + 0.5) / CELL - 0.5 - np.arange(-1, 2))).clip(0)
    return np.kron(weights_1d, weights_1d).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Network:
    """The weights for one of `features.BAND_SETS`, and the forward pass.

    `layers` holds each layer's (input, output) matrix, with its biases as one more row.
    """

    band_set: str
    layers: Mapping[str, np.ndarray]

    @cached_property
    def _repeated_biases(self) -> dict[str, np.ndarray]:
        return {name: np.tile(weights[-1], BIAS_REPEATS) for name, weights in self.layers.items()}

    def _dense(self, name: str, values: np.ndarray, least: np.float32 = NO_FLOOR) -> np.ndarray:
        """Applies the named linear layer along the last axis. With `least` at 0, a ReLU follows."""
        out = values @ self.layers[name][:-1]
        add_repeatedly(out.reshape(-1), self._repeated_biases[name], least)
        return out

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
            rectify_rows(inner, first[-1])
            rectify_rows(np.matmul(second[:-1].T, inner, out=embedding), second[-1])
        logits = (output[:-1].T @ embeddings + output[-1]).reshape(len(cells), *cells.shape[2:])
        return embeddings.reshape(*embeddings.shape[:2], *cells.shape[2:]).transpose(0, 2, 3, 1), logits

    def context(self, embedding: np.ndarray, clear_share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the context vector and the four logits of each cell of one block, by (row, column).

        A cell whose `clear_share` is 0 is wholly masked, and adds nothing to its neighbours' context.
        """
        rows, columns, channels = embedding.shape
        state, present = embedding.copy().reshape(rows * columns, channels), clear_share > 0
        lines = np.empty((4, columns * channels), np.float32)
        joined = np.empty((rows, columns, 3, channels), np.float32)
        for n, side in enumerate(POOL_SIDES):
            pool(state.reshape(rows, -1), present, side // 2, lines, joined)
            state += self._dense(f"pool {n}", joined.reshape(len(state), -1), ZERO)
        return state.reshape(embedding.shape), self._dense("verdict", state).reshape(rows, columns, -1)

    def _later_layers(self, head: str, state: np.ndarray) -> np.ndarray:
        """Returns a head's logits, given the output of its first layer after the ReLU."""
        # A head's layers are numbered from 0, but for the one that reads the context.
        last = sum(layer.startswith(head) for layer in self.layers) - 2
        for n in range(1, last):
            state = self._dense(f"{head} {n}", state, ZERO)
        return self._dense(f"{head} {last}", state)

    def cloud_logits(
        self, pixels: np.ndarray, context: np.ndarray, cell_index: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Returns the cloud head's (cell, pixel, output) logits, from (cell, pixel, feature) `pixels`.

        `cell_index` holds the block, row and column of each of those cells in `context`.
        """
        block, row, column = (index[:, None, None] for index in cell_index)
        steps = np.arange(-1, 2)
        last = context.shape[1] - 1
        rows = np.clip(row + steps[:, None], 0, last)
        columns = np.clip(column + steps, 0, last)
        neighbourhood = context[block, rows, columns].reshape(len(pixels), 9, -1)
        state = self._dense(f"{CLOUD_HEAD} 0", pixels)
        from_context = _bilinear() @ self._dense(f"{CLOUD_HEAD} context", neighbourhood)
        if from_context.shape != state.shape:  # the kernel would repeat the narrower one
            raise ValueError("The cloud head's first layers differ in width.")
        add_repeatedly(state.reshape(-1), from_context.reshape(-1), ZERO)
        return self._later_layers(CLOUD_HEAD, state)

    def water_context(self, context: np.ndarray) -> np.ndarray:
        """Returns what each cell of a (block, row, column, channel) context adds to the water head."""
        by_block = context.reshape(len(context), -1, context.shape[-1])
        return self._dense(f"{WATER_HEAD} context", by_block).reshape(*context.shape[:3], -1)

    def water_logits(
        self, pixels: np.ndarray, water_context: np.ndarray, pixel_index: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Returns the water head's logit for each of (feature, pixel) `pixels`.

        `pixel_index` holds the block, row and column of each, in pixels from the corner of `water_context`.
        """
        first = f"{WATER_HEAD} 0"
        state = pixels.T @ self.layers[first][:-1]
        if water_context.shape[-1] != state.shape[-1]:  # the kernel would read out of bounds
            raise ValueError("The water head's first layers differ in width.")
        add_interpolated(water_context, tuple(map(np.ascontiguousarray, pixel_index)), state)
        add_repeatedly(state.reshape(-1), self._repeated_biases[first], ZERO)
        return self._later_layers(WATER_HEAD, state)[:, 0]

    def is_valid(self) -> bool:
        """Returns True if the trunk and the heads are whole and finite, by running one blank cell."""
        roles = roles_used(self.band_set, ROLES)
        blank = np.zeros((len(roles), CELL, CELL), np.uint16)
        scaling, skip = np.ones((len(roles), 2), np.float32), np.zeros((CELL, CELL), np.uint8)
        cells = cell_features(roles, list(blank), scaling, skip)
        spectral = spectral_features(roles, np.zeros((len(roles), CELL**2), np.float32))
        first = (np.zeros(1, np.intp),) * 3
        try:
            embeddings, _ = self.embed_cells(cells[None])
            context, cell_logits = self.context(embeddings[0], cells[-1])
            cloud_logits = self.cloud_logits(spectral.T[None], context[None], first)
            if self.has_water_head:
                pixels = water_features(
                    Ground(roles, blank, scaling, skip, CELL, (0, 0), 30), roles, *first[:2]
                )
                self.water_logits(pixels, self.water_context(context[None]), first)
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
