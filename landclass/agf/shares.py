"""AGF on samples that are partly of one class and partly of the other.

A sample that is 30% water casts 0.3 of a vote for water and 0.7 against. The filter's probability
is then the mean share of the samples around a point, which is that point's expected share.
"""

from typing import NamedTuple

import numpy as np

from landclass.agf import kernel
from landclass.agf.clusters import priority_sample
from landclass.agf.filter import Filter
from landclass.agf.fit import CANDIDATE_POINTS, Fit, Settings, fit_pair
from landclass.agf.metric import fit_metric, root_floor
from landclass.agf.scores import fidelity
from landclass.agf.types import Metric, roots
from landclass.compute.threads import one_blas_thread

# W_c, and k over W_c. The samples are many and evenly spread, so one width serves for every scene.
WIDTH, NEIGHBOURS_PER_WEIGHT = 10.0, 5
# Keeps whitening from blowing up directions that hold only noise, as a share of the mean variance.
SHRINKAGE = 0.03
# A ramp between the classes takes more border points than a cliff.
SIZES = (16, 32)
# In R. The points are moved anyway, and finding them exactly would take five times as many steps.
START_TOLERANCE = 0.03
# Thinning counts samples in cells of this many to a standard deviation, on the three main axes.
CELLS_PER_SPREAD = 4
# Those axes are found from this many samples.
AXIS_SAMPLES = 5000


class Effort(NamedTuple):
    """The size of a fit: samples that vote, probes to fit and to check at, and candidate border points.

    Its pool needs no more than `plain` samples that are wholly of one class, for each size of block.
    """

    samples: int
    probes: int
    checks: int
    starts: int
    plain: int


FULL = Effort(6000, 12_000, 4000, CANDIDATE_POINTS, 150_000)
# Without labels less will do, since the tie corrects the model. The second is for a small scene, such as each
# of a lake's many dates.
TIED, QUICK = Effort(6000, 6000, 1000, 128, 50_000), Effort(3000, 3000, 500, 64, 20_000)


class Shares(NamedTuple):
    """(sample, band) values, the second class's share of each, and how much ground each stands for."""

    values: np.ndarray
    shares: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: list["Shares"]) -> "Shares":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def votes(self) -> np.ndarray:
        """Each sample's weight, split between the two classes as (sample, 2)."""
        return np.column_stack([1 - self.shares, self.shares]) * self.weights[:, None]


def _spectral_cells(pool: Shares, rng: np.random.Generator) -> np.ndarray:
    """Returns each sample's cell in a grid on the three principal axes, so like spectra share a number."""
    # Bands are rows here, since numpy is slow along a short last axis.
    bands = np.ascontiguousarray(pool.values.T)
    sample = bands.take(rng.integers(len(pool.values), size=AXIS_SAMPLES), axis=1).astype(float)
    floor = root_floor(sample.T)[:, None]
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(roots(sample, floor))))
    step = np.sqrt(variances.sum()) / CELLS_PER_SPREAD or 1.0
    places = (axes[:, -3:].T / step).astype(np.float32) @ roots(bands, floor.astype(np.float32))
    # Each axis has 64 cells round the median of about 1,000 samples, and gives one digit in base 64.
    places -= np.median(places[:, :: places.shape[1] // 1000 + 1], axis=1, keepdims=True)
    digits = np.floor(places).clip(-32, 31) + 32
    return (64 ** np.arange(len(digits), dtype=np.float32) @ digits).astype(np.intp)


def sampling_priorities(pool: Shares, rng: np.random.Generator) -> np.ndarray:
    """Returns each sample's priority in thinning: higher for rare spectra, and where the classes meet.

    Within a cell the priority goes by weight alone, never by share, so the expected share is unbiased.
    """
    cells = _spectral_cells(pool, rng)
    cell_weight = np.bincount(cells, pool.weights).clip(1e-12)
    share = np.bincount(cells, pool.weights * pool.shares) / cell_weight
    return ((1 + 3 * (share > 0.02) + 12 * share * (1 - share)) / np.sqrt(cell_weight))[cells] * pool.weights


def thinned(pool: Shares, priorities: np.ndarray, count: int, rng: np.random.Generator) -> Shares:
    """Returns at most `count` samples, reweighted to stand for the pool."""
    if len(priorities) <= count:
        return pool
    kept, factors = priority_sample(priorities, count, rng)
    return Shares(pool.values[kept], pool.shares[kept], pool.weights[kept] * factors)


def _metric(name: str | None, samples: Shares, rng: np.random.Generator) -> Metric:
    """Returns the named metric, or by default one in which distance counts most along the mixing line.

    The default takes roots, and then whitens the variation that the share does not explain.
    """
    values = samples.values.astype(float)
    if name not in (None, "root-whitened"):
        return fit_metric(name, values, samples.shares.round().astype(int), np.arange(len(values)), rng)
    floor = root_floor(values)
    centre = roots(values, floor).mean(axis=0)
    points = roots(values, floor) - centre
    # Bands in other units than the rest, such as a height, must not swamp the shrinkage.
    spread = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), np.inf)
    trend = np.column_stack([np.ones(len(points)), samples.shares])
    residuals = (points - trend @ np.linalg.lstsq(trend, points)[0]) / spread
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(points))
    matrix = axes / spread[:, None] / np.sqrt(variances.clip(0) + SHRINKAGE * variances.mean() + 1e-9)
    return Metric(
        "root-whitened", centre, matrix / (np.sqrt((points @ matrix).var(axis=0).mean()) or 1.0), floor
    )


@one_blas_thread()
def fit_shares(
    pool: Shares, pixels: np.ndarray, settings: Settings, rng: np.random.Generator, effort: Effort = FULL
) -> tuple[Fit, Shares]:
    """Returns a fit to the pool, and the samples that it kept.

    `pixels` are random ones of the scene. Some measure the fidelity, and the rest are probes.
    """
    priorities = sampling_priorities(pool, rng)
    samples = thinned(pool, priorities, effort.samples, rng)
    metric = _metric(settings.metric, samples, rng)
    wc = settings.wc or min(WIDTH, (settings.k or np.inf) / 2)
    k = settings.k or int(np.ceil(NEIGHBOURS_PER_WEIGHT * max(wc, 2)))
    direct = Filter(metric(samples.values), samples.votes, np.ones(2), wc, k)
    if settings.method == "direct":
        return Fit(metric, direct, [], None, {}), samples
    probes = thinned(pool, priorities, effort.probes, rng)
    checks, random_pixels = np.split(rng.permutation(pixels), [min(effort.checks, len(pixels) // 4 + 1)])
    points = metric(np.concatenate([probes.values, random_pixels]))
    # Halfway between every spectrum counting alike and every hectare counting alike. Random pixels add the
    # odd ones of common ground, whose small errors would add up to a large area.
    importance = np.concatenate(
        [np.sqrt(probes.weights) / np.sqrt(probes.weights).mean(), np.ones(len(random_pixels))]
    )
    direct_probabilities = direct.probabilities(points, threaded=True) * importance[:, None]
    borders = [
        fit_pair(
            direct,
            points,
            direct_probabilities,
            settings,
            rng,
            SIZES,
            starts=effort.starts,
            tolerance=START_TOLERANCE,
        )
    ]
    fast = kernel.BorderKernel(metric, borders).on_samples(kernel.PROBABILITIES, checks)
    return Fit(metric, direct, borders, None, fidelity(fast, direct.probabilities(metric(checks)))), samples
