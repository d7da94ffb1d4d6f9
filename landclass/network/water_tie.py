"""The tie: it moves a model's doubtful pixels until, locally, they hold as much water as the network finds.

A model sees one spectrum at a time, and is fitted to a whole scene. Alone, it would give a lake an area that
depends on what else that scene holds. The built-in network sees only a pixel's surroundings, but is noisier
from pixel to pixel. So the network says how much water there is, and the model says where.
"""

import math
from dataclasses import dataclass

import numpy as np

from landclass.compute.jit import kernel
from landclass.compute.threads import one_blas_thread
from landclass.network.features import CELL
from landclass.network.first_map import wet_shares
from landclass.network.layers import BLOCK, CELLS_PER_BLOCK
from landclass.network.prototypes import Prototypes
from landclass.network.tile_features import TileFeatures
from landclass.network.water_features import Ground

# A pixel whose R is further from 0 than this is sure. It becomes -1 or 1, and the network is not asked.
SURE_R = 0.98
# A doubtful pixel starts this far from the model's share towards the network's, which knows its neighbours.
NETWORK_WEIGHT = 0.2
# The totals are then made to agree over a square of this many cells a side: about what the network sees.
WINDOW_CELLS = 11
# Each round can double a small share, or halve what a large one lacks. There are few, so that the model
# still outvotes the network's odd mistakes.
ROUNDS = 2
# In pixels' variances. It keeps a window of nearly sure pixels from being moved by rounding.
DAMPING = 0.02
# Ground within this many reaches of the user's labels is left as the model has learnt it from them.
LABELLED_REACHES = 2.0


@kernel
def _settle_sure(r: np.ndarray, skip: np.ndarray, doubtful: np.ndarray) -> None:
    """Marks the clear pixels that are in doubt, and makes the R of all others -1 or 1."""
    for i in range(len(r)):
        doubtful[i] = (abs(r[i]) < np.float32(SURE_R)) & (skip[i] == 0)
        r[i] = r[i] if doubtful[i] else math.copysign(np.float32(1), r[i])


def tied_shares(
    by_model: np.ndarray, by_network: np.ndarray, cell_index: tuple[np.ndarray, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """Returns the model's wet shares of some pixels, moved towards the network's local totals.

    `cell_index` places each pixel in an array of cells that has this `shape`, whose last two axes are square.
    """
    cells = np.ravel_multi_index(cell_index, shape)
    # A product with this sums each cell's neighbours along one axis.
    near = 1.0 * (np.abs(np.arange(shape[-1])[:, None] - np.arange(shape[-1])) <= WINDOW_CELLS // 2)

    def window_sums(values: np.ndarray) -> np.ndarray:
        return near @ np.bincount(cells, values, math.prod(shape)).reshape(shape) @ near

    shares = by_model + NETWORK_WEIGHT * (by_network - by_model)
    for _ in range(ROUNDS):
        # A small step in log odds moves each share by that step times its variance.
        variance = shares * (1 - shares)
        step = (window_sums(by_network - shares) / (window_sums(variance) + DAMPING)).clip(-1, 1)
        shares = shares + variance * step.take(cells)
    return shares


@dataclass(frozen=True, eq=False)
class WaterTie:
    """What the tie needs of some whole blocks, of which one tile is the part `inside`.

    `hidden` is their cloud, which is left alone even if it is not masked, as is ground like `labelled`.
    `metres` is the pixel size.
    """

    blocks: TileFeatures
    hidden: np.ndarray | None
    labelled: Prototypes | None
    metres: float
    inside: tuple[slice, slice] = (slice(None), slice(None))

    @one_blas_thread()
    def apply(self, r: np.ndarray) -> np.ndarray:
        """Ties the model's (row, column) `r` of the whole blocks in place, and returns the tile's part."""
        doubtful = np.empty(r.shape, bool)
        _settle_sure(r.reshape(-1), self.blocks.skip.reshape(-1), doubtful.reshape(-1))
        if self.hidden is not None:
            doubtful &= ~self.hidden
        blocks = self.blocks
        ground = Ground(
            blocks.bands, blocks.counts, blocks.scaling, blocks.skip, BLOCK, blocks.phase, self.metres
        )
        for block, (rows, columns) in enumerate(blocks.block_places()):
            in_block = doubtful[rows, columns]
            down, across = np.divmod(np.flatnonzero(in_block), in_block.shape[1])
            if len(down):
                self._tie_block(ground, block, down + rows.start, across + columns.start, r)
        return r[self.inside]

    def _tie_block(
        self, ground: Ground, block: int, rows: np.ndarray, columns: np.ndarray, r: np.ndarray
    ) -> None:
        """Ties the R of these pixels, which lie in one block, in place."""
        if self.labelled:
            unlike = self.labelled.distances(ground.spectra(rows, columns)) > LABELLED_REACHES
            rows, columns = rows[unlike], columns[unlike]
        context = self.blocks.trunk_output(block)[0][None]
        down, across = (rows + ground.phase[0]) % BLOCK, (columns + ground.phase[1]) % BLOCK
        in_context = np.zeros_like(down), down, across
        by_network = wet_shares(self.blocks.network, ground, rows, columns, context, in_context)
        by_model = (1 + r[rows, columns]) / 2
        shares = tied_shares(by_model, by_network, (down // CELL, across // CELL), (CELLS_PER_BLOCK,) * 2)
        r[rows, columns] = 2 * shares - 1
