"""Simulated light, air, cloud and sensors."""

import numpy as np
from scipy import ndimage

from landclass.geo.focal import focal_max, focal_mean
from landclass.network.features import BRIGHTEST
from network_training.fields import SIDE, Random, blend, blurred, ramp, region, spectrum, texture
from network_training.ground import Crop
from network_training.materials import MICRONS, plants

# What clear air sends to the sensor, and lets through, under a high sun.
RAYLEIGH = spectrum(0.066, 0.037, 0.019, 0.007, 0.0006, 0.0002)
CLEAR_AIR = spectrum(0.84, 0.87, 0.92, 0.96, 0.96, 0.91)
# A veil is haze or thin cloud. It goes from clear to hiding as its reflectance goes from the first to the
# second. It also hides ground of whose contrast it leaves less than the third.
VEIL_SEEN, VEIL_HIDES, LEAST_CONTRAST = 0.135, 0.19, 0.45
# A veil that has this reflectance is not trusted within a few pixels of cloud that hides the ground.
FRINGE, FRINGE_SIDE = 0.05, 9


def hidden_score(brightness: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """Returns how surely a veil hides the ground, from 0 to 1.

    `brightness` is the veil's own reflectance, and `contrast` the share of the ground's that it leaves.
    """
    by_brightness = (brightness - VEIL_SEEN) / (VEIL_HIDES - VEIL_SEEN)
    by_contrast = (LEAST_CONTRAST - contrast) * 8 + 0.5
    score = np.maximum(by_brightness, by_contrast)
    near_cloud = (focal_mean(focal_max(score > 1, FRINGE_SIDE - 4), 5) * 2).clip(0, 1)
    fringe = near_cloud * (brightness / FRINGE - 0.5).clip(0, 1)
    return np.maximum(score, fringe).clip(0, 1)


def _shade(rng: Random, crop: Crop, share: np.ndarray, *, by_cloud: bool) -> None:
    """Takes this share of the direct sun from each pixel. What is left is skylight, which is blue."""
    # Thin, clean air gives little skylight.
    skylight = rng.log_uniform(0.09, 0.45) * (MICRONS.clip(0, 1.6) / 0.85) ** -rng.between(0.3, 1.0)
    skylight = (skylight * spectrum(1.5, 1.3, 1.15, 1, 1, 1) ** rng.between(-0.3, 1.2)).clip(0, 0.75)
    path_reflectance = 0 if crop.path_reflectance is None else crop.path_reflectance
    lit = 1 - share * (1 - skylight)
    surface = (crop.values - path_reflectance) * lit
    # The air in a cloud's shadow is shaded too, so it sends less light than a correction takes off.
    unlit_air = by_cloud * rng.chance(0.5) * rng.between(0, 0.15) * RAYLEIGH * share
    crop.values = surface + path_reflectance - unlit_air
    crop.glare = crop.glare * lit[4]
    # Dark ground in deep shade is as black as water, and calling it land would teach that lakes are.
    black = (share > 0.5) & (surface[3] < 0.03) & (surface[4] < 0.015) & (crop.wet < 0.5)
    crop.wet = np.where(black, np.float32(np.nan), crop.wet)
    if by_cloud:
        in_shadow = (share * 4 - 1.5).clip(0, 1) * (black | (crop.wet < 0.1))
        unknown = np.isnan(crop.wet) & ~black & (share > 0.4)
        crop.shadow = np.where(unknown, np.float32(np.nan), np.maximum(crop.shadow, in_shadow))
    else:
        crop.shadow = np.where(share > 0.6, np.float32(np.nan), crop.shadow)


def add_shadows(rng: Random, crop: Crop) -> None:
    """Adds, by chance, the shading of hills, or the shadow of a cloud that lies beyond the crop."""
    if rng.chance(0.13):
        hills = texture(rng, 1.4, 1.8, 2.2)
        facing = np.gradient(hills, axis=int(rng.integers(2)))
        steepness = rng.between(0.15, 0.9) * (1 - focal_max(crop.wet_or_guess, 3))
        _shade(rng, crop, (facing / facing.std() * steepness).clip(-0.4, 1), by_cloud=False)
    elif rng.chance(0.22):
        _shade(rng, crop, blurred(region(rng, 0.1), 0.3) * min(rng.between(0.6, 1.4), 1), by_cloud=True)


def add_air(rng: Random, crop: Crop) -> None:
    """Puts the crop at either processing level, perhaps with haze or smoke, or with an over-correction."""
    if crop.path_reflectance is None and rng.chance(0.45):
        slant = rng.log_uniform(0.8, 2)
        crop.path_reflectance = RAYLEIGH * slant + rng.log_uniform(0.003, 0.06) * (MICRONS / 0.485) ** -1.3
        crop.values = crop.values * CLEAR_AIR**slant + crop.path_reflectance
    elif crop.path_reflectance is not None and rng.chance(0.2):
        crop.values = (crop.values - crop.path_reflectance * rng.between(0.7, 1)) / CLEAR_AIR
        crop.path_reflectance = None
    if rng.chance(0.3):
        depth = rng.between(0.01, 0.15) * region(rng, 0.55) * np.exp(rng.between(0, 0.2) * texture(rng, 2.2))
        haze = depth * (MICRONS / 0.485) ** -rng.between(0.3, 2)
        # Smoke and dust absorb blue.
        haze = haze * spectrum(0.7, 0.88, 1, 1, 1, 1) if rng.chance(0.25) else haze
        crop.values = crop.values * (1 - rng.between(1.2, 2.5) * haze).clip(0.4) + haze
        crop.glare = crop.glare + haze[4]
        crop.hidden = np.maximum(crop.hidden, hidden_score(haze[3], np.ones_like(depth)))
    elif crop.path_reflectance is None and rng.chance(0.25):
        too_much = rng.between(0, 0.045) * (MICRONS / 0.485) ** -rng.between(0.7, 2.5)
        crop.values = crop.values - too_much * region(rng, 0.6)
    if rng.chance(0.65):  # the air scatters light from bright ground nearby, some of it beyond the crop
        around = blend(crop.values.mean(axis=(1, 2), keepdims=True), plants(rng), rng.random())
        crop.values = blend(
            crop.values, around, rng.between(0, 0.13) * (MICRONS.clip(0.7) / 0.85) ** -rng.between(0.7, 2.5)
        )


def _cloud_top(rng: Random) -> np.ndarray:
    """Returns a cloud's colour. Droplets are nearly white; ice absorbs swir, though less than snow does."""
    swir = rng.between(0.6, 1.05) if rng.chance(0.65) else rng.between(0.27, 0.6)
    colour = spectrum(rng.between(0.97, 1.08), 1, 1, rng.between(0.98, 1.1), swir, swir * rng.between(0.6, 1))
    return colour * rng.jitter(0.012)


def add_cloud(rng: Random, crop: Crop, real_top: np.ndarray | None) -> None:
    """Adds a veil, a sheet or cumulus. `real_top` is a crop of real overcast, in place of a simulated top."""
    kind = rng.pick(veil=5, sheet=1.5, cumulus=4.5)
    lumps = texture(rng, 1.4, 1.8, 2.2)
    if kind == "veil":
        cover = rng.between(0.04, 0.4) * region(rng, 0.5) * np.exp(rng.log_uniform(0.01, 0.6) * lumps)
    elif kind == "sheet":
        cover = rng.between(0.5, 1.2) * region(rng, 0.4) * np.exp(rng.log_uniform(0.01, 0.4) * lumps)
    else:
        cover = (lumps - rng.between(-1, 2)).clip(0) * rng.log_uniform(0.4, 3)
        if rng.chance(0.8):
            shadow = np.roll(cover * rng.between(1.5, 5), rng.integers(-40, 41, 2), (0, 1))
            _shade(rng, crop, shadow.clip(0, 1), by_cloud=True)
        # The clouds' sides light the air between them.
        cover = np.maximum(cover, rng.between(0, 0.07) * rng.chance(0.7))
    cover = cover.clip(0, 1)
    albedo = rng.between(0.22, 0.45) if rng.chance(0.15) else rng.between(0.45, 0.95)
    relief = np.exp(rng.log_uniform(0.005, 0.15) * (lumps + texture(rng, 1.4, 1.8, 2.2)) * cover)
    top = albedo * _cloud_top(rng) * relief if real_top is None else real_top
    air = (
        0
        if crop.path_reflectance is None or real_top is not None
        else crop.path_reflectance * rng.between(0, 0.7)
    )
    # The bands are taken a moment apart, so a cloud's edge has coloured fringes.
    drift = rng.integers(-1, 2, 2) * rng.chance(0.3)
    covers = (
        np.array([np.roll(cover, drift * lag, (0, 1)) for lag in (0, 1, 2, 0, 1, 2)])
        if drift.any()
        else cover
    )
    crop.values = blend(crop.values, top + air, covers)
    crop.glare = blend(crop.glare, top[4], cover)
    crop.hidden = np.maximum(crop.hidden, hidden_score(cover * top[2], 1 - cover))


def _halved(values: np.ndarray) -> np.ndarray:
    """Returns the values at half the resolution, on the same grid."""
    coarse = (values[..., ::2, :] + values[..., 1::2, :]) / 2
    return ((coarse[..., ::2] + coarse[..., 1::2]) / 2).repeat(2, -1).repeat(2, -2)


def _out_of_focus(rng: Random, crop: Crop) -> np.ndarray:
    """Returns the values as optics, resampling and the air spread them, which brightens narrow water."""
    # Coarse pixels are means of finer ones, and so are sharper.
    softness = min(30 / crop.metres, 1)
    values = blurred(crop.values, rng.between(0.02, 0.2) * softness)
    if rng.chance(0.35):
        values = blurred(values, rng.between(0, 0.16) * softness)
    if rng.chance(0.6):
        halo = ndimage.uniform_filter(values, (1, 9, 9))
        values = blend(values, halo, rng.between(0, 0.25) * softness**2)
    return values


def _saturate(rng: Random, crop: Crop, values: np.ndarray) -> None:
    """Saturates values in place as an eight-bit sensor does. They stop at a ceiling, or get a code."""
    ceiling = rng.between(0.3, 0.7) * spectrum(1, 1.2, 1.05, 2, 1.5, 1.45) * rng.jitter(0.12)
    saturated = values > ceiling
    np.copyto(values, BRIGHTEST if rng.chance(0.6) else ceiling, where=saturated)
    # Even thin cloud hides the ground where it has saturated a band.
    crop.hidden = np.where(saturated.any(axis=0) & (crop.glare > 0.05), np.float32(1), crop.hidden)


def observe(rng: Random, crop: Crop, *, sharp: bool) -> None:
    """Adds a sensor's gains and noise, the gaps of masks and stripes, and blur if the crop is `sharp`."""
    values = _out_of_focus(rng, crop) if sharp else crop.values
    # Sentinel-2's shortwave bands have pixels of twice the size.
    if sharp and crop.metres < 15 and rng.chance(0.8):
        values[4:] = _halved(blurred(values[4:], 0.1))
    values = values * (rng.jitter(0.025) * rng.between(0.9, 1.1)) + np.log(rng.jitter(0.002))
    values += rng.standard_normal(values.shape, np.float32) * rng.log_uniform(0.0002, 0.003)
    if 25 < crop.metres < 90 and rng.chance(0.25):  # eight-bit counts
        steps = spectrum(1.5, 3, 2.7, 3.5, 2.2, 3.2) * rng.log_uniform(7e-4, 2e-3)
        values = np.round(values / steps + rng.standard_normal(values.shape, np.float32) * 0.6) * steps
    if rng.chance(0.1):
        values = values.clip(1e-4)
    if 25 < crop.metres < 90 and rng.chance(0.25):
        _saturate(rng, crop, values)
    if rng.chance(0.2):  # the stand-in for a missing swir2
        values[5] = 0.7 * values[4]
    if rng.chance(0.15):  # a quality band that found the cloud, and not its shadow
        values[:, focal_max(crop.hidden > 0.5, int(rng.choice([1, 3, 7])))] = np.nan
    if rng.chance(0.2):
        stripes = ramp(rng) % 33 < rng.between(2, 13)
        gaps = rng.choice([stripes, region(rng, 0) > 0.5, ramp(rng) > rng.between(-20, 40)])
        values[:, gaps] = np.nan
    if rng.chance(0.1):  # a small scene
        values[:, rng.integers(16, SIDE) :] = values[:, :, rng.integers(16, SIDE) :] = np.nan
    crop.values = values.astype(np.float32)


def shuffle(rng: Random, crop: Crop) -> None:
    """Makes a patchwork of single pixels, so that the network cannot lean on texture alone."""
    side = int(rng.integers(2, 9))
    count = -(-SIDE // side)
    chosen = rng.integers(SIDE * SIDE, size=count * count)
    if rng.chance(0.7):  # like stays near like
        kinds = np.round(crop.wet_or_guess) + 2 * np.round(np.nan_to_num(crop.hidden))
        chosen = chosen[np.argsort(kinds.ravel()[chosen], kind="stable")]
    source = chosen.reshape(count, count).repeat(side, 0).repeat(side, 1)[:SIDE, :SIDE]
    crop.values = crop.values.reshape(6, -1)[:, source]
    crop.wet, crop.hidden, crop.glare, crop.shadow = (
        truth.ravel()[source] for truth in (crop.wet, crop.hidden, crop.glare, crop.shadow)
    )
