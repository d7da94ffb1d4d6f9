"""Small sets of points that stand for large ones."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq


def nearest(points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    return vq(points, sites, check_finite=False)[0]


def centres(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """At most `count` k-means centres, none of them without points."""
    distinct = np.unique(points.round(9), axis=0)
    if len(distinct) <= count:
        return distinct
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        found, members = kmeans2(
            distinct, distinct[rng.choice(len(distinct), count, replace=False)], minit="matrix"
        )
    return found[np.unique(members)]
