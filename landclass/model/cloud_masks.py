"""Converts a model's cloud mask to and from the form that its file holds, under the key `screen`."""

import base64
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from landclass.errors import InputError
from landclass.model.file import StoredCloudMask
from landclass.network.cloud_mask import CloudMask
from landclass.network.features import BAND_SETS
from landclass.network.layers import CLOUD_HEAD, SHADED_LAND, WATER_HEAD, Network
from landclass.network.prototypes import Prototypes


def as_stored(cloud_mask: CloudMask) -> dict[str, Any]:
    """Returns the fields of `StoredCloudMask`."""
    layers = {
        name: {
            "columns": weights.shape[1],
            "values": base64.b64encode(weights.astype("<f2").tobytes()).decode(),
        }
        for name, weights in cloud_mask.network.layers.items()
    }
    exempt = cloud_mask.exempt and {
        name: array.tolist() for name, array in cloud_mask.exempt._asdict().items()
    }
    return {"band_set": cloud_mask.network.band_set, "layers": layers, "exempt": exempt}


def ties_water(stored: StoredCloudMask | None) -> bool:
    """Returns True if the stored network has the water head, to which the model's water is tied."""
    return stored is not None and f"{WATER_HEAD} 0" in stored.layers


def finds_shadow(stored: StoredCloudMask | None) -> bool:
    """Returns True if the stored cloud head has an output for shadow, which one of format 3 has not."""
    last_layer = stored.layers.get(f"{CLOUD_HEAD} 2") if stored else None
    return last_layer is not None and last_layer.columns > SHADED_LAND


def cloud_mask_of(stored: StoredCloudMask, bands: Sequence[str], classes: Sequence[str]) -> CloudMask:
    """Returns the cloud mask of a model with these bands and classes. Refuses one that does not fit."""
    with suppress(ValueError):
        layers = {
            name: np.frombuffer(base64.b64decode(layer.values), "<f2")
            .reshape(-1, layer.columns)
            .astype(np.float32)
            for name, layer in stored.layers.items()
        }
        network = Network(stored.band_set, layers)
        exempt = stored.exempt
        paired = not exempt or len(exempt.prototypes) == len(exempt.reaches)
        has_bands = set(BAND_SETS[stored.band_set]) <= set(bands)
        can_tie = len(classes) == 2 or not network.has_water_head
        if paired and has_bands and can_tie and network.is_valid():
            prototypes = Prototypes(np.array(exempt.prototypes), np.array(exempt.reaches)) if exempt else None
            return CloudMask(network, prototypes)
    raise InputError("The model's cloud mask is damaged. Restore the model or train it again.")
