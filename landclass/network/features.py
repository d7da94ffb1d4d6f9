"""The built-in network's inputs: features of a cell of 8 x 8 pixels, and of a pixel's spectrum.

Stored models hold weights for these very numbers, in this order. New features need a new model format, and
these must stay.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from landclass.compute.jit import kernel, unfused_inlined

# A cell's side in pixels.
CELL = 8
ROLES = ("blue", "green", "red", "nir", "swir1", "swir2")
# The bands that each network needs, best first.
BAND_SETS = {"full": ROLES[:5], "four": ROLES[:4], "three": ROLES[1:4]}
# The pairs of bands whose normalised differences are features.
CONTRASTS = (
    ("green", "nir"),
    ("nir", "red"),
    ("green", "red"),
    ("blue", "red"),
    ("green", "swir1"),
    ("nir", "swir1"),
    ("swir1", "swir2"),
)
# Without swir2, this much of swir1 stands in. The network was trained on both.
SWIR2_SHARE = 0.7
# The range to which reflectance is clipped, here and in the network's training.
BRIGHTEST, DARKEST = np.float32(1.6), np.float32(-0.1)
# In reflectance. It keeps roots and normalised differences steady near 0.
SOFTENING = np.float32(0.01)
ONE, TWO, THREE = np.float32(1), np.float32(2), np.float32(3)


def band_set(bands: Sequence[str]) -> str | None:
    """Returns the name of the best of BAND_SETS that these bands can supply, or None."""
    return next((name for name, needed in BAND_SETS.items() if set(needed) <= set(bands)), None)


def roles_used(name: str, bands: Sequence[str]) -> tuple[str, ...]:
    """Returns the bands that the named set reads. The full set also takes swir2, if it is there."""
    return ROLES if name == "full" and "swir2" in bands else BAND_SETS[name]


def _with_swir2(roles: Sequence[str]) -> list[str]:
    """Returns the roles, and after them swir2 if it needs a stand-in."""
    return [*roles, *["swir2"] * ("swir1" in roles and "swir2" not in roles)]


def spectral_names(roles: Sequence[str]) -> list[str]:
    """Returns the names of `spectral_features`. A feature's name holds those of the bands that it needs."""
    bands = _with_swir2(roles)
    return bands + [f"{a} {b}" for a, b in CONTRASTS if a in bands and b in bands]


def cell_names(roles: Sequence[str]) -> list[str]:
    """Returns the names of `cell_features`."""
    extremes = [f"{role} {name}" for name in ("least", "most") for role in roles if role != "swir2"]
    return [*spectral_names(roles), *extremes, "filled"]


@cache
def _contrast_bands(roles: tuple[str, ...]) -> np.ndarray:
    """Returns the indices of the two bands of each normalised difference."""
    bands = _with_swir2(roles)
    return np.array([(bands.index(a), bands.index(b)) for a, b in CONTRASTS if a in bands and b in bands])


def clip_reflectance(values: np.ndarray) -> np.ndarray:
    return values.clip(DARKEST, BRIGHTEST)


@unfused_inlined
def clipped(value: np.float32) -> np.float32:
    """Returns one reflectance, clipped."""
    return min(max(value, DARKEST), BRIGHTEST)


@unfused_inlined
def soft_root(value: np.float32) -> np.float32:
    """Returns about 3 sqrt(x) - 1, which spreads dark values out, but is linear where x passes through 0."""
    return THREE * value / np.sqrt(abs(value) + SOFTENING) - ONE


@kernel
def _roots_and_contrasts(values: np.ndarray, contrast_bands: np.ndarray, out: np.ndarray) -> None:
    for band in range(len(values)):
        for i in range(values.shape[1]):
            out[band, i] = soft_root(values[band, i])
    for n in range(len(contrast_bands)):
        a, b, contrast = values[contrast_bands[n, 0]], values[contrast_bands[n, 1]], out[len(values) + n]
        for i in range(len(a)):
            contrast[i] = TWO * (a[i] - b[i]) / ((abs(a[i]) + SOFTENING) + (abs(b[i]) + SOFTENING))


def spectral_features(roles: Sequence[str], values: np.ndarray, spare_rows: int = 0) -> np.ndarray:
    """Returns each band's root and the normalised differences, from (role, pixel) clipped reflectance.

    The result is (feature, pixel). Its last `spare_rows` are left for the caller to fill.
    """
    if len(_with_swir2(roles)) > len(roles):
        values = np.concatenate([values, np.float32(SWIR2_SHARE) * values[[roles.index("swir1")]]])
    contrast_bands = _contrast_bands(tuple(roles))
    out = np.empty((len(values) + len(contrast_bands) + spare_rows, values.shape[1]), np.float32)
    _roots_and_contrasts(np.ascontiguousarray(values, np.float32), contrast_bands, out)
    return out


@kernel
def _summarise(
    counts: np.ndarray,
    skip: np.ndarray,
    column_sum: np.ndarray,
    column_min: np.ndarray,
    column_max: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fills `out` with one band's (sum, minimum, maximum) in each cell, over the pixels where `skip` is 0.

    The three column arrays are scratch. They take each column's values first, in a loop that is vectorised.
    """
    zero, huge = np.float32(0), np.float32(1e30)
    for cell_row in range(out.shape[1]):
        values = counts[cell_row * CELL :]
        masked = skip[cell_row * CELL :]
        for i in range(len(column_sum)):
            added, low, high = zero, huge, -huge
            for row in range(CELL):
                value = np.float32(values[row, i])
                clear = masked[row, i] == 0
                added += value if clear else zero
                low = value if clear & (value < low) else low
                high = value if clear & (value > high) else high
            column_sum[i], column_min[i], column_max[i] = added, low, high
        for cell in range(out.shape[2]):
            added, low, high = zero, huge, -huge
            for column in range(CELL):
                at = np.uint64(cell * CELL + column)
                added += column_sum[at]
                low = column_min[at] if column_min[at] < low else low
                high = column_max[at] if column_max[at] > high else high
            out[0, cell_row, cell], out[1, cell_row, cell], out[2, cell_row, cell] = added, low, high


@kernel
def _to_reflectance(statistics: np.ndarray, clear_counts: np.ndarray, scaling: np.ndarray) -> None:
    """Turns (role, statistic, cell) counts into clipped reflectance, in place, and their sums into means."""
    for role in range(len(statistics)):
        sums, scale, offset = statistics[role, 0], scaling[role, 0], scaling[role, 1]
        for i in range(len(sums)):
            sums[i] /= np.float32(max(clear_counts[i], 1))
        for statistic in range(statistics.shape[1]):
            values = statistics[role, statistic]
            for i in range(len(values)):
                values[i] = clipped(values[i] * scale + offset)


@kernel
def _finish_cells(statistics: np.ndarray, clear_counts: np.ndarray, features: np.ndarray) -> None:
    """Fills in the features that follow the spectral ones, and makes all of an empty cell's 0."""
    roles, row = len(statistics), len(features) - 1 - 2 * len(statistics)
    for statistic in range(1, 3):
        for role in range(roles):
            extremes, roots, out = statistics[role, statistic], features[role], features[row]
            for i in range(len(out)):
                out[i] = TWO * (soft_root(extremes[i]) - roots[i])
            row += 1
    for i in range(len(clear_counts)):
        features[row, i] = np.float32(clear_counts[i]) / np.float32(CELL**2)
    for row in range(len(features)):
        for i in range(len(clear_counts)):
            features[row, i] = features[row, i] if clear_counts[i] else np.float32(0)


def cell_features(
    roles: Sequence[str], planes: Sequence[np.ndarray], scaling: np.ndarray, skip: np.ndarray
) -> np.ndarray:
    """Returns (feature, row, column) features of each cell's mean, darkest and brightest values.

    The last is its share of clear pixels. `planes` hold each role's counts in whole cells, and `scaling`
    their (scale, offset). `skip` is not 0 where a pixel is masked.
    """
    rows, columns = skip.shape
    statistics = np.empty((len(planes), 3, rows // CELL, columns // CELL), np.float32)
    scratch = tuple(np.empty((3, columns), np.float32))
    for plane, out in zip(planes, statistics, strict=True):
        _summarise(plane, skip, *scratch, out)
    # A cell's row is eight booleans, so one bit count of a uint64 gives its number of clear pixels.
    clear_per_row = np.bitwise_count((skip == 0).view(np.uint64))
    clear_counts = clear_per_row.reshape(rows // CELL, CELL, -1).sum(axis=1, dtype=np.uint8).ravel()
    by_cell = statistics.reshape(len(planes), 3, -1)
    _to_reflectance(by_cell, clear_counts, np.ascontiguousarray(scaling, np.float32))
    with_extremes = by_cell[: len(roles) - ("swir2" in roles)]
    features = spectral_features(roles, by_cell[:, 0], spare_rows=2 * len(with_extremes) + 1)
    _finish_cells(with_extremes, clear_counts, features)
    return features.reshape(-1, *statistics.shape[2:])
