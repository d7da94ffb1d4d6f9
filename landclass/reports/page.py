"""One HTML file that answers first, shows a map, and needs nothing else."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import jinja2
import numpy as np

from landclass.accuracy.results import Assessment
from landclass.errors import InputError
from landclass.geo.grid import Grid
from landclass.io.files import path_from, write_text
from landclass.maps.codes import NODATA, STEPS
from landclass.maps.cropped import ground_km2
from landclass.maps.doubtful import doubtful_km2
from landclass.maps.map import Map
from landclass.maps.styles.colours import LAND, as_rgb
from landclass.maps.tally import COUNTED, class_areas, tally_map
from landclass.maps.view import thinned_grid
from landclass.model.classes import FLOOD_CLASSES
from landclass.model.trained import Model
from landclass.options import flag_of
from landclass.remote.retries import without_secrets
from landclass.reports import answer, tables
from landclass.reports.drawings import Drawings, as_svg
from landclass.reports.insets import Inset
from landclass.reports.layers import layer_of, layer_of_classes
from landclass.reports.methods import write_methods
from landclass.reports.overview import Overview, false_colour
from landclass.reports.packing import as_text, packed
from landclass.reports.picture_sources import DatedMaps
from landclass.reports.pictures import pictures_for_page
from landclass.text import shell_word
from landclass.timeseries.options import SeriesOptions
from landclass.version import __version__

# The bars of the histogram of R.
BARS = 50
# The largest page. The map and its insets take at most 10 MB of this. All else is cut to fit the rest.
MOST_BYTES = 12 * 10**6
# Room that is kept for what a page says about its dates' pictures.
SPARE_BYTES = 300_000
# The pointer's longitude and latitude are interpolated between this many points a side.
KNOTS = 33
# Zones and lines are placed to this share of a pixel of the page's picture.
FINEST = 0.1


class SizeLimits(NamedTuple):
    """The most rows of a table, letters of a cell, rows of a series, and points of zones or of lines.

    Without `layers`, only the first layer is kept.
    """

    rows: int
    letters: int
    series_rows: int
    points: int
    layers: bool


# Each is tried in turn, until the page fits.
SIZE_LIMITS = (
    SizeLimits(2000, 400, 500_000, 120_000, True),
    SizeLimits(100, 200, 60_000, 30_000, True),
    SizeLimits(10, 40, 5000, 5000, False),
)


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a page has besides its map. `zone_areas` is of the first of the `layers`, or of the map."""

    title: str | None = None
    model: Model | None = None
    assessment: Assessment | None = None
    extra: Sequence[tables.Table] = ()
    warnings: Sequence[str] = ()
    series: Any = None
    # How the series was measured, where that is known.
    measuring: SeriesOptions | None = None
    # The maps of the series' dates, for its pictures.
    dated_maps: DatedMaps | None = None
    layers: Sequence[Map] = ()
    frequency: Map | None = None
    drawings: Drawings = field(default_factory=Drawings)
    zone_areas: Any = None


def _bars(overview: Overview) -> list[float]:
    """Returns the histogram of R as heights from 0 to 1.

    The scale is logarithmic, since nearly all of a good map lies at the two ends.
    """
    areas = overview.area_by_r[0 if len(overview.tags.classes) == 2 else STEPS :]
    bars = np.add.reduceat(areas, np.arange(BARS) * (len(areas) // BARS))
    # Heights from 0 to 1 span the five decades below the tallest bar.
    return (1 + np.log10((bars / (bars.max() or 1)).clip(1e-5)) / 5).round(3).tolist()


def _command(overview: Overview, output: Path) -> dict[str, str]:
    """Returns the recalibrate command before and after its threshold, for a shell in the report's folder."""
    source = (
        path_from(output.parent, overview.r_path)
        if os.path.exists(overview.r_path)
        else without_secrets(overview.r_path)
    )
    source = f"./{source}" if source.startswith("-") else source
    tidying = "".join(
        f" {flag_of(option)} {value:g}" for option, value in dict(overview.tags.tidying_steps).items()
    )
    target = source.removesuffix(".tif").removesuffix("_R") + "_recalibrated.tif"
    return {
        "head": f"landclass recalibrate {shell_word(source)} --threshold ",
        "tail": f"{tidying} -o {shell_word(target)} --overwrite",
    }


def _pixels(part: Overview | Inset, two_classes: bool) -> dict[str, str]:
    """Returns the packed R, and the classes too where R alone does not give them."""
    return {"r": packed(part.r)} | ({} if two_classes else {"codes": packed(part.classes)})


def _backdrop(part: Overview | Inset) -> str:
    """Returns the false-colour picture as a PNG in base64. Mapped ground that has no view is plain."""
    pixels = false_colour(part.background)
    pixels[~part.background.all(axis=2) & (part.r != NODATA)] = as_rgb(LAND)
    return as_text(bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3)))


def _grid_data(grid: Grid) -> dict[str, Any]:
    """Returns what the page's script needs for true shape, coordinates and its scale bar."""
    rows, columns = np.meshgrid(*(np.linspace(0, side, KNOTS) for side in grid.shape), indexing="ij")
    lon, lat = np.nan_to_num(grid.lon_lat(columns.ravel(), rows.ravel()), posinf=0)
    middle = lon[len(lon) // 2]
    wide, tall = grid.pixel_sides()
    # Longitudes are kept continuous across the antimeridian, so that they can be interpolated.
    lon = (lon - middle + 180) % 360 - 180 + middle
    return {
        "shape": grid.shape,
        "stride": thinned_grid(grid)[1],
        "transform": None if grid.crs.is_geographic else list(grid.transform)[:6],
        "metresPerColumn": wide,
        "tall": round(tall / wide, 4),
        "degrees": np.reshape([lon, lat], (2, KNOTS, KNOTS)).round(6).tolist(),
    }


def _paths(drawings: Drawings, stride: int, most_points: int) -> dict[str, Any]:
    """Returns SVG paths by zone, and by the lines' date. Lines with no date come last."""
    days = drawings.days
    unit = FINEST * stride
    groups = np.searchsorted(np.array(days, "datetime64[D]"), drawings.line_days)
    lines = as_svg(drawings.lines, groups, len(days) + 1, unit, most_points)
    zones = as_svg(drawings.zones, np.arange(len(drawings.zones)), len(drawings.zones), unit, most_points)
    return {
        "zones": list(zip(drawings.names, zones, strict=True)),
        "lines": [(day, path) for day, path in zip([*days, ""], lines, strict=True) if path],
    }


def _answers(overview: Overview, contents: Contents) -> list[tuple[bool, str]]:
    """Returns the opening sentences: of each flood or change, or else of the map itself.

    With each is whether it goes before the sentence on the series.
    """
    maps = [
        (layer.tags, ground_km2(layer), tally_map(layer), doubtful_km2(layer))
        for layer in contents.layers
        if layer.tags.is_comparison
    ]
    if overview.tags.is_comparison or not (maps or contents.series is not None):
        maps.insert(0, (overview.tags, overview.ground_km2, overview.tally, overview.doubtful_km2))
    return [
        (
            tags.classes == FLOOD_CLASSES or contents.series is None,
            answer.of_map(tags, tally[COUNTED] / 1e6, km2, doubtful),
        )
        for tags, km2, tally, doubtful in maps
    ]


def _title(overview: Overview, contents: Contents) -> str:
    """Returns the user's title, or else one of the flood, the series or the map, in that order."""
    floods = [layer.tags for layer in contents.layers if layer.tags.classes == FLOOD_CLASSES]
    if contents.title or floods or contents.series is None:
        return contents.title or answer.title_of([*floods, overview.tags][0])
    return answer.title_of_series(contents.series)


def _charts(overview: Overview, contents: Contents) -> dict[str, Any]:
    model = contents.model
    reliability = contents.assessment and contents.assessment.reliability
    if not (model or reliability):
        return {"spectra": None, "reliability": None}
    from landclass.reports import charts

    return {
        "spectra": model and as_text(charts.spectra_svg(model, overview.tags)),
        "reliability": reliability and as_text(charts.reliability_svg(reliability)),
    }


def write_report(output: Path, overview: Overview, contents: Contents) -> None:
    """Writes the page, with less detail if it would otherwise be over MOST_BYTES."""
    tags = overview.tags
    model = contents.model
    series = contents.series
    if model and model.hash != tags.model:
        raise InputError(
            f"The map was made with model {tags.model}, not with this one ({model.hash}). Give that model."
        )
    two_classes = len(tags.classes) == 2
    small, stride = thinned_grid(overview.full_grid)
    map_layers = [layer_of_classes(overview, overview.classes)] if tags.is_comparison else []
    others = [*contents.layers, *filter(None, [contents.frequency])]

    # A series opens on how often the ground is wet, and a flood on the flood.
    def shown_first(source: Map) -> tuple[bool, bool]:
        is_flood = source.tags.classes == FLOOD_CLASSES
        suits_page = (source.kind == "frequency") == (series is not None)
        return not is_flood, not suits_page

    others.sort(key=shown_first)
    layers = map_layers + [layer_of(source, small, stride) for source in others]
    data: dict[str, Any] = {
        "sheets": [
            _pixels(overview, two_classes),
            *(_pixels(inset, two_classes) for inset in overview.insets),
        ],
        "windows": [inset.window for inset in overview.insets],
        "classes": tags.classes,
        "grid": _grid_data(overview.full_grid),
        "colours": tags.colours(),
        "nodata": NODATA,
        "steps": STEPS,
        "areaByR": overview.area_by_r.round(7).tolist() if two_classes else None,
        "command": _command(overview, output),
    }
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("landclass.reports", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    methods = write_methods(
        tags,
        overview.full_grid.pixel_metres(),
        layers=[source.tags for source in contents.layers],
        model=model,
        assessment=contents.assessment,
        series=series is not None,
        measuring=contents.measuring,
        lines=bool(contents.drawings.days),
        zones=contents.zone_areas is not None,
    )
    render = partial(
        templates.get_template("report.html").render,
        title=_title(overview, contents),
        answers=_answers(overview, contents),
        stride=stride,
        finest=FINEST,
        insets=[(inset.window, _backdrop(inset)) for inset in overview.insets],
        tags=tags,
        two=two_classes,
        leads=not (map_layers or contents.layers or series is not None),
        version=__version__,
        grid=str(overview.full_grid),
        shape=overview.r.shape,
        bars=_bars(overview),
        warnings=list(contents.warnings),
        background=_backdrop(overview),
        areas=tables.areas(class_areas(tags, overview.tally)),
        zone_areas=contents.zone_areas is not None and tables.zone_summary(contents.zone_areas),
        extra=contents.extra,
        training=model and tables.training(model),
        accuracy=contents.assessment and tables.accuracy(contents.assessment),
        methods=methods,
        **_charts(overview, contents),
    )
    charted = None
    for limits in SIZE_LIMITS:
        if series is not None:
            from landclass.reports.page_series import PageSeries

            charted = PageSeries.of(series, limits.series_rows)
        shown = layers if limits.layers else layers[:1]
        data["layers"] = [layer._asdict() | {"codes": packed(layer.codes)} for layer in shown]
        data["series"] = charted and charted.for_page()
        paths = _paths(contents.drawings, stride, limits.points)
        page = render(cut=limits, data=data, paths=paths, pictures=None)
        if (room := MOST_BYTES - len(page.encode()) - SPARE_BYTES * bool(charted)) >= 0:
            break
    # The dates' pictures get what room is left.
    if charted and contents.dated_maps and contents.dated_maps.by_day:
        wishes, grid = charted.picture_wishes(), overview.full_grid
        pictures = pictures_for_page(wishes, charted.days, contents.dated_maps, grid, contents.drawings, room)
        page = render(cut=limits, data=data, paths=paths, pictures=pictures)
    write_text(output, page)
