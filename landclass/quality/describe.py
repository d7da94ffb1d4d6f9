"""The facts of a scene, a model or a map, whichever a path turns out to be."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from landclass.grid import LON_LAT, Grid
from landclass.maps.mapfile import MapFile, find_map
from landclass.maps.tally import class_areas, tally_map
from landclass.model import Model
from landclass.model_file import FORMAT
from landclass.scenes.locate import expand, load_scene
from landclass.scenes.options import SceneOptions
from landclass.scenes.products import split_file_name
from landclass.scenes.scene import Scene
from landclass.scenes.survey import judge_units, random_pixels


def _is_model(path: str) -> bool:
    """Any JSON file but a product's metadata or a STAC item, so that a damaged model gets its own message."""
    if not os.path.isfile(path) or split_file_name(os.path.basename(path)):
        return False
    with open(path, "rb") as file:
        start = file.read(2**20)
    return FORMAT.encode() in start[:200] or (
        path.lower().endswith(".json") and b'"assets"' not in start and b"stac_version" not in start
    )


def _of_grid(grid: Grid) -> dict[str, Any]:
    return {
        "width": grid.shape[1],
        "height": grid.shape[0],
        "crs": grid.crs.to_string(),
        "transform": list(grid.transform)[:6],
        "bounds_degrees": [round(edge, 5) for edge in grid.bounds_in(LON_LAT)],
    }


def _of_scene(scene: Scene) -> dict[str, Any]:
    pixels = random_pixels(scene, 20_000, 8, np.random.default_rng(0))
    return {
        "type": "scene",
        "scene": scene.name,
        "sensor": scene.sensor,
        "date": scene.acquired and scene.acquired.isoformat(),
        "level": scene.level,
        "units": judge_units(scene, pixels),
        "cloud_cover": scene.cloud_cover,
        "bands": list(scene.bands),
        "sampled_medians": [float(f"{value:.4g}") for value in np.median(pixels, axis=0)]
        if len(pixels)
        else None,
        **_of_grid(scene.grid),
    }


def _of_map(source: MapFile) -> dict[str, Any]:
    tags = {
        key: value for key, value in asdict(source.tags).items() if key not in ("signatures", "against_rest")
    }
    areas = class_areas(source.tags.classes, tally_map(source)) if source.kind == "class" else None
    return {"type": "map", "kind": source.kind, **tags, **_of_grid(source.grid), "areas": areas}


def describe(what: Sequence[str], options: SceneOptions) -> dict[str, Any]:
    first, *others = expand(what)
    if not others and _is_model(first):
        return Model.load(first).info()
    if not others and first.lower().endswith((".tif", ".tiff")) and (source := find_map(first)):
        return _of_map(source)
    return _of_scene(load_scene(what, options))
