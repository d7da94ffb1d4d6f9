"""Lay a reference, vector or raster, over a map."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from landclass.errors import InputError, listing, warn
from landclass.files import PathLike
from landclass.gdal import is_remote
from landclass.grid import CHUNK, LON_LAT, Window
from landclass.maps import codes
from landclass.maps.mapfile import MapFile, find_map
from landclass.maps.tally import tally_map
from landclass.names import tidy
from landclass.quality.evidence import Evidence
from landclass.quality.matching import IGNORED, Reference, match_labels
from landclass.quality.sampling import design_weights
from landclass.scenes.locate import RASTER_SUFFIXES
from landclass.training.labels import LabelFile, read_labels
from landclass.training.pixels import clusters_of, find_pixels
from landclass.training.samples import outside_error
from landclass.warping import check_overlap, read_on_grid

REFERENCE_RASTERS = (*RASTER_SUFFIXES, ".asc", ".nc", ".bil", ".dat")
# Polygons that cover more pixels of a class are sampled, and weighted to make up for it.
MOST_PIXELS = 1_000_000
MOST_VALUES = 256


@dataclass(frozen=True)
class Subject:
    """The map under test, with its R or probabilities if known. An R raster is cut at its own threshold."""

    source: MapFile
    scores: MapFile | None

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray | None]:
        stored = self.source.read(window)
        if self.source.kind == "R":
            return codes.classes_from_r(stored[0], self.source.tags.threshold or 0), stored
        return stored[0], self.scores.read(window) if self.scores else None


def compare(subject: Subject, reference: Reference) -> Evidence:
    source = reference.source
    is_path = isinstance(source, str | os.PathLike)
    is_raster = is_path and (
        os.fspath(source).lower().endswith(REFERENCE_RASTERS) or is_remote(os.fspath(source))
    )
    evidence = _with_raster(subject, reference, source) if is_raster else _with_features(subject, reference)
    if not evidence.counts.any():
        lost = (
            listing(f"{count:,} {why}" for why, count in evidence.left_out.items())
            or "it holds no data there"
        )
        raise InputError(
            f"No reference label lies on a mapped pixel ({lost}). Check that it belongs to this map."
        )
    return evidence


def _with_features(subject: Subject, reference: Reference) -> Evidence:
    grid, tags = subject.source.grid, subject.source.tags
    file = LabelFile(reference.source, reference.field, reference.layer, reference.crs)
    labels = read_labels(file, positive=reference.positive or tags.classes[-1])
    if set(tags.signatures) & set(labels.signatures()):
        warn(
            f"{labels.name} holds features that the model was trained on, so these scores are optimistic. "
            "Use labels that were kept out of training."
        )
    matched, classes = match_labels(labels.classes, labels.name, reference, tags)
    truth, evidence = np.array(matched)[labels.codes], Evidence(classes)
    points = bool((shapely.get_dimensions(labels.frame.geometry.to_numpy()) <= 0).all())
    pixels = find_pixels(labels, grid, MOST_PIXELS, 0, merge=not points)
    if not pixels.on_grid.any():
        raise outside_error(labels, [(subject.source.path, grid.bounds_in(LON_LAT))])
    evidence.leave_out("features outside the map", (~pixels.on_grid).sum())
    evidence.leave_out("features that hold no pixel centre", (pixels.on_grid & (pixels.found == 0)).sum())
    evidence.leave_out("claimed by two classes", pixels.contested.sum())
    evidence.leave_out("not in --codes", (truth[pixels.features] == IGNORED).sum())

    taken = np.bincount(pixels.features, minlength=len(truth)) + pixels.contested
    thinned = np.bincount(labels.codes, pixels.found)[labels.codes] > MOST_PIXELS
    weights = np.where(thinned, pixels.found / taken.clip(1), 1.0)
    if design := design_weights(labels.frame, labels.name):
        weights, strata = design
        mapped = tally_map(subject.source)[0] if subject.source.kind == "class" else None
        evidence.gives_areas = mapped is not None and strata == {c: n for c, n in enumerate(mapped, 1) if n}
        if mapped is not None and not evidence.gives_areas:
            warn(
                f"{labels.name} was not drawn from this very map, or lacks a stratum, so no areas are "
                "estimated."
            )
    elif reference.probability_sample:
        if not points:
            raise InputError(
                f"A probability sample is made of points, but {labels.name} holds polygons or lines."
            )
        evidence.gives_areas = True

    keep = truth[pixels.features] != IGNORED
    rows, columns, features = pixels.rows[keep], pixels.columns[keep], pixels.features[keep]
    for own, window in clusters_of(rows, columns, CHUNK):
        mapped, scores = subject.read(window)
        at = rows[own] - window.top, columns[own] - window.left
        evidence.add(
            mapped[at],
            scores if scores is None else scores[:, *at],
            truth[features[own]],
            weights[features[own]],
        )
    return evidence


def _with_raster(subject: Subject, reference: Reference, path: PathLike) -> Evidence:
    if reference.probability_sample:
        raise InputError("A raster is no probability sample. Draw one with 'landclass sample'.")
    path, grid = os.fspath(path), subject.source.grid
    check_overlap(path, grid, subject.source.path)

    def tiles() -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
        for window in grid.tiles():
            values = read_on_grid(path, grid.crop(window))[0]
            known = ~np.ma.getmaskarray(values) & np.isfinite(values.data)
            if known.any():
                yield window, known, values.data[known]

    distinct = np.empty(0)
    for _, _, values in tiles():
        distinct = np.union1d(distinct, np.unique(values))
        if len(distinct) > MOST_VALUES:
            raise InputError(
                f"{path} has over {MOST_VALUES} values, so it is no map of classes. Give one that is."
            )
    if not len(distinct):
        return Evidence(list(subject.source.tags.classes))
    own = find_map(path)
    names = [
        own.tags.classes[int(v) - 1] if own and own.kind == "class" else tidy(v) for v in distinct.tolist()
    ]
    matched, classes = match_labels(names, path, reference, subject.source.tags)
    evidence = Evidence(classes)
    for window, known, values in tiles():
        truth, (mapped, scores) = np.array(matched)[np.searchsorted(distinct, values)], subject.read(window)
        keep = truth != IGNORED
        evidence.leave_out("not in --codes", (~keep).sum())
        known[known] = keep
        evidence.add(
            mapped[known], scores if scores is None else scores[:, known], truth[keep], np.ones(keep.sum())
        )
    return evidence
