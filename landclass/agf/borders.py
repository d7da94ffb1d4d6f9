"""Points on the border R = 0, found with the paper's bracketed cubic ("supernewton") search."""

import math
from collections.abc import Callable

import numpy as np

from landclass.agf.filter import Filter
from landclass.agf.types import Borders
from landclass.compute.jit import kernel

# From (point, band) values to R and its gradient at each.
Field = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# Cutting the filter off at k neighbours makes R jump a little, so |R| may never reach the tolerance.
# So the search also ends at a bracket this narrow, as a share of the segment.
NARROWEST_BRACKET = 1e-7
# A point lies on the border if |R| is within this.
EXACT_TOLERANCE = 1e-4


@kernel
def _solve_cubics(low: np.ndarray, high: np.ndarray, out: np.ndarray) -> None:
    """Fills `out` with the roots that `cubic_roots` returns, by bisection of each cubic."""
    for row in range(len(out)):
        width, rise = high[row, 0] - low[row, 0], high[row, 1] - low[row, 1]
        linear, end_slope = low[row, 2] * width, high[row, 2] * width
        square = 3 * rise - 2 * linear - end_slope
        cube = linear + end_slope - 2 * rise
        # Halving costs little beside one evaluation of R, and cannot leave the bracket.
        u, step = 0.5, 0.25
        for _ in range(20):
            u -= math.copysign(step, low[row, 1] + u * (linear + u * (square + u * cube)))
            step /= 2
        out[row] = low[row, 0] + width * u


def cubic_roots(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Returns a root of each Hermite cubic, which matches the value and slope at both ends of a bracket.

    Rows are (t, R, dR/dt), with R negative in `low` and positive in `high`.
    """
    _solve_cubics(low, high, roots := np.empty(len(low)))
    return roots


def find_roots(
    field: Field, starts: np.ndarray, ends: np.ndarray, tolerance: float = EXACT_TOLERANCE
) -> Borders:
    """Returns a point where R = 0 on each segment, given R < 0 at its start and R > 0 at its end."""
    directions = ends - starts
    points, gradients = np.empty_like(starts), np.empty_like(starts)

    def evaluate(rows: np.ndarray, t: np.ndarray) -> np.ndarray:
        points[rows] = starts[rows] + t[:, None] * directions[rows]
        r, gradients[rows] = field(points[rows])
        return np.column_stack([t, r, (gradients[rows] * directions[rows]).sum(axis=1)])

    rows = np.arange(len(starts))
    low = evaluate(rows, np.zeros(len(rows)))
    high = evaluate(rows, np.ones(len(rows)))
    step = 0
    while len(rows):
        step += 1
        # A jump in R can stall the cubic, so a slow search bisects every other step.
        bisect = step > 6 and step % 2
        new = evaluate(rows, (low[:, 0] + high[:, 0]) / 2 if bisect else cubic_roots(low, high))
        is_negative = new[:, 1:2] < 0
        low, high = np.where(is_negative, new, low), np.where(is_negative, high, new)
        unfinished = (np.abs(new[:, 1]) > tolerance) & (high[:, 0] - low[:, 0] > NARROWEST_BRACKET)
        rows = rows[unfinished]
        low = low[unfinished]
        high = high[unfinished]
    return Borders(points, gradients)


def sample_borders(
    pair: Filter, count: int, rng: np.random.Generator, tolerance: float = EXACT_TOLERANCE
) -> Borders | None:
    """Returns border points between random samples of two classes, or None if one wins nowhere."""
    ends = []
    for label, sign in enumerate((-1, 1)):
        candidates = rng.permutation(np.flatnonzero(pair.votes[:, label]))[: max(2 * count, 200)]
        # A mislabelled sample has the wrong sign of R and would bracket nothing.
        r, _ = pair.r_and_gradient(pair.points[candidates])
        candidates = candidates[sign * r > 0]
        if not len(candidates):
            return None
        ends.append(pair.points[rng.choice(candidates, count)])
    return find_roots(pair.r_and_gradient, ends[0], ends[1], tolerance)
