"""A map thinned to the size of a display, with exact totals from every pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landclass.compute.parallel import Runner
from landclass.errors import InputError
from landclass.geo.grid import Grid, Window
from landclass.geo.warping import bounding_window
from landclass.io.rasters import open_raster
from landclass.io.warped import read_dataset_on_grid
from landclass.maps import codes, view
from landclass.maps.cropped import ground_km2
from landclass.maps.doubtful import doubtful_km2
from landclass.maps.map import Map
from landclass.maps.tags import Tags
from landclass.maps.tally import tally_map
from landclass.reports.insets import Inset, choose_windows, read_inset
from landclass.reports.map_totals import MapTotals, TileTotals, totals_of_tile
from landclass.scenes.scene import Scene

# The RGB of ground that was not seen.
MASKED = (128, 128, 128)


@dataclass(frozen=True)
class Overview:
    """What a page shows of a map. `r`, `classes` and `background` are thinned; the totals are not.

    `background` is (row, column, RGB), 0 where empty. `area_by_r` is the km2 at each stored R, and `tally` is
    from `maps.tally`.
    """

    r_path: str
    tags: Tags
    full_grid: Grid
    r: np.ndarray
    classes: np.ndarray
    background: np.ndarray
    area_by_r: np.ndarray
    tally: np.ndarray
    insets: list[Inset]
    ground_km2: float
    # Of a flood or a change: for each class, the doubtful area that may also belong to it.
    doubtful_km2: np.ndarray | None = None


def false_colour(background: np.ndarray) -> np.ndarray:
    """Returns the background, with grey where it is empty."""
    return np.where(background.all(axis=2, keepdims=True), background, np.array(MASKED, np.uint8))


def thinned(source: Map, stride: int) -> np.ndarray:
    """Returns every `stride`-th row and column of the first band."""
    pixels = np.empty(source.grid.window.thinned(stride).shape, source.read(Window(0, 1, 0, 1)).dtype)

    def read(window: Window) -> None:
        pixels[window.thinned(stride).slices] = source.read_band(window)[window.lattice(stride)]

    Runner().each("Reading the map", read, source.grid.tiles(), lambda done: None)
    return pixels


def background_of(views: Sequence[Path], grid: Grid, wanted: np.ndarray | None = None) -> np.ndarray:
    """Returns the false-colour views on one grid, as (row, column, RGB). Later views lie on top.

    Once the `wanted` pixels are covered, the views below are not read.
    """
    pixels = np.zeros((3, *grid.shape), np.uint8)
    for path in reversed(views):
        with open_raster(str(path)) as dataset:
            place = bounding_window(grid, Grid.of(dataset)).clip(grid.window)
            if not place.empty:
                colours = read_dataset_on_grid(dataset, grid.crop(place), exact=False).filled(0)
                below = pixels[:, *place.slices]
                np.copyto(below, colours, where=colours.all(axis=0) & (below[0] == 0))
        if wanted is not None and pixels[0, wanted].all():
            break
    return pixels.transpose(1, 2, 0)


def _without_r(source: Map, views: Sequence[Path]) -> Overview:
    """Returns the overview of a flood or a change, which has classes but no R."""
    small, stride = view.thinned_grid(source.grid)
    classes = thinned(source, stride)
    background = background_of(views, small)
    r = np.where(classes, 0, codes.NODATA)
    area_by_r = np.zeros(2 * codes.STEPS + 1)
    return Overview(
        source.name,
        source.tags,
        source.grid,
        r,
        classes,
        background,
        area_by_r,
        tally_map(source),
        [],
        ground_km2(source),
        doubtful_km2(source),
    )


def gather_overview(
    source: Map,
    views: Sequence[Path],
    confidence: Map | None = None,
    scenes: Sequence[Scene] = (),
    totals: MapTotals | None = None,
) -> Overview:
    """Returns a map's overview. That takes one pass over its pixels, unless their `totals` are given.

    `source` is a class or R raster, and the other lies beside it, unless R is given as `confidence`. `views`
    are the background, and `scenes` are read for the background of the insets.
    """
    if source.tags.is_comparison:
        return _without_r(source, views)
    r_map = confidence or source.sibling("R")
    class_map = source.sibling("class")
    if confidence and not confidence.same_origin(source):
        raise InputError(
            f"{confidence.name} was not made with {source.name}: their scene, model or grid differs. "
            "Give the R raster of the same map."
        )
    if r_map is None:
        raise InputError(f"The R raster of {source.name} is not beside it. Give it with --confidence.")
    tags = (class_map or r_map).tags
    grid = source.grid
    if class_map is None and len(tags.classes) > 2:
        raise InputError(f"{source.name} does not say which class won. Give the class raster.")

    def read(window: Window) -> TileTotals:
        stored = r_map.read_band(window)
        mapped = (
            class_map.read_band(window)
            if class_map
            else codes.classes_from_r(stored, tags.effective_threshold)
        )
        return totals_of_tile(grid, len(tags.classes), window, stored, mapped)

    if totals is None:
        totals = MapTotals(grid, len(tags.classes))
        Runner().each("Reading the map", read, grid.tiles(), totals.add)
    insets = [
        read_inset(window, r_map, class_map, scenes)
        for window in choose_windows(totals.uncertain_counts, grid)
    ]
    return Overview(
        r_map.name,
        tags,
        grid,
        totals.r,
        totals.classes,
        background_of(views, view.thinned_grid(grid)[0], totals.r != codes.NODATA),
        totals.area_by_r,
        totals.tally,
        insets,
        ground_km2(source),
    )
