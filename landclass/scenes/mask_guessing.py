"""Telling masks from scenes, where a folder or a glob offers both."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath

from landclass.errors import LandclassError
from landclass.io.files import path_from
from landclass.scenes.containers.folders import is_raster
from landclass.scenes.grouping import MASK_WORDS, SceneEntry
from landclass.scenes.inventory import FilePart
from landclass.scenes.masks import STEM
from landclass.scenes.sources import Source


def _scene_named_in(
    stem: str, entry: SceneEntry, by_name: Mapping[str, list[SceneEntry]]
) -> SceneEntry | None:
    """Returns the nearest other scene whose name is all of the stem, or its beginning or its end."""
    gaps = [gap.start() for gap in re.finditer(r"[._ -]", stem)]
    names = [stem, *(stem[:gap] for gap in reversed(gaps)), *(stem[gap + 1 :] for gap in gaps)]
    scenes = [scene for name in names for scene in by_name.get(name, ()) if scene is not entry]
    folder = os.path.dirname(entry.files[0])
    # A namesake in another folder is usually the scene of another date.
    return next(
        (
            scene
            for scene in scenes
            if (scene.name != stem and os.path.dirname(scene.origin) == folder)
            or MASK_WORDS.search(os.path.basename(folder))
        ),
        None,
    )


def _looks_like_mask(source: Source, scene: SceneEntry, named_as_mask: bool) -> bool:
    """Judges by the file's bands and values, and by how the `scene` is stored."""
    with suppress(LandclassError):  # opening it as a scene will say what is wrong
        mask = FilePart.of(source)
        if named_as_mask and len(mask.layers) == 1:
            return True
        # PlanetScope's mask has eight bands of bytes, and its scene has none.
        if mask.stored.dtype != "uint8" or len(scene.files) != 1:
            return False
        if FilePart.of(Source(scene.files[0])).stored.dtype != "uint8" and named_as_mask:
            return True
        return len(mask.layers) == 1 and set(mask.thumbnail().flat) <= {0, 1, 255}
    return False


def _template_of(mask: str, scene: SceneEntry) -> str:
    """Returns the template that gives this mask for this scene."""
    folder, name = os.path.split(path_from(os.path.dirname(scene.origin), mask))
    return PurePath(folder, name.replace(scene.name, STEM, 1)).as_posix()


def find_masks(entries: Sequence[SceneEntry]) -> dict[int, str | None]:
    """Returns the positions of the entries that look like masks, each with its template if it has one."""
    by_name: dict[str, list[SceneEntry]] = {}
    for entry in entries:
        by_name.setdefault(entry.name, []).append(entry)
    any_scene = next((entry for entry in entries if not MASK_WORDS.search(entry.name)), None)
    masks: dict[int, str | None] = {}
    for position, entry in enumerate(entries):
        if entry.skip_reason or entry.is_remote or not entry.files or not is_raster(Source(entry.files[0])):
            continue
        file, stem = Source(entry.files[0]), PurePath(entry.files[0]).stem
        is_named_as_mask = len(entry.files) == 1 and MASK_WORDS.search(stem)
        if scene := _scene_named_in(stem, entry, by_name):
            template = _template_of(file.path, scene)
            if _looks_like_mask(file, scene, bool(MASK_WORDS.search(template))):
                masks[position] = template
        elif is_named_as_mask and any_scene and _looks_like_mask(file, any_scene, named_as_mask=True):
            masks[position] = None
    return masks
