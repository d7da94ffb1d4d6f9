"""What can be known of a real scene's water, cloud and shadow, from spectral tests and from its other dates.

A scene's `layers` are its six bands, and then WET, HIDDEN, GLARE and SHADOW. Those mean what they do in a
`Crop`, and are NaN where the truth is not known.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.indices import dswe_tests
from landclass.geo.focal import focal_max, focal_min
from network_training.sky import RAYLEIGH, hidden_score

WET, HIDDEN, GLARE, SHADOW = 6, 7, 8, 9
# The least wet share of a pixel in which the indices find water.
FLOODED_SHARE = 0.75
# A pixel that is wetter than this counts as water in a coarser one.
COUNTED_SHARE = 0.57
# Narrow water is never black, and takes about this share of its banks' infrared.
STREAM_DARKENING = 0.8
# Land is in shadow if it is left with less than the first share of its infrared, and lit above the second.
SHADED_SHARE, LIT_SHARE = 0.5, 0.65
# Ground is steadily water, or steadily land, if it is so on more than this share of the dates that see it.
STEADY_SHARE = 0.7


def local_mean(values: np.ndarray, where: np.ndarray, side: int) -> np.ndarray:
    """Returns the mean in a square window of the values that `where` marks, or NaN if it holds none."""
    share = ndimage.uniform_filter(where * 1.0, side)
    return ndimage.uniform_filter(np.where(where, values, 0.0), side) / np.where(share > 1e-6, share, np.nan)


def indices_find_water(values: np.ndarray) -> np.ndarray:
    """Returns where DSWE and MNDWI agree on water, and the ground is too dark to be snow or cloud."""
    return (dswe_tests(values).sum(axis=0) >= 3) & (values[1] > values[4]) & (values[0] < 0.2)


def _stream_shares(values: np.ndarray) -> np.ndarray:
    """Returns the wet share of what may be a stream, from how much darker it is than its banks, or else 0.

    A stream is under five pixels wide, and darker than both its banks in nir and in swir1. It is too narrow
    for any test, and could as well be the shadow of a hedge.
    """
    infrared = np.nan_to_num(values[3:5], nan=1).clip(0.01)
    darkening = 1 - infrared / focal_min(focal_max(infrared, 5), 5)
    is_stream = (darkening > 0.15).all(axis=0) & (infrared[0] < 0.25) & (infrared[1] < 0.14)
    return np.where(is_stream, darkening.mean(axis=0) / STREAM_DARKENING, 0)


def wet_shares(values: np.ndarray, top_of_atmosphere: bool, *, shaded: bool = False) -> np.ndarray:
    """Returns wet shares by spectral tests: 1 for plain water, 0 for plain land, and NaN where unclear.

    A shore is unmixed between the water and the land beside it. In a `shaded` scene, dark ground is never
    taken for a flooded field.
    """
    surface = np.nan_to_num(values - RAYLEIGH * top_of_atmosphere, nan=1)
    blue, green, red, nir, swir1, _ = surface
    tests_passed = dswe_tests(surface).sum(axis=0)
    infrared = nir + swir1
    black = (nir < 0.035) & (swir1 < 0.02) & (nir < red + 0.015)
    water = ((tests_passed >= 4) & (nir < np.maximum(1.2 * red, 0.04)) & (nir < 0.17) & (blue < 0.2)) | black
    # Flooded fields, reeds and small ponds are brighter in the near infrared, but still dark beyond it.
    flooded = indices_find_water(values) & (blue < 0.15) & (nir < 0.2) & (not shaded)
    near_water = focal_max(water | flooded, 3)
    shore = near_water & ~focal_min(water | flooded, 3)
    doubtful = (tests_passed >= 3) | (green > swir1) | (_stream_shares(surface) > 0)
    land = ~near_water & ~doubtful & np.isfinite(values[0])
    # Where water is narrow, none of it is pure, and the darkest that is near stands for it.
    pure = np.minimum(local_mean(infrared, focal_min(water, 3), 9), 1)
    pure = np.where(np.isnan(pure), focal_min(infrared, 7).clip(0, 0.08), pure)
    bank = local_mean(infrared, land, 7)
    unmixed = ((bank - infrared) / np.where(bank - pure > 0.08, bank - pure, np.nan)).clip(0, 1)
    unmixed = np.where(water, np.fmax(unmixed, np.where(np.isnan(unmixed), 1, FLOODED_SHARE)), unmixed)
    unmixed = np.where(flooded, np.fmax(unmixed, FLOODED_SHARE), unmixed)
    return np.select([shore, water, flooded, land], [unmixed, 1, 0.9, 0], np.nan).astype(np.float32)


def counted_as_water(layers: np.ndarray) -> np.ndarray:
    """Returns 1 for the pixels that count as water in a coarser pixel's share, and 0 or NaN for the rest.

    Unmixing errs on the wet side, by a little in every pixel of a bank. Counting does not.
    """
    # Ground that is plainly seen, and is no water to the indices, counts only if it is a nearly pure stream.
    plainly_seen = (layers[HIDDEN:] == 0).all(axis=0) & (layers[0] < 0.13)
    not_open_water = plainly_seen & ~indices_find_water(layers[:WET])
    unclear = np.where(not_open_water, _stream_shares(layers) > FLOODED_SHARE, np.nan)
    return np.where(np.isnan(layers[WET]), unclear, layers[WET] > COUNTED_SHARE)


def _hidden(values: np.ndarray, flagged: np.ndarray, sky: str, top_of_atmosphere: bool) -> np.ndarray:
    """Returns 1 for cloud, 0 for ground that is surely seen, and NaN for the rest.

    Cloud is bright ground that a quality band, if there is one, has `flagged` too.
    """
    if sky == "clear":
        return np.zeros(values.shape[1:], np.float32)
    blue, green, _, _, swir1, _ = np.nan_to_num(values - RAYLEIGH * top_of_atmosphere * 0.8)
    cloud = (blue > 0.22) & flagged & ((swir1 > 0.3) | (sky != "snowy"))
    snow = (sky == "snowy") & (swir1 < 0.2 * green) & ~focal_max(cloud, 3)
    seen = (blue < 0.07) | ((blue < 0.13) & ~focal_max(cloud, 9)) | snow
    return np.select([cloud, seen], [1, 0], np.nan).astype(np.float32)


def _shadow(values: np.ndarray, wet: np.ndarray, flagged: np.ndarray, top_of_atmosphere: bool) -> np.ndarray:
    """Returns 1 for dark land that a quality band has `flagged` as shadow, and 0 for lit land or water."""
    infrared = (values - RAYLEIGH * top_of_atmosphere)[3:5].sum(axis=0)
    usual = np.nanmedian(infrared[wet == 0]) if (wet == 0).any() else np.nan
    shaded = flagged & (wet == 0) & (infrared < SHADED_SHARE * usual)
    return np.select([shaded, (infrared > LIT_SHARE * usual) | (wet > 0.25)], [1, 0], np.nan)


def label_scene(
    values: np.ndarray, top_of_atmosphere: bool, settings: dict[str, Any], flags: np.ndarray | None = None
) -> np.ndarray:
    """Returns a scene's layers, from spectral tests and from its `settings` in scenes.toml.

    `flags` are a quality band's two masks, of cloud and of shadow.
    """
    sky = settings.get("sky", "clear")
    cloud_flags, shadow_flags = np.zeros((2, *values.shape[1:]), bool) if flags is None else flags
    wet = wet_shares(values, top_of_atmosphere, shaded=sky != "clear" or settings.get("shaded", False))
    hidden = _hidden(values, cloud_flags | (cloud_flags.mean() < 0.01), sky, top_of_atmosphere)
    if sky != "clear":
        # Under a veil, water fails the tests, and only plants are surely land. In shade they still are.
        blue, _, red, nir, swir1, _ = values - RAYLEIGH * top_of_atmosphere
        narrow = (_stream_shares(values) > 0) & ~shadow_flags
        wet[(hidden != 0) | shadow_flags | ((nir < 1.5 * red) & (swir1 < 0.15) & (wet == 0))] = np.nan
        wet[(nir > 2 * red) & (nir > 0.06) & (blue < 0.2) & ~focal_max(wet > 0, 5) & ~narrow] = 0
    for kind, share in (("dry", 0), ("wet", 1)):
        boxes = settings.get(kind, [])
        for top, bottom, left, right in [[None] * 4] if boxes == "all" else boxes:
            wet[top:bottom, left:right] = share
    glare = np.where((wet > 0) & (values[4] > 0.03), np.nan, 0)
    shadow = np.zeros_like(wet) if sky == "clear" else _shadow(values, wet, shadow_flags, top_of_atmosphere)
    return np.array([*values, wet, hidden, glare, shadow], np.float32)


def label_each_other(dates: np.ndarray) -> None:
    """Fills in (date, layer, row, column) layers of one place, in place, from what its dates have in common.

    Water that stays is surely water, however muddy or glinting, and land that stays is surely land, however
    dark. Where that land has lost most of its light on one date, it is in shadow.
    """
    infrared = np.where(dates[:, HIDDEN] == 0, dates[:, 3] + dates[:, 4], np.nan)
    seen = (dates[:, HIDDEN] == 0) & (dates[:, SHADOW] == 0) & np.isfinite(infrared)
    water_votes = (np.array([indices_find_water(layers[:WET]) for layers in dates]) & seen).sum(axis=0)
    water = water_votes > STEADY_SHARE * seen.sum(axis=0)
    land = ~focal_max(water_votes >= (1 - STEADY_SHARE) * seen.sum(axis=0), 3)
    always_bright = focal_max(np.fmin.reduce(dates[:, 0]) > 0.1, 3)
    boxed_dry = (dates[:, WET] == 0).all(axis=0)
    water &= ~boxed_dry
    for layers, light in zip(dates, infrared / np.fmax.reduce(infrared), strict=True):
        layers[WET, water] = np.fmax(layers[WET, water], 0.8)
        layers[WET, focal_min(water, 3)] = 1
        layers[WET, land & np.isnan(layers[WET]) & (_stream_shares(layers) == 0)] = 0
        layers[HIDDEN, always_bright & (layers[HIDDEN] == 1)] = np.nan
        layers[GLARE, (layers[WET] > 0) & (layers[4] > 0.03)] = np.nan
        layers[SHADOW, np.isnan(layers[SHADOW]) & land & (light < SHADED_SHARE)] = 1


def label_coast(dates: Sequence[np.ndarray], clear: np.ndarray) -> Iterator[np.ndarray]:
    """Yields the layers of each date of a surf coast, by comparison with the median of its `clear` dates."""
    usual = np.median(clear, axis=0)
    # Surf and water are both far darker than sand at 1.6 um. Between the tides, nothing is known.
    watery = ((clear[:, 4] < 0.45 * clear[:, 1]) & (clear[:, 3] < 1.1 * clear[:, 2])).mean(axis=0)
    sea, land = focal_min(watery > 0.8, 3), focal_min(watery < 0.3, 5)
    wet = np.select([sea, land], [1, 0], np.nan)
    bodies = ndimage.label(watery > 0.5)[0]
    ocean = bodies == np.bincount(bodies[bodies > 0]).argmax()
    calm = ~focal_max(focal_max(ocean, 7) & ~ocean, 7)
    wet = np.where(calm & np.isnan(wet), wet_shares(usual, True), wet)
    # The beach and its surf change from day to day, so they say nothing of the sky.
    steady = ~(focal_max(ocean, 13) & focal_max(~ocean & np.isfinite(usual[0]), 41))
    for values in dates:
        known = steady & np.isfinite(values[0] + usual[0])
        added = np.where(land, values[2] - usual[2], values[3] - usual[3]) / np.where(land, 0.85, 1)
        smooth = np.where(land, local_mean(added, known & land, 5), added)
        around = local_mean(added, known, 41)
        cloud_brightness = np.nan_to_num(np.where(known, smooth, around), nan=0)
        # The share of the land's contrast that is left is the local slope of this date's nir on the usual.
        moments = [
            local_mean(term, known & land, 21)
            for term in (values[3] * usual[3], values[3], usual[3], usual[3] ** 2)
        ]
        contrast = (moments[0] - moments[1] * moments[2]) / (moments[3] - moments[2] ** 2).clip(1e-4)
        hidden = hidden_score(
            cloud_brightness,
            np.where(land & (cloud_brightness > 0.08), np.nan_to_num(contrast, nan=1) + 0.2, 1),
        )
        # By the beach, the sky is known only if it is the same on both sides.
        hidden_nearby = local_mean(hidden, known, 41)
        hidden = np.where(known | (hidden_nearby < 0.03) | (hidden_nearby > 0.95), hidden, np.nan)
        glare = np.where(known, values[4] - usual[4], np.where(cloud_brightness < 0.015, 0, np.nan))
        shadow = np.where(land & (values[3] < LIT_SHARE * usual[3]), np.nan, 0)
        yield np.array([*values, wet, hidden, glare, shadow], np.float32)
