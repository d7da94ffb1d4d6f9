"""Choose the metric, W_c and k by cross-validation that keeps each polygon in one fold."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from landclass.agf.filter import Filter, weigh_votes
from landclass.agf.metric import METRICS, fit_metric
from landclass.agf.threads import side_by_side
from landclass.agf.types import Metric

FOLDS = 5
FEWEST_GROUPS = 3
WIDTHS = (1, 1.5, 2.5, 4, 6, 10, 16, 25, 40, 64)
NEIGHBOURS_PER_WEIGHT = (10, 5)
MOST_SCORED = 4000
# A metric that at this width is behind by this share, and two standard errors, gets no wider filter.
WIDEST_AT_FIRST, HOPELESS = 10, 0.1
# Differences in Brier score below this do not show in a map.
NEGLIGIBLE = 2e-4
# Without groups, neighbouring pixels may vouch for each other, which flatters narrow filters and fitted
# metrics. Each step that way must then gain this much, or this share of a guess's score if that is less.
WARY_GAIN, WARY_SHARE = 0.004, 0.03


@dataclass(frozen=True)
class Choice:
    metric: str
    wc: float
    k: int


@dataclass(frozen=True)
class Validation:
    """Held-out probabilities of direct AGF for the samples numbered in `rows`."""

    rows: np.ndarray
    probabilities: np.ndarray
    split_classes: list[int]


def make_folds(
    labels: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, list[int]]:
    """A fold for each sample, and the classes whose groups had to be split.

    A class with one or two polygons cannot spare a whole one. Its polygons are cut into runs of
    consecutive samples, which are strips on the ground and leak less than a random split.
    """
    fold_of_group = np.full(groups.max() + 1, -1)
    folds, split = np.empty(len(labels), int), []
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        own = np.unique(groups[rows])
        if len(own) < FEWEST_GROUPS:
            split.append(int(label))
            folds[rows] = np.arange(len(rows)) * FOLDS // len(rows)
            continue
        fresh = rng.permutation(own[fold_of_group[own] < 0])
        fold_of_group[fresh] = (np.arange(len(fresh)) + rng.integers(FOLDS)) % FOLDS
        folds[rows] = fold_of_group[groups[rows]]
    return folds, split


def candidate_sizes(smallest_class: int, wc: float | None, k: int | None) -> list[tuple[float, int]]:
    """(W_c, k) pairs, smoothest first. A wider filter than half a class would outvote it."""
    widest = min(smallest_class / 2, k / 2 if k else np.inf)
    widths = [wc] if wc else [w for w in reversed(WIDTHS) if w <= widest] or [1.0]
    return [
        (w, n)
        for w in widths
        for n in ([k] if k else [max(int(np.ceil(f * w)), 2 * f) for f in NEIGHBOURS_PER_WEIGHT])
    ]


def tune(
    samples: np.ndarray,
    labels: np.ndarray,
    groups: np.ndarray,
    class_weights: np.ndarray,
    fixed: tuple[str | None, float | None, int | None],
    rng: np.random.Generator,
    *,
    wary: bool = False,
) -> tuple[Choice, Validation]:
    """The smoothest candidate whose Brier score is within a standard error of the best.

    `fixed` holds the metric, W_c and k that the user chose, and None for each left open.
    `wary` says that the samples' true groups are not known.
    """
    counts = np.bincount(labels)
    metrics = [fixed[0]] if fixed[0] else list(METRICS)
    sizes = candidate_sizes(counts.min(), fixed[1], fixed[2])
    folds, split = make_folds(labels, groups, rng)
    quota = max(MOST_SCORED // len(counts), 200)
    rows = np.concatenate([rng.permutation(np.flatnonzero(labels == c))[:quota] for c in range(len(counts))])

    held_out = np.full((len(sizes), len(metrics), len(rows), len(counts)), 1 / len(counts), np.float32)

    truth = labels[rows]
    weights = (counts * class_weights / np.bincount(truth))[truth]
    penalty = np.zeros((len(sizes), len(metrics), 1))
    if wary:
        shares = counts * class_weights / (counts @ class_weights)
        fitted = [name.endswith("whitened") + 2 * name.endswith("learned") for name in metrics]
        boldness = np.log(sizes[0][0] / np.array(sizes)[:, :1]) + fitted
        penalty += min(WARY_GAIN, WARY_SHARE * (1 - shares @ shares)) * boldness[..., None] / len(rows)
    fitted_metrics: dict[tuple[int, int], Metric] = {}

    def hold_out(tried: list[int], job: tuple[int, int], own_rng: np.random.Generator) -> None:
        (fold, m), kept = job, folds != job[0]
        if job not in fitted_metrics:
            fitted_metrics[job] = fit_metric(metrics[m], samples[kept], labels[kept], groups[kept], own_rng)
        metric, tests = fitted_metrics[job], np.flatnonzero(folds[rows] == fold)
        widest = Filter(metric(samples[kept]), labels[kept], class_weights, *max(sizes[s] for s in tried))
        for batch, squared, index in widest.neighbours(metric(samples[rows[tests]])):
            for s in tried:
                wc, k = widest.feasible(*sizes[s])
                sums = weigh_votes(squared, index, k, widest.votes, widest.mass, wc)[0]
                held_out[s, m, tests[batch]] = widest.normalise(sums)

    # Wide filters cost the most, so they are tried only with metrics that may still gain from width.
    hopeful, losses = list(range(len(metrics))), np.full(held_out.shape[:3], 2 / len(rows))
    units = groups[rows] * FOLDS + folds[rows]
    for wide in (False, True):
        if not (tried := [s for s, (wc, _) in enumerate(sizes) if (wc > WIDEST_AT_FIRST) == wide]):
            continue
        jobs = [(fold, m) for fold in np.unique(folds) if (folds != fold).any() for m in hopeful]
        side_by_side("Tuning", partial(hold_out, tried), jobs, rng)
        errors = ((held_out[tried] - np.eye(len(counts), dtype=np.float32)[truth]) ** 2).sum(axis=-1)
        losses[np.ix_(tried, hopeful)] = (errors * weights / weights.sum() + penalty[tried])[:, hopeful]
        behind, error = (own.reshape(losses.shape[:2])[tried[:2]] for own in _behind_best(losses, units))
        allowed = 2 * error + HOPELESS * losses.sum(axis=2).min() + 10 * NEGLIGIBLE
        hopeful = np.flatnonzero((behind <= allowed).any(axis=0)).tolist()
    behind, error = _behind_best(losses, units)
    s, m = divmod(int(np.argmax(behind <= error + NEGLIGIBLE)), len(metrics))
    return Choice(metrics[m], *sizes[s]), Validation(rows, held_out[s, m], split)


def _behind_best(losses: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each setting is behind the best, and the standard error of that.

    Pixels of one polygon err together, so the error is taken over `units`.
    """
    losses, units = losses.reshape(-1, len(units)), np.unique(units, return_inverse=True)[1]
    behind = losses - losses[losses.sum(axis=1).argmin()]
    by_unit = np.array([np.bincount(units, row) for row in behind])
    return by_unit.sum(axis=1), by_unit.std(axis=1) * np.sqrt(by_unit.shape[1])
