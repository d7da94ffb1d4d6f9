"""What a run made, for people and programs: the manifest, the table of areas and STAC items."""

import json
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pystac

from landclass.areas import lon_lat_box
from landclass.files import write_csv, write_text
from landclass.grid import LON_LAT
from landclass.maps.mapfile import MapFile
from landclass.regions.ledger import Ledger, fingerprint, stamp
from landclass.regions.scene_step import FAIL, Outcome
from landclass.version import __version__

MANIFEST, AREAS = "manifest.json", "areas.csv"
MANIFEST_FORMAT = 1
EXTENSIONS = [
    f"https://stac-extensions.github.io/{name}/v2.0.0/schema.json"
    for name in ("projection", "classification")
]


def _item(outcome: Outcome, source: MapFile, dates: list[str]) -> dict[str, Any]:
    grid, result = source.grid, outcome.result
    west, south, east, north = grid.bounds_in(LON_LAT)
    bounds = [round(edge, 6) for edge in (west - 360 * (west > 180), south, east - 360 * (east > 180), north)]
    times = [datetime.fromisoformat(day).replace(tzinfo=UTC) for day in sorted(set(dates))]
    # STAC has no item without a time, so an undated map takes the time it was made.
    times = times or [datetime.fromtimestamp(int(os.path.getmtime(source.path)), UTC)]
    code = grid.crs.to_authority()
    properties = {
        **(
            {"proj:code": ":".join(code)}
            if code
            else {"proj:code": None, "proj:wkt2": grid.crs.to_wkt(version="WKT2_2019")}
        ),
        "proj:shape": list(grid.shape),
        "proj:transform": list(grid.transform)[:6],
        "landclass:model": source.tags.model,
        "landclass:threshold": result["threshold"],
        "landclass:rule_derived": source.tags.rule_derived,
        "landclass:dated": bool(dates),
    }
    span: dict[str, Any] = {"start_datetime": times[0], "end_datetime": times[-1]} if len(times) > 1 else {}
    outline = lon_lat_box(*bounds).__geo_interface__
    item = pystac.Item(
        outcome.name,
        outline,
        bounds,
        None if span else times[0],
        properties,
        **span,
        stac_extensions=EXTENSIONS,
    )
    for kind, name in result["files"].items():
        media = pystac.MediaType.JSON if kind == "model" else pystac.MediaType.GEOTIFF
        item.add_asset(
            kind,
            pystac.Asset(
                f"./{name}",
                media_type=media,
                roles=[{"model": "metadata", "view": "overview"}.get(kind, "data")],
            ),
        )
    # The extension allows few characters in a name, so the user's own goes in the title.
    classes = [
        {"value": row["code"], "name": f"class_{row['code']}", "title": row["name"]}
        for row in result["classes"]
    ]
    item.assets["class"].extra_fields["classification:classes"] = classes
    return item.to_dict(include_self_link=False, transform_hrefs=False)


def _described(outcome: Outcome) -> dict[str, Any]:
    if not outcome.result:
        return {
            "name": outcome.name,
            "source": outcome.origin,
            "status": "failed" if outcome.action == FAIL else "skipped",
            "reason": outcome.reason,
        }
    details = {key: value for key, value in outcome.result.items() if key != "scene"}
    return {
        "name": outcome.name,
        "source": outcome.origin,
        "status": "mapped",
        **details,
        "item": _item_name(outcome),
    }


def _item_name(outcome: Outcome) -> str:
    return f"{outcome.name}_item.json"


def write_catalogue(
    scenes: Sequence[Outcome], mosaic: Outcome | None, maps: dict[str, MapFile], ledger: Ledger
) -> list[Path]:
    """`maps` holds the R raster of each outcome that has one. Returns the manifest and the table."""
    made = [outcome for outcome in (*scenes, mosaic) if outcome and outcome.result]
    manifest = {
        "format": "landclass-manifest",
        "format_version": MANIFEST_FORMAT,
        "landclass_version": __version__,
        "scenes": [_described(outcome) for outcome in scenes],
        "mosaic": mosaic and _described(mosaic),
    }
    summaries, items = (
        [ledger.folder / MANIFEST, ledger.folder / AREAS],
        [ledger.folder / _item_name(o) for o in made],
    )
    key = fingerprint(manifest, [stamp(source.path) for source in maps.values()])
    if ledger.finished("catalogue", key):
        return summaries
    ledger.claim("catalogue", summaries + items)
    dates = {o.name: [o.result["date"]] for o in scenes if o.result.get("date")}
    for outcome, path in zip(made, items, strict=True):
        own = (
            [day for days in dates.values() for day in days]
            if outcome is mosaic
            else dates.get(outcome.name, [])
        )
        write_text(path, json.dumps(_item(outcome, maps[outcome.name], own), indent=1))
    rows = [
        (outcome.name, outcome.result["date"] or "", row["name"], row["pixels"], row["area_km2"])
        for outcome in sorted((o for o in scenes if o.result), key=lambda o: (o.result["date"] or "", o.name))
        for row in outcome.result["classes"]
    ]
    write_csv(ledger.folder / AREAS, ("scene", "date", "class", "pixels", "area_km2"), rows)
    write_text(ledger.folder / MANIFEST, json.dumps(manifest, indent=1))
    ledger.finish("catalogue", summaries + items, key, {})
    return summaries
