"""The mosaic of a run's scenes, its accuracy and its report."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from landclass.errors import collect_warnings
from landclass.files import write_text
from landclass.maps.classify import output_paths
from landclass.maps.mapfile import MapFile, open_map
from landclass.maps.mosaic import NAME, Mosaic
from landclass.model import Model
from landclass.regions.config import Config
from landclass.regions.ledger import Ledger, fingerprint, input_stamps, stamp
from landclass.regions.scene_step import FAIL, KEEP, MAP, RECALIBRATE, Outcome
from landclass.stream import Runner

REPORT, ACCURACY = "report.html", "accuracy.json"
# The rasters that depend on the threshold.
CUT_KINDS = ("class", "frequency")


def make_mosaic(config: Config, maps: Sequence[MapFile], ledger: Ledger, runner: Runner) -> Outcome:
    outcome, two = Outcome(NAME, "", KEEP), len(maps[0].tags.classes) == 2
    own = [config.request(source.tags.scene).threshold or 0 for source in maps]
    shifts = [(threshold, config.threshold) if threshold != config.threshold else None for threshold in own]
    settings = config.model_dump(include={"mosaic", "compress", "cog"})
    key = fingerprint(input_stamps(config.aoi, *(source.path for source in maps)), shifts, settings)
    cut, record = fingerprint(config.threshold, config.min_area), ledger.read(NAME)
    changed = ledger.changed(record)
    if record.key == key and record.cut == cut and not changed:
        return replace(outcome, result=record.result)

    with collect_warnings() as warnings:
        mosaic = Mosaic(maps, config.mosaic_options, own if two else None)
    paths = output_paths(ledger.folder, NAME, mosaic.kinds)
    kinds = [kind for kind in CUT_KINDS if kind in paths]
    post_pass = record.key == key and changed <= {paths[kind].name for kind in kinds}
    ledger.claim(NAME, paths.values())
    summary = mosaic.write(
        ledger.folder, replace(config.writing, runner=runner), kinds if post_pass else None
    )
    result = summary | {"files": {kind: path.name for kind, path in paths.items()}, "warnings": warnings}
    ledger.finish(NAME, paths.values(), key, result, cut)
    return replace(outcome, action=RECALIBRATE if post_pass else MAP, result=result)


def _row(outcome: Outcome) -> tuple[str, ...]:
    result = outcome.result
    if not result:
        return outcome.name, "", "", f"{'failed' if outcome.action == FAIL else 'skipped'}: {outcome.reason}"
    areas = ", ".join(f"{row['name']} {row['area_km2']:,.2f}" for row in result["classes"])
    return (
        outcome.name,
        result["date"] or "",
        "" if result["threshold"] is None else f"{result['threshold']:g}",
        areas,
    )


def make_report(
    config: Config, outcomes: Sequence[Outcome], model: Model | None, notes: list[str], ledger: Ledger
) -> Outcome:
    """`outcomes` are the scenes'; `notes` are the warnings of the run so far."""
    from landclass.quality.assess import assess_map
    from landclass.quality.overview import gather_overview
    from landclass.quality.report import write_report
    from landclass.quality.tables import Table

    folder, assess, rows = ledger.folder, config.assess, [_row(outcome) for outcome in outcomes]
    wanted = {"report": config.report, "accuracy": assess is not None}
    paths = {
        kind: folder / name for kind, name in (("report", REPORT), ("accuracy", ACCURACY)) if wanted[kind]
    }
    classes = folder / f"{NAME}_class.tif"
    key = fingerprint(
        stamp(classes), wanted, rows, notes, assess and [assess.model_dump(), input_stamps(assess.reference)]
    )
    if record := ledger.finished("report", key):
        return Outcome(REPORT, "", KEEP, result=record.result)
    ledger.claim("report", paths.values())
    source = open_map(classes, "class")
    with collect_warnings() as warnings:
        assessment = assess_map(source, assess.options) if assess else None
    if assessment:
        write_text(paths["accuracy"], json.dumps(assessment, indent=2))
    if config.report:
        mapped = sorted(
            (outcome.result for outcome in outcomes if outcome.result),
            key=lambda result: result["date"] or "",
        )
        overview = gather_overview(source, [folder / result["files"]["view"] for result in mapped])
        scenes = Table("Scenes", ("scene", "date", "threshold", "km2"), rows)
        write_report(paths["report"], overview, model, assessment, [scenes], notes + warnings)
    result: dict[str, Any] = {
        "files": {kind: path.name for kind, path in paths.items()},
        "warnings": warnings,
    }
    ledger.finish("report", paths.values(), key, result)
    return Outcome(REPORT, "", "write", result=result)
