"""Makes the training examples: features and targets of real and simulated crops, in all weathers."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from landclass.geo.focal import focal_max, focal_min
from landclass.network import features
from landclass.network.features import CELL, ROLES
from landclass.network.water_features import Ground, water_features
from network_training import ground, sky, waters
from network_training.fields import SIDE, Random
from network_training.ground import Crop
from network_training.real import RealScene
from network_training.truth import HIDDEN, SHADOW, WET

# This many pixels of each crop are learnt from, and crops are made this many at a time.
PIXELS_PER_CROP, CROPS_PER_BATCH = 320, 500
# Water is veiled when glint, haze or cloud has added this much to its swir1.
VEILED_SWIR1 = 0.035
# Cloud that has added this much is thick, and is taught this wet share.
THICK_CLOUD_SWIR1, CLOUD_SHARE = 0.25, 0.4
# What it costs to pass over a cell wrongly, against looking at its pixels for nothing. Missed cloud is never
# looked at again. Only deep shadow matters, and looking for more would slow down every clear scene.
MISSED_CLOUD_COST, MISSED_SHADOW_COST = 4.0, 0.6

Examples = dict[str, np.ndarray]


class CropMaker:
    """Draws random crops, of which half are simulated and half are from the real scenes.

    `overcast` and `dry` are real crops of cloud tops and of dry land, on which simulations are built.
    """

    def __init__(self, scenes: list[RealScene]) -> None:
        self.scenes = scenes
        weights = np.array([scene.weight for scene in scenes])
        self.chances = weights / weights.sum()
        rng = Random(np.random.PCG64(0))
        windows = [(scene, scene.window(rng)) for scene in (self._scene(rng) for _ in range(5000))]
        complete = [(scene, layers) for scene, layers in windows if np.isfinite(layers[:WET]).all()]
        self.overcast = [
            layers[:WET]
            for _, layers in complete
            if np.mean(layers[HIDDEN] == 1) > 0.97 and layers[2].min() > 0.2
        ]
        self.dry = [
            (layers[:WET] - sky.RAYLEIGH * scene.top_of_atmosphere, layers[WET])
            for scene, layers in complete
            if np.mean(layers[WET] == 0) > 0.9
            and np.mean(layers[HIDDEN] == 0) > 0.995
            and (layers[SHADOW] == 0).all()
        ][:2000]

    def _scene(self, rng: Random) -> RealScene:
        return self.scenes[rng.choice(len(self.scenes), p=self.chances)]

    def crop(self, rng: Random) -> Crop:
        """Returns a crop with its truth, as a sensor would see it through some weather."""
        if simulated := rng.chance(0.5):
            values, wet = self.dry[rng.integers(len(self.dry))]
            nominal = rng.choice([10, 20, 30, 60, 120], p=[0.3, 0.08, 0.4, 0.12, 0.1])
            metres = float(nominal * rng.between(0.95, 1.05))
            crop = Crop(ground.simulated_land(rng, values.copy(), metres), metres=metres)
            # Near any water in the real ground underneath, the truth is not known.
            crop.wet = np.where(focal_max(wet != 0, 3), np.float32(np.nan), 0)
            for _ in range(rng.choice(3, p=[0.18, 0.62, 0.2])):
                waters.add_water(rng, crop)
        else:
            crop = self._scene(rng).crop(rng)
            # A veil is no part of the ground, and would take its tint.
            if rng.chance(0.5) and not (crop.glare > VEILED_SWIR1).any():
                ground.recolour(rng, crop)
        gaps = np.isnan(crop.values).any(axis=0)
        crop.values = np.nan_to_num(crop.values, nan=0.1)
        # A real crop that is cloudy already is more often left as it is.
        if simulated or rng.chance(0.7 if np.mean(crop.hidden == 0) > 0.9 else 0.15):
            waters.change_water(rng, crop)
            sky.add_shadows(rng, crop)
            sky.add_air(rng, crop)
            if rng.chance(0.4):
                top = self.overcast[rng.integers(len(self.overcast))] if rng.chance(0.25) else None
                sky.add_cloud(rng, crop, top)
        crop.values[:, gaps] = np.nan
        sky.observe(rng, crop, sharp=simulated)
        if rng.chance(0.07):
            sky.shuffle(rng, crop)
        return crop


def _any_and_all(values: np.ndarray, clear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns whether any, and whether all, of each cell's clear pixels are over a half; NaN if unknown."""
    any_over, any_under, unknown = (
        (mask & clear).reshape(SIDE // CELL, CELL, -1, CELL).any(axis=(1, 3))
        for mask in (values > 0.5, values <= 0.5, np.isnan(values))
    )
    undecided = unknown | ~(any_over | any_under)
    return np.where(any_over, 1, np.where(undecided, np.nan, 0)), np.where(
        any_under, 0, np.where(undecided, np.nan, 1)
    )


def crop_features(values: np.ndarray, metres: float, pixel_index: np.ndarray) -> Examples:
    """Returns the features of a crop's "cells" and of some of its "pixels", each along the last axis.

    `pixel_index` counts along the rows.
    """
    values, skip = features.clip_reflectance(values), np.isnan(values[0]).view(np.uint8)
    cells = features.cell_features(ROLES, list(values), np.array([[1, 0]] * 6, np.float32), skip)
    pixels = water_features(Ground.of_squares(ROLES, values, metres), ROLES, *np.divmod(pixel_index, SIDE))
    return {"cells": np.moveaxis(cells, 0, -1), "pixels": pixels.T}


def _example(maker: CropMaker, rng: Random) -> Examples:
    """Returns the inputs and targets of one crop's cells, and of a sample of its pixels.

    A cell's targets are its four logits', in the order of `landclass.network.layers`. A pixel's are whether
    it is hidden, veiled or in shadow, and its wet share. NaN is unknown.
    """
    crop = maker.crop(rng)
    while (clear := np.isfinite(crop.values).all(axis=0)).sum() < 100:
        crop = maker.crop(rng)
    crop.values = np.ascontiguousarray(np.where(clear, crop.values, np.float32(np.nan)))
    wet = np.where(crop.hidden > 0.95, np.nan, crop.wet)
    # Being veiled sets in over 0.02 of swir1. Land never is, and a shore is left unknown.
    glare_score = ((crop.glare - VEILED_SWIR1) * 50 + 0.5).clip(0, 1)
    veiled = np.where(crop.wet < 0.5, 0, np.where(wet > 0.75, glare_score, np.nan))
    veiled = np.where(crop.glare < VEILED_SWIR1 / 2, 0, veiled)
    # With the cloud mask off, or where it fails, thick cloud should be doubtful land and never a lake.
    share = np.where((crop.hidden > 0.95) & (crop.glare > THICK_CLOUD_SWIR1), CLOUD_SHARE, wet)
    shadow = np.where(crop.hidden > 0.5, np.nan, crop.shadow)
    # Shores, and dark ground of either class, are the hard pixels. They are drawn more often.
    shore = focal_max(wet > 0.1, 3) & focal_max(wet < 0.9, 3)
    dark = (crop.values[3] + crop.values[4] < 0.25) & ~focal_min(wet > 0.9, 7)
    known = np.isfinite(wet) | np.isfinite(crop.hidden)
    weights = (clear * (1 + 3 * (shore | dark)) * (0.05 + known)).ravel()
    pixel_index = np.searchsorted(np.cumsum(weights), rng.random(PIXELS_PER_CROP) * weights.sum())
    pixel_index = pixel_index.clip(0, np.flatnonzero(weights)[-1])
    # 1 if hidden or veiled, and otherwise 0, or NaN if either is unknown.
    cloudy = np.where(crop.hidden > 0.5, 1, np.where(veiled > 0.5, 1, crop.hidden * 0 + veiled * 0))
    any_cloudy, any_shadow = _any_and_all(cloudy, clear)[0], _any_and_all(shadow, clear)[0]
    cell_truth = [
        np.where((any_cloudy == 1) | (any_shadow == 1), 1, any_cloudy + any_shadow),
        _any_and_all(crop.hidden, clear)[1],
        *_any_and_all(wet, clear),
    ]
    example = {
        **crop_features(crop.values, crop.metres, pixel_index),
        "cell truth": np.stack(cell_truth, axis=-1),
        "cell costs": np.select(
            [any_cloudy == 1, any_shadow == 1], [MISSED_CLOUD_COST, MISSED_SHADOW_COST], 1
        ),
        "truth": np.stack(
            [truth.ravel()[pixel_index] for truth in (crop.hidden, veiled, shadow, share)], axis=-1
        ),
    }
    return {name: array.astype(np.float16, order="C") for name, array in example.items()} | {
        "places": pixel_index.astype(np.int16)
    }


# Each worker process holds its one maker here.
_maker: list[CropMaker] = []


def _batch(seed: int, number: int) -> Examples:
    rng = Random(np.random.PCG64([seed, number]))
    made = [_example(_maker[0], rng) for _ in range(CROPS_PER_BATCH)]
    return {name: np.stack([example[name] for example in made]) for name in made[0]}


def make_examples(scenes: list[RealScene], count: int, seed: int) -> Examples:
    """Returns at least `count` examples, which are the same for any number of processes."""
    with ProcessPoolExecutor(initializer=_maker.append, initargs=(CropMaker(scenes),)) as pool:
        batches = list(pool.map(partial(_batch, seed), range(-(-count // CROPS_PER_BATCH))))
    return {name: np.concatenate([batch.pop(name) for batch in batches]) for name in list(batches[0])}
