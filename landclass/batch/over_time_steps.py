"""The series, the change, the flood, the waterlines and the zones' areas of a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from landclass.batch.config import Config
from landclass.batch.ledger import Ledger
from landclass.batch.outcome import FAIL, KEEP, WRITE, Outcome, StepResult
from landclass.batch.resume_key import (
    fingerprint,
    input_files,
    input_stamps,
    option_values,
)
from landclass.batch.run_maps import RunMaps
from landclass.comparison.options import ChangeOptions, FloodOptions
from landclass.compute.parallel import Runner
from landclass.errors import InputError, collect_warnings, listing, warn
from landclass.maps.doubtful import doubtful_path
from landclass.maps.map import Map
from landclass.maps.mosaic import NAME as MOSAIC
from landclass.maps.options import WriteOptions
from landclass.maps.summary import MapSummary
from landclass.options import Effect, from_fields
from landclass.timeseries.options import AUTO, SeriesOptions, WaterlineOptions
from landclass.zonal.options import AreaOptions

SERIES, CHANGE, WATERLINES = "series.csv", "change_class.tif", "waterline.gpkg"
FLOOD, ZONE_AREAS, ZONE_LAYER = "flood_class.tif", "zone_areas.csv", "zone_areas.gpkg"


def _step(ledger: Ledger, paths: list[Path], key: Any, work: Callable[[], Any]) -> Outcome:
    """Does the work unless its `paths` are up to date. The step is named after the first of them.

    If it fails, the files of an earlier run are removed, as they no longer hold.
    """
    name, key = paths[0].name, fingerprint(key)
    step = paths[0].stem.removesuffix("_class")
    if record := ledger.finished(step, key):
        return Outcome(name, "", KEEP, result=record.result)
    started = False
    try:
        with ledger.writing(step, paths), collect_warnings() as warnings:
            started = True
            made = work()
    except InputError as error:
        if started:
            ledger.finish(step, [], "", StepResult())
        zones = [path for path in paths[1:] if name == SERIES and path.name in str(error)]
        advice = "".join(
            f' To use your zones, set zones in [series] to "{path.as_posix()}".' for path in zones
        )
        return Outcome(name, "", FAIL, f"{error}{advice}")
    result = StepResult(made if isinstance(made, MapSummary) else None, tuple(warnings))
    return Outcome(name, "", WRITE, result=ledger.finish(step, paths, key, result).result)


def _dated(maps: Sequence[Map]) -> list[Map]:
    """Returns the maps that have a date, and warns of the others."""
    undated = [source.tags.scene for source in maps if not source.tags.date]
    if len(undated) == len(maps):
        raise InputError("No scene has a date. Put YYYYMMDD in their names.")
    if undated:
        warn(
            "These scenes have no date, and are left out of the series, the change and the flood: "
            f"{listing(undated)}."
        )
    return [source for source in maps if source.tags.date]


def _maps_at(table: str, moment: str, maps: Sequence[Map]) -> list[Map]:
    """Returns the maps of the scene, day, month or year that a table of the config names."""

    def is_within(day: str | None) -> bool:
        return f"{day}-".startswith(f"{moment}-")

    named = [source for source in maps if source.tags.scene == moment or is_within(source.day)]
    named = named or [source for source in maps if is_within(source.tags.date)]
    if not named:
        days = listing(sorted({source.tags.day or source.tags.scene for source in maps}))
        raise InputError(
            f"[{table}] names {moment}, which is not a scene, day, month or year of this run. Its dates are "
            f"{days}."
        )
    return named


def _is_land_cover(stack: RunMaps) -> bool:
    return any(len(source.tags.classes) > 2 for source in stack.maps)


def _change_paths(stack: RunMaps) -> list[Path]:
    folder = stack.ledger.folder
    if not _is_land_cover(stack):
        return [folder / CHANGE, doubtful_path(folder / CHANGE)]
    from landclass.operations.cover_change import cover_change_paths

    return list(cover_change_paths(folder).values())


def _change(config: Config, stack: RunMaps, writing: WriteOptions) -> MapSummary:
    from landclass.comparison.change import write_change
    from landclass.operations.over_time import side_of

    assert config.change
    options = from_fields(ChangeOptions, vars(config.change))
    before, after = config.change.before, config.change.after
    if not (before and after):
        length = {"year": 4, "month": 7, None: 10}[config.mosaic.every]
        moments = sorted(str(source.tags.day)[:length] for source in _dated(stack.maps))
        before, after = before or moments[0], after or moments[-1]
    if before == after:
        raise InputError(
            f"[change] would compare {before} with itself. Give before and after, or more dates."
        )
    if _is_land_cover(stack):
        from landclass.operations.cover_change import cover_change_of_periods

        periods = {moment: _maps_at("change", moment, stack.maps) for moment in (before, after)}
        return cover_change_of_periods(periods, stack.ledger.folder, options, config.mosaic_options, writing)
    ends = {moment: stack.check.applied(_maps_at("change", moment, stack.maps)) for moment in (before, after)}
    earlier, later = (side_of(moment, maps, options) for moment, maps in ends.items())
    return write_change(earlier, later, options.margin, stack.ledger.folder, writing)


def _flood(config: Config, stack: RunMaps, writing: WriteOptions) -> MapSummary:
    from landclass.operations.flood import flood_against

    assert config.flood
    maps, normal, moment = stack.maps, config.flood.normal, config.flood.date
    if moment or not normal or any(source.tags.day for source in maps):
        moment = moment or max(str(source.tags.day) for source in _dated(maps))
        maps = _maps_at("flood", moment, maps)
    first = min(source.tags.day or "" for source in maps)
    earlier = [source for source in stack.maps if not normal and source.tags.day and source.tags.day < first]
    if not (normal or earlier):
        raise InputError(
            f"No scene is earlier than {moment}, so nothing shows the normal water. Start the run earlier, "
            "or name a raster as normal in [flood]."
        )
    options, now = from_fields(FloodOptions, vars(config.flood)), stack.check.applied(maps)
    usual = normal or stack.check.applied(earlier, quietly=True)
    return flood_against(moment or "the scenes", now, usual, stack.ledger.folder, options, writing)


def areas_step(config: Config, stack: RunMaps, done: Sequence[Outcome], threads: int | None) -> Outcome:
    """Measures the zones on the maps that are `done`. The layer to colour shows the first kind of them."""
    from landclass.operations.areas import areas

    assert config.areas
    folder, made = stack.ledger.folder, {step.name for step in done if step.action != FAIL}
    kinds = {"flood": FLOOD, "change": CHANGE, "mosaic": MOSAIC}
    by_kind = {kind: [str(folder / f"{kind}_class.tif")] for kind, name in kinds.items() if name in made}
    wanted: list[str] = [*config.areas.maps] or list(by_kind) or ["scenes"]
    by_kind["scenes"] = [source.path.removesuffix("_R.tif") + "_class.tif" for source in stack.maps]
    groups = [by_kind[kind] for kind in dict.fromkeys(wanted) if kind in by_kind]
    sources, paths = [path for group in groups for path in group], [folder / ZONE_AREAS, folder / ZONE_LAYER]
    options, first = from_fields(AreaOptions, vars(config.areas)), len(groups[0]) if groups else 0
    return _step(
        stack.ledger,
        paths,
        [input_stamps(*sources, *input_files(config.areas)), option_values(config.areas)],
        lambda: areas(sources, paths, options, Runner(threads), True, layers=first),
    )


def over_time_outcomes(config: Config, stack: RunMaps, writing: WriteOptions) -> Iterator[Outcome]:
    """Makes the series, change, flood and waterlines that the config asks for, and yields each outcome."""
    if not (config.series or config.change or config.flood or config.waterline):
        return
    from landclass.operations.over_time import series, series_paths, waterline

    maps, ledger = stack.maps, stack.ledger
    folder, sources = ledger.folder, input_stamps(*(source.path for source in maps))
    thresholds = [config.map_options(source.tags.scene).threshold for source in maps]
    # A change and a flood have colours of their own.
    writing_values = option_values(writing, Effect.OUTPUT, Effect.CLASSES)
    del writing_values["colours"]
    if config.series:
        options = from_fields(SeriesOptions, vars(config.series))
        if options.zones == AUTO and config.mosaic.enabled:
            options = replace(options, zones=str(folder / f"{MOSAIC}_frequency.tif"))
        yield _step(
            ledger,
            list(series_paths(folder / SERIES, options).values()),
            [sources, option_values(config.series), input_stamps(*input_files(options))],
            lambda: series(_dated(maps), folder / SERIES, options, Runner(writing.threads), True),
        )
    if config.change:
        settings = writing_values | {
            "change": option_values(config.change),
            "mosaic": option_values(config.mosaic, Effect.OUTPUT, Effect.INDIRECT),
        }
        yield _step(
            ledger,
            _change_paths(stack),
            [sources, thresholds, settings, *input_stamps(*input_files(config.change))],
            lambda: _change(config, stack, replace(writing, colours=None)),
        )
    if config.flood:
        settings = writing_values | {"flood": option_values(config.flood)}
        yield _step(
            ledger,
            [folder / FLOOD, doubtful_path(folder / FLOOD)],
            [sources, thresholds, settings, input_stamps(*input_files(config.flood))],
            lambda: _flood(config, stack, replace(writing, colours=None, client=None)),
        )
    if config.waterline:
        lines = from_fields(WaterlineOptions, vars(config.waterline))
        yield _step(
            ledger,
            [folder / WATERLINES],
            [
                sources,
                thresholds,
                option_values(config.waterline),
                *input_stamps(*input_files(config.waterline)),
            ],
            lambda: waterline(list(maps), folder / WATERLINES, lines, True, check=stack.check),
        )
