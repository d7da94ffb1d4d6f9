"""The loops of a mosaic of stored scores. They stand apart so that opening a map need not load numba."""

import numpy as np

from landclass.compute.jit import kernel
from landclass.maps.codes import NODATA, STEPS


@kernel
def add_seen(scores: np.ndarray, top: int, left: int, sums: np.ndarray, looks: np.ndarray) -> None:
    """Adds (band, row, column) scores to `sums` and counts them in `looks`, from that row and column on."""
    for row in range(scores.shape[1]):
        first, counts = scores[0, row], looks[top + row, left:]
        for i in range(len(first)):
            counts[i] += first[i] != NODATA
        for band in range(len(scores)):
            added, totals = scores[band, row], sums[band, top + row, left:]
            for i in range(len(first)):
                totals[i] += added[i] * (first[i] != NODATA)


@kernel
def _divide(sums: np.ndarray, factor: int, looks: np.ndarray, out: np.ndarray) -> None:
    """Fills flat `out` with `factor` times the sums over their `looks`, rounded; or NODATA without a look."""
    for i in range(len(out)):
        mean = np.rint(np.float64(sums[i]) * factor / max(looks[i], 1))
        out[i] = np.int32(mean) if looks[i] else NODATA


def stored_means(sums: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Returns the mean of stored scores, from their (band, row, column) sums."""
    means = np.empty(sums.shape, np.int16)
    for band_sums, band_means in zip(sums, means, strict=True):
        _divide(band_sums.ravel(), 1, looks.ravel(), band_means.ravel())
    return means


def stored_frequency(wet: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Returns the stored share of the clear dates that were wet."""
    frequency = np.empty(wet.shape, np.int16)
    _divide(wet.ravel(), STEPS, looks.ravel(), frequency.ravel())
    return frequency
