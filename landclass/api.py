"""The Python functions. They take what the commands take, and give xarray objects."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import xarray

from landclass.errors import InputError, warn
from landclass.files import PathLike
from landclass.limits import MAX_SAMPLES
from landclass.maps import datasets
from landclass.maps import recalibrate as recalibration
from landclass.maps.classify import classify_scene, tags_of
from landclass.maps.fitness import check_fit, check_novelty_by_survey
from landclass.maps.mapfile import MapFile, open_map
from landclass.maps.predictor import Predictor, Request
from landclass.maps.writer import Writing
from landclass.model import Model
from landclass.scenes.arrays import array_of_scene
from landclass.scenes.locate import load_for_mapping, load_scene
from landclass.scenes.options import SceneKeywords, SceneOptions
from landclass.stream import Runner


def open_scene(path: Any, **options: Unpack[SceneKeywords]) -> xarray.DataArray:
    """A lazy (band, y, x) float32 array, NaN where masked.

    Landsat products come out as reflectance: top-of-atmosphere for Level 1, surface for Level 2.
    Other rasters keep their own scale, offset and nodata.

    `path` is a product's folder, archive, MTL or band file; any raster; a list or glob of
    single-band files; a URL; or a STAC item. The options, which `train` and `classify` take too:

    bands : roles to use; or names for a raster's bands, in order or as {"green": 2}.
    scale, offset, nodata : for rasters that do not state their own.
    mask_flags : quality flags to mask. The default is all but snow.
    buffer : pixels to mask round clouds and their shadows.
    mask : a raster that is not 0 where pixels are to be left out.
    aoi : a vector file, or (west, south, east, north).
    chunks : the side of a chunk in pixels. The default follows the files' blocks.
    """
    return array_of_scene(load_scene(path, SceneOptions(**options)))


def train(
    scenes: Any,
    labels: Any,
    *,
    field: str | None = None,
    positive: str | int | None = None,
    layer: str | None = None,
    labels_crs: Any = None,
    priors: str | Mapping[str, float] | None = None,
    continuous: bool = False,
    ranges: int | None = None,
    max_samples: int = MAX_SAMPLES,
    seed: int = 0,
    method: str = "borders",
    metric: str | None = None,
    wc: float | None = None,
    k: int | None = None,
    borders: int | None = None,
    **options: Unpack[SceneKeywords],
) -> Model:
    """Train on the pixels under `labels`, a vector file or GeoDataFrame, in one scene or a list of them.

    `positive` sets one class against the rest. `continuous` retrieves a numeric field instead of
    classes. `metric`, `wc`, `k` and the number of `borders` are chosen from the data unless given.
    """
    from landclass.agf.fit import Settings
    from landclass.training.labels import LabelFile
    from landclass.training.train import Recipe, train_model

    recipe = Recipe(
        positive=None if positive is None else str(positive),
        priors=priors,
        continuous=continuous,
        ranges=ranges,
        max_samples=max_samples,
        seed=seed,
        settings=Settings(method, metric, wc, k, borders),
    )
    sources = scenes if isinstance(scenes, list | tuple) else [scenes]
    return train_model(sources, LabelFile(labels, field, layer, labels_crs), recipe, SceneOptions(**options))


def classify(
    scene: Any,
    model: Model | PathLike | None = None,
    *,
    threshold: float | None = None,
    method: str | None = None,
    probabilities: bool = False,
    novelty: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[SceneKeywords],
) -> xarray.Dataset:
    """A lazy Dataset of "class" (0 where masked) and "R"; for a retrieval, of "value" and "uncertainty".

    `scene` is anything `open_scene` takes, or a DataArray or Dataset of bands. Without a model,
    one is trained on rule-derived labels. With `output`, the GeoTIFFs are written to that folder
    at once, and the Dataset reads them.
    """
    request = Request(threshold=threshold, method=method, probabilities=probabilities, novelty=novelty)
    model = Model.load(model) if isinstance(model, str | os.PathLike) else model
    opened = load_for_mapping(scene, SceneOptions(**options), model.bands if model else None)
    by_rules = model is None
    if model is None:
        from landclass.training.rules import RULE_NOTE, train_by_rules

        model = train_by_rules(opened, Runner())
        warn(RULE_NOTE)
    if output is not None:
        summary = classify_scene(
            opened, model, Path(output), request, Writing(overwrite=overwrite), with_model=by_rules
        )
        return datasets.dataset_of_maps(
            [open_map(path, kind) for kind, path in summary["files"].items() if kind != "model"]
        )
    predictor = Predictor(model, request)
    check_fit(opened, model)
    check_novelty_by_survey(opened, predictor.novelty)
    return datasets.dataset_of_scene(opened, predictor, tags_of(opened, model, request))


def _map(source: Any, *kinds: str) -> MapFile:
    return (
        open_map(source, *kinds)
        if isinstance(source, str | os.PathLike)
        else datasets.ArrayMap.of(source, kinds[0])
    )


def recalibrate(
    source: PathLike | xarray.Dataset,
    threshold: float | None = None,
    *,
    weights: Mapping[str, float] | None = None,
    reference: Any = None,
    criterion: str = "uncertainty",
    field: str | None = None,
    positive: str | int | None = None,
    codes: Mapping[Any, str] | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> xarray.Dataset:
    """New classes from an R raster or a Dataset from `classify`, as a lazy Dataset.

    Give one of: a `threshold` on R; a `reference` (see `assess`), from which the threshold is
    chosen by `criterion` and left in attrs["threshold"]; or `weights` by class, for a map with
    probabilities. `output` names a class raster to write.
    """
    if sum(given is not None for given in (threshold, weights, reference)) != 1:
        raise InputError("Give exactly one of threshold, reference and weights.")
    confidence = _map(source, "R", "probability")
    if reference is not None:
        from landclass.quality.matching import Reference
        from landclass.quality.thresholds import choose_threshold

        truth = Reference(reference, field, positive=None if positive is None else str(positive), codes=codes)
        threshold = choose_threshold(confidence, truth, criterion)["after"]["threshold"]
    confidence, tags = recalibration.plan(confidence, threshold, weights)
    if output is not None:
        recalibration.recalibrate_file(confidence, tags, Path(output), Writing(overwrite=overwrite))
    return datasets.recalibrated(confidence, tags)


def assess(
    source: PathLike | xarray.Dataset,
    reference: Any,
    *,
    field: str | None = None,
    positive: str | int | None = None,
    codes: Mapping[Any, str] | None = None,
    probability_sample: bool = False,
) -> dict[str, Any]:
    """The accuracy of a class raster or a Dataset from `classify`, as `landclass assess --json` gives it.

    `reference` is a vector file, GeoDataFrame or raster. Its labels are matched to the classes by
    name, unless `positive` names the one that means the positive class, or `codes` pairs them.
    """
    from landclass.quality.assess import assess_map
    from landclass.quality.matching import Reference

    label = None if positive is None else str(positive)
    truth = Reference(reference, field, positive=label, codes=codes, probability_sample=probability_sample)
    return assess_map(_map(source, "class"), truth)
