"""Each class's area in each zone of one map."""

import os
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import geopandas
import numpy as np
import pandas

from landclass.compute.parallel import Runner
from landclass.errors import InputError
from landclass.geo.cover import Outlines, zonal_sums
from landclass.geo.grid import Grid, Window
from landclass.maps.codes import STEPS, classes_from_r
from landclass.maps.doubtful import doubtful_of
from landclass.maps.map import Map
from landclass.zonal.zones import ZONE, ZonesOnGrid


def name_of_map(source: Map) -> str:
    """Returns a map's name in a table: its file's, since one scene's maps at two thresholds share a name."""
    stem, suffix = os.path.splitext(os.path.basename(source.path))
    return stem.removesuffix(f"_{source.kind}") if suffix else source.tags.scene


class _TileSums(NamedTuple):
    """For each of the `zones` that reach a tile: square metres by code, and scores times square metres."""

    zones: np.ndarray
    area_by_code: np.ndarray
    score_sums: np.ndarray
    doubtful_by_code: np.ndarray


@dataclass(frozen=True)
class _Rasters:
    """The rasters of a map that are measured. `scores` is R or the probabilities.

    Without `classes`, they follow from R and the `threshold`.
    """

    classes: Map | None
    scores: Map | None
    doubtful: Map | None
    threshold: float

    @classmethod
    def of(cls, source: Map, threshold: float | None) -> "_Rasters":
        has_two_classes = len(source.tags.classes) == 2
        classes = source.sibling("class") if threshold is None else None
        scores = source.sibling("R" if has_two_classes else "probability")
        if not classes and not (has_two_classes and scores):
            raise InputError(
                f"{source.name} does not say which class won. Give the class raster."
                if threshold is None
                else f"{source.name} has no R of two classes, so it has no threshold. Leave out --threshold."
            )
        threshold = source.tags.effective_threshold if threshold is None else threshold
        return cls(classes, scores, classes and doubtful_of(classes), threshold)

    def sum_tile(self, outlines: Outlines, grid: Grid, window: Window) -> _TileSums:
        zones, pixel_areas = outlines.overlapping(window), grid.crop(window).row_areas()
        no_scores = np.empty((0, *window.shape), np.int16)
        scores = self.scores.read(window) if self.scores else no_scores
        class_codes = (
            self.classes.read_band(window) if self.classes else classes_from_r(scores[0], self.threshold)
        )
        doubtful = np.empty((len(zones), 0))
        if self.doubtful:
            doubtful, _ = zonal_sums(
                outlines, zones, window, self.doubtful.read_band(window), no_scores, pixel_areas
            )
        return _TileSums(
            zones, *zonal_sums(outlines, zones, window, class_codes, scores, pixel_areas), doubtful
        )


def measure_areas(
    source: Map, zones: ZonesOnGrid, runner: Runner, threshold: float | None
) -> pandas.DataFrame:
    """Returns a row for each zone and class. A pixel on a boundary is shared by how much each side covers."""
    rasters, classes = _Rasters.of(source, threshold), source.tags.classes
    # Square metres, with a row for each zone. Where the columns are codes, 0 is the ground not seen.
    area_by_code, doubtful_by_code = np.zeros((2, len(zones.names), len(classes) + 1))
    score_sums = np.zeros((len(zones.names), len(classes)))
    tiles = [window for window in source.grid.tiles() if len(zones.outlines.overlapping(window))]
    # Added in order, so that no rounding depends on the threads.
    for tile in runner.map("Measuring", partial(rasters.sum_tile, zones.outlines, source.grid), tiles):
        area_by_code[tile.zones, : tile.area_by_code.shape[1]] += tile.area_by_code
        doubtful_by_code[tile.zones, : tile.doubtful_by_code.shape[1]] += tile.doubtful_by_code
        score_sums[tile.zones, : tile.score_sums.shape[1]] += tile.score_sums / STEPS

    class_areas = area_by_code[:, 1:]
    seen, zone_areas = class_areas.sum(axis=1, keepdims=True), area_by_code.sum(axis=1) + zones.beyond
    # Two classes have the probabilities (1 - R) / 2 and (1 + R) / 2.
    expected = (seen + score_sums[:, :1] * [-1, 1]) / 2 if len(classes) == 2 else score_sums
    km2, kept_codes = class_areas.ravel() / 1e6, source.tags.kept_codes
    doubtful_km2 = doubtful_by_code[:, 1:].ravel() / 1e6 if rasters.doubtful else np.nan
    return pandas.DataFrame(
        {
            "map": name_of_map(source),
            "date": source.day,
            ZONE: np.repeat(np.array(zones.names, object), len(classes)),
            "class": list(classes) * len(zones.names),
            "area_km2": km2.round(8),
            "area_ha": (km2 * 100).round(6),
            "expected_km2": (expected.clip(0).ravel() / 1e6).round(8) if rasters.scores else np.nan,
            "share": (class_areas / np.where(seen > 0, seen, np.nan)).ravel().round(4),
            "clear_share": np.repeat(seen[:, 0] / zone_areas.clip(1e-12), len(classes)).round(4),
            "zone_km2": np.repeat(zone_areas / 1e6, len(classes)).round(8),
            "doubtful_km2": np.round(doubtful_km2, 8),
            "doubtful_ha": np.round(doubtful_km2 * 100, 6),
            **({"code": list(kept_codes) * len(zones.names)} if kept_codes else {}),
        }
    )


def as_layer(table: pandas.DataFrame, zones: geopandas.GeoDataFrame) -> geopandas.GeoDataFrame:
    """Returns one map's table with a feature for each zone and fields for each class, to be coloured."""
    class_count = len(table) // len(zones)
    layer = table.iloc[::class_count][["map", "date", ZONE, "clear_share", "zone_km2"]].reset_index(drop=True)
    last_fields = {}
    for n, name in enumerate(table["class"][:class_count]):
        rows, field = table.iloc[n::class_count].reset_index(drop=True), "_".join(name.split())
        # A zone that was not seen must not be coloured as if it had none of the class.
        was_seen = rows["share"].notna()
        layer[f"{field}_ha"] = rows["area_ha"].where(was_seen)
        layer[f"{field}_share"] = rows["share"]
        if rows["expected_km2"].notna().any():
            layer[f"{field}_expected_ha"] = (100 * rows["expected_km2"]).round(6).where(was_seen)
        if rows["doubtful_ha"].notna().any():
            last_fields[f"{field}_doubtful_ha"] = rows["doubtful_ha"].where(was_seen)
    return geopandas.GeoDataFrame(
        layer.assign(**last_fields), geometry=zones.geometry.to_numpy(), crs=zones.crs
    )
