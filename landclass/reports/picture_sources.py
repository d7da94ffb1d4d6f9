"""One date's pixels round a zone: its map, and the best picture of its scene that is at hand.

The scene's own files are best, since they have every pixel and show the cloud. They are read only if they
are local, and only in small part. Next is a false-colour raster beside the map. R is the last resort.
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from landclass.errors import LandclassError, collect_warnings
from landclass.geo.grid import Grid, Window
from landclass.geo.warping import windows_under
from landclass.io.rasters import open_raster
from landclass.io.warped import read_dataset_on_grid
from landclass.maps import codes, view
from landclass.maps.kinds import KINDS, r_ramp
from landclass.maps.map import Map
from landclass.maps.resampling import resample
from landclass.maps.stack import DailyComposite
from landclass.maps.styles.colours import as_rgb
from landclass.remote.retries import is_remote
from landclass.reports.overview import MASKED, false_colour
from landclass.scenes.quality import FILL
from landclass.scenes.scene import FileScene, Scene

# The most pixels of one scene that are decoded again, in three bands: about a twentieth of what mapping a
# Landsat scene decodes.
MOST_SCENE_PIXELS = 8_000_000
# A view with coarser pixels than the picture's is used if this many of them span it. Fewer show no shore.
FEWEST_VIEW_PIXELS = 64
# What a picture shows: the scene with its cloud, the scene without what was masked, or R.
SCENE, VIEW, SCORE = "scene", "view", "R"

SceneOpener = Callable[[], Scene]


@dataclass(frozen=True)
class DatedMaps:
    """The R rasters of a series by day, and a way to open each local scene by its name.

    `threshold` is the R of the waterline. The default is each map's own.
    """

    by_day: Mapping[str, Sequence[Map]]
    scenes: Mapping[str, SceneOpener] = field(default_factory=dict)
    threshold: float | None = None


class DatePixels(NamedTuple):
    """`colours` is (row, column, RGB), and `shows` says of what. `classes` is 0 unseen, 1 dry and 2 wet."""

    shows: str
    colours: np.ndarray
    classes: np.ndarray
    scene_names: list[str]


def _r_colours(stored: np.ndarray, classes: Sequence[str]) -> np.ndarray:
    """Returns stored R as (row, column, RGB), in the colours of its style."""
    values, colours, _ = zip(*r_ramp(classes, ""), strict=True)
    channels = np.array([as_rgb(colour) for colour in colours]).T
    pixels = np.dstack([np.interp(stored / codes.STEPS, values, channel) for channel in channels])
    pixels[stored == codes.NODATA] = MASKED
    return pixels.astype(np.uint8)


def _decoded_pixels(scene: FileScene, window: Window) -> int:
    """Returns the number of pixels in the blocks of the scene's files that a window touches."""
    blocks = window.split(scene.block, scene.origin)
    return len(blocks) * math.prod(map(min, scene.block, scene.grid.shape))


class _SceneColours:
    """Reads false colour for one map. It keeps count of how much of the scene it has decoded."""

    def __init__(self, source: Map, open_scene: SceneOpener | None) -> None:
        self.source, self.open_scene = source, open_scene
        self.pixels_left = MOST_SCENE_PIXELS

    @cached_property
    def _scene(self) -> FileScene | None:
        """The bands of the scene's false colour with no mask, if its files are local."""
        scene = self.open_scene() if self.open_scene else None
        if not isinstance(scene, FileScene) or any(is_remote(layer.source.path) for layer in scene.layers):
            return None
        unmasked = replace(
            scene,
            layers=tuple(scene.layers[band] for band in view.composite_bands(scene.bands)),
            quality_bands=(),
            user_mask=None,
            area=None,
            cached_tile=None,
        )
        return unmasked.in_memory() if unmasked.is_small else unmasked

    def _from_scene(self, grid: Grid) -> np.ndarray | None:
        if not (scene := self._scene):
            return None
        if not scene.cached_tile:
            needed = sum(_decoded_pixels(scene, window) for window in windows_under(scene.grid, grid))
            if needed > self.pixels_left:
                return None
            self.pixels_left -= needed

        def read(window: Window) -> np.ndarray:
            tile = scene.read_bands(window)
            # Cloud often saturates the sensor, and is to be seen all the same.
            only_fill = np.where(tile.reason == FILL, tile.reason, 0)
            return view.as_bytes(scene, replace(tile, reason=only_fill).values())

        return resample(read, scene.grid, grid, 3, np.uint8(0), average=True)

    def _from_view(self, grid: Grid) -> np.ndarray | None:
        if not (stem := self.source.path.removesuffix(KINDS["R"].suffix)):
            return None
        for path in filter(os.path.isfile, (stem + KINDS[kind].suffix for kind in ("colour", "view"))):
            with open_raster(path) as dataset:
                windows = windows_under(Grid.of(dataset), grid)
                is_colour = dataset.count == 3 and dataset.dtypes[0] == "uint8"
                span = max((max(window.shape) for window in windows), default=0)
                if is_colour and span >= min(FEWEST_VIEW_PIXELS, max(grid.shape) / 2):
                    return read_dataset_on_grid(dataset, grid, exact=False).filled(0)
        return None

    def read(self, grid: Grid) -> tuple[str, np.ndarray] | None:
        """Returns what the picture shows, and its (RGB, row, column) pixels, which are 0 where empty."""
        for shows, reader in ((SCENE, self._from_scene), (VIEW, self._from_view)):
            # The scene's warnings were given when it was mapped. If it has gone since, the next best will do.
            with suppress(LandclassError), collect_warnings():
                if (pixels := reader(grid)) is not None:
                    return shows, pixels
        return None


class DateReader:
    """Reads the pixels of one day on any small grid."""

    def __init__(self, dated: DatedMaps, day: str) -> None:
        self.maps = dated.by_day[day]
        self.colours = [_SceneColours(source, dated.scenes.get(source.tags.scene)) for source in self.maps]
        self.thresholds = [
            source.current_threshold() if dated.threshold is None else dated.threshold for source in self.maps
        ]

    def _clearest_last(self, grid: Grid) -> list[int]:
        """Returns the numbers of the maps that reach the grid, in order of how much of it they saw."""
        numbers = [n for n, source in enumerate(self.maps) if windows_under(source.grid, grid)]
        if len(numbers) > 1:
            numbers.sort(key=lambda n: np.count_nonzero(self.maps[n].read_on(grid) != codes.NODATA))
        return numbers

    def read(self, grid: Grid) -> DatePixels | None:
        """Returns None if no map of the day reaches the grid. Of several scenes, the clearest lies on top."""
        if not (numbers := self._clearest_last(grid)):
            return None
        maps = [self.maps[n] for n in numbers]
        names = [source.tags.scene for source in reversed(maps)]
        stored = DailyComposite.of(maps, grid, [self.thresholds[n] for n in numbers]).read(grid.window)
        classes = codes.classes_from_r(stored, 0)
        pictures = [picture for n in numbers if (picture := self.colours[n].read(grid))]
        if len(pictures) < len(maps):
            return DatePixels(SCORE, _r_colours(stored, maps[0].tags.classes), classes, names)
        colours = np.zeros((3, *grid.shape), np.uint8)
        for _, pixels in pictures:
            np.copyto(colours, pixels, where=pixels.all(axis=0))
        return DatePixels(pictures[-1][0], false_colour(colours.transpose(1, 2, 0)), classes, names)
