"""The network's kernels against plain numpy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from landclass.network.features import BAND_SETS, ROLES, cell_features, cell_names
from landclass.network.layer_kernels import pool
from landclass.network.water_features import AXES, RUN, Ground, water_features, water_names

SEEDS = st.integers(0, 2**32 - 1)
BANDS = st.sampled_from([ROLES, *BAND_SETS.values()])
SCALING = np.array([[2.75e-5, -0.2]] * 6, "float32")


def root(value):
    return 3 * value / np.sqrt(abs(value) + 0.01) - 1


def reflectance(counts):
    return np.clip(counts * 2.75e-5 - 0.2, -0.1, 1.6)


@given(SEEDS, st.integers(1, 3), st.integers(1, 9), st.integers(1, 9))
def test_pooling_takes_the_mean_and_maximum_of_the_cells_that_are_present(seed, reach, rows, columns):
    rng = np.random.default_rng(seed)
    state, present = rng.random((rows, columns, 5), "float32"), rng.random((rows, columns)) < 0.7
    masked, window = state * present[..., None], np.ones((2 * reach + 1, 2 * reach + 1, 1))
    counts = ndimage.convolve(1.0 * present[..., None], window, mode="constant")
    means = ndimage.convolve(masked, window, mode="constant") / counts.clip(1)
    maxima = ndimage.maximum_filter(masked, window.shape, mode="constant")
    joined = np.empty((rows, columns, 3, 5), "float32")
    pool(state.reshape(rows, -1), present, reach, np.empty((4, columns * 5), "float32"), joined)
    np.testing.assert_allclose(joined, np.stack([masked, means, maxima], axis=2), atol=1e-5)


@given(SEEDS, BANDS)
def test_a_cells_features_are_of_its_clear_pixels(seed, roles):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 40_000, (len(roles), 8, 16)).astype("uint16")
    skip = (rng.random((8, 16)) < 0.5).view("uint8")
    skip[0, 0], skip[:, 8:] = 0, 1
    features = cell_features(roles, list(counts), SCALING[: len(roles)], skip)
    found = dict(zip(cell_names(roles), features[:, 0, 0], strict=True))
    green, nir = (counts[roles.index(role)][skip == 0] for role in ("green", "nir"))
    mean_green, mean_nir = reflectance(green.mean()), reflectance(nir.mean())
    expected = {
        "nir": root(mean_nir),
        "green nir": 2 * (mean_green - mean_nir) / (abs(mean_green) + abs(mean_nir) + 0.02),
        "nir least": 2 * (root(reflectance(nir.min())) - root(mean_nir)),
        "green most": 2 * (root(reflectance(green.max())) - root(mean_green)),
        "filled": len(nir) / 64,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    assert not features[:, 0, 1].any()


@given(SEEDS, BANDS, st.integers(0, 15), st.integers(0, 15))
def test_neighbours_stop_at_masks_and_at_the_edge_of_a_square(seed, roles, top, left):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 40_000, (len(roles), 20, 24)).astype("uint16")
    skip = (rng.random((20, 24)) < 0.2).view("uint8")
    rows, columns = np.nonzero(skip == 0)
    assert len(rows) > RUN
    ground = Ground(roles, counts, SCALING[: len(roles)], skip, 16, (top, left), 60)
    features = water_features(ground, roles, rows, columns)
    squares = np.add.outer((np.arange(20) + top) // 16 * 10, (np.arange(24) + left) // 16)
    for pixel in rng.choice(len(rows), 20):
        row, column = rows[pixel], columns[pixel]
        nir = counts[roles.index("nir")]
        usable = np.where((skip == 0) & (squares == squares[row, column]), nir, nir[row, column])
        window = np.pad(usable, 2, constant_values=nir[row, column])[row : row + 5, column : column + 5]
        sides = [
            [max(window[2 + n * down, 2 + n * right] for n in steps) for steps in ((1, 2), (-1, -2))]
            for down, right in AXES
        ]
        compared = {
            "low": window.min(),
            "high": window.max(),
            "next low": window[1:4, 1:4].min(),
            "next high": window[1:4, 1:4].max(),
            "mean": window[1:4, 1:4].mean(),
            "across": max(map(min, sides)),
            "along": min(map(max, sides)),
        }
        itself, low, high = map(reflectance, (nir[row, column], window.min(), window.max()))
        expected = {
            f"nir {name}": 2 * (root(reflectance(count)) - root(itself)) for name, count in compared.items()
        }
        expected |= {"nir place": 2 * (itself - low) / (high - low + 0.02) - 1, "size": 1}
        found = dict(zip(water_names(roles), features[:, pixel], strict=True))
        assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-4)
