"""A figure for a paper: a map in one or more panels, a series, or both."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from landclass.errors import listing, warn
from landclass.maps.kinds import KINDS
from landclass.maps.map import Map
from landclass.maps.styles.colours import as_hex
from landclass.maps.tags import Tags
from landclass.reports.charts import SERIES_KEYS, draw_series
from landclass.reports.drawings import Drawings, paths_of
from landclass.reports.frame import draw_scale_and_north, frame
from landclass.reports.lettering import figure_bytes, lettering
from landclass.reports.margins import margin_of
from landclass.reports.options import ReportOptions
from landclass.reports.overview import MASKED, background_of, false_colour, thinned
from landclass.reports.series import chosen_zones
from landclass.reports.transition_chart import chart_height, draw_transitions, legend_of
from landclass.reports.zone_labels import MOST_LABELS, label_zones

# Heights in inches: of a journal's page, a chart, a line of text, an axis's ticks and a colour bar.
PAGE_HEIGHT, CHART_HEIGHT, LINE_HEIGHT, TICKS_HEIGHT, BAR_HEIGHT = 8.6, 1.5, 0.17, 0.3, 0.5
# In inches under a map: the top of its scale bar, and of one that is under a colour bar.
SCALE_DROP, SCALE_DROP_UNDER_BAR = 0.21, 0.76
# The most pixels along a side of a raster that is drawn.
MOST_SIDE = 4000
INK = "#111111"
NOT_SEEN = "Not seen"


@dataclass(frozen=True)
class Panel:
    """One map of a figure: `source`, or if there are `views`, those false-colour pictures on its grid."""

    source: Map
    views: Sequence[Path] = ()

    @property
    def is_ramp(self) -> bool:
        """True if it shows a continuous value, and so needs a colour bar."""
        return not self.views and self.source.kind != "class"

    @property
    def caption(self) -> str:
        """What the panel shows, in a few words."""
        tags, kind = self.source.tags, self.source.kind
        if self.views:
            return "False colour"
        if kind == "R":
            return (
                f"R = P({tags.classes[1]}) - P({tags.classes[0]})"
                if len(tags.classes) == 2
                else "Winner's lead"
            )
        if kind == "frequency":
            return f"Clear dates with {tags.target_class}, %"
        if kind == "class" and tags.threshold is not None:
            return f"Classes at R = {tags.threshold:g}"
        return KINDS[kind].title


def _colour_bar_axes(
    axes: Axes, anchor: tuple[float, float], inches: tuple[float, float, float, float]
) -> Axes:
    """Returns axes that move with the map, in a box of `inches` from the `anchor` point on it."""
    place = axes.figure.dpi_scale_trans + ScaledTranslation(*anchor, axes.transAxes)  # type: ignore[arg-type]
    return axes.inset_axes(inches, transform=place)


def _ramp(source: Map, stored: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Returns a raster's values in the units that are shown, and the keywords that colour them."""
    kind = KINDS[source.kind]
    values = kind.to_values(stored).astype(np.float32) * (100 if source.kind == "frequency" else 1)
    if not (stops := kind.ramp(source.tags.classes, "")):
        return values, {"cmap": "viridis"}
    low = stops[0][0]
    high = stops[-1][0]
    ramp = LinearSegmentedColormap.from_list(
        "", [((value - low) / (high - low), colour) for value, colour, _ in stops]
    )
    return values, {"cmap": ramp, "vmin": low, "vmax": 100 if source.kind == "frequency" else high}


def _draw_ramp(axes: Axes, panel: Panel, stored: np.ndarray, width: float) -> np.ndarray:
    """Draws the colour bar of a panel that is `width` inches wide. Returns its RGB, grey where not seen."""
    values, colours = _ramp(panel.source, stored)
    is_unseen = np.isnan(values)
    scale = ScalarMappable(Normalize(colours.get("vmin"), colours.get("vmax")), colours["cmap"])
    rgb = scale.to_rgba(np.ma.masked_array(values, is_unseen), bytes=True)[..., :3]
    length = max(0.8 * width, 1.1)
    place = _colour_bar_axes(axes, (0.5, 0), (-length / 2, -0.36, length, 0.09))
    axes.figure.colorbar(scale, place, orientation="horizontal", ticks=MaxNLocator(4), label=panel.caption)
    return np.where(is_unseen[..., None], np.array(MASKED, np.uint8), rgb)


def _key(colour: Sequence[int]) -> Patch:
    return Patch(facecolor=as_hex(colour), edgecolor="#555555", linewidth=0.3)


def _class_keys(tags: Tags) -> dict[str, Any]:
    if tags.cover_classes:
        return legend_of(tags)
    colours = zip(tags.classes, tags.colours()[1:], strict=True)
    return {name[:1].upper() + name[1:]: _key(colour) for name, colour in colours}


def _draw_raster(axes: Axes, panel: Panel, stride: int, width: float) -> dict[str, Any]:
    """Draws every `stride`-th pixel of a panel that is `width` inches wide. Returns its legend entries.

    Ground that was not seen is grey, and the margin outside the scene is left white.
    """
    source, legend = panel.source, {}
    if panel.views:
        background = background_of(panel.views, source.grid.thinned(stride))
        rgb, seen = false_colour(background), np.asarray(background.all(axis=2))
    elif panel.is_ramp:
        stored = thinned(source, stride)
        rgb, seen = _draw_ramp(axes, panel, stored, width), ~np.isnan(KINDS[source.kind].to_values(stored))
    else:
        stored, legend = thinned(source, stride), _class_keys(source.tags)
        rgb, seen = np.array([MASKED, *source.tags.colours()[1:]], np.uint8)[stored], stored > 0
    margin = margin_of(source, seen, stride)
    rgb[margin] = 255
    rows, columns = seen.shape
    axes.imshow(rgb, extent=(0, columns * stride, rows * stride, 0), interpolation="nearest")
    return legend if (seen | margin).all() else legend | {NOT_SEEN: _key(MASKED)}


def _draw_vectors(axes: Axes, drawings: Drawings, *, last: bool) -> dict[str, Any]:
    """Draws the lines and zones, and returns their legend entries. The `last` panel gets the bar of dates."""
    legend: dict[str, Any] = {}
    if len(drawings.lines):
        paths, owners = paths_of(drawings.lines)
        lines = LineCollection(paths, linewidths=0.5)
        if len(drawings.days) > 1:
            lines.set(array=dates.date2num(drawings.line_days[owners]), cmap="plasma")
        else:
            lines.set_color("#7a0177")
            legend[", ".join(["Waterline", *drawings.days])] = Line2D([], [], color="#7a0177", linewidth=1)
        axes.add_collection(lines)
        if len(drawings.days) > 1 and last:
            ticks = dates.AutoDateLocator(minticks=2, maxticks=6)
            bar = axes.figure.colorbar(
                lines, _colour_bar_axes(axes, (1, 0.5), (0.08, -0.8, 0.09, 1.6)), ticks=ticks
            )
            bar.formatter = dates.ConciseDateFormatter(ticks, show_offset=False)
            bar.set_label("Waterline, " + " to ".join(dict.fromkeys(drawings.days[n][:4] for n in (0, -1))))
    if len(drawings.zones):
        few = len(drawings.zones) <= MOST_LABELS
        outlines = LineCollection(paths_of(drawings.zones)[0], colors=INK, linewidths=0.6 if few else 0.2)
        axes.add_collection(outlines)
        legend["Zones"] = Line2D([], [], color=INK, linewidth=0.8)
    return legend


def _legend(subfigure: Any, entries: dict[str, Any], inches: float) -> None:
    if entries:
        columns = _legend_columns(list(entries), inches)
        style = {"frameon": False, "handlelength": 1.4, "columnspacing": 1.4, "borderaxespad": 0.2}
        subfigure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, **style)


def _legend_columns(names: Sequence[str], inches: float) -> int:
    """Returns how many columns of the longest names fit in this width."""
    widths = sorted((0.5 + 0.065 * len(name) for name in names), reverse=True)
    return max(int(np.searchsorted(np.cumsum(widths), inches)), 1)


def _map_size(
    panels: Sequence[Panel], drawings: Drawings, inches: float, max_height: float
) -> tuple[float, ...]:
    """Returns one panel's width and height in inches, and the height of the whole row with its lettering."""
    grid, tags = panels[0].source.grid, panels[0].source.tags
    wide, tall = np.multiply(grid.pixel_sides(), grid.shape[::-1])
    width = (inches - TICKS_HEIGHT - 0.75 * (len(drawings.days) > 1)) / len(panels) - 0.08
    height = min(width * tall / wide, max_height)
    keys = tuple(legend_of(tags)) if tags.cover_classes else tags.classes
    names = [*keys * any(panel.source.kind == "class" for panel in panels), "not seen", "zones"]
    rows = -(-len(names) // _legend_columns(names, inches)) + (len(panels) > 1)
    # The scale bar is under the first panel: beside another's colour bar, or else on a line of its own.
    has_bar = any(panel.is_ramp for panel in panels)
    rows += panels[0].is_ramp or not has_bar
    extra = TICKS_HEIGHT + LINE_HEIGHT * rows + 0.1 + BAR_HEIGHT * has_bar
    return height * wide / tall, height, max(height, 1.7 if len(drawings.days) > 1 else 0.6) + extra


def _draw_maps(
    subfigure: Any, panels: Sequence[Panel], drawings: Drawings, size: Any, options: ReportOptions
) -> Sequence[Axes]:
    """Draws the panels side by side over one legend, and returns their axes. `size` is each one's inches."""
    grid = panels[0].source.grid
    legend = dict[str, Any]()
    dots = min(max(size) * options.dots_per_inch, MOST_SIDE)
    stride = max(round(max(grid.shape) / dots), -(-max(grid.shape) // MOST_SIDE), 1)
    row = subfigure.subplots(1, len(panels), squeeze=False)[0]
    for n, (panel, axes) in enumerate(zip(panels, row, strict=True)):
        legend |= _draw_raster(axes, panel, stride, size[0])
        legend |= _draw_vectors(axes, drawings, last=n == len(panels) - 1)
        frame(axes, grid, size, first=not n)
        if len(panels) > 1:
            axes.set_title(f"({'abcdef'[n % 6]}) {'R' if panel.is_ramp else panel.caption}", loc="left")
    draw_scale_and_north(row[0], grid, SCALE_DROP_UNDER_BAR if panels[0].is_ramp else SCALE_DROP)
    # The classes come first, whichever panel has them.
    in_order = sorted(
        legend, key=lambda label: (label == "Zones", label.startswith("Waterline"), label == NOT_SEEN)
    )
    _legend(subfigure, {label: legend[label] for label in in_order}, options.inches)
    return row


def _name_zones(figure: Figure, maps: Sequence[Axes], drawings: Drawings) -> None:
    """Lays the figure out, so that the maps have their size, and then names the zones on each."""
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    left_out = []
    for axes in maps:
        axes.apply_aspect()
        left_out += label_zones(axes, drawings)
    if left_out:
        warn(
            f"The map has no room for the names of these zones: {listing(dict.fromkeys(left_out), 5)}. "
            "Give a greater --width, or show less with --aoi."
        )


def _draw_charts(subfigure: Any, zones: dict[str, Any], inches: float) -> None:
    """Draws a chart of each zone's series, one under another, over one legend."""
    for (name, rows), (axes,) in zip(
        zones.items(), subfigure.subplots(len(zones), squeeze=False), strict=True
    ):
        legend = draw_series(axes, rows)
        ticks = dates.AutoDateLocator(minticks=2, maxticks=max(int(1.5 * inches), 4))
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        axes.set_title(textwrap.shorten(name, int(14 * inches), placeholder="…"), loc="left")
    _legend(subfigure, legend, inches)


def draw_figure(
    file_format: str,
    title: str,
    panels: Sequence[Panel],
    drawings: Drawings,
    series: Any,
    options: ReportOptions,
) -> bytes:
    """Returns a figure's bytes. It is exactly as wide as asked, and as tall as its maps need."""
    zones = {} if series is None else chosen_zones(series, options.chart)
    inches = options.inches
    title_lines = textwrap.wrap(title, int(12.5 * inches))
    # The heights of the row of maps and of the charts, where the figure has them.
    legend_rows = -(-len(SERIES_KEYS) // _legend_columns(SERIES_KEYS, inches))
    heights = [CHART_HEIGHT * len(zones) + (legend_rows + 1) * LINE_HEIGHT] if zones else []
    change = next((panel.source for panel in panels if panel.source.tags.cover_classes), None)
    if change:
        heights.insert(0, chart_height(change.tags))
    if panels:
        *size, height = _map_size(panels, drawings, inches, max(PAGE_HEIGHT - sum(heights) - 1.2, 3))
        heights.insert(0, height)
    names = [
        *title_lines,
        *zones,
        *drawings.names[:MOST_LABELS],
        *(name for panel in panels for name in panel.source.tags.classes),
    ]
    with lettering(names, file_format):
        # matplotlib can close the gaps between maps only where they are the figure's one part.
        layout: Any = "compressed" if len(heights) == 1 else "constrained"
        figure = Figure((inches, sum(heights) + 1.2 * LINE_HEIGHT * len(title_lines)), layout=layout)
        if title_lines:
            figure.suptitle("\n".join(title_lines), fontsize=9)
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        maps = _draw_maps(parts[0], panels, drawings, size, options) if panels else ()
        if change:
            draw_transitions(parts[1], change.sibling("class") or change, inches)
        if zones:
            _draw_charts(parts[-1], zones, inches)
        if drawings.names:
            _name_zones(figure, maps, drawings)
        return figure_bytes(figure, file_format, options.dots_per_inch)
