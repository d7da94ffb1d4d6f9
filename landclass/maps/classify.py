"""Classifies a scene into GeoTIFFs, in one pass."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from landclass.geo.grid import LON_LAT, Window
from landclass.io.tiff_writer import Raster
from landclass.maps import provenance, view
from landclass.maps.caveats import NO_CLOUD_MASK
from landclass.maps.cells import CellSums, CoarseLayer, TileSums
from landclass.maps.coarse_layers import layers_of
from landclass.maps.drift import check_drift
from landclass.maps.footprint import Footprint, column_ends
from landclass.maps.kinds import output_paths
from landclass.maps.model_checks import check_fit, check_novelty
from landclass.maps.options import MapOptions, WriteOptions
from landclass.maps.predictor import Predictor
from landclass.maps.summary import SceneSummary
from landclass.maps.tags import Tags
from landclass.maps.tally import class_areas
from landclass.maps.writer import TileResult, write_rasters
from landclass.model.trained import Model, model_file_of
from landclass.scenes.pixel_sample import all_masked_error
from landclass.scenes.quality import CLEAR, FILL, OUTSIDE, REASONS
from landclass.scenes.scene import Scene

# The share of novel pixels is estimated on a lattice of about this many pixels.
NOVELTY_SAMPLE_PIXELS = 40_000
# The longitude at which the solar day changes.
DATE_LINE = -170


def model_path(folder: Path, name: str) -> Path:
    """Returns where the model that was learnt from a scene is kept."""
    return folder / f"{name}_model.json"


def _solar_day(scene: Scene) -> str | None:
    """Returns the date at the scene's longitude, if it is known and differs from the date in UTC."""
    if not (scene.acquired and scene.time_of_day):
        return None
    west, _, east, _ = scene.grid.bounds_in(LON_LAT)
    middle = (west + east + 360 * (east < west)) / 2
    if not np.isfinite(middle):
        return None
    # Both sides of 180 degrees count as its western side, so that a scene across it has one day.
    degrees_east = (middle - DATE_LINE) % 360 + DATE_LINE
    hours = degrees_east / 360 * 24
    day = (datetime.combine(scene.acquired, scene.time_of_day) + timedelta(hours=hours)).date()
    return None if day == scene.acquired else day.isoformat()


def tags_of(scene: Scene, model: Model, options: MapOptions) -> Tags:
    """Returns the tags of the map that this model makes of this scene."""
    training = model_file_of(model).training
    return Tags(
        scene=scene.name,
        model=model.hash,
        classes=model.classes,
        date=scene.acquired.isoformat() if scene.acquired else None,
        threshold=float(options.threshold or 0) if len(model.classes) == 2 else None,
        acquisition=scene.acquisition,
        against_rest=training.against_rest,
        rule_derived=training.rule_derived,
        signatures=tuple(training.signatures),
        solar_day=_solar_day(scene),
        caveats=None if scene.cloud_masked else (NO_CLOUD_MASK,),
        kept_codes=tuple(model_file_of(model).kept_codes or ()) or None,
        made=provenance.of_scene(scene, model, options.method),
    )


class _TileFacts(NamedTuple):
    """What one tile adds to the scene's summary, view and coarse layers."""

    window: Window
    # Its pixels by the reason for which they are masked, or clear.
    reason_counts: np.ndarray
    # Of a sample of its clear pixels: how many are novel, and how many were tested.
    novelty_counts: tuple[int, int]
    column_ends: np.ndarray
    view_patch: view.Patch | None
    layers: dict[str, TileSums]


@dataclass(frozen=True)
class _TileJob:
    """Reads and classifies one tile."""

    scene: Scene
    predictor: Predictor
    with_view: bool
    # The coarse layers to gather, each with the side of its cells.
    layers: list[tuple[CoarseLayer, int]]

    def __call__(self, window: Window) -> TileResult:
        tile = self.scene.read(window)
        pixels = self.predictor(tile)
        stride = int(np.sqrt(np.prod(self.scene.grid.shape) / NOVELTY_SAMPLE_PIXELS)) + 1
        spectra = tile.pick(*window.lattice(stride))
        novelty_counts = self.predictor.novelty.count(spectra), len(spectra)
        reason_counts = tile.reason_counts()
        patch = view.patch(self.scene, window, tile) if self.with_view else None
        ends = column_ends(window, tile.reason, reason_counts[FILL])
        layers = {
            layer.name: layer.sum_tile(side, window, values)
            for layer, side in self.layers
            if (values := layer.of_tile(tile, self.scene.bands, pixels.get("R"))) is not None
        }
        return TileResult(
            window, pixels, _TileFacts(window, reason_counts, novelty_counts, ends, patch, layers)
        )


def classify_scene(
    scene: Scene,
    model: Model,
    folder: Path,
    options: MapOptions,
    writing: WriteOptions,
    picture: view.View | None = None,
) -> SceneSummary:
    """Writes <folder>/<scene>_<kind>.tif, fills `picture` on the way, and returns the summary."""
    predictor = Predictor(model, options)
    check_fit(scene, model)
    paths, tags = output_paths(folder, scene.name, predictor.kinds), tags_of(scene, model, options)
    masked_scene = scene.with_cloud_mask(predictor.cloud_mask)
    tags = tags.coloured(writing.colours).with_caveats(check_drift(masked_scene, predictor))
    writing.warn_of_unused_tidying(len(model.classes), scene.grid.row_areas().mean())
    reasons, novelty_counts = np.zeros(len(REASONS), np.int64), np.zeros(2, np.int64)
    coarse_layers = layers_of(scene, predictor)
    layer_sums = {layer.name: CellSums(layer, scene.grid) for layer in coarse_layers}
    footprint = Footprint(scene.grid)

    def rasters(tags: Tags, layers: dict[CoarseLayer, str] | None = None) -> dict[str, Raster]:
        return {kind: tags.raster(kind, path, scene.grid, writing, layers) for kind, path in paths.items()}

    def add_tile(facts: _TileFacts) -> None:
        reasons[:] += facts.reason_counts
        novelty_counts[:] += facts.novelty_counts
        footprint.add(facts.window, facts.column_ends)
        if picture and facts.view_patch:
            picture.add(facts.view_patch)
        for name, sums in facts.layers.items():
            layer_sums[name].add(sums)

    def finish() -> dict[str, Raster] | None:
        """Refuses a scene with no clear pixel. Returns the rasters again if there are layers to add."""
        if not reasons[CLEAR]:
            raise all_masked_error(scene, reasons)
        texts, caveats = {}, list(tags.caveats or ())
        for layer in coarse_layers:
            if cells := layer.summarise(layer_sums[layer.name], int(reasons[CLEAR])):
                texts[layer] = layer.as_text(cells)
                caveats += [layer.caveat] if layer.caveat else []
        return rasters(replace(tags, caveats=tuple(caveats) or None), texts) if texts else None

    sides = [(layer, layer_sums[layer.name].side) for layer in coarse_layers]
    job = _TileJob(masked_scene, predictor, picture is not None, sides)
    tiles = job, scene.windows()
    tally = write_rasters("Classifying", scene.grid, rasters(tags), tiles, writing, add_tile, finish)
    novel_pixels, tested_pixels = novelty_counts.tolist()
    novel = novel_pixels / max(tested_pixels, 1)
    check_novelty(scene, novel)
    # All of an area of interest is wanted, whether or not the scene reaches it.
    wanted_pixels = footprint.pixels if scene.area is None else reasons.sum() - reasons[OUTSIDE]
    training = model_file_of(model).training
    disagreement = training.disagreement if scene.name in training.scenes else None
    return SceneSummary(
        scene=scene.name,
        date=scene.acquired,
        reading=scene.reading,
        model=model.hash,
        rule_derived=tags.rule_derived,
        threshold=tags.threshold,
        classes=class_areas(tags, tally),
        clear=int(reasons[CLEAR]),
        clear_share=round(float(reasons[CLEAR] / wanted_pixels), 4),
        masked={name: count for name, count in zip(REASONS[1:], reasons[1:].tolist(), strict=True) if count},
        novel=round(novel, 4),
        files=paths,
        disagreement=None if disagreement is None else disagreement.model_dump(),
    )
