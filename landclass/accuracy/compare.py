"""Lay a reference, vector or raster, over a map."""

import os
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import shapely
from isal import isal_zlib

from landclass.accuracy.agreement import Agreement
from landclass.accuracy.matching import IGNORED, UNSURE, label_pairs, match_labels
from landclass.accuracy.options import ReferenceOptions
from landclass.accuracy.references import merge_repeats, read_reference
from landclass.accuracy.sampling import design_weights
from landclass.errors import InputError, listing, warn
from landclass.geo.grid import CHUNK, LON_LAT, Window
from landclass.io.raster_band import RasterBand
from landclass.io.warped import check_overlap
from landclass.maps import codes
from landclass.maps.map import Map
from landclass.maps.mapfile import find_map
from landclass.maps.tags import Tags
from landclass.maps.tally import EXPECTED, tally_classes
from landclass.options import given_options, warn_unused
from landclass.remote.retries import is_remote
from landclass.scenes.naming import RASTER_SUFFIXES
from landclass.text import clean_label, normalise_label
from landclass.training.label_dates import features_for_scenes
from landclass.training.labels import SAMPLE_DESIGN, Labels
from landclass.training.pixels import find_pixels, group_by_window
from landclass.training.samples import outside_error

REFERENCE_RASTERS = (*RASTER_SUFFIXES, ".asc", ".nc")
# Polygons that cover more pixels of a class are sampled, and weighted to make up for it.
MOST_PIXELS = 1_000_000
# A reference raster with more distinct values is no map of classes.
MOST_VALUES = 256
# This many points in each of the map's classes, and equally many in all, are no accident.
STRATIFIED_POINTS = 10


@dataclass(frozen=True)
class TestedMap:
    """The map under test, with its R or probabilities if known. An R raster is cut at its own threshold."""

    source: Map
    scores: Map | None

    def read(self, window: Window, with_scores: bool = True) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns a window's classes, and its stored R or probabilities if there are any."""
        stored = self.source.read(window)
        if self.source.kind == "R":
            return codes.classes_from_r(stored[0], self.source.tags.threshold or 0), stored
        return stored[0], self.scores.read(window) if self.scores and with_scores else None


def compare(
    tested: TestedMap, reference: Any, options: ReferenceOptions, probability_sample: bool = False
) -> Agreement:
    """Returns a map's agreement with a reference, reading each pixel of either at most once."""
    path = os.fspath(reference) if isinstance(reference, str | os.PathLike) else ""
    if not path.lower().endswith(REFERENCE_RASTERS) and not is_remote(path):
        agreement = _compare_features(tested, reference, options, probability_sample)
    elif probability_sample:
        raise InputError(
            "A raster of reference classes is not a random sample. Draw random points with 'landclass "
            "sample'."
        )
    else:
        agreement = _compare_raster(tested, path, options)
    if not agreement.counts.any():
        reasons = (
            listing(f"{count:,} {why}" for why, count in agreement.left_out.items())
            or "it holds no data there"
        )
        raise InputError(
            f"No reference label lies on a mapped pixel ({reasons}). Check that it belongs to this map."
        )
    return agreement


def _empty_agreement(
    labels: list[str], matched: list[int], classes: list[str], field: str | None
) -> Agreement:
    """Returns totals of nothing yet, which record the class that each label is counted as."""
    return Agreement(
        classes, field, {label: classes[n] for label, n in zip(labels, matched, strict=True) if n >= 0}
    )


def _compare_features(
    tested: TestedMap, reference: Any, options: ReferenceOptions, probability_sample: bool
) -> Agreement:
    """Returns the agreement with labelled points, lines or polygons, and counts each that is left out."""
    grid, tags = tested.source.grid, tested.source.tags
    warn_unused(given_options(options, "reference_band"), "the reference is not a raster")
    labels, left_out = read_reference(
        reference, replace(options, positive=options.positive or tags.classes[-1])
    )
    if trained_on := bool(set(tags.signatures) & set(labels.signatures())):
        warn(
            f"{labels.name} holds features that the model was trained on, so these scores are optimistic. "
            "Use labels that were kept out of training."
        )
    is_sample = probability_sample or set(SAMPLE_DESIGN) <= set(labels.frame.columns)
    matched, classes = match_labels(labels.classes, labels.name, options, tags, sample=is_sample)
    truth = np.array(matched)[labels.class_indices]
    agreement = _empty_agreement(labels.classes, matched, classes, labels.field)
    agreement.trained_on_reference = trained_on
    all_points = bool((shapely.get_dimensions(labels.frame.geometry.to_numpy()) <= 0).all())
    day = date.fromisoformat(tags.date) if tags.date else None
    (applies,) = features_for_scenes(labels, [(tags.scene, day)])
    labels, counted, repeats = merge_repeats(labels, truth, applies, by_plot=is_sample)
    for reason, count in (left_out | repeats).items():
        agreement.leave_out(reason, count)
    pixels = find_pixels(labels.only(counted), grid, MOST_PIXELS, 0, merge=not all_points)
    if not pixels.on_grid.any():
        raise outside_error(labels, [(tested.source.name, grid.bounds_in(LON_LAT))])
    shapes = labels.frame.geometry.to_numpy()
    placeless = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    agreement.leave_out("features with blank coordinates", placeless.sum())
    agreement.leave_out("features of another date or scene", (~applies & ~placeless).sum())
    agreement.leave_out("features outside the map", (~pixels.on_grid & counted & ~placeless).sum())
    agreement.leave_out("features that hold no pixel centre", (pixels.on_grid & (pixels.covered == 0)).sum())
    agreement.leave_out("claimed by two classes", pixels.contested.sum())
    agreement.leave_out("not in --codes", (truth[pixels.features] == IGNORED).sum())
    agreement.leave_out("marked unsure or hidden", (truth[pixels.features] == UNSURE).sum())

    # Where a class's pixels were sampled, each stands for its feature's other pixels too.
    taken = np.bincount(pixels.features, minlength=len(truth)) + pixels.contested
    thinned = np.bincount(labels.class_indices, pixels.covered)[labels.class_indices] > MOST_PIXELS
    weights = np.where(thinned, pixels.covered / taken.clip(1), 1.0)
    strata = None
    if design := design_weights(labels.frame[counted], labels.name):
        weights[counted], strata = design
    if probability_sample and not all_points and strata is None:
        raise InputError(
            f"A probability sample is made of points, but {labels.name} holds polygons or lines."
        )

    # Areas need the whole map's classes, which are counted in the same pass.
    counting = (probability_sample or strata is not None) and tested.source.kind == "class"
    keep = truth[pixels.features] >= 0
    tally = np.zeros((3, len(tags.classes)))
    rows = pixels.rows[keep]
    columns = pixels.columns[keep]
    features = pixels.features[keep]
    if counting:
        groups = [(np.flatnonzero(tile.holds(rows, columns)), tile) for tile in grid.tiles()]
    else:
        groups = list(group_by_window(rows, columns, CHUNK))
    for group, window in groups:
        mapped, scores = tested.read(window, with_scores=len(group) > 0)
        in_window = (rows[group] - window.top, columns[group] - window.left)
        group_features = features[group]
        agreement.add(
            mapped[in_window],
            scores if scores is None else scores[:, *in_window],
            truth[group_features],
            weights[group_features],
        )
        if counting:
            tally += tally_classes(mapped, len(tags.classes), grid.crop(window))
    # A sample's recorded strata must be this map's classes, pixel for pixel.
    class_pixels = {code: count for code, count in zip(tags.pixel_values, tally[0], strict=True) if count}
    if counting and strata in (None, class_pixels):
        agreement.strata = tally[:EXPECTED]
    elif counting:
        warn(
            f"{labels.name} was not drawn from this very map, or has no points in one of its classes, so no "
            "areas are estimated. Draw a new sample from this map."
        )
    if all_points and not is_sample:
        _warn_if_stratified(labels, agreement)
    return agreement


def _warn_if_stratified(labels: Labels, agreement: Agreement) -> None:
    """Warns of points that look stratified but are not declared so, which overweights the rare classes."""
    per_class = agreement.counts.sum(axis=1)
    per_class = per_class[per_class > 0]
    even = len(per_class) > 1 and per_class.min() >= STRATIFIED_POINTS and per_class.min() == per_class.max()
    if even or any(
        "strat" in normalise_label(column) for column in labels.frame.columns if column != labels.field
    ):
        warn(
            f"The points of {labels.name} look like a stratified sample, but each counts the same, so the "
            "scores are not those of the whole map. If they were drawn at random within the map's classes, "
            "give --probability-sample to 'landclass assess'."
        )


def _reference_band(path: str, options: ReferenceOptions, tags: Tags) -> RasterBand:
    """Returns the band of classes, in which a value that the user has named counts even if tagged nodata."""
    warn_unused(given_options(options, "field", "layer", "labels_crs"), "the reference is a raster")
    band = RasterBand.open(path, options.reference_band, "--reference-band")
    if band.nodata is None:
        return band
    nodata = normalise_label(band.nodata)
    pairs = label_pairs(options, [], tags) or {}
    is_named = nodata in pairs or nodata == normalise_label(options.positive)
    return band.unmask_nodata_if_in([band.nodata] if is_named else [])


def _names_of_values(band: RasterBand, values: np.ndarray, landclass_map: Map | None) -> list[str]:
    """Returns the label of each value of a reference raster, and warns if they do not look like classes."""
    if landclass_map:
        names = dict(zip(landclass_map.tags.pixel_values, landclass_map.tags.classes, strict=True))
        if set(values) <= set(names):
            return [names[int(value)] for value in values]
    if (values != values.round()).any() or (band.scale, band.offset) != (1, 0):
        warn(
            f"{band.name} holds fractions or has a scale, so it may be a measurement and not a map of "
            "classes. Each stored value is taken as a label of its own."
        )
    if len(values) == 1 and band.nodata is not None:
        warn(
            f"{band.name} holds only {values[0]:g} on the map, and its header says that {band.nodata:g} "
            "means no data, so mistakes of one kind cannot be found. If that value is a class, pair it too."
        )
    return [clean_label(value) for value in values.tolist()]


def _compare_raster(tested: TestedMap, path: str, options: ReferenceOptions) -> Agreement:
    """Returns the agreement with a raster of classes, which is resampled to the map's grid."""
    grid, tags = tested.source.grid, tested.source.tags
    check_overlap(path, grid, tested.source.name)
    landclass_map = find_map(path)
    if landclass_map and landclass_map.kind != "class":
        raise InputError(
            f"{path} is a {landclass_map.kind} raster, and a reference holds classes. Give a class raster."
        )
    if trained_on := bool(landclass_map and landclass_map.same_origin(tested.source)):
        warn(
            f"{path} is from the same scene and model as the map, so the scores are no test of its accuracy."
        )
    band = _reference_band(path, options, tags)
    if tags.signatures and band.signature() in tags.signatures:
        trained_on = True
        warn(f"The model was trained on {band.name}, so these scores are optimistic. Use another reference.")
    # What a value means depends on all the others, so tiles wait, deflated, until every one is seen.
    distinct = np.empty(0)
    waiting = []
    for window in grid.tiles():
        stored = band.read_on(grid.crop(window))
        values = np.ma.filled(stored.astype(np.result_type(stored.dtype, np.float32)), np.nan)
        if (known := np.isfinite(values)).any():
            distinct = np.union1d(distinct, np.unique(values[known]))
            waiting.append((window, values.dtype, isal_zlib.compress(values.tobytes())))
        if len(distinct) > MOST_VALUES:
            raise InputError(
                f"{path} has over {MOST_VALUES} values, so it is not a map of classes. Give a raster with "
                "one value for each class."
            )
    if not len(distinct):
        return Agreement(list(tags.classes))
    names = _names_of_values(band, distinct, landclass_map)
    matched, classes = match_labels(names, path, options, tags)
    agreement = _empty_agreement(names, matched, classes, None)
    agreement.trained_on_reference = trained_on
    for window, dtype, deflated in waiting:
        values = np.frombuffer(isal_zlib.decompress(deflated), dtype).reshape(window.shape)
        known = np.isfinite(values)
        mapped, scores = tested.read(window)
        truth = np.array(matched)[np.searchsorted(distinct, values[known])]
        keep = truth >= 0
        agreement.leave_out("not in --codes", (truth == IGNORED).sum())
        agreement.leave_out("marked unsure or hidden", (truth == UNSURE).sum())
        known[known] = keep
        agreement.add(
            mapped[known], scores if scores is None else scores[:, known], truth[keep], np.ones(keep.sum())
        )
    return agreement
