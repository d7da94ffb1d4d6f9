"""A first map of water from the rules, in which neighbours settle what a spectrum cannot.

Shaded forest and a blend of forest and water have one spectrum, and so do dirty ice and muddy water.
But a blend is thin or lies beside open water, while shade is wide and ice lies among ice.
"""

import numpy as np

from landclass.geo.windows import highest, lowest, mean
from landclass.training.rules import Spectra, absorbs_swir

# The side of the window in which neighbours are heard, and the share of it that the prior counts for.
HEARING, PRIOR_SHARE = 15, 0.01
# The chance of water where the neighbours say nothing.
SURF_PRIOR, CHANNEL_PRIOR = 0.5, 0.5
# A pixel that passes the tests but is not open water has some plants, mud or haze in it.
MOST_WET = 0.9
# A thin feature is under this many pixels wide, and has at most this much of its banks' infrared.
THIN_WIDTH, THIN_LEVEL = 5, 0.7
# A thin feature that keeps this much of its banks' green is seldom shade, so neighbours count this little.
THIN_GREEN, THIN_DOUBT = 0.8, 0.1
# A channel is followed for this many pixels, where a window of the second size holds no wide water.
CHANNEL_REACH, LONE_WITHIN = 4, 63
# Only mud or a veil of cloud makes open water brighter than this, and mud is not blue.
VEILED_NIR = 0.08
# Near infrared over red: plants begin at the first (an NDVI of 0.2), and are certain from the second.
PLANTS_FROM, PLANTS_SURE = 1.5, 2.0


def _sure_water(bands: np.ndarray, looks: Spectra, near_ice: np.ndarray) -> np.ndarray:
    """Not what thin cloud could be. Among ice, only clear, even water, unlike shaded or dirty ice."""
    green, nir = np.nan_to_num(bands[1]), bands[3]
    even = highest(highest(green) - lowest(green) < 0.02)
    veiled = (nir > VEILED_NIR) & (bands[0] > bands[2] + 0.015)
    return looks.open_water & ~veiled & (~near_ice | even & (nir < np.maximum(0.06, 0.3 * green)))


def _bank_ratios(bands: np.ndarray, looks: Spectra, thin: np.ndarray) -> list[np.ndarray]:
    """Each pixel's green and swir1, over those of the land around it."""
    bank = np.isfinite(bands[0]) & ~thin & ~looks.white & ~looks.wet
    share = mean(bank, THIN_WIDTH)
    return [band * share / mean(np.where(bank, band, 0), THIN_WIDTH).clip(1e-4) for band in bands[[1, 4]]]


def _channels(bands: np.ndarray, looks: Spectra, thin: np.ndarray, unshaded: np.ndarray) -> np.ndarray:
    """Thin dark features that hold water, though too little of it for the tests."""
    course = thin & looks.dim & (bands[1] > bands[4])
    # A lone channel goes on where it narrows. Near wide water there is no need, as its shores teach blends.
    lone = thin & ~highest(lowest(looks.wet), LONE_WITHIN)
    for _ in range(CHANNEL_REACH):
        course = course | lone & highest(course)
    return (course | thin & unshaded) & ~highest(looks.wet)


def wet_shares(bands: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    """The expected wet share of each pixel of (band, ..., row, column) reflectance; NaN where not known.

    Ground that is `suspect`, for its slope, shade or snow, can teach land but never water.
    """
    looks, red, nir = Spectra.of(bands), bands[2], bands[3]
    ice = mean(looks.ice, HEARING)
    near_ice = ice > 2 * PRIOR_SHARE
    sure = _sure_water(bands, looks, near_ice) & ~suspect

    infrared = np.nan_to_num(nir + bands[4])
    level = infrared / lowest(highest(infrared, THIN_WIDTH), THIN_WIDTH).clip(0.05)
    thin = (level < THIN_LEVEL) & np.isfinite(nir) & ~looks.white
    wide_and_dark, greenness = looks.dim & ~thin & ~highest(sure), nir / red.clip(1e-3)
    shade = mean(wide_and_dark & (greenness > PLANTS_FROM), HEARING)
    char = mean(wide_and_dark & (greenness <= PLANTS_FROM) & looks.charred, HEARING)

    # A neighbour counts only against a pixel that could be the same thing.
    absorbs = absorbs_swir(bands)
    leafy = ((greenness - PLANTS_FROM) / (PLANTS_SURE - PLANTS_FROM)).clip(0, 1)
    shade_or_char = np.where(nir > 0.08, leafy, 1) * shade + char * ~absorbs
    against = ice + np.where(looks.surf, mean(looks.cloud, HEARING), shade_or_char)
    # Shade and trees are darker than their banks in visible light too, and roads are not dark at 1.6 um.
    green_ratio, swir_ratio = _bank_ratios(bands, looks, thin)
    unshaded = (green_ratio > 1) & (swir_ratio < 0.85)
    against[thin & ~near_ice & (green_ratio > THIN_GREEN)] *= THIN_DOUBT
    support = mean(sure, HEARING)

    def trust(prior: float, against: np.ndarray) -> np.ndarray:
        return (support + prior * PRIOR_SHARE) / (support + against + PRIOR_SHARE)

    shares = np.select(
        [sure, looks.wet, looks.surf, _channels(bands, looks, thin, unshaded)],
        [
            1,
            MOST_WET * trust(1, against),
            trust(SURF_PRIOR, against),
            (1 - level) * trust(CHANNEL_PRIOR, ice + shade),
        ],
    )
    return np.where(np.isfinite(nir) & ~(suspect & (shares > 0)), shares.clip(0, 1), np.nan).astype(
        np.float32
    )
