"""The adaptive Gaussian filter: class probabilities, R and its gradient, and density.

Around a test point, sample i has weight w_i = exp(-beta d_i^2), with beta = 1 / (2 sigma^2)
chosen so that the weights of the k nearest samples sum to W_c.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from landclass.agf.clusters import distinct_rows
from landclass.agf.neighbours import Search
from landclass.compute.jit import kernel, unfused_inlined
from landclass.compute.parallel import Runner

# The narrowest filter, used where W_c or more duplicates at the test point leave no solution.
MAX_BETA = 1e12
# This many (test point, neighbour) pairs are held in memory at a time.
NEIGHBOURS_PER_BATCH = 200_000


@unfused_inlined
def solve_weights(squared: np.ndarray, mass: np.ndarray, wc: float, weights: np.ndarray) -> float:
    """Fill `weights` so that sum(mass * weights) = wc, and return beta.

    log W is convex and falls with beta, so Newton's method from the wide side never overshoots.
    The paper's repeated squaring, which needs no exponentials, brings it close first.
    """
    k = len(squared)
    total = moment = 0.0
    for i in range(k):
        total += mass[i]
        moment += mass[i] * squared[i]
    beta = 0.0
    for step in range(100):
        excess = math.log(total / wc)
        if step > 0 and (excess < 1e-10 or beta >= MAX_BETA):
            break
        beta = min(beta + max(excess, 0.0) * total / max(moment, 1e-300), MAX_BETA)
        for i in range(k):
            weights[i] = math.exp(-beta * squared[i])
        while step == 0 and 0 < 2 * beta < MAX_BETA:
            total = 0.0
            for i in range(k):
                total += mass[i] * weights[i] * weights[i]
            if total < wc:
                break
            beta *= 2
            for i in range(k):
                weights[i] *= weights[i]
        total = moment = 0.0
        for i in range(k):
            total += mass[i] * weights[i]
            moment += mass[i] * weights[i] * squared[i]
    return beta


@kernel
def _add_votes(
    squared: np.ndarray,
    index: np.ndarray,
    votes: np.ndarray,
    mass: np.ndarray,
    wc: float,
    near_mass: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    betas: np.ndarray,
) -> None:
    """Fills `sums`, `betas` and `weights` for `weigh_votes`. `near_mass` is scratch, of length k."""
    k = len(near_mass)
    for row in range(len(index)):
        for i in range(k):
            near_mass[i] = mass[index[row, i]]
        betas[row] = solve_weights(squared[row, :k], near_mass, wc, weights[row])
        for i in range(k):
            for label in range(votes.shape[1]):
                sums[row, label] += weights[row, i] * votes[index[row, i], label]


def weigh_votes(
    squared: np.ndarray, index: np.ndarray, k: int, votes: np.ndarray, mass: np.ndarray, wc: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each test point's summed weight per class, its beta, and its first k neighbours' weights.

    `squared` and `index` are the (test, neighbour) squared distances and point numbers. `mass` is how many
    equal samples each point stands for.
    """
    sums = np.zeros((len(index), votes.shape[1]))
    betas = np.empty(len(index))
    weights = np.empty((len(index), k))
    _add_votes(squared, index, votes, mass, float(wc), np.empty(k), weights, sums, betas)
    return sums, betas, weights


class Filter:
    """Direct AGF, on labelled points in a space where Euclidean distance is the right metric.

    Equal points are merged into one that carries all their votes, and their number as its `mass`, so that a
    tie at the k-th neighbour cannot favour a class. `class_weights` multiply the classes' probabilities.
    `labels` may instead be (point, class) votes of any size, which do not change the filter's width.
    """

    def __init__(
        self, points: np.ndarray, labels: np.ndarray, class_weights: np.ndarray, wc: float, k: int
    ) -> None:
        self.points, merged = distinct_rows(np.asarray(points, float))
        self.votes = np.zeros((len(self.points), len(class_weights)))
        np.add.at(self.votes, merged, labels if labels.ndim == 2 else np.eye(len(class_weights))[labels])
        self.mass = np.bincount(merged).astype(float)
        self.class_weights = class_weights
        self.wc, self.k = self.feasible(wc, k)

    @cached_property
    def _search(self) -> Search:
        return Search(self.points)

    @cached_property
    def _sole_classes(self) -> np.ndarray:
        """For each point, the one class that has all its votes, or -1."""
        return np.where(np.count_nonzero(self.votes, axis=1) == 1, self.votes.argmax(axis=1), -1)

    def feasible(self, wc: float, k: int) -> tuple[float, int]:
        """Returns W_c and k, lowered to what this many samples can supply."""
        return float(min(wc, self.mass.sum() / 2)), min(k, len(self.points))

    def neighbours(self, tests: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yields batches of rows, with their neighbours' squared distances and indices, nearest first."""
        batch = max(1, NEIGHBOURS_PER_BATCH // self.k)
        for start in range(0, len(tests), batch):
            rows = slice(start, start + batch)
            yield rows, *self._search.nearest(tests[rows], self.k)

    def normalise(self, sums: np.ndarray) -> np.ndarray:
        """Returns probabilities from each class's summed weight."""
        weighted = sums * self.class_weights
        return weighted / weighted.sum(axis=1, keepdims=True)

    def probabilities(self, tests: np.ndarray, *, threaded: bool = False) -> np.ndarray:
        """Returns (test, class) probabilities."""
        if threaded:
            runner = Runner()
            parts = np.array_split(tests, 4 * runner.thread_count)
            return np.concatenate(runner.map("", self.probabilities, parts))
        result = np.empty((len(tests), self.votes.shape[1]))
        for rows, squared, index in self.neighbours(tests):
            # Where all the neighbours are wholly of one class, their weights do not matter.
            classes = self._sole_classes[index]
            is_mixed = (classes != classes[:, :1]).any(axis=1) | (classes[:, 0] < 0)
            result[rows] = self.votes[index[:, 0]]
            result[rows][is_mixed] = weigh_votes(
                squared[is_mixed], index[is_mixed], self.k, self.votes, self.mass, self.wc
            )[0]
        return self.normalise(result)

    def log_density(self, tests: np.ndarray, dimensions: int) -> np.ndarray:
        """Returns the log of W / (n N), where N = (2 pi)^(D/2) sigma^D is the filter's volume."""
        result = np.empty(len(tests))
        for rows, squared, index in self.neighbours(tests):
            sums, beta, _ = weigh_votes(squared, index, self.k, self.votes, self.mass, self.wc)
            result[rows] = np.log(sums.sum(axis=1) / self.mass.sum()) + dimensions / 2 * np.log(beta / np.pi)
        return result

    def _r_and_gradient(
        self, tests: np.ndarray, squared: np.ndarray, index: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns R and the gradient of the paper's appendix, which includes the change in the width."""
        sums, beta, weights = weigh_votes(squared, index, self.k, self.votes, self.mass, self.wc)
        total = sums.sum(axis=1)
        r = (sums[:, 1] - sums[:, 0]) / total
        pull = weights * (self.votes[index, 1] * (1 - r[:, None]) - self.votes[index, 0] * (1 + r[:, None]))
        mass = weights * self.mass[index]
        moment = (mass * squared).sum(axis=1)
        flat = (beta >= MAX_BETA) | (moment <= 0)
        share = pull - mass * ((pull * squared).sum(axis=1) / np.where(flat, 1, moment))[:, None]
        towards = np.einsum("ij,ijk->ik", share, self.points[index] - tests[:, None])
        return r, np.where(flat, 0, 2 * beta / total)[:, None] * towards

    def r_and_gradient(self, tests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns R = P(1) - P(0) and its gradient, for a filter of two classes."""
        tests = np.ascontiguousarray(tests, float)
        r, gradient = np.empty(len(tests)), np.empty(tests.shape)
        for rows, squared, index in self.neighbours(tests):
            r[rows], gradient[rows] = self._r_and_gradient(tests[rows], squared, index)
        # Weighting the classes adds a constant to atanh R.
        tilt = (self.class_weights[1] - self.class_weights[0]) / self.class_weights.sum()
        slope = (1 - tilt**2) / (1 + tilt * r) ** 2
        return (r + tilt) / (1 + tilt * r), gradient * slope[:, None]
