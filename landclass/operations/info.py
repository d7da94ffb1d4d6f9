"""Describes a scene, a model, a map or labels, whichever a path turns out to be."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from landclass.errors import InputError, listing, warn
from landclass.geo.grid import LON_LAT, Grid
from landclass.maps.kinds import map_kinds
from landclass.maps.map import Map
from landclass.maps.mapfile import find_map
from landclass.maps.summary import ClassArea
from landclass.maps.tally import class_areas, tally_map
from landclass.model.file import FORMAT
from landclass.model.trained import Model
from landclass.operations.sources import map_from
from landclass.options import from_fields, given_options, warn_unused
from landclass.results import as_json
from landclass.scenes.arguments import expand
from landclass.scenes.locate import each_scene, load_scene, warn_of_sunless_dem
from landclass.scenes.naming import is_metadata
from landclass.scenes.options import SceneOptions
from landclass.scenes.pixel_sample import infer_units, random_pixels
from landclass.scenes.scene import Scene
from landclass.training.label_paths import is_label_file
from landclass.training.options import LabelOptions

# This much of a file is searched for the keys of a STAC item. A model names its format at the very start.
SEARCHED_BYTES, MODEL_HEADER_BYTES = 2**20, 200


def _is_model(path: str) -> bool:
    """True for any JSON file but a product's metadata or a STAC item, so a damaged model is called so."""
    if not os.path.isfile(path) or is_metadata(os.path.basename(path)):
        return False
    with open(path, "rb") as file:
        start = file.read(SEARCHED_BYTES)
    is_stac = b'"assets"' in start or b"stac_version" in start
    return FORMAT.encode() in start[:MODEL_HEADER_BYTES] or (path.lower().endswith(".json") and not is_stac)


@dataclass(frozen=True)
class RasterFacts:
    """What is said of both a scene and a map. The fields, here and below, are the keys of the JSON."""

    type: str
    scene: str
    date: str | None
    width: int
    height: int
    crs: str
    transform: list[float]
    bounds_degrees: list[float]


@dataclass(frozen=True)
class SceneFacts(RasterFacts):
    """A scene. `sampled_medians` has each band's median in a few patches, by which to check the units."""

    sensor: str | None
    reading: str | None
    level: int | None
    units: str | None
    cloud_cover: float | None
    bands: tuple[str, ...]
    sampled_medians: list[float] | None


@dataclass(frozen=True)
class MapFacts(RasterFacts):
    """A map. Only a class raster has `areas`."""

    kind: str
    model: str
    classes: tuple[str, ...]
    threshold: float | None
    weights: tuple[float, ...] | None
    min_area: float | None
    rule_derived: bool
    areas: list[ClassArea] | None
    kept_codes: tuple[int, ...] | None
    tidying: tuple[str, ...] | None


@dataclass(frozen=True)
class LabelFacts:
    """A file of labels. `classes` counts the features of each label, if only one `field` can be meant."""

    type: str
    features: int
    geometry: list[str]
    fields: list[str]
    field: str | None
    classes: dict[str, int] | None
    crs: str
    bounds_degrees: list[float]


def _of_labels(source: Any) -> LabelFacts:
    from landclass.io.vectors import read_vector
    from landclass.training.labels import read_labels

    frame, field, classes = read_vector(source), None, None
    with suppress(InputError):
        labels = read_labels(frame, LabelOptions())
        field, classes = (
            labels.field,
            dict(zip(labels.classes, np.bincount(labels.class_indices).tolist(), strict=True)),
        )
    fields = [str(column) for column in frame.columns if column != frame.geometry.name]
    bounds = frame.to_crs(LON_LAT).total_bounds.round(5).tolist()
    return LabelFacts(
        "labels",
        len(frame),
        sorted(frame.geom_type.dropna().unique()),
        fields,
        field,
        classes,
        frame.crs.to_string(),
        bounds,
    )


def _of_raster(kind: str, scene: str, date: str | None, grid: Grid) -> RasterFacts:
    bounds, (height, width) = [round(edge, 5) for edge in grid.bounds_in(LON_LAT)], grid.shape
    return RasterFacts(
        kind, scene, date, width, height, grid.crs.to_string(), list(grid.transform)[:6], bounds
    )


def _of_scene(scene: Scene) -> SceneFacts:
    pixels = random_pixels(scene, 20_000, 8, np.random.default_rng(0))
    medians = [float(f"{value:.4g}") for value in np.median(pixels, axis=0)] if len(pixels) else None
    raster = _of_raster("scene", scene.name, as_json(scene.acquired), scene.grid)
    measured = {"units": infer_units(scene, pixels), "sampled_medians": medians, "reading": scene.reading}
    return from_fields(SceneFacts, vars(scene) | vars(raster) | measured)


def _of_map(source: Map) -> MapFacts:
    tags = source.tags
    areas = class_areas(tags, tally_map(source, source.sibling("R"))) if source.kind == "class" else None
    raster = _of_raster("map", tags.scene, tags.date, source.grid)
    return from_fields(MapFacts, vars(tags) | vars(raster) | {"kind": source.kind, "areas": areas})


def _of_other_than_scene(source: Any) -> Model | MapFacts | LabelFacts | None:
    """Returns the facts of a model, a map or labels, or None if the source must be a scene."""
    if isinstance(source, Model):
        return source
    if "landclass" in getattr(source, "attrs", ()):
        return _of_map(map_from(source, *map_kinds()))
    first, *others = expand(source) if isinstance(source, str | os.PathLike | Sequence) else [""]
    if hasattr(source, "total_bounds") or (not others and is_label_file(first)):
        return _of_labels(first or source)
    if not others and _is_model(first):
        return Model.load(first)
    if not others and first.lower().endswith((".tif", ".tiff")) and (opened := find_map(first)):
        return _of_map(opened)
    return None


def info(source: Any, options: SceneOptions) -> Model | SceneFacts | MapFacts | LabelFacts:
    """Returns the facts of the source, or a model itself."""
    if (facts := _of_other_than_scene(source)) is not None:
        kind = "a model" if isinstance(facts, Model) else "a map" if isinstance(facts, MapFacts) else "labels"
        warn_unused(given_options(options), f"this is {kind}, not a scene to read")
        return facts
    first_date, *later = each_scene(source, options.day)
    if later:
        dates = listing(scene.acquired for scene in (first_date, *later))
        warn(f"{first_date.path} holds {1 + len(later)} scenes ({dates}). This is the first; --date chooses.")
    scene = load_scene(first_date, options)
    warn_of_sunless_dem(scene, "these facts", "slopes are used only in mapping")
    return _of_scene(scene)
