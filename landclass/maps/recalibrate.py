"""Decides a map's classes again from its stored R or probabilities, without the scene or the model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from landclass.errors import InputError
from landclass.geo.grid import Window
from landclass.io.ownership import check_writable
from landclass.maps import codes
from landclass.maps.map import Map
from landclass.maps.options import WriteOptions, check_threshold
from landclass.maps.summary import MapSummary
from landclass.maps.tags import Tags
from landclass.maps.tally import class_areas
from landclass.maps.writer import TileResult, write_rasters
from landclass.model.class_values import by_class


def check_two_classes(source: Map) -> None:
    """Refuses a raster that has no threshold to move."""
    if len(source.tags.classes) != 2:
        raise InputError(
            f"{source.name} has {len(source.tags.classes)} classes, and only a map of two has a threshold "
            "to move. Classify with --probabilities and use --weights, or train with --positive. To tidy the "
            "map, give --smooth or --min-area alone."
        )
    if source.kind != "R":
        raise InputError(
            f"A threshold applies to the R raster, and {source.name} holds probabilities. Give <scene>_R.tif."
        )


def plan(source: Map, threshold: float | None, weights: Mapping[str, float] | None) -> tuple[Map, Tags]:
    """Returns the raster to read and the tags of the result, for a threshold or else for class weights."""
    if weights is None:
        check_threshold(threshold)
        check_two_classes(source)
        return source, replace(source.tags, threshold=float(threshold or 0), weights=None)
    probabilities = source.sibling("probability")
    if probabilities is None:
        raise InputError(
            f"Class weights need the probabilities, and {source.name} has none beside it. "
            "Classify with --probabilities."
        )
    factors = [1.0] * len(probabilities.tags.classes)
    for name, weight in weights.items():
        if not 0 < weight < np.inf:
            raise InputError(f"The weight of '{name}' must be a positive number, not {weight}.")
    for index, weight in by_class(weights, probabilities.tags.classes, source.name).items():
        factors[index] = float(weight)
    return probabilities, replace(probabilities.tags, threshold=None, weights=tuple(factors))


def classes_from_scores(stored: np.ndarray, tags: Tags) -> np.ndarray:
    """Returns class codes from stored probabilities and the tags' weights, or from R and their threshold."""
    if tags.weights:
        return codes.reweigh(stored, np.array(tags.weights))
    return codes.classes_from_r(stored[0], tags.threshold or 0)


@dataclass(frozen=True)
class _DecidedPixels:
    r: Map

    def read(self, window: Window) -> np.ndarray:
        return codes.classes_from_r(self.r.read(window), self.r.tags.effective_threshold)


def classes_of(source: Map) -> Map | None:
    """Returns a map's class raster, or without one the classes that follow from its R of two classes."""
    classes, r = source.sibling("class"), source.sibling("R")
    if classes or not r or len(r.tags.classes) != 2:
        return classes
    return r.with_pixels(_DecidedPixels(r), kind="class")


def _recalibrate_tile(source: Map, tags: Tags, window: Window) -> TileResult:
    stored = source.read(window)
    if source.kind == "class":
        return TileResult(window, {"class": stored[0]})
    # R is not written, but gives the expected areas.
    r = {"R": stored[0]} if source.kind == "R" else {}
    return TileResult(window, {"class": classes_from_scores(stored, tags), **r})


def recalibrate_file(source: Map, tags: Tags, output: Path, writing: WriteOptions) -> MapSummary:
    """Writes the class raster that follows from the scores in `source` and these tags.

    A `source` of classes is only tidied.
    """
    check_writable([output], writing.overwrite, source.path)
    writing.warn_of_unused_tidying(len(tags.classes), source.grid.row_areas().mean())
    tags = replace(tags, caveats=source.caveats or None)
    tags = tags if source.kind == "class" else tags.tidied([])
    rasters = {"class": tags.coloured(writing.colours).raster("class", output, source.grid, writing)}
    tiles = partial(_recalibrate_tile, source, tags), source.grid.tiles()
    tally = write_rasters("Recalibrating", source.grid, rasters, tiles, writing)
    classes = class_areas(tags, tally)
    return MapSummary(scene=tags.scene, threshold=tags.threshold, classes=classes, files={"class": output})
