"""Writes a map's report or figure, with the views and the model that belong with it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import shapely

from landclass.accuracy.options import AssessOptions
from landclass.accuracy.results import Assessment
from landclass.compute.parallel import Runner
from landclass.errors import InputError, collect_warnings, listing, warn
from landclass.geo.warping import bounding_window
from landclass.io.drafts import Scratch
from landclass.io.files import PathLike, check_suffix
from landclass.io.ownership import check_writable
from landclass.maps import provenance
from landclass.maps.classify import model_path
from landclass.maps.cropped import cropped
from landclass.maps.kinds import KINDS, map_kinds
from landclass.maps.map import Map
from landclass.maps.mosaic import NAME as MOSAIC
from landclass.maps.view import View
from landclass.model.classes import FLOOD_CLASSES
from landclass.model.trained import Model, as_model
from landclass.operations.dated_maps import find_dated_maps
from landclass.operations.sources import map_from, maps_from
from landclass.options import warn_unused
from landclass.reports import answer
from landclass.reports.drawings import Drawings, read_lines
from landclass.reports.map_totals import MapTotals
from landclass.reports.options import FIGURES, PAGES, ReportOptions
from landclass.reports.overview import gather_overview
from landclass.reports.page import Contents, write_report
from landclass.reports.picture_sources import DatedMaps, SceneOpener
from landclass.reports.tables import Table
from landclass.reports.unused import warn_unused_by_report
from landclass.scenes.locate import load_scene
from landclass.scenes.options import SceneOptions
from landclass.scenes.scene import Scene
from landclass.timeseries.options import SeriesOptions


def _model_beside(source: Map) -> Model | None:
    """Returns the map's model, if it lies in the map's folder."""
    if not source.path:
        return None
    folder = Path(source.path).parent
    for path in (model_path(folder, source.tags.scene), folder / "model.json"):
        with suppress(InputError):
            if (model := Model.load(path)).hash == source.tags.model:
                return model
    return None


@contextmanager
def _views_for(source: Map, scenes: Sequence[Scene]) -> Iterator[list[Path]]:
    """Yields false-colour views: made from `scenes`, or else those that lie beside the map."""
    if not scenes:
        views = sorted(Path(source.path).parent.glob("*_view.tif")) if source.path else []
        yield [path for path in views if source.tags.scene in (MOSAIC, path.name.removesuffix("_view.tif"))]
        return
    with Scratch() as scratch:
        paths = [scratch.path / f"{n}.tif" for n in range(len(scenes))]
        for scene, path in zip(scenes, paths, strict=True):
            if bounding_window(source.grid, scene.grid).clip(source.grid.window).empty:
                raise InputError(
                    f"{scene.name} does not overlap {source.name}. Give the scene that was mapped."
                )
            View(scene).gather(Runner()).write(path)
        yield paths


def _zones(options: ReportOptions, series: Any) -> Any:
    """Returns the zones that were asked for, or else those that the series left beside its CSV."""
    source = options.zones
    if source is None and isinstance(series, str | os.PathLike):
        zones_file = Path(series).with_name(f"{Path(series).stem}_zones.gpkg")
        source = zones_file if zones_file.is_file() else None
    if source is None:
        return None
    from landclass.zonal.zones import read_zones

    return read_zones(source, options.zone_field, options.zone_layer, "--zone-layer")


def _drawings(source: Map, zones: Any, lines: Any, table: Any) -> Drawings:
    """Returns the zones and lines in the map's pixels. `table` is the series, whose zones should match."""
    drawings = Drawings()
    if zones is not None:
        from landclass.zonal.zones import ZonesOnGrid, misplaced

        on_grid = ZonesOnGrid.on(source.grid, zones)
        if on_grid.misses:
            raise misplaced(source.name, source.grid)
        if table is not None and not set(on_grid.names) & set(table["zone"]):
            warn(
                f"The zones are called {listing(on_grid.names, 3)}, but those of the series "
                f"{listing(table['zone'].unique(), 3)}. Give the field that the series used with "
                "--zone-field."
            )
        drawings = Drawings(on_grid.names, on_grid.shapes)
    if lines is not None:
        shapes, days = read_lines(lines, source.grid)
        if source.area is not None:
            shapes = shapely.intersection(shapely.make_valid(shapes), shapely.make_valid(source.area))
        drawings = replace(drawings, lines=shapes, line_days=days)
    return drawings


def _layers(base: Map, overlays: Any) -> list[Map]:
    """Returns the class rasters to lay over the map, each once and a flood first."""
    layers = [] if overlays is None else maps_from(overlays, "class")
    for layer in layers:
        if bounding_window(base.grid, layer.grid).clip(base.grid.window).empty:
            raise InputError(f"{layer.name} does not overlap {base.name}. Give a map of the same place.")
    distinct = {os.path.realpath(layer.path) if layer.path else layer: layer for layer in layers}
    return sorted(distinct.values(), key=lambda layer: layer.tags.classes != FLOOD_CLASSES)


def _zone_areas(base: Map, layers: Sequence[Map], zones: Any, *, has_series: bool) -> Any:
    """Returns the areas by zone of the map that leads the page, or None where a series leads it."""
    has_flood = any(source.tags.classes == FLOOD_CLASSES for source in (base, *layers))
    if zones is None or (has_series and not has_flood):
        return None
    from landclass.operations.areas import measure

    return measure([base if base.tags.is_comparison or not layers else layers[0]], zones, Runner())[0]


def _read_series(source: Any) -> Any:
    if source is None:
        return None
    from landclass.reports.series import read_series

    return read_series(source)


def _is_series(source: Any) -> bool:
    """True for the path of a table, or for a DataFrame."""
    named = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".csv", ".tsv", ".txt")
    return named or hasattr(source, "itertuples")


def _coloured(colours: str | Mapping[str, str], source: Map) -> Map:
    return replace(source, tags=source.tags.coloured(colours))


def _figure_kinds() -> list[str]:
    """Returns the kinds of raster that a figure can show."""
    return [kind for kind in map_kinds() if not KINDS[kind].has_band_per_class]


def report(
    source: Any,
    output: Path,
    overwrite: bool,
    *,
    model: Model | PathLike | None = None,
    scenes: Sequence[Any] = (),
    reading: SceneOptions | None = None,
    views: Sequence[Path] = (),
    confidence: PathLike | None = None,
    reference: Any = None,
    assessing: AssessOptions | None = None,
    assessment: Assessment | None = None,
    extra: Sequence[Table] = (),
    notes: Sequence[str] = (),
    series: Any = None,
    measuring: SeriesOptions | None = None,
    dated_scenes: Mapping[str, SceneOpener] | None = None,
    options: ReportOptions | None = None,
    totals: MapTotals | None = None,
) -> None:
    """Writes a page or a figure, by the output's suffix.

    A caller that has the `views`, the `assessment` or the map's `totals` already gives those, which saves
    making them. `extra` tables and `notes` go on a page as they are. `dated_scenes` opens by name the local
    scenes of the series' maps, for their pictures; the default is the `scenes`.
    """
    options, is_page = options or ReportOptions(), output.suffix.lower() in PAGES
    check_suffix(output, "A report is a page or a figure", *PAGES, *FIGURES)
    inputs = source, scenes, model, reference, series, options.zones, options.lines, reading and reading.files
    check_writable([output], overwrite, *inputs)
    reading, assessing = reading or SceneOptions(), assessing or AssessOptions()
    given = {
        "scene": scenes or None,
        "model": model,
        "reference": reference,
        "confidence": confidence,
        "series": series,
    }
    warn_unused_by_report(given, options, assessing, reading, is_page=is_page, is_series=_is_series(source))
    if not is_page:
        from landclass.operations.figure import panels_of, write_figure
    if _is_series(source):
        if is_page:
            raise InputError(
                f"A page needs a map. Give one, with --series; or end {output.name} with .pdf for a chart."
            )
        table = _read_series(source)
        return write_figure(output, answer.title_of_series(table), [], Drawings(), table, options)
    if options.chart and series is None and not is_page:
        raise InputError("--chart names zones of a series. Add --series.")
    shown = cropped(map_from(source, *(("class", "R") if is_page else _figure_kinds())), reading.aoi)
    shown = shown.derived(partial(_coloured, options.colours)) if options.colours else shown
    r_raster = cropped(map_from(confidence, "R"), reading.aoi) if confidence else None
    if r_raster and shown.tags.is_comparison and is_page:
        warn_unused("confidence", "a flood or a change has no R")
    # What is said of a scene's cloud must hold for its map.
    reading = replace(reading, has_cloud_mask="screen" in provenance.facts_of(shown.tags, "mask"))
    with collect_warnings(pass_on=True) as warnings, ExitStack() as stack:
        opened = [load_scene(scene, reading) for scene in scenes]
        table, zones = _read_series(series), _zones(options, series)
        views = views or stack.enter_context(_views_for(shown, opened))
        drawings = _drawings(shown, zones, options.lines, table)
        if not is_page:
            default_panels = ["scene", "class"] if scenes and shown.kind == "class" else []
            panels = panels_of(shown, r_raster, views, options.chosen_panels or default_panels)
            if scenes and not any(panel.views for panel in panels):
                warn_unused("scene", "no panel shows it. Add scene to --panels")
            if r_raster and not any(panel.source is r_raster for panel in panels):
                warn_unused("confidence", "no panel shows it. Add R to --panels")
            if options.colours and all(panel.views or panel.is_ramp for panel in panels):
                warn_unused("colours", "no panel shows the classes. Add class to --panels")
            return write_figure(output, answer.title_of(shown.tags), panels, drawings, table, options)
        if reference is not None:
            from landclass.accuracy.assess import assess_map

            assessment = assess_map(shown.sibling("class") or shown, reference, assessing, r_raster)
        overview = gather_overview(shown, views, r_raster, opened, totals)
        layers = [cropped(layer, reading.aoi) for layer in _layers(shown, options.overlay)]
        zone_areas = _zone_areas(shown, layers, zones, has_series=table is not None)
    dated_maps = None
    if table is not None:
        series_days = set(table["date"].drop_duplicates().dt.strftime("%Y-%m-%d"))
        dated_maps = DatedMaps(
            find_dated_maps(options.stack, series, shown, series_days),
            dated_scenes or {scene.name: partial(load_scene, scene) for scene in opened},
            measuring.threshold if measuring else None,
        )
    # A frequency raster says something only if the map is of several days.
    days = provenance.span_of([shown.tags])
    contents = Contents(
        title=options.title,
        model=as_model(model) or _model_beside(shown),
        assessment=assessment,
        extra=extra,
        warnings=[*notes, *warnings],
        series=table,
        measuring=measuring,
        dated_maps=dated_maps,
        layers=layers,
        frequency=shown.sibling("frequency") if days[:1] != days[1:] else None,
        drawings=drawings,
        zone_areas=zone_areas,
    )
    write_report(output, overview, contents)
