"""A random sample of a scene's pixels, at a cost that does not grow with its size, and what it shows."""

from collections.abc import Sequence

import numpy as np

from landclass.errors import InputError
from landclass.geo.grid import Window
from landclass.scenes.products import spectral_bands
from landclass.scenes.quality import CLEAR, REASONS
from landclass.scenes.scene import REFLECTANCE, UNSCALED, Scene, Tile

# The side in pixels of the squares from which a sample is drawn.
PATCH = 256
# To bound the cost in a cloudy scene, at most this many squares are read for each one that is wanted.
TRIES_PER_PATCH = 16
# Bright cloud under a low sun passes 1, but counts are in the tens at least.
MOST_REFLECTANCE = 2.5
USUAL_SCALINGS = (
    "--scale and --offset (Landsat Collection 2 Level 2: --scale 0.0000275 --offset -0.2; "
    "Sentinel-2: --scale 0.0001, and since 2022 --offset -0.1; PlanetScope: --scale 0.0001)"
)


def random_pixels(scene: Scene, count: int, patches: int, rng: np.random.Generator) -> np.ndarray:
    """Returns up to `count` clear (pixel, band) values, from at most `patches` squares that have any."""
    # The patches do not follow the file's blocks, so that the same pixels give the same model in any format.
    windows: list[Window] = scene.grid.window.split((PATCH, PATCH))
    samples: list[Tile] = []
    for n in rng.permutation(len(windows))[: TRIES_PER_PATCH * patches]:
        tile = scene.read(windows[n])
        if not tile.reason.all():
            samples.append(tile)
        if len(samples) == patches:
            break
    if not samples:
        return np.empty((0, len(scene.bands)), np.float32)
    counts = np.concatenate([tile.counts.reshape(len(scene.bands), -1) for tile in samples], axis=1)
    clear = np.flatnonzero(np.concatenate([tile.reason.ravel() for tile in samples]) == CLEAR)
    chosen = clear[rng.choice(len(clear), min(count, len(clear)), replace=False)]
    return (counts.take(chosen, axis=1) * samples[0].scale[:, None] + samples[0].offset[:, None]).T


class AllMaskedError(InputError):
    """The scene has no pixel to map."""

    reasons = ""


def all_masked_error(scene: Scene, counts: np.ndarray | None = None) -> AllMaskedError:
    """Returns the error for a scene with no clear pixel. `counts` are by reason, if already known."""
    if counts is None:
        counts = np.sum([scene.read(window).reason_counts() for window in scene.windows()], axis=0)
    shares = ", ".join(
        f"{REASONS[n]} {counts[n] / counts.sum():.0%}" for n in np.argsort(-counts) if counts[n]
    )
    error = AllMaskedError(
        f"Every pixel of {scene.name} is masked: {shares}. Use another date, or change --mask-flags."
    )
    error.reasons = shares
    return error


def band_magnitudes(pixels: np.ndarray) -> np.ndarray:
    """Returns the size of each band's brighter values, from (pixel, band) values."""
    return np.quantile(np.abs(pixels), 0.9, axis=0)


def units_of(bands: Sequence[str], pixels: np.ndarray) -> str:
    """Returns the units of the spectral bands among these (pixel, band) values."""
    columns = [bands.index(name) for name in spectral_bands(bands)]
    return REFLECTANCE if band_magnitudes(pixels)[columns].max() <= MOST_REFLECTANCE else UNSCALED


def infer_units(scene: Scene, pixels: np.ndarray) -> str | None:
    """Returns the units of the scene's spectral bands, or None if it shows no pixel."""
    if scene.units or not len(pixels):
        return scene.units
    return units_of(scene.bands, pixels)
