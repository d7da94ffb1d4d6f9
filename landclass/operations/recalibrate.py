"""Decides a map's classes again: by a threshold, by weights, or by the threshold that suits a reference.

With none of those, the classes are only tidied.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from landclass.accuracy.options import ReferenceOptions
from landclass.accuracy.results import ThresholdChoice
from landclass.errors import InputError
from landclass.io.ownership import check_writable
from landclass.maps.map import Map
from landclass.maps.options import WriteOptions
from landclass.maps.recalibrate import classes_of, plan, recalibrate_file
from landclass.maps.summary import MapSummary
from landclass.maps.tags import Tags
from landclass.operations.sources import map_from
from landclass.options import given_options, warn_unused
from landclass.text import parse_weights


@dataclass(frozen=True)
class Recalibration:
    """The outcome: `tags` say how the new classes follow from `scores`.

    There is a `choice` if a reference chose the threshold, and a `summary` if the classes were written.
    """

    scores: Map
    tags: Tags
    choice: ThresholdChoice | None
    summary: MapSummary | None


def _tidy(source: Any, output: Path | None, writing: WriteOptions) -> Recalibration:
    given = map_from(source, "class", "R", "probability")
    if not (classes := classes_of(given)):
        raise InputError(f"{given.name} does not say which class won. Give the class raster.")
    if output:
        check_writable([output], writing.overwrite, given.path)
    summary = recalibrate_file(classes, classes.tags, output, writing) if output else None
    return Recalibration(classes, classes.tags, None, summary)


def recalibrate(
    source: Any,
    output: Path | None,
    writing: WriteOptions,
    *,
    threshold: float | None = None,
    weights: str | Mapping[str, float] | None = None,
    reference: Any = None,
    matching: ReferenceOptions | None = None,
    criterion: str = "uncertainty",
) -> Recalibration:
    """Returns how the classes are decided, and writes them if there is an output."""
    decisions = sum(given is not None for given in (threshold, weights, reference))
    if decisions > 1 or not (decisions or writing.tidies):
        raise InputError(
            "Give exactly one of --threshold, --reference and --weights; or --smooth or --min-area alone, to "
            "tidy the classes as they are."
        )
    if reference is None:
        unused = ["criterion"] * (criterion != "uncertainty") + (given_options(matching) if matching else [])
        warn_unused(unused, "there is no --reference to choose a threshold from")
    if not decisions:
        return _tidy(source, output, writing)
    scores, choice = map_from(source, "R", "probability"), None
    if output:
        # Weights and a reference read the map's probabilities too.
        probabilities = scores.sibling("probability")
        check_writable(
            [output], writing.overwrite, scores.path, reference, probabilities and probabilities.path
        )
    if reference is not None:
        from landclass.accuracy.thresholds import choose_threshold

        choice = choose_threshold(scores, reference, matching or ReferenceOptions(), criterion)
        threshold = choice.after.threshold
    scores, tags = plan(scores, threshold, parse_weights(weights) if isinstance(weights, str) else weights)
    summary = recalibrate_file(scores, tags, output, writing) if output else None
    return Recalibration(scores, tags, choice, summary)
