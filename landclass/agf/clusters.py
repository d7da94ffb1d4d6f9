"""Nearest points, k-means and sampling, in numpy. SciPy's would take longer to import than these to run."""

import numpy as np

KMEANS_ROUNDS = 10
# This many points' distances are held in memory at a time.
BATCH = 1024


def nearest(points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Returns the index of each point's nearest site, which has the least |site|^2 / 2 - point . site."""
    half_squares = (sites**2).sum(axis=1) / 2
    # No points still make one empty batch, since np.concatenate needs an array.
    batches = (points[start : start + BATCH] for start in range(0, max(len(points), 1), BATCH))
    return np.concatenate([(half_squares - batch @ sites.T).argmin(axis=1) for batch in batches])


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns what np.unique gives along axis 0, with the inverse, in a fifth of the time."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    inverse = np.empty(len(rows), np.intp)
    first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))[: len(rows)]
    inverse[order] = np.cumsum(first) - 1
    return ordered[first], inverse


def centres(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Returns at most `count` k-means centres by Lloyd's algorithm, none of them without points."""
    distinct, _ = distinct_rows(points.round(9))
    if len(distinct) <= count:
        return distinct
    means = distinct[rng.choice(len(distinct), count, replace=False)]
    for _ in range(KMEANS_ROUNDS):
        members = nearest(distinct, means)
        sizes = np.bincount(members, minlength=count)
        sums = np.column_stack([np.bincount(members, band, count) for band in distinct.T])
        means[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return means[sizes > 0]


def priority_sample(
    weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the indices of `count` of more rows, drawn by weight, and how many rows each stands for.

    This is Duffield's priority sampling, whose weighted sums are unbiased.
    """
    priority = weights / (1 - rng.random(len(weights)))
    cutoff = np.partition(priority, -count - 1)[-count - 1]
    kept = np.flatnonzero(priority > cutoff)
    return kept, np.maximum(cutoff / weights[kept], 1)
