"""Surface reflectance in the six bands: from earthlib's library, and from simple physical models."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas

from network_training.fields import Random, blend, spectrum

# Each band's centre and edges, in micrometres.
MICRONS = spectrum(0.485, 0.56, 0.66, 0.85, 1.62, 2.2)
BAND_EDGES = ((0.45, 0.52), (0.53, 0.59), (0.64, 0.68), (0.8, 0.88), (1.56, 1.68), (2.1, 2.3))
# Pure water's absorption and backscatter, per metre, and that of a milligram of chlorophyll.
WATER_ABSORBS = spectrum(0.016, 0.065, 0.39, 4.2, 680, 2000)
WATER_SCATTERS = 0.0013 * (MICRONS / 0.5) ** -4.3
PIGMENT = spectrum(0.03, 0.008, 0.016, 0, 0, 0)
FOAM = spectrum(1, 1, 0.97, 0.8, 0.28, 0.16)


@cache
def library() -> dict[str, np.ndarray]:
    """Returns earthlib's (sample, band) spectra of bare, built, burned, npv (dead plants) and vegetation."""
    folder = Path(find_spec("earthlib").origin).parent / "data"  # type: ignore[union-attr, arg-type]
    header = (folder / "spectra.sli.hdr").read_text()
    microns = np.array(header.rpartition("{")[2].strip("} \n").split(","), float)
    spectra = np.fromfile(folder / "spectra.sli", "<f4").reshape(-1, len(microns))
    bands = np.column_stack(
        [spectra[:, (microns >= low) & (microns <= high)].mean(axis=1) for low, high in BAND_EDGES]
    )
    kinds = pandas.read_csv(folder / "spectra.csv")["LEVEL_2"].to_numpy()
    usable = (bands > 0).all(axis=1) & (bands < 1).all(axis=1)
    return {kind: bands[usable & (kinds == kind)] for kind in sorted(set(kinds))}


def library_spectra(rng: Random, kind: str, count: int = 1) -> np.ndarray:
    """Returns random spectra of one kind from the library, as (band, count, 1)."""
    spectra = library()[kind]
    return spectra[rng.integers(len(spectra), size=count)].T[:, :, None]


def soil(rng: Random) -> np.ndarray:
    """Returns bare soil, darkened because laboratory samples are dry and sieved, and brighter than fields."""
    return library_spectra(rng, "bare") * rng.between(0.45, 1.1)


def damp(rng: Random, ground: np.ndarray) -> np.ndarray:
    """Returns the ground when it is wet, but has no water standing on it."""
    return ground * rng.between(0.5, 0.8) * spectrum(1, 1, 1, 0.97, 0.7, 0.5) ** rng.between(0.2, 1.3)


def plants(rng: Random) -> np.ndarray:
    if rng.chance(0.35):  # conifers and mangroves, which shade themselves
        return spectrum(0.016, 0.03, 0.019, 0.19, 0.08, 0.036) * rng.between(0.6, 1.4) * rng.jitter(0.13)
    canopy = blend(library_spectra(rng, "vegetation"), library_spectra(rng, "npv"), rng.between(0, 1) ** 3)
    return canopy * rng.between(0.6, 1)


def char(rng: Random) -> np.ndarray:
    """Returns burnt ground."""
    if rng.chance(0.4):
        return library_spectra(rng, "burned") * rng.between(0.5, 1.2)
    return spectrum(0.035, 0.043, 0.052, 0.07, 0.115, 0.115) * rng.log_uniform(0.6, 1.7) * rng.jitter(0.1)


def lava(rng: Random) -> np.ndarray:
    """Returns basalt, coal or solar panels: dark and nearly flat, but brighter in the infrared than water."""
    return (
        spectrum(0.036, 0.043, 0.048, 0.054, 0.06, 0.058)
        * rng.log_uniform(0.8, 1.8)
        * ((MICRONS / 0.66) ** rng.between(0.05, 0.45) * rng.jitter(0.05))
    )


def sand(rng: Random) -> np.ndarray:
    pale = spectrum(0.36, 0.45, 0.53, 0.6, 0.68, 0.6)
    return blend(spectrum(0.13, 0.23, 0.37, 0.47, 0.62, 0.56), pale, rng.between(0, 1.2)) * (
        rng.between(0.6, 1.15) * rng.jitter(0.03)
    )


def salt(rng: Random) -> np.ndarray:
    """Returns halite or gypsum, which rise from blue to red. Water in the crystals darkens the infrared."""
    hydrated = spectrum(1, 1, 1, 0.98, 0.5, 0.25) ** rng.between(0.1, 2.2)
    tint = spectrum(0.8, 0.9, 0.97, 1, 1, 1) ** rng.between(0.5, 2)
    return rng.between(0.4, 0.8) * hydrated * tint * rng.jitter(0.015)


def snow(rng: Random) -> np.ndarray:
    """Returns snow, from fresh to coarse and dusty. Under a low sun it can come out brighter than 1."""
    grain = rng.log_uniform(0.65, 2.2)
    dust = spectrum(0.8, 0.86, 0.92, 0.98, 1, 1) ** rng.between(-0.3, 1.3)
    # A correction for the atmosphere is at its worst over snow, and tints it.
    tint = spectrum(1.04, 0.97, 1, 1.08, 1, 1.12) ** rng.between(-1, 2) * rng.jitter(0.02)
    return spectrum(0.98, 0.97, 0.95, 0.87, 0.13, 0.11) ** grain * dust * tint * rng.between(0.5, 1.2)


def ice(rng: Random) -> np.ndarray:
    """Returns the ice of glaciers and lakes, from blue to dirty."""
    shape = blend(
        spectrum(1.08, 1, 0.84, 0.5, 0.02, 0.02), spectrum(0.86, 1, 1, 0.8, 0.06, 0.05), rng.random()
    )
    return shape * rng.log_uniform(0.17, 0.6) * rng.jitter(0.02)


def water(rng: Random, sediment: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Returns deep water's reflectance and its attenuation per metre. `sediment` is in grams a cubic metre.

    Reflectance is a quadratic in backscatter over backscatter plus absorption (Gordon and others 1988).
    """
    # Rock flour scatters like silt but absorbs little.
    stain = rng.log_uniform(0.002, 0.01) if rng.chance(0.15) else rng.log_uniform(0.015, 0.07)
    particles = stain * (0.06 + np.exp(-rng.between(7, 12) * (MICRONS - 0.44)))
    dissolved = rng.log_uniform(0.01, 10) * np.exp(-16 * (MICRONS - 0.44))
    algae = rng.log_uniform(0.1, 150)
    pigment = spectrum(0.03, 0.05, 0.002, 0, 0, 0) if rng.chance(0.04) else PIGMENT  # a red salt lake
    absorbs = WATER_ABSORBS + dissolved + algae**0.8 * pigment + sediment * particles
    scatters = WATER_SCATTERS + (sediment + 0.1 * algae) * (0.01 * (MICRONS / 0.55) ** -rng.between(0.2, 1))
    ratio = scatters / (absorbs + scatters)
    subsurface = ratio * (0.09 + 0.1 * ratio)
    return (np.pi * 0.52) * subsurface / (1 - 1.6 * subsurface) * rng.between(0.6, 1), absorbs + scatters


def scum(rng: Random) -> np.ndarray:
    """Returns floating algae, which have a leaf's near infrared, but are wet, and so dark beyond it."""
    return spectrum(0.04, 0.1, 0.05, 0.36, 0.05, 0.022) * rng.between(0.7, 1.3) * rng.jitter(0.15)
