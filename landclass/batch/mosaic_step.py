"""The mosaic of a run's scenes, its accuracy and its report."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from landclass.accuracy.options import AssessOptions
from landclass.batch.config import Config
from landclass.batch.outcome import FAIL, KEEP, MAP, RECALIBRATE, WRITE, Outcome, StepResult
from landclass.batch.over_time_steps import CHANGE, FLOOD, SERIES, WATERLINES, ZONE_AREAS
from landclass.batch.resume_key import (
    class_options_key,
    fingerprint,
    input_files,
    input_stamps,
    option_values,
)
from landclass.batch.run_maps import RunMaps
from landclass.errors import collect_warnings
from landclass.io.files import write_text
from landclass.maps.kinds import output_paths
from landclass.maps.map import Map
from landclass.maps.model_checks import load_for_model
from landclass.maps.mosaic import NAME, Mosaic, Observer
from landclass.maps.options import WriteOptions
from landclass.maps.summary import ChangeSummary
from landclass.model.trained import Model
from landclass.options import Effect, from_fields
from landclass.reports import tables
from landclass.reports.map_totals import MapTotals, totals_of_tile
from landclass.reports.options import ReportOptions
from landclass.reports.picture_sources import SceneOpener
from landclass.reports.tables import Table
from landclass.results import as_json
from landclass.scenes.grouping import SceneEntry
from landclass.scenes.scene import Scene
from landclass.timeseries.options import SeriesOptions, finds_bodies
from landclass.training.network_bands import load_for_network

REPORT, ACCURACY = "report.html", "accuracy.json"
# The rasters that depend on the threshold.
THRESHOLD_KINDS = ("class", "frequency")


def make_mosaic(
    config: Config, maps: Sequence[Map], stack: RunMaps, writing: WriteOptions, period: str = ""
) -> Outcome:
    """Makes the mosaic of all scenes or of one period, unless it is up to date.

    If only the threshold or the like has changed, only the rasters that depend on it are written.
    """
    name, ledger = f"{NAME}_{period}" if period else NAME, stack.ledger
    sources, has_two_classes = [source.path for source in maps], len(maps[0].tags.classes) == 2
    thresholds = [config.map_options(source.tags.scene).threshold or 0 for source in maps]
    shifts = [
        (threshold, config.threshold) if threshold != config.threshold else None for threshold in thresholds
    ]
    settings = {"mosaic": option_values(config.mosaic)} | option_values(writing)
    key = fingerprint(
        input_stamps(*input_files(config), *input_files(config.mosaic), *sources),
        shifts,
        settings,
        *(stack.digests_of(maps) if period else []),
    )
    class_key, record = class_options_key(config.mosaic_options, writing), ledger.read(name)
    changed = ledger.changed(name, record)
    if record.key == key and record.cut == class_key and not changed:
        return Outcome(name, "", KEEP, result=record.result)

    with collect_warnings() as warnings:
        mosaic = Mosaic(
            maps, config.mosaic_options, thresholds if has_two_classes else None, period
        ).from_copies(stack.mosaic_check.applied(maps))
    paths = output_paths(ledger.folder, name, mosaic.kinds)
    kinds = [kind for kind in THRESHOLD_KINDS if kind in paths]
    keeps_r = record.key == key and changed <= {paths[kind].name for kind in kinds}
    observer = None
    # Tidying changes the classes after they were seen.
    if config.report and mosaic.tags.classes and not period and not writing.tidies:
        class_count = len(mosaic.tags.classes)
        stack.mosaic_totals = MapTotals(mosaic.grid, class_count)
        observer = Observer(partial(totals_of_tile, mosaic.grid, class_count), stack.mosaic_totals.add)
    with ledger.writing(name, [paths[kind] for kind in (kinds if keeps_r else paths)]):
        summary = mosaic.write(ledger.folder, writing, kinds if keeps_r else None, observer)
    result = StepResult(replace(summary, files=paths), tuple(warnings))
    ledger.finish(name, paths.values(), key, result, class_key)
    return Outcome(name, "", RECALIBRATE if keeps_r else MAP, result=result)


def by_period(maps: Sequence[Map], every: str | None) -> dict[str, list[Map]]:
    """Returns the dated maps of each month or year, in order."""
    periods: dict[str, list[Map]] = {}
    for source in maps if every else ():
        if source.tags.day:
            periods.setdefault(source.tags.day[: 7 if every == "month" else 4], []).append(source)
    return dict(sorted(periods.items()))


def _row(outcome: Outcome, maps: dict[str, Map]) -> tuple[str, ...]:
    """Returns a scene's row in the report."""
    if not (summary := outcome.result.summary):
        return (
            outcome.name,
            "",
            "",
            "",
            f"{'failed' if outcome.action == FAIL else 'skipped'}: {outcome.reason}",
        )
    areas = ", ".join(f"{row.name} {row.area_km2:,.2f}" for row in summary.classes)
    threshold = "" if summary.threshold is None else f"{summary.threshold:g}"
    clear = "" if outcome.result.clear_share is None else f"{outcome.result.clear_share:.1%}"
    return outcome.name, maps[outcome.name].day or "", clear, threshold, areas


def _report_options(config: Config, made: dict[str, Path]) -> ReportOptions:
    """Returns what the report draws on its map. The zones are the series', unless there is a flood."""
    series, areas = config.series if SERIES in made else None, config.areas if ZONE_AREAS in made else None
    in_order = [areas, series] if FLOOD in made else [series, areas]
    with_zones = [table for table in in_order if table and table.zones]
    zones: Any = with_zones[0] if with_zones and not finds_bodies(with_zones[0].zones) else None
    return ReportOptions(
        title=config.title,
        zones=zones and zones.zones,
        zone_field=zones and zones.field,
        zone_layer=zones and zones.layer,
        lines=made.get(WATERLINES),
        overlay=[made[name] for name in (FLOOD, CHANGE) if name in made] or None,
    )


def _views(results: Sequence[StepResult], compared: Sequence[ChangeSummary]) -> list[Path]:
    """Returns the scenes' false-colour views. Last, and so on top, is the flood's or else the clearest."""
    flood = compared[-1].after if compared else "none"

    def rank(result: StepResult) -> tuple[bool, float, str]:
        return str(result.date).startswith(flood), round(result.clear_share or 0, 2), str(result.date or "")

    return [result.summary.files["view"] for result in sorted(results, key=rank) if result.summary]


def _open_unmasked(config: Config, model: Model | None, entry: SceneEntry) -> Scene:
    """Opens a scene as it was mapped, but without its mask and elevation model, which may be remote."""
    unmasked = dict.fromkeys(["mask", "mask_band", "mask_values", "dem", "dem_units", "sun"])
    reading = replace(config.scene_options, **unmasked)  # type: ignore[arg-type]
    return load_for_model(entry.source, reading, model) if model else load_for_network(entry.source, reading)


def _local_scenes(
    config: Config, model: Model | None, entries: Sequence[SceneEntry]
) -> dict[str, SceneOpener]:
    """Returns by name a way to open each scene of which a part can be read without fetching or unpacking."""
    return {
        entry.name: partial(_open_unmasked, config, model, entry)
        for entry in entries
        if not (entry.is_remote or entry.needs_unpacking)
    }


def make_report(
    config: Config,
    outcomes: Sequence[Outcome],
    maps: dict[str, Map],
    model: Model | None,
    notes: list[str],
    stack: RunMaps,
    history: Sequence[Outcome],
    entries: Sequence[SceneEntry],
) -> tuple[Outcome, list[Path]]:
    """Writes the report and the accuracy, unless they are up to date, and returns the outcome and paths.

    `outcomes` are the scenes', and `history` those of the steps over time. `notes` are the warnings.
    The `entries` are read again, in small part, for the pictures of a series' dates.
    """
    ledger, rows = stack.ledger, [_row(outcome, maps) for outcome in outcomes]
    folder, assess_table = ledger.folder, config.assess
    wanted, classes = (
        {"report": config.report, "accuracy": assess_table is not None},
        folder / f"{NAME}_class.tif",
    )
    paths = [folder / REPORT] * wanted["report"] + [folder / ACCURACY] * wanted["accuracy"]
    made = {step.name: folder / step.name for step in history if step.action != FAIL}
    compared = [step.result.summary for step in history if isinstance(step.result.summary, ChangeSummary)]
    options, series = _report_options(config, made), made.get(SERIES)
    summaries = {outcome.name: outcome.result.summary for outcome in outcomes if outcome.result.summary}
    pictured = summaries if series and config.report else {}
    # A scene's own files need no stamp: if they change, it is mapped again.
    pictured_files = [summary.files[kind] for summary in pictured.values() for kind in ("R", "class", "view")]
    key = fingerprint(
        input_stamps(*map(str, [classes, *made.values(), *pictured_files]), options.zones),
        option_values(options) | {"zones": None, "lines": None, "overlay": None},
        wanted,
        rows,
        notes,
        assess_table
        and [
            option_values(assess_table, Effect.OUTPUT, Effect.FILE),
            input_stamps(*input_files(assess_table)),
        ],
    )
    if record := ledger.finished("report", key):
        return Outcome(REPORT, "", KEEP, result=record.result), paths
    from landclass.operations.assess import assess
    from landclass.operations.report import report

    with ledger.writing("report", paths):
        with collect_warnings() as warnings:
            assessment = (
                assess(classes, assess_table.reference, from_fields(AssessOptions, vars(assess_table)))
                if assess_table
                else None
            )
        if assessment:
            write_text(folder / ACCURACY, json.dumps(as_json(assessment), indent=2))
        if config.report:
            views = _views([outcome.result for outcome in outcomes], compared if FLOOD in made else [])
            extra = [Table("Scenes", ("scene", "date", "clear", "threshold", "km2"), rows)]
            report(
                classes,
                paths[0],
                True,
                model=model,
                views=views,
                assessment=assessment,
                extra=[*(table for summary in compared for table in tables.change(summary)), *extra],
                options=replace(options, stack=[maps[name] for name in pictured] or None),
                dated_scenes=_local_scenes(config, model, entries),
                measuring=from_fields(SeriesOptions, vars(config.series)) if config.series else None,
                series=series,
                notes=notes + warnings,
                totals=stack.mosaic_totals,
            )
    record = ledger.finish("report", paths, key, StepResult(warnings=tuple(warnings)))
    return Outcome(REPORT, "", WRITE, result=record.result), paths
