"""One HTML file that shows a map and needs nothing else."""

import base64
import os
import shlex
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from landclass.accuracy.results import Assessment
from landclass.errors import InputError
from landclass.files import whole_files, write_text
from landclass.maps.codes import NODATA, STEPS
from landclass.maps.tally import class_areas
from landclass.model.trained import Model
from landclass.network import without_secrets
from landclass.reports import pictures, tables
from landclass.reports.overview import Overview
from landclass.version import __version__

BARS = 50


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _bars(overview: Overview) -> list[float]:
    """Heights from 0 to 1 on a logarithmic scale, since nearly all of a good map lies at the two ends."""
    areas = overview.area_by_r[0 if len(overview.tags.classes) == 2 else STEPS :]
    bars = np.add.reduceat(areas, np.arange(BARS) * (len(areas) // BARS))
    return (1 + np.log10((bars / (bars.max() or 1)).clip(1e-5)) / 5).round(3).tolist()


def _command(overview: Overview, output: Path) -> dict[str, str]:
    """What goes before and after the threshold, for a shell in the report's folder."""
    source = (
        os.path.relpath(overview.r_path, output.parent)
        if os.path.exists(overview.r_path)
        else without_secrets(overview.r_path)
    )
    source = f"./{source}" if source.startswith("-") else source
    sieve = f" --min-area {overview.tags.min_area:g}" if overview.tags.min_area else ""
    target = source.removesuffix(".tif").removesuffix("_R") + "_recalibrated.tif"
    return {
        "head": f"landclass recalibrate {shlex.quote(source)} --threshold ",
        "tail": f"{sieve} -o {shlex.quote(target)}",
    }


def _series(source: Any) -> dict[str, Any]:
    from landclass.reports.series import MOST_ZONES, largest_zones, read_series

    table = read_series(source)
    count = table["zone"].nunique()
    note = f"The {MOST_ZONES} largest of {count:,} zones. " if count > MOST_ZONES else ""
    return {"chart": _text(pictures.series_svg(largest_zones(table))), "note": note}


def write_report(
    output: Path,
    overview: Overview,
    model: Model | None = None,
    assessment: Assessment | None = None,
    extra: Sequence[tables.Table] = (),
    warnings: Sequence[str] = (),
    series: Any = None,
) -> None:
    """A name that ends in .png gets a picture of the map alone."""
    if output.suffix.lower() == ".png":
        with whole_files(output) as (draft,):
            draft.write_bytes(pictures.map_png(overview))
        return
    tags, two = overview.tags, len(overview.tags.classes) == 2
    if model and model.hash != tags.model:
        raise InputError(
            f"The map was made with model {tags.model}, not with this one ({model.hash}). Give that model."
        )
    data = {
        "pixels": _text(zlib.compress((overview.r if two else overview.classes).astype("<i2").tobytes())),
        "colours": tags.colours(),
        "nodata": NODATA,
        "steps": STEPS,
        "areaByR": overview.area_by_r.round(7).tolist() if two else None,
        "command": _command(overview, output),
    }
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("landclass.reports", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    reliability = assessment.reliability if assessment else None
    page = templates.get_template("report.html").render(
        tags=tags,
        two=two,
        version=__version__,
        grid=str(overview.full_grid),
        shape=overview.r.shape,
        data=data,
        bars=_bars(overview),
        warnings=warnings,
        background=_text(pictures.background_png(overview)),
        areas=tables.areas(class_areas(tags.classes, overview.tally)),
        extra=extra,
        series=series is not None and _series(series),
        spectra=model and _text(pictures.spectra_svg(model, tags)),
        training=model and tables.training(model),
        accuracy=assessment and tables.accuracy(assessment),
        reliability=reliability and _text(pictures.reliability_svg(reliability)),
    )
    write_text(output, page)
