"""The model of a run: loaded, trained once and kept, or none."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from landclass.batch.config import Config
from landclass.batch.config_tables import Train
from landclass.batch.ledger import Ledger
from landclass.batch.outcome import KEEP, TRAIN, Outcome, StepResult
from landclass.batch.resume_key import (
    fingerprint,
    input_files,
    input_stamps,
    option_values,
)
from landclass.batch.selection import Selection
from landclass.errors import InputError, collect_warnings
from landclass.geo.geometry import to_pixels
from landclass.geo.grid import Grid
from landclass.geo.warping import windows_under
from landclass.model.trained import Model
from landclass.options import Effect
from landclass.scenes.grouping import SceneEntry
from landclass.scenes.locate import load_scene
from landclass.scenes.options import SceneOptions
from landclass.scenes.scene import Scene

MODEL, AUDIT = "model.json", "audit.gpkg"


def _open(entry: SceneEntry, options: SceneOptions, earlier: Sequence[Scene] = ()) -> Scene:
    """Returns the scene with its own mask, and with the bands of the first of those opened before it."""
    options = replace(options, mask=entry.mask) if entry.mask else options
    return load_scene(entry.source, options, earlier[0].bands if earlier else None)


def _listed_scenes(entries: Sequence[SceneEntry], options: SceneOptions) -> list[Any]:
    """Returns the scenes that [train] lists. Training opens them, unless each has a mask of its own."""
    if not any(entry.mask for entry in entries):
        return [entry.source for entry in entries]
    scenes: list[Scene] = []
    for entry in entries:
        scenes.append(_open(entry, replace(options, has_cloud_mask=True), scenes))
    return scenes


def _test_of_overlap(train: Train) -> Callable[[Grid], bool]:
    """Reads the labels, and returns a function that says whether any lies on a grid."""
    from landclass.operations.label_rasters import open_label_rasters
    from landclass.training.label_files import read_label_files

    if raster := open_label_rasters(train.labels, train.options):
        return lambda grid: any(windows_under(label_grid, grid) for label_grid in raster.grids)
    frame = read_label_files(train.labels, train.options, numeric=train.options.continuous).frame
    return lambda grid: any(to_pixels(frame.geometry.to_numpy(), frame.crs, grid))


def _under_labels(
    train: Train, entries: Sequence[SceneEntry], options: SceneOptions, selection: Selection
) -> list[Scene]:
    """Returns the scenes under the labels. A new scene elsewhere then does not change the model."""
    lie_on = _test_of_overlap(train)
    scenes: list[Scene] = []
    for entry in entries:
        # A damaged scene is reported when its turn comes to be mapped. An outage must not shape the model.
        with suppress(InputError):
            scene = _open(entry, options, scenes)
            if lie_on(scene.grid) and not selection.excludes(scene.acquired, scene.cloud_cover):
                scenes.append(scene)
    if entries and not scenes:
        # Training on the first gives the message that names the cause.
        scenes.append(_open(entries[0], options))
    return scenes


def _trained(
    train: Train, selection: Selection, entries: Sequence[SceneEntry], ledger: Ledger, dry_run: bool
) -> tuple[Model | None, Outcome]:
    """Returns the model of [train], trained now unless the stored one is up to date or this is a dry run."""
    config, path = selection.config, ledger.folder / MODEL
    origin = ", ".join(train.labels)
    if not train.scenes:
        entries = [entry for entry in entries if selection.wants(entry)]
    entries = [entry for entry in entries if not entry.skip_reason and not entry.error]
    scene_files = [file for entry in entries for file in entry.inputs]
    key = fingerprint(
        input_stamps(*input_files(train), *input_files(config.read), *scene_files),
        {"train": option_values(train)} | option_values(config, Effect.SELECTION),
        option_values(config.read),
    )
    if record := ledger.finished("model", key):
        return Model.load(path), Outcome(MODEL, origin, KEEP, result=record.result)
    if dry_run:
        _test_of_overlap(train)  # which reports a fault in the labels
        return None, Outcome(MODEL, origin, TRAIN)
    if not entries:
        raise InputError(
            "No scene is left to train on. Widen the dates, the area or max_cloud, or give scenes in [train]."
        )
    audit = ledger.folder / AUDIT if train.audit else None
    paths = [path, audit] if audit else [path]
    options = replace(config.scene_options, aoi=None)
    with ledger.writing("model", paths), collect_warnings() as warnings:
        scenes = (
            _listed_scenes(entries, options)
            if train.scenes
            else _under_labels(train, entries, options, selection)
        )
        from landclass.operations.train import train as train_model

        model = train_model(scenes, train.labels, train.options, options, path, True, audit)
    record = ledger.finish("model", paths, key, StepResult(warnings=tuple(warnings)))
    return model, Outcome(MODEL, origin, TRAIN, result=record.result)


def _check_model_suits(model: Model, config: Config) -> None:
    """Refuses a config that asks for what this model's maps cannot give."""
    if config.assess and not model.classes:
        raise InputError("[assess] tests classes, but this model maps a measurement. Leave it out.")
    if config.change and not model.classes:
        raise InputError("[change] compares classes, but this model maps a measurement. Leave it out.")
    if config.areas and not model.classes:
        raise InputError("[areas] measures classes, but this model maps a measurement. Leave it out.")
    if (config.series or config.flood or config.waterline) and len(model.classes) != 2:
        raise InputError(
            "[series], [flood] and [waterline] need a model of two classes. Set positive in [train]."
        )
    for name in ["", *config.thresholds]:
        config.map_options(name).kinds(len(model.classes))


def load_or_train_model(
    selection: Selection, entries: Sequence[SceneEntry], ledger: Ledger, dry_run: bool
) -> tuple[Model | None, Outcome | None]:
    """Returns the model, and the outcome of any training on `entries`."""
    config = selection.config
    model, outcome = Model.load(config.model) if config.model else None, None
    if config.corrections:
        from landclass.training.corrections import read_corrections

        # A fault in the file is reported once, and before any work.
        read_corrections(config.correcting)
    if config.train:
        model, outcome = _trained(config.train, selection, entries, ledger, dry_run)
    if model:
        _check_model_suits(model, config)
    return model, outcome
