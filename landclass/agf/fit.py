"""From labelled samples to a tuned filter and its class borders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landclass.agf import kernel
from landclass.agf.borders import EXACT_TOLERANCE, sample_borders
from landclass.agf.clusters import priority_sample
from landclass.agf.filter import Filter
from landclass.agf.metric import METRICS, fit_metric
from landclass.agf.refine import SIZES, Probes, refine, synthetic_probes
from landclass.agf.scores import fidelity
from landclass.agf.threads import map_with_generators
from landclass.agf.tuning import Validation, tune
from landclass.agf.types import Borders, Metric, class_pairs
from landclass.compute.threads import one_blas_thread
from landclass.errors import InputError, listing

METHODS = ("borders", "published", "direct")
# Border points for each pair of classes: as published, and sampled for the refinement to choose from.
PUBLISHED_POINTS = 200
CANDIDATE_POINTS = 256
# Probes made from the samples of two classes. More classes get more.
SYNTHETIC_PROBES = 8000
# Probes that are kept back to measure the fidelity.
FIDELITY_PROBES = 4000
# With fewer unlabelled pixels than this, only probes made from the samples are used.
MIN_UNLABELLED = 500
# The probes that all the pairs of classes share, and the least share of a pair.
PROBES_IN_ALL, FEWEST_PROBES = 400_000, 6000


@dataclass(frozen=True)
class Settings:
    """What a user may fix. Whatever is None is chosen from the data."""

    method: str = "borders"
    metric: str | None = None
    wc: float | None = None
    k: int | None = None
    points: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"Unknown method '{self.method}'. Choose from {', '.join(METHODS)}.")
        if self.metric not in (None, *METRICS):
            raise InputError(f"Unknown metric '{self.metric}'. Choose from {', '.join(METRICS)}.")
        if self.wc is not None and not 0 < self.wc < np.inf:
            raise InputError(f"wc must be a positive number, not {self.wc}.")
        if self.k is not None and self.k <= (self.wc or 1):
            raise InputError(
                f"k ({self.k}) must exceed wc ({self.wc or 1}). Raise k or lower wc, or leave both out to "
                "have them chosen."
            )
        if self.points is not None and self.points < 1:
            raise InputError(f"The number of border points must be at least 1, not {self.points}.")


@dataclass(frozen=True)
class Fit:
    """A fitted classifier: its metric, direct AGF in that space, and the borders of each pair of classes.

    `borders` and `fidelity` are empty for the direct method. `validation` is None where nothing was tuned.
    """

    metric: Metric
    filter: Filter
    borders: list[Borders]
    validation: Validation | None
    fidelity: dict[str, float]


def resolve_priors(priors: Any, classes: Sequence[Any]) -> np.ndarray | None:
    """Returns priors in class order, from None, "equal", a mapping by class or a sequence."""
    if priors is None:
        return None
    if isinstance(priors, str):
        if priors != "equal":
            raise InputError(f"Unknown priors '{priors}'. Give 'equal', or a weight for each class.")
        return np.ones(len(classes))
    if isinstance(priors, Mapping):
        if set(priors) != set(classes):
            raise InputError(
                f"The priors name {listing(priors)}, but must name each class: {listing(classes)}."
            )
        priors = [priors[name] for name in classes]
    return np.asarray(priors, float)


def prior_weights(labels: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
    """Returns the factors that turn the classes' shares of the samples into the given priors."""
    shares = np.bincount(labels) / len(labels)
    if priors is None:
        return np.ones(len(shares))
    if priors.shape != shares.shape or not (np.isfinite(priors) & (priors > 0)).all():
        raise InputError(f"Priors must be {len(shares)} positive numbers, one for each class.")
    return priors / priors.sum() / shares


# The matrices are small: BLAS threads only slow them, and would make the result depend on their number.
@one_blas_thread()
def fit_classes(
    samples: np.ndarray,
    labels: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    *,
    groups: np.ndarray | None = None,
    priors: np.ndarray | None = None,
    unlabelled: np.ndarray | None = None,
) -> Fit:
    """Fit labels 0, 1, ... one against one.

    `groups` names each sample's polygon. `unlabelled` pixels of the scene show the refinement where
    R has to be right; some are kept back to measure the fidelity.
    """
    weights = prior_weights(labels, priors)
    grouped = groups is not None
    groups = np.arange(len(labels)) if groups is None else np.unique(groups, return_inverse=True)[1]
    choice, validation = tune(
        samples,
        labels,
        groups,
        weights,
        (settings.metric, settings.wc, settings.k),
        rng,
        ungrouped=not grouped,
    )
    metric = fit_metric(choice.metric, samples, labels, groups, rng)
    points = metric(samples)
    direct = Filter(points, labels, weights, choice.wc, choice.k)
    if settings.method == "direct":
        return Fit(metric, direct, [], validation, {})

    checks, probes = make_probes(samples, labels, unlabelled, rng)
    if settings.method == "borders":
        probes = metric(probes)
        direct_probabilities = direct.probabilities(probes, threaded=True)

    def borders_of(classes: tuple[int, int], job_rng: np.random.Generator) -> Borders:
        in_pair = np.isin(labels, classes)
        both = list(classes)
        pair = Filter(
            points[in_pair], (labels[in_pair] == classes[1]).astype(int), weights[both], choice.wc, choice.k
        )
        if settings.method == "published":
            return published_borders(pair, settings, job_rng)
        most_probes = max(PROBES_IN_ALL // len(pairs), FEWEST_PROBES)
        return fit_pair(
            pair, probes, direct_probabilities[:, both], settings, job_rng, most_probes=most_probes
        )

    pairs = class_pairs(len(weights))
    borders = map_with_generators("Fitting borders", borders_of, pairs, rng)
    fast = kernel.BorderKernel(metric, borders, len(weights)).on_samples(kernel.PROBABILITIES, checks)
    return Fit(
        metric,
        direct,
        borders,
        validation,
        fidelity(fast, direct.probabilities(metric(checks), threaded=True)),
    )


def make_probes(
    samples: np.ndarray, labels: np.ndarray, unlabelled: np.ndarray | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Returns points for measuring fidelity, and other points for fitting borders."""
    count = min(SYNTHETIC_PROBES * max(1, round(labels.max() ** 0.75)), 20 * len(samples) + 500)
    parts = [rng.permutation(samples)[:count], synthetic_probes(samples, labels, count, rng)]
    if unlabelled is None or len(unlabelled) < MIN_UNLABELLED:
        return synthetic_probes(samples, labels, min(count, FIDELITY_PROBES), rng), np.concatenate(parts)
    checks, others = np.split(rng.permutation(unlabelled), [min(FIDELITY_PROBES, len(unlabelled) // 4)])
    return checks, np.concatenate([*parts, others])


def published_borders(pair: Filter, settings: Settings, rng: np.random.Generator) -> Borders:
    """Returns borders as the paper makes them: sampled, and not refined."""
    borders = sample_borders(pair, settings.points or PUBLISHED_POINTS, rng)
    if borders is None:
        raise InputError(
            "One class has too few samples to win anywhere, so no border between the classes can be found. "
            "Lower wc, label more of the small class, or use the default method."
        )
    return borders


def fit_pair(
    pair: Filter,
    probes: np.ndarray,
    direct_probabilities: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    sizes: Sequence[int] = SIZES,
    most_probes: int = PROBES_IN_ALL,
    starts: int = CANDIDATE_POINTS,
    tolerance: float = EXACT_TOLERANCE,
) -> Borders:
    """Returns the refined borders of two classes, fitted to their (probe, 2) `direct_probabilities`.

    A row's sum says how much that probe matters. `sizes` are the numbers of points to try, and `starts` the
    number of candidates that they are chosen from. Those lie where |R| is within `tolerance`.
    """
    candidates = sample_borders(pair, max(starts, 2 * (settings.points or 0)), rng, tolerance)
    if candidates is None:
        # R never changes sign, but still has a slope to follow; start from between the class means.
        means = pair.votes.T @ pair.points / pair.votes.sum(axis=0)[:, None]
        candidates = Borders(means.mean(axis=0)[None], (means[1] - means[0])[None])
    # Where a third class holds the probability, this pair's R hardly enters the coupling.
    relevance = direct_probabilities.sum(axis=1)
    rows = relevance > min(0.01, np.sort(relevance)[-20:][0] / 2)
    relevant = Probes(probes[rows], direct_probabilities[rows, 1] / relevance[rows], relevance[rows])
    if len(relevant.points) > most_probes:
        kept, factors = priority_sample(relevant.weights, most_probes, rng)
        relevant = relevant.take(kept)._replace(weights=relevant.weights[kept] * factors)
    return refine(candidates, relevant, [settings.points] if settings.points else sizes, rng)
