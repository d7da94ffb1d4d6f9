"""Kohonen's optimised learning vector quantisation, one of the paper's rivals."""

from typing import Self

import numba
import numpy as np
from scipy.spatial import cKDTree
from sklearn.neighbors import KNeighborsClassifier


@numba.njit
def _adapt(
    book: np.ndarray, codes: np.ndarray, samples: np.ndarray, labels: np.ndarray, first_rate: float
) -> None:
    """The nearest vector moves towards a sample of its class and away from others, at its own rate."""
    rates = np.full(len(book), first_rate)
    for n in range(len(samples)):
        winner, least = 0, np.inf
        for j in range(len(book)):
            distance = 0.0
            for axis in range(book.shape[1]):
                distance += (book[j, axis] - samples[n, axis]) ** 2
            if distance < least:
                winner, least = j, distance
        sign = 1.0 if codes[winner] == labels[n] else -1.0
        book[winner] += sign * rates[winner] * (samples[n] - book[winner])
        rates[winner] = min(rates[winner] / (1 + sign * rates[winner]), first_rate)


class OLVQ1:
    def __init__(self, vectors: int = 1000, steps: int = 75_000, rate: float = 0.1, seed: int = 0) -> None:
        self.vectors, self.steps, self.rate, self.seed = vectors, steps, rate, seed

    def fit(self, samples: np.ndarray, labels: np.ndarray) -> Self:
        rng = np.random.default_rng(self.seed)
        # The vectors start on samples that their neighbours agree with.
        typical = np.flatnonzero(KNeighborsClassifier(5).fit(samples, labels).predict(samples) == labels)
        chosen, shown = (
            rng.choice(typical, self.vectors, replace=False),
            rng.integers(len(samples), size=self.steps),
        )
        book, self.codes = samples[chosen], labels[chosen]
        _adapt(book, self.codes, samples[shown], labels[shown], self.rate)
        self.tree = cKDTree(book)
        return self

    def predict(self, samples: np.ndarray) -> np.ndarray:
        return self.codes[self.tree.query(samples)[1]]
