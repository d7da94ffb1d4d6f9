"""landclass's cloud mask: the part of the built-in network that finds the cloud and cloud shadow which no
quality band has flagged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landclass.network import features
from landclass.network.layers import (
    ALL_HIDDEN,
    HIDDEN,
    MAYBE_CLOUDY,
    SHADED_LAND,
    VEILED_WATER,
    Network,
    built_in_network,
)
from landclass.network.prototypes import Prototypes
from landclass.network.tile_features import TileFeatures

# A cell whose MAYBE_CLOUDY logit is below this is clear, and its pixels are not classified.
MAYBE_CLOUDY_LOGIT = -1.5
# A cell whose ALL_HIDDEN logit is above this is masked whole, likewise.
ALL_HIDDEN_LOGIT = 4.0
# To save time, the trunk runs only on blocks with one quick logit above the first, or this many above 0.
BLOCK_LOGIT, BLOCK_CLOUDY_CELLS = 2.0, 24
# Veiled water overrules a model that says land, so it takes these log odds and not just 0.
VEILED_WATER_LOGIT = 1.5
# Dark water and deep shadow can look alike, and a shadow needs a cloud. So it takes the first of these log
# odds in a block that has this many pixels of cloud, and the second in a block that has not.
SHADOW_LOGIT, CLOUDLESS_SHADOW_LOGIT, MIN_CLOUD_PIXELS = 0.0, 4.0, 64
# A pixel within this many reaches of a prototype of labelled ground is never masked.
EXEMPT_REACHES = 1.5
# This many cells go through a head at a time, which keeps its layers in the cache.
CELLS_PER_BATCH = 256


class CloudPixels(NamedTuple):
    """Masks of a tile, each None if it would be empty.

    They are ground that cloud hides; water that shows through glint, haze or thin cloud; and land in shadow.
    """

    hidden: np.ndarray | None = None
    veiled: np.ndarray | None = None
    shadow: np.ndarray | None = None


def pixel_logits(
    network: Network,
    roles: Sequence[str],
    spectra: np.ndarray,
    context: np.ndarray,
    cell_index: tuple[np.ndarray, ...],
) -> np.ndarray:
    """Returns the cloud head's (cell, pixel, output) logits, from (role, cell, pixel) reflectance."""
    by_feature = features.spectral_features(roles, spectra.reshape(len(roles), -1))
    pixels = np.ascontiguousarray(by_feature.T).reshape(*spectra.shape[1:], -1)
    return network.cloud_logits(pixels, context, cell_index)


@dataclass(frozen=True, eq=False)
class CloudMask:
    """Finds the cloud in a tile. Ground like the prototypes in `exempt`, from the user's labels, is left.

    `masks_cloud` and `masks_shadow` say which of its findings the user wants masked. `metres` is the scene's
    pixel size, which only a network with a water head needs.
    """

    network: Network
    exempt: Prototypes | None = None
    masks_cloud: bool = True
    masks_shadow: bool = True
    metres: float = 30

    @classmethod
    def for_bands(cls, bands: Sequence[str]) -> "CloudMask | None":
        """Returns the built-in network's cloud mask for these bands, or None if they are too few."""
        name = features.band_set(bands)
        return cls(built_in_network(name).for_cloud_masking()) if name else None

    def __call__(self, tile: TileFeatures, flagged: np.ndarray) -> CloudPixels:
        """Returns a tile's hidden, veiled and shaded pixels. `flagged` is a quality band's cloud.

        It narrows down from blocks to cells to pixels, and each step sees only what the last left in doubt.
        """
        quick = np.where(tile.clear_share > 0, tile.quick_cloud_logits, -1)
        one_sure_cell = quick.max(axis=(1, 2)) > BLOCK_LOGIT
        many_likely_cells = (quick > 0).sum(axis=(1, 2)) >= BLOCK_CLOUDY_CELLS
        blocks = np.flatnonzero(one_sure_cell | many_likely_cells)
        if not len(blocks):
            return CloudPixels()

        context, cell_logits = tile.context_and_logits(blocks.tolist())
        maybe_cloudy = (cell_logits[..., MAYBE_CLOUDY] > MAYBE_CLOUDY_LOGIT) & (tile.clear_share[blocks] > 0)
        if not maybe_cloudy.any():
            return CloudPixels()
        all_hidden = maybe_cloudy & (cell_logits[..., ALL_HIDDEN] > ALL_HIDDEN_LOGIT)
        # `block` counts among the chosen `blocks`, as `context` does.
        block, row, column = np.nonzero(all_hidden)
        hidden = tile.paint((blocks[block], row, column), True)
        veiled, shadow, sure_shadow = np.zeros((3, *hidden.shape), bool)

        undecided = np.array(np.nonzero(maybe_cloudy & ~all_hidden))
        for start in range(0, undecided.shape[1], CELLS_PER_BATCH):
            block, row, column = undecided[:, start : start + CELLS_PER_BATCH]
            in_tile = blocks[block], row, column
            logits = pixel_logits(
                self.network, tile.roles, tile.spectra(in_tile), context, (block, row, column)
            )
            tile.paint(in_tile, logits[..., HIDDEN] > 0, hidden)
            tile.paint(in_tile, logits[..., VEILED_WATER] > VEILED_WATER_LOGIT, veiled)
            if logits.shape[-1] > SHADED_LAND:
                tile.paint(in_tile, logits[..., SHADED_LAND] > SHADOW_LOGIT, shadow)
                tile.paint(in_tile, logits[..., SHADED_LAND] > CLOUDLESS_SHADOW_LOGIT, sure_shadow)
        clear = tile.skip == 0
        hidden, veiled, shadow = (tile.crop_to_tile(mask) & clear for mask in (hidden, veiled, shadow))
        for place in tile.block_places():
            if np.count_nonzero(hidden[place] | flagged[place]) < MIN_CLOUD_PIXELS:
                shadow[place] &= tile.crop_to_tile(sure_shadow)[place]
        if self.exempt:
            any_mask = hidden | veiled | shadow
            reflectance = tile.counts[:, any_mask] * tile.scaling[:, :1] + tile.scaling[:, 1:]
            unlike = self.exempt.distances(reflectance) > EXEMPT_REACHES
            for mask in (hidden, veiled, shadow):
                mask[any_mask] &= unlike
        masks = hidden, veiled & ~hidden, shadow & ~hidden
        return CloudPixels(*(mask if mask.any() else None for mask in masks))
