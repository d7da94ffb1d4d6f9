import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from landclass.agf.borders import find_roots, sample_borders
from landclass.agf.filter import Filter, solve_weights


def blobs(seed, bands=3, count=150):
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % 2
    return rng.normal(size=(count, bands)) + 1.5 * labels[:, None], labels, rng


@given(st.integers(0, 999), st.floats(1, 40), st.floats(-6, 6))
def test_weights_sum_to_wc_at_any_scale(seed, wc, power):
    squared, weights = np.sort(np.random.default_rng(seed).random(50)) * 10**power, np.empty(50)
    beta = solve_weights.py_func(squared, np.ones(50), wc, weights)
    assert np.exp(-beta * squared).sum() == pytest.approx(wc, rel=1e-8)
    np.testing.assert_allclose(weights, np.exp(-beta * squared), atol=1e-9)


def test_probabilities_match_a_brute_force_filter():
    points, labels, rng = blobs(0)
    tests = rng.normal(size=(10, 3))
    for test, found in zip(
        tests, Filter(points, labels, np.ones(2), 7, 60).probabilities(tests), strict=True
    ):
        squared = ((points - test) ** 2).sum(axis=1)
        near = np.argsort(squared)[:60]
        beta = brentq(lambda b, d=squared[near]: np.exp(-b * d).sum() - 7, 0, 1e3)
        assert found[1] == pytest.approx(np.exp(-beta * squared[near]) @ labels[near] / 7, abs=1e-8)


@given(st.integers(0, 999), st.integers(1, 6), st.floats(0.2, 5))
def test_gradient_matches_finite_differences(seed, bands, prior):
    points, labels, rng = blobs(seed, bands)
    # With every sample as a neighbour, R has no jumps.
    pair, test = Filter(points, labels, np.array([1, prior]), 10, 150), rng.normal(0.7, 1, (1, bands))
    steps = 1e-5 * np.eye(bands)
    expected = (pair.r_and_gradient(test + steps)[0] - pair.r_and_gradient(test - steps)[0]) / 2e-5
    np.testing.assert_allclose(pair.r_and_gradient(test)[1][0], expected, atol=2e-5, rtol=1e-4)


def test_more_duplicates_than_wc_vote_by_their_counts():
    points, labels = np.array([[0.0]] * 40 + [[5.0], [6.0]]), np.array([0] * 10 + [1] * 30 + [0, 0])
    r, gradient = Filter(points, labels, np.ones(2), 5, 20).r_and_gradient(np.zeros((1, 1)))
    assert r[0] == pytest.approx(0.5)
    assert np.isfinite(gradient).all()


def test_root_finder_reaches_a_known_circle_in_few_steps():
    calls = []

    def field(x):
        calls.append(len(x))
        r = np.tanh((x**2).sum(axis=1) - 1)
        return r, 2 * x * (1 - r**2)[:, None]

    angles = np.linspace(0, 6, 20)
    found = find_roots(field, np.full((20, 2), 0.1), 2 * np.column_stack([np.cos(angles), np.sin(angles)]))
    np.testing.assert_allclose(np.linalg.norm(found.points, axis=1), 1, atol=1e-4)
    assert len(calls) <= 8  # bisection would need 17


def test_root_finder_stops_at_a_jump():
    found = find_roots(
        lambda x: (np.where(x[:, 0] > 0.3, 0.5, -0.5), 0 * x), np.zeros((1, 1)), np.ones((1, 1))
    )
    assert found.points[0, 0] == pytest.approx(0.3, abs=1e-6)


def test_borders_lie_on_zero_despite_mislabelled_samples():
    points, labels, rng = blobs(1)
    labels[:15] = 1 - labels[:15]
    pair = Filter(points, labels, np.ones(2), 10, 150)
    assert np.abs(pair.r_and_gradient(sample_borders(pair, 50, rng).points)[0]).max() <= 1e-4
