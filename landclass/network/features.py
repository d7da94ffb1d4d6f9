"""The built-in network's inputs: features of a cell of 8 x 8 pixels, and of a pixel's spectrum.

Stored models hold weights for these very numbers, in this order. New features need a new model format, and
these must stay.
"""

from collections.abc import Sequence

import numpy as np

from landclass.compute.jit import kernel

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

Bands = dict[str, np.ndarray]


def band_set(bands: Sequence[str]) -> str | None:
    """Returns the name of the best of BAND_SETS that these bands can supply, or None."""
    return next((name for name, needed in BAND_SETS.items() if set(needed) <= set(bands)), None)


def roles_used(name: str, bands: Sequence[str]) -> tuple[str, ...]:
    """Returns the bands that the named set reads. The full set also takes swir2, if it is there."""
    return ROLES if name == "full" and "swir2" in bands else BAND_SETS[name]


def by_role(roles: Sequence[str], values: np.ndarray) -> Bands:
    """Returns (band, ...) values by band name, with a stand-in for a missing swir2."""
    bands = dict(zip(roles, values, strict=True))
    if "swir1" in bands:
        bands.setdefault("swir2", np.float32(SWIR2_SHARE) * bands["swir1"])
    return bands


def clip_reflectance(values: np.ndarray) -> np.ndarray:
    return values.clip(DARKEST, BRIGHTEST)


def soft_root(values: np.ndarray) -> np.ndarray:
    """Returns about 3 sqrt(x) - 1, which spreads dark values out, but is linear where x passes through 0."""
    return 3 * values / np.sqrt(np.abs(values) + np.float32(0.01)) - 1


def spectral_features(bands: Bands) -> dict[str, np.ndarray]:
    """Returns each band's root and the normalised differences, named after the bands that they need."""
    magnitudes = {role: np.abs(values) + np.float32(0.01) for role, values in bands.items()}
    contrasts = {
        f"{a} {b}": 2 * (bands[a] - bands[b]) / (magnitudes[a] + magnitudes[b])
        for a, b in CONTRASTS
        if a in bands and b in bands
    }
    return {role: soft_root(values) for role, values in bands.items()} | contrasts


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


def cell_features(
    roles: Sequence[str], planes: Sequence[np.ndarray], scaling: np.ndarray, skip: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Returns the features of each cell's mean, darkest and brightest values, and its share of clear pixels.

    `planes` hold each role's counts in whole cells, and `scaling` their (scale, offset). `skip` is not 0
    where a pixel is masked.
    """
    rows, columns = skip.shape
    statistics = np.empty((len(planes), 3, rows // CELL, columns // CELL), np.float32)
    scratch = np.empty((3, columns), np.float32)
    for plane, out in zip(planes, statistics, strict=True):
        _summarise(plane, skip, *scratch, out)
    # A cell's row is eight booleans, so one bit count of a uint64 gives its number of clear pixels.
    clear_per_row = np.bitwise_count((skip == 0).view(np.uint64))
    clear_count = clear_per_row.reshape(rows // CELL, CELL, -1).sum(axis=1, dtype=np.uint8)
    statistics[:, 0] /= np.maximum(clear_count, 1)
    with np.errstate(over="ignore"):
        values = clip_reflectance(
            statistics * scaling[:, 0, None, None, None] + scaling[:, 1, None, None, None]
        )
    features = spectral_features(by_role(roles, values[:, 0]))
    for name, statistic in (("least", 1), ("most", 2)):
        extremes = zip(roles, values[:, statistic], strict=True)
        for role, extreme in extremes:
            if role != "swir2":
                features[f"{role} {name}"] = 2 * (soft_root(extreme) - features[role])
    return features, clear_count / np.float32(CELL**2)
