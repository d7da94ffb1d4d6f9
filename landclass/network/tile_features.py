"""One tile as the built-in network takes it: cut into blocks and cells, with each cell's features."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from landclass.network import features
from landclass.network.features import CELL
from landclass.network.layers import BLOCK, CELLS_PER_BLOCK, Network


def _padded(array: np.ndarray, before: Sequence[int], unit: int, fill: float) -> np.ndarray:
    """Pads the last two axes by `before` at their starts, and at their ends up to a multiple of `unit`."""
    edges = [(start, -(start + size) % unit) for start, size in zip(before, array.shape[-2:], strict=True)]
    if edges == [(0, 0)] * 2:
        return np.require(array, requirements=["C", "W"])
    return np.pad(array, [(0, 0)] * (array.ndim - 2) + edges, constant_values=fill)


class TileFeatures:
    """A tile's cells with their features and embeddings, and the way between cells and pixels.

    `counts` are (band, row, column), `scaling` is each band's (scale, offset), and `skip` is not 0 where
    masked. `phase` is the (row, column) of the tile's corner within its block. A `cell_index` is three
    arrays: the block, and the row and column within it.
    """

    def __init__(
        self,
        network: Network,
        bands: Sequence[str],
        counts: np.ndarray,
        scaling: np.ndarray,
        skip: np.ndarray,
        phase: tuple[int, int] = (0, 0),
    ) -> None:
        self.network = network
        self.bands, self.counts, self.scaling = bands, counts, scaling
        # A copy, since the caller goes on to mask more.
        self.skip = skip.copy()
        self.phase = phase
        self.roles = features.roles_used(network.band_set, bands)
        order = [bands.index(role) for role in self.roles]
        pixels_before = [offset % CELL for offset in phase]
        cells_before = [offset // CELL for offset in phase]
        self.planes = [_padded(counts[band], pixels_before, CELL, 0) for band in order]
        self.role_scaling = scaling[order]
        cells = features.cell_features(
            self.roles, self.planes, self.role_scaling, _padded(skip, pixels_before, CELL, 1)
        )
        cells = _padded(cells, cells_before, CELLS_PER_BLOCK, 0)
        self.blocks_across = cells.shape[-1] // CELLS_PER_BLOCK
        blocks = cells.reshape(len(cells), -1, CELLS_PER_BLOCK, self.blocks_across, CELLS_PER_BLOCK)
        # As (block, feature, row, column).
        self.cells = blocks.transpose(1, 3, 0, 2, 4).reshape(-1, len(cells), CELLS_PER_BLOCK, CELLS_PER_BLOCK)
        self.clear_share = self.cells[:, -1]
        self.embeddings, self.quick_cloud_logits = network.embed_cells(self.cells)
        self._trunk_outputs: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def trunk_output(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the context vector and the four logits of each cell of one block."""
        if block not in self._trunk_outputs:
            self._trunk_outputs[block] = self.network.context(self.embeddings[block], self.clear_share[block])
        return self._trunk_outputs[block]

    def context_and_logits(self, blocks: Iterable[int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Returns the trunk's output for these blocks, or else for all, with the block as the first axis."""
        blocks = range(len(self.cells)) if blocks is None else blocks
        context, logits = zip(*map(self.trunk_output, blocks), strict=True)
        return np.array(context), np.array(logits)

    def block_places(self) -> Iterator[tuple[slice, slice]]:
        """Yields the rows and columns of the tile that each block covers."""
        for block in range(len(self.cells)):
            row, column = divmod(block, self.blocks_across)
            top, left = row * BLOCK - self.phase[0], column * BLOCK - self.phase[1]
            yield slice(max(top, 0), top + BLOCK), slice(max(left, 0), left + BLOCK)

    def places(self, cell_index: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows and columns of these cells in `planes`, counted in cells."""
        block, row, column = cell_index
        return (
            block // self.blocks_across * CELLS_PER_BLOCK + row - self.phase[0] // CELL,
            block % self.blocks_across * CELLS_PER_BLOCK + column - self.phase[1] // CELL,
        )

    def spectra(self, cell_index: tuple[np.ndarray, ...]) -> np.ndarray:
        """Returns the (role, cell, pixel) reflectance of these cells, which must each have a clear pixel."""
        rows, columns = self.places(cell_index)
        counts = np.array(
            [plane.reshape(len(plane) // CELL, CELL, -1, CELL)[rows, :, columns] for plane in self.planes]
        )
        scale, offset = self.role_scaling.T[..., None, None, None]
        with np.errstate(over="ignore", invalid="ignore"):
            values = counts * scale + offset
        return features.clip_reflectance(np.nan_to_num(values)).reshape(len(counts), len(rows), -1)

    def paint(
        self, cell_index: tuple[np.ndarray, ...], pixels: np.ndarray | bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Returns a mask the size of `planes`, new or `out`, with these cells set to (cell, pixel) values."""
        out = np.zeros(self.planes[0].shape, bool) if out is None else out
        rows, columns = self.places(cell_index)
        values = pixels if isinstance(pixels, bool) else pixels.reshape(-1, CELL, CELL)
        out.reshape(len(out) // CELL, CELL, -1, CELL)[rows, :, columns] = values
        return out

    def crop_to_tile(self, mask: np.ndarray) -> np.ndarray:
        """Returns a mask from `paint` without the padding."""
        return mask[self.phase[0] % CELL :, self.phase[1] % CELL :][
            : self.skip.shape[0], : self.skip.shape[1]
        ]


def whole_blocks(start: int, stop: int, origin: int) -> tuple[int, int]:
    """Returns a span of rows or columns, widened to whole blocks. Blocks are counted from -origin."""
    return start - (start + origin) % BLOCK, stop + -(stop + origin) % BLOCK
