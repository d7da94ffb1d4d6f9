"""The views and the model that belong with a map."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from landclass.errors import InputError
from landclass.maps.classify import model_path
from landclass.maps.mapfile import MapFile
from landclass.maps.mosaic import NAME as MOSAIC
from landclass.maps.view import View
from landclass.model import Model
from landclass.scenes.locate import load_scene
from landclass.scenes.options import SceneOptions
from landclass.stream import Runner
from landclass.warping import place_on


def model_beside(source: MapFile) -> Model | None:
    folder = Path(source.path).parent
    for path in (model_path(folder, source.tags.scene), folder / "model.json"):
        with suppress(InputError):
            if (model := Model.load(path)).hash == source.tags.model:
                return model
    return None


@contextmanager
def views_for(source: MapFile, scenes: Sequence[str], options: SceneOptions) -> Iterator[list[Path]]:
    """Made from `scenes`, or else those that an earlier command left beside the map."""
    if not scenes:
        beside = sorted(Path(os.path.dirname(source.path)).glob("*_view.tif"))
        yield [path for path in beside if source.tags.scene in (MOSAIC, path.name.removesuffix("_view.tif"))]
        return
    with tempfile.TemporaryDirectory(prefix="landclass-") as folder:
        paths = [Path(folder, f"{n}.tif") for n in range(len(scenes))]
        for what, path in zip(scenes, paths, strict=True):
            scene = load_scene(what, options)
            if place_on(source.grid, scene.grid).clip(source.grid.window).empty:
                raise InputError(
                    f"{scene.name} does not overlap {source.path}. Give the scene that was mapped."
                )
            View(scene).gather(Runner()).write(path)
        yield paths
