"""Train a model on labelled features over one or more scenes."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import geopandas
import numpy as np
from scipy.spatial import cKDTree

from landclass.agf.continuum import fit_continuum
from landclass.agf.fit import fit_classes, resolve_priors
from landclass.agf.tuning import Validation
from landclass.errors import InputError, listing, warn
from landclass.model.class_values import by_class
from landclass.model.classes import WATER
from landclass.model.file import FeatureAudit
from landclass.model.trained import Model
from landclass.network.cloud_mask import CloudMask
from landclass.network.prototypes import Prototypes
from landclass.options import warn_unused
from landclass.scenes.arguments import group_scenes
from landclass.scenes.checks import check_pixels
from landclass.scenes.locate import each_scene, load_scene, warn_of_sunless_dem
from landclass.scenes.options import SceneOptions
from landclass.scenes.pixel_sample import infer_units, random_pixels
from landclass.scenes.scene import LEVEL_NAMES, REFLECTANCE, UNSCALED, Scene
from landclass.text import normalise_label, parse_weights
from landclass.training import from_raster
from landclass.training.assemble import (
    MAX_AUDITED_FEATURES,
    MAX_SIGNATURES,
    assemble,
    held_out_confusion,
    held_out_scores,
)
from landclass.training.class_codes import Numbers, kept_codes, named_and_numbered, renumbering_notes
from landclass.training.from_labels import learn_mixed_pixels
from landclass.training.label_files import read_label_files
from landclass.training.labels import Labels, arrange_classes
from landclass.training.landmarks import landmarks_of
from landclass.training.options import TrainOptions
from landclass.training.samples import Samples, collect_samples

# Over all scenes, this many random pixels are read, from this many places. They show where R has to be right.
UNLABELLED_PIXELS, UNLABELLED_PLACES = 16_000, 32
# A class with fewer samples gets a warning.
FEW_SAMPLES = 30
# So does a retrieval whose held-out RMSE is over this share of the values' standard deviation.
POOR_RMSE_SHARE = 0.8
# A feature may be mislabelled if this many of its held-out pixels, and this share, went to one other class.
MISLABELLED_PIXELS, MISLABELLED_SHARE = 3, 0.6
# A spectrum lies among a class if it is within this many standard deviations of one of the class's pixels.
NEAR_SPREADS = 0.75


def train_model(
    sources: Sequence[Any], features: Any, options: TrainOptions, reading: SceneOptions
) -> tuple[Model, Any]:
    """Returns the model, and a GeoDataFrame of every feature with its audit.

    `features` are vector labels, or a `LabelRaster`.
    """
    options.warn_of_unused()
    raster = features if isinstance(features, from_raster.LabelRaster) else None
    scenes = _open_scenes(sources, replace(reading, has_cloud_mask=True))
    labels, numbers, notes = _read_labels(features, scenes, options)
    keeps_codes = options.keep_codes or (raster and raster.keeps_codes)
    codes = kept_codes(numbers, labels) if keeps_codes else None
    rng = np.random.default_rng(options.seed)
    for scene in scenes:
        warn_of_sunless_dem(scene, f"the samples from {scene.name}", "only shadows are kept out of them")
    unlabelled = [
        random_pixels(scene, UNLABELLED_PIXELS // len(scenes), max(UNLABELLED_PLACES // len(scenes), 4), rng)
        for scene in scenes
    ]
    units = _shared_units(scenes, unlabelled)
    # A model that has a class for cloud finds it by itself.
    has_cloud_class = any("cloud" in normalise_label(text) for text in set(labels.texts))
    wants_mask = units == REFLECTANCE and not has_cloud_class
    cloud_mask = CloudMask.for_bands(scenes[0].bands) if wants_mask else None
    samples = collect_samples(
        [scene.with_cloud_mask(cloud_mask) for scene in scenes],
        labels,
        options.max_samples,
        options.seed,
        numeric=options.continuous,
    )
    if raster:
        samples = from_raster.clear_samples(samples, raster)
    else:
        report_unused_features(samples.audit, labels, " Raise --max-samples to use them all.")
    if unsampled := [scene.name for number, scene in enumerate(scenes) if number not in samples.places[:, 0]]:
        warn(
            f"No labelled pixel came from {listing(unsampled, 4)}. "
            "Check that labels lie on clear ground there."
        )
    for scene, pixels in zip(scenes, unlabelled, strict=True):
        check_pixels(scene, pixels)
    if not raster:
        cloud_mask = cloud_mask and _exempt_labelled_ground(cloud_mask, samples, labels)
    scenes = [scene.with_cloud_mask(cloud_mask) for scene in scenes]
    fields: dict[str, Any] = {
        "bands": list(scenes[0].bands),
        "units": units,
        "level": _shared_level(scenes),
        "seed": options.seed,
        "method": options.settings.method,
    }
    fitting = {"groups": samples.groups, "unlabelled": np.concatenate(unlabelled).astype(float)}
    mixture, confusion = None, []
    spectra = samples.values.astype(float)
    audit = samples.audit
    logging.getLogger("landclass").info("Tuning and fitting on %s samples.", f"{len(spectra):,}")
    if options.continuous:
        values = np.array(labels.classes, float)[labels.class_indices[samples.features]]
        fit, ladder, rmse = fit_continuum(
            spectra, values, options.settings, rng, ranges=options.ranges, **fitting
        )
        class_indices = np.digitize(values, ladder.levels)
        held_out = {"rmse": rmse, "spread": float(values.std())}
        if options.ranges and len(ladder.levels) + 1 < options.ranges:
            warn(
                f"--ranges asks for {options.ranges} ranges, but so many samples share a value of "
                f"'{labels.field}' that only {len(ladder.levels) + 1} could be made."
            )
        if rmse > POOR_RMSE_SHARE * values.std():
            warn(
                f"The error (RMSE) on labels that were kept out of training is large: {rmse:.3g}, where the "
                f"values spread by {values.std():.3g}. The bands say little about '{labels.field}'."
            )
        continuum = {**asdict(ladder), "levels": ladder.levels.tolist(), "quantity": labels.field}
        fields |= {"classes": [], "continuum": continuum}
    else:
        labels = _classes_with_samples(labels, samples)
        class_indices = labels.class_indices[samples.features]
        mixing = len(labels.classes) == 2 and options.learns_mixed_pixels
        if options.plain and len(labels.classes) > 2:
            warn_unused("plain", "only a model of two classes learns mixed pixels")
        # The first map needs borders for its speed, whatever the final model has.
        settings = replace(options.settings, method="borders") if mixing else options.settings
        priors = _priors(options.priors, labels)
        if raster and priors is None:
            priors = from_raster.area_priors(labels, samples)
        fit = fit_classes(spectra, class_indices, settings, rng, priors=priors, **fitting)
        assert fit.validation
        held_out = held_out_scores(fit.validation, class_indices, labels.classes)
        confusion = held_out_confusion(fit.validation, class_indices).astype(int).tolist()
        if raster:
            notes.append(from_raster.NOTE)
        else:
            audit = _flag_mislabelled(fit.validation, samples, labels)
        if split := [labels.classes[c] for c in fit.validation.split_classes]:
            kind, advice = ("patches", "") if raster else ("features", " Draw more.")
            notes.append(
                f"With under three {kind} of {listing(split)}, each was tested against parts of itself, "
                f"so the scores are optimistic.{advice}"
            )
        fields["classes"] = labels.classes
        if codes:
            fields["kept_codes"] = [codes[name] for name in labels.classes]
        elif options.positive is None:
            notes += renumbering_notes(numbers, labels.classes)
        if landmarks := landmarks_of(scenes, fit, labels.classes, options.seed):
            fields["landmarks"] = landmarks
        if mixing:
            fit, mixture = learn_mixed_pixels(fit, scenes, samples, class_indices, options.settings, rng)

    # A model has room for a limited number of features, and keeps first those with something wrong.
    noted_first = sorted(range(len(audit)), key=lambda position: not audit[position].note)
    listed = [audit[position] for position in sorted(noted_first[:MAX_AUDITED_FEATURES])]
    training = {
        "labels": labels.file_names,
        "field": labels.field,
        "scenes": [scene.name for scene in scenes],
        "against_rest": options.positive is not None,
        "feature_count": len(audit),
        "features": listed,
        "signatures": labels.signatures()[:MAX_SIGNATURES],
        "held_out": held_out,
        "notes": notes,
        "confusion": confusion,
    }
    if raster:
        # Its patches are too many to list, and no one drew them.
        training |= {
            "from_raster": True,
            "field": None,
            "features": [],
            "signatures": raster.signatures[:MAX_SIGNATURES],
        }
    rows = [feature.model_dump() for feature in audit]
    layer = geopandas.GeoDataFrame(rows, geometry=labels.frame.geometry.to_numpy(), crs=labels.frame.crs)
    if labels.files:
        layer = layer.assign(label=labels.texts, file=labels.files)
    return assemble(
        fit, samples.values, class_indices, training, mixture, cloud_mask, scenes[0].layout, **fields
    ), layer


def _read_labels(
    features: Any, scenes: Sequence[Scene], options: TrainOptions
) -> tuple[Labels, Numbers, list[str]]:
    """Returns the labels as the model's classes, the numbers that those had, and notes for the user."""
    if options.continuous:
        return read_label_files(features, options, numeric=True), {}, []
    names: Any = options.codes
    if isinstance(features, from_raster.LabelRaster):
        given = from_raster.patches_as_labels(features, scenes, options.max_samples, options.seed)
        names = from_raster.names_in_use(features, given)
    else:
        given = read_label_files(features, options)
    labels, numbers = named_and_numbered(given, names, options)
    labels, notes = arrange_classes(labels, options.positive)
    return labels, numbers, notes


def _exempt_labelled_ground(cloud_mask: CloudMask, samples: Samples, labels: Labels) -> CloudMask:
    """Returns the cloud mask, told to leave alone ground like the labelled pixels that it would mask."""
    is_dry_class = np.array([normalise_label(name) != WATER for name in labels.classes])
    dry = is_dry_class[labels.class_indices[samples.features]]
    would_mask = samples.obscured | (samples.veiled & dry) | (samples.shadow & ~dry)
    if samples.obscured.any():
        numbers = labels.numbers(np.unique(samples.features[samples.obscured]))
        warn(
            f"Feature {listing(numbers, 6)}{'' if labels.files else f' of {labels.name}'} looks like cloud, "
            "but is used as labelled, and ground like it will not be masked. If it is under cloud, delete it."
        )
    if not would_mask.any():
        return cloud_mask
    return replace(cloud_mask, exempt=Prototypes.of(samples.values[would_mask], samples.groups[would_mask]))


def _open_scenes(sources: Sequence[Any], options: SceneOptions) -> list[Scene]:
    """Opens each distinct scene, with the bands of the first."""
    # A scene that is named twice counts once.
    distinct = {
        os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source): source
        for source in sources
    }
    grouped = group_scenes(list(distinct.values()), options.mask)
    first, *others = (scene for source in grouped for scene in each_scene(source, options.day))
    scene = load_scene(first, options)
    return [scene, *(load_scene(source, options, scene.bands) for source in others)]


def _shared_units(scenes: Sequence[Scene], unlabelled: Sequence[np.ndarray]) -> str:
    """Returns the units that the scenes are in, and refuses a mixture."""
    units = {infer_units(scene, pixels): scene.name for scene, pixels in zip(scenes, unlabelled, strict=True)}
    units.pop(None, None)
    if len(units) > 1:
        mixture = " but ".join(f"{name} is {unit}" for unit, name in units.items())
        raise InputError(
            f"The scenes are in different units: {mixture}. "
            "Train on scenes of one kind, or give --scale and --offset."
        )
    return next(iter(units), None) or UNSCALED


def _shared_level(scenes: Sequence[Scene]) -> int | None:
    """Returns the scenes' processing level, or None if it is not known or they differ."""
    levels = {scene.level for scene in scenes} - {None}
    if len(levels) > 1:
        warn(
            f"The scenes mix {' and '.join(LEVEL_NAMES.values())}, whose reflectances differ. "
            "One level gives a better model."
        )
    return levels.pop() if len(levels) == 1 else None


def _describe(features: Sequence[FeatureAudit]) -> str:
    return listing((f"feature {feature.number} ({feature.label}) {feature.note}" for feature in features), 6)


def report_unused_features(audit: Sequence[FeatureAudit], labels: Labels, advice_on_cap: str = "") -> None:
    """Warns of the features and files that gave no sample."""
    lost = [feature for feature in audit if feature.note]
    if len(lost) == len(audit):
        raise InputError(
            f"No feature of {labels.name} gave a sample: {_describe(lost)}. "
            "Redraw them, or change --mask-flags."
        )
    if lost:
        warn(f"{len(lost)} of {len(audit)} features gave no sample: {_describe(lost)}.")
    if spare := sum(not feature.kept and not feature.note for feature in audit):
        warn(
            f"{spare:,} of {len(audit):,} features were left out at random, because their class has more "
            f"features than it keeps samples.{advice_on_cap}"
        )
    for file, rows in labels.rows_by_file().items():
        if all(audit[row].note for row in rows):
            warn(f"{file} adds nothing: none of its features gave a sample.")
    if contested := labels.numbers(row for row, feature in enumerate(audit) if feature.contested):
        warn(
            f"Features of different classes overlap (number {listing(contested)}); the pixels they share "
            "were left out."
        )


def _classes_with_samples(labels: Labels, samples: Samples) -> Labels:
    """Returns the labels without the classes that gave no sample. Warns of those, and of small ones."""
    counts = np.bincount(labels.class_indices[samples.features], minlength=len(labels.classes))
    names = np.array(labels.classes, object)
    if (counts > 0).sum() < 2:
        lost = [
            feature
            for feature, code in zip(samples.audit, labels.class_indices, strict=True)
            if not counts[code]
        ]
        raise InputError(
            f"Only the class '{names[counts.argmax()]}' gave samples, and two are needed: {_describe(lost)}. "
            "Redraw those features, or change --mask-flags."
        )
    if not counts.all():
        warn(f"The class {listing(names[counts == 0])} gave no sample and is left out of the model.")
    if (few := (counts > 0) & (counts < FEW_SAMPLES)).any():
        warn(
            f"The class {listing(names[few])} has fewer than {FEW_SAMPLES} samples. "
            "More would make it more reliable."
        )
    remaining = replace(
        labels,
        classes=list(names[counts > 0]),
        class_indices=(np.cumsum(counts > 0) - 1).clip(0)[labels.class_indices],
    )
    return arrange_classes(remaining, None)[0] if len(labels.classes) > 2 else remaining


def _priors(priors: str | Mapping[str, float] | None, labels: Labels) -> np.ndarray | None:
    """Returns the priors in the order of the classes, from any form that --priors takes."""
    if isinstance(priors, str) and "=" in priors:
        priors = parse_weights(priors)
    if isinstance(priors, Mapping):
        priors = {
            labels.classes[code]: prior
            for code, prior in by_class(priors, labels.classes, "the model").items()
        }
    return resolve_priors(priors, labels.classes)


def _lies_among(samples: Samples, feature: int, members: np.ndarray) -> bool:
    """Returns True if a class has a pixel near a feature's mean spectrum. `members` marks its samples.

    Near means within NEAR_SPREADS of the class's spread, as a root mean square over the bands.
    """
    mean = samples.values[samples.features == feature].mean(axis=0)
    class_values = samples.values[members]
    spread = class_values.std(axis=0) + 0.05 * samples.values.std(axis=0) + 1e-12
    neighbours = cKDTree(class_values / spread)
    distance, _ = neighbours.query(mean / spread)
    return bool(distance <= np.sqrt(len(mean)) * NEAR_SPREADS)


def _flag_mislabelled(validation: Validation, samples: Samples, labels: Labels) -> list[FeatureAudit]:
    """Returns the audit with a note on each feature whose held-out pixels mostly went to another class."""
    votes = np.zeros((len(samples.audit), len(labels.classes)), np.int64)
    np.add.at(votes, (samples.features[validation.rows], validation.probabilities.argmax(axis=1)), 1)
    audit = list(samples.audit)
    suspects = []
    needed = np.maximum(MISLABELLED_PIXELS, MISLABELLED_SHARE * votes.sum(axis=1))
    for n in np.flatnonzero((votes.argmax(axis=1) != labels.class_indices) & (votes.max(axis=1) >= needed)):
        other = int(votes[n].argmax())
        note = (
            f"looks like {labels.classes[other]}"
            if _lies_among(samples, int(n), labels.class_indices[samples.features] == other)
            else "looks like no class, not even its own, so it may be cloud or a class that is missing"
        )
        audit[n] = audit[n].model_copy(update={"note": note})
        suspects.append(audit[n])
    if suspects:
        warn(f"Check these labels: {_describe(suspects)}.")
    return audit
