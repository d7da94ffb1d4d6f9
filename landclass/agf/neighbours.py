"""Exact nearest neighbours. Among some thousands of spectra, a vectorised scan is faster than a tree."""

import numpy as np

from landclass.compute.jit import fused_kernel, inlined

# With more points than this for each dimension, or with fewer dimensions, a tree is the faster.
MAX_POINTS_PER_DIMENSION, MIN_DIMENSIONS = 4000, 4
# The scan is in float32. Candidates are taken from this much farther out, and then measured exactly.
SLACK = np.float32(1.001)
# The scan takes this many bands in one pass over the points, and tries this many radii at most.
BAND_BLOCK, MOST_GUESSES = 3, 60


@inlined
def _scan(test: np.ndarray, bands: np.ndarray, rough_squared: np.ndarray) -> None:
    """Fills `rough_squared` with the test's squared distance from each point, three bands at a time."""
    for band in range(0, len(bands), BAND_BLOCK):
        xs, ys, zs = bands[band], bands[band + 1], bands[band + 2]
        x, y, z = test[band], test[band + 1], test[band + 2]
        for i in range(len(rough_squared)):
            before = rough_squared[i] if band else np.float32(0)
            dx, dy, dz = xs[i] - x, ys[i] - y, zs[i] - z
            rough_squared[i] = before + dx * dx + dy * dy + dz * dz


@inlined
def _radius_for(rough_squared: np.ndarray, k: int, capacity: int, radius: np.float32) -> np.float32:
    """Returns a squared radius that holds from k to about `capacity` points, or 0. `radius` is a guess."""
    low = high = np.float32(0)
    for _ in range(MOST_GUESSES):
        count = np.int32(0)
        for i in range(len(rough_squared)):
            count = np.int32(count + (rough_squared[i] <= radius))
        if k <= count <= max(capacity - 4, k):
            return radius
        low, high = (radius, high) if count < k else (low, radius)
        guess = radius * np.float32((0.5 * (k + capacity) / (count + 0.5)) ** 0.5)
        radius = guess if high == 0 or low < guess < high else (low + high) / np.float32(2)
    return np.float32(0)


@fused_kernel
def _candidates(
    tests: np.ndarray,
    rough_tests: np.ndarray,
    points: np.ndarray,
    bands: np.ndarray,
    k: int,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    squared: np.ndarray,
    index: np.ndarray,
) -> None:
    """Fills `squared` and `index` with each test's k nearest points and a few more, in no order.

    `rough_tests` and `bands` are the tests and the transposed points, in float32 and with padded bands.
    Where too many points tie, the test's first index is -1.
    """
    # `words` is the memory of `is_near`, in which eight points can be passed over at once.
    rough_squared, is_near, words, listed = scratch
    capacity = index.shape[1]
    radius = np.float32(1)
    for row in range(len(tests)):
        _scan(rough_tests[row], bands, rough_squared)
        radius = _radius_for(rough_squared, k, capacity, radius)
        reach = radius * SLACK + np.float32(1e-9)
        for i in range(len(rough_squared)):
            is_near[i] = rough_squared[i] <= reach
        taken = np.uint64(0)
        for word in range(len(words)):
            if words[word]:
                for i in range(8 * word, 8 * word + 8):
                    listed[taken] = i
                    taken += np.uint64(is_near[np.uint64(i)])
        if taken > capacity or not radius > 1e-5:
            index[row, 0], radius = -1, np.float32(1)
            continue
        for n in range(taken):
            point, total = points[listed[n]], 0.0
            for band in range(len(point)):
                total += (point[band] - tests[row, band]) ** 2
            squared[row, n], index[row, n] = total, listed[n]


def _rough(points: np.ndarray) -> np.ndarray:
    """Returns (point, band) values in float32, with bands of 0 added up to a multiple of BAND_BLOCK."""
    padded = np.zeros((len(points), -(-points.shape[1] // BAND_BLOCK) * BAND_BLOCK), np.float32)
    padded[:, : points.shape[1]] = points
    return padded


class Search:
    """Finds nearest neighbours among (point, band) values, by a scan or by a k-d tree."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self.bands = np.ascontiguousarray(_rough(points).T)
        self.tree = None
        if points.shape[1] < MIN_DIMENSIONS or len(points) > MAX_POINTS_PER_DIMENSION * points.shape[1]:
            from scipy.spatial import cKDTree

            self.tree = cKDTree(points, leafsize=32)

    def nearest(self, tests: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns (test, k) squared distances and indices, nearest first."""
        if self.tree is not None:
            distance, index = self.tree.query(tests, k)
            return distance.reshape(-1, k) ** 2, index.reshape(-1, k)
        tests, shape = np.ascontiguousarray(tests, float), (len(tests), k + k // 2 + 12)
        squared = np.full(shape, np.inf)
        index = np.zeros(shape, np.intp)
        count = len(self.points)
        words = np.zeros(-(-count // 8), np.uint64)
        scratch = np.empty(count, np.float32), words.view(np.uint8), words, np.empty(count + 1, np.uint32)
        _candidates(tests, _rough(tests), self.points, self.bands, k, scratch, squared, index)
        # Where the scan gave up, every point is measured and sorted.
        for row in np.flatnonzero(index[:, 0] < 0):
            all_squared = ((self.points - tests[row]) ** 2).sum(axis=1)
            index[row, :k] = np.argsort(all_squared, kind="stable")[:k]
            squared[row, :k], squared[row, k:] = all_squared[index[row, :k]], np.inf
        order = (np.argsort(squared, axis=1)[:, :k] + shape[1] * np.arange(len(tests))[:, None]).ravel()
        return squared.take(order).reshape(-1, k), index.take(order).reshape(-1, k)
