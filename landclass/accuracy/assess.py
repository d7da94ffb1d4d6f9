"""A map's accuracy against a reference."""

from typing import Any

import numpy as np

from landclass.accuracy.agreement import RELIABILITY_BINS, Agreement
from landclass.accuracy.compare import TestedMap, compare
from landclass.accuracy.estimation import estimate
from landclass.accuracy.options import AssessOptions
from landclass.accuracy.results import (
    AreaEstimate,
    Assessment,
    ClassScores,
    ConfusionMatrix,
    EstimatedAssessment,
    EstimatedClassScores,
    ReliabilityBin,
    Scores,
)
from landclass.agf.scores import uncertainty_coefficient
from landclass.errors import InputError, listing, warn
from landclass.maps.map import Map
from landclass.options import warn_unused

# One more point matters if it would add more than these shares of an area's 95% margin and of the area.
NOTABLE_MARGIN_SHARE, NOTABLE_AREA_SHARE = 0.5, 0.01


def _number(value: Any) -> float | None:
    """Returns a value rounded for JSON, or None for NaN, which JSON lacks."""
    return round(float(value), 6) if np.isfinite(value) else None


def scores_of(matrix: np.ndarray, classes: list[str], threshold: float | None) -> Scores:
    """Returns the overall and per-class scores of a (mapped, true) confusion matrix."""
    right = matrix.diagonal()
    mapped = matrix.sum(axis=1)
    true = matrix.sum(axis=0)
    with np.errstate(invalid="ignore"):
        rates = np.column_stack([right / mapped, right / true, 2 * right / (mapped + true)])
    return Scores(
        threshold,
        _number(right.sum() / matrix.sum()),
        _number(uncertainty_coefficient(matrix)) if (true > 0).sum() > 1 else None,
        [
            ClassScores(name, *map(_number, class_rates))
            for name, class_rates in zip(classes, rates, strict=True)
        ],
    )


def _reliability(agreement: Agreement) -> list[ReliabilityBin]:
    """Returns the stated probability and the observed frequency in each bin that holds samples."""
    total = agreement.reliability[0].sum()
    return [
        ReliabilityBin(
            n / RELIABILITY_BINS,
            (n + 1) / RELIABILITY_BINS,
            *map(_number, (weight / total, stated / weight, hits / weight)),
        )
        for n, (weight, stated, hits) in enumerate(agreement.reliability.T)
        if weight
    ]


def _warn_of_unseen_errors(agreement: Agreement, areas: np.ndarray, margins: np.ndarray) -> None:
    """Warns where one more misclassified point would move an area by much of its interval.

    A stratum in which a class was never found adds nothing to its interval, however large it is.
    """
    # The area that one point would add to each empty cell of the confusion matrix.
    one_point = np.where(agreement.counts == 0, (areas / agreement.counts.sum(axis=1).clip(1))[:, None], 0)
    doubts = [
        f"one point of {name} where the map shows {agreement.classes[added.argmax()]} "
        f"would add {added.max():,.3f} km2"
        for name, added, margin, area in zip(agreement.classes, one_point.T, margins, areas, strict=True)
        if added.max() > max(NOTABLE_MARGIN_SHARE * margin, NOTABLE_AREA_SHARE * area)
    ]
    if doubts:
        warn(
            "The intervals may be too narrow, because the sample happened to find no mistake of some "
            f"kinds: {listing(doubts, 3)}. Draw more points."
        )


def _with_intervals(assessment: Assessment, agreement: Agreement, strata: np.ndarray) -> Assessment:
    """Returns the assessment with area estimates and 95% intervals, if each stratum has enough points.

    `strata` holds the map's pixels, and then its square metres, in each class.
    """
    pixels, areas = np.pad(strata, ((0, 0), (0, len(agreement.classes) - strata.shape[1])))
    areas /= 1e6
    if (thin := agreement.counts.sum(axis=1) < np.minimum(pixels, 2)).any():
        names = listing(np.array(agreement.classes)[thin])
        warn(f"The sample has fewer than two points where the map shows {names}, so no areas are estimated.")
        return assessment
    estimated = estimate(agreement.counts, areas)
    _warn_of_unseen_errors(agreement, areas, estimated.area)
    scores = scores_of(estimated.shares, agreement.classes, assessment.threshold)
    classes = [
        EstimatedClassScores(
            **vars(class_scores), users_accuracy_95=_number(users), producers_accuracy_95=_number(producers)
        )
        for class_scores, users, producers in zip(
            scores.classes, estimated.users, estimated.producers, strict=True
        )
    ]
    columns = zip(
        agreement.classes, areas, estimated.shares.sum(axis=0) * areas.sum(), estimated.area, strict=True
    )
    estimates = [AreaEstimate(name, *map(_number, km2)) for name, *km2 in columns]
    fields: dict[str, Any] = vars(assessment) | vars(scores) | {"classes": classes, "areas": estimates}
    return EstimatedAssessment(**fields, accuracy_95=_number(estimated.accuracy))


def assess_map(
    source: Map, reference: Any, options: AssessOptions, confidence: Map | None = None
) -> Assessment:
    """Returns a map's scores. `confidence` is the R raster, where it does not lie beside the class raster."""
    if confidence and not confidence.same_origin(source):
        raise InputError(
            f"{confidence.name} is not from the scene and model of {source.name}. Give that map's R raster."
        )
    scores = (confidence or source).sibling("R" if len(source.tags.classes) == 2 else "probability")
    if confidence and not scores:
        warn_unused(
            "confidence",
            "a map of more than two classes needs its probabilities. Classify with --probabilities",
        )
    agreement = compare(TestedMap(source, scores), reference, options, options.probability_sample)
    bins = _reliability(agreement)
    assessment = Assessment(
        **vars(scores_of(agreement.matrix, agreement.classes, source.tags.threshold)),
        scene=source.tags.scene,
        samples=int(agreement.counts.sum()),
        field=agreement.label_field,
        counted_as=agreement.counted_as,
        left_out=agreement.left_out,
        confusion_matrix=ConfusionMatrix(agreement.classes, agreement.counts.tolist()),
        weighted=agreement.strata is not None or not np.array_equal(agreement.matrix, agreement.counts),
        brier=_number(agreement.squared_error / agreement.reliability[0].sum()) if bins else None,
        reliability=bins,
        areas=None,
        trained_on_reference=agreement.trained_on_reference,
    )
    return (
        assessment if agreement.strata is None else _with_intervals(assessment, agreement, agreement.strata)
    )
