"""A figure for a paper: a map in one or more panels, a series, or both."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from landclass.maps.kinds import KINDS
from landclass.maps.map import Map
from landclass.reports.charts import SERIES_KEYS, draw_series
from landclass.reports.drawings import Drawings, paths_of
from landclass.reports.frame import HALO, frame
from landclass.reports.lettering import figure_bytes, lettering
from landclass.reports.options import ReportOptions
from landclass.reports.overview import MASKED, background_of, false_colour, thinned
from landclass.reports.series import chosen_zones
from landclass.reports.transition_chart import chart_height, draw_transitions, legend_of

# Heights in inches: of a journal's page, a chart, a line of text, an axis's ticks and a colour bar.
PAGE_HEIGHT, CHART_HEIGHT, LINE_HEIGHT, TICKS_HEIGHT, BAR_HEIGHT = 8.6, 1.5, 0.17, 0.3, 0.5
# With more zones than this, none is named on the map.
MOST_LABELS = 40
# The most pixels along a side of a raster that is drawn.
MOST_SIDE = 4000
INK = "#111111"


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


def _draw_raster(axes: Axes, panel: Panel, stride: int, width: float) -> dict[str, Any]:
    """Draws every `stride`-th pixel of a panel that is `width` inches wide. Returns its legend entries."""
    source = panel.source
    rows, columns = panel.source.grid.window.thinned(stride).shape
    style: dict[str, Any] = {"extent": (0, columns * stride, rows * stride, 0), "interpolation": "nearest"}
    axes.set_facecolor(np.divide(MASKED, 255).tolist())
    if panel.views:
        axes.imshow(false_colour(background_of(panel.views, source.grid.thinned(stride))), **style)
        return {}
    stored = thinned(source, stride)
    if panel.is_ramp:
        values, colours = _ramp(source, stored)
        image = axes.imshow(values, **colours, **style)
        length = max(0.8 * width, 1.1)
        place = _colour_bar_axes(axes, (0.5, 0), (-length / 2, -0.36, length, 0.09))
        axes.figure.colorbar(
            image, place, orientation="horizontal", ticks=MaxNLocator(4), label=panel.caption
        )
        return {"Not seen": Patch(color=axes.get_facecolor())} if np.isnan(values).any() else {}
    palette = np.array([MASKED, *source.tags.colours()[1:]], np.uint8)
    axes.imshow(palette[stored.clip(0, len(palette) - 1)], **style)
    if source.tags.cover_classes:
        return legend_of(source.tags) | (
            {} if stored.all() else {"Not seen": Patch(color=axes.get_facecolor())}
        )
    names = list(enumerate(source.tags.classes, 1))
    if not stored.all():
        names.append((0, "not seen"))
    return {
        name[:1].upper() + name[1:]: Patch(facecolor=palette[code] / 255, edgecolor="#555555", linewidth=0.3)
        for code, name in names
    }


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
        for name, zone in zip(drawings.names, drawings.zones, strict=True) if few else ():
            for x, y in shapely.get_coordinates(zone.representative_point()):
                style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "clip_on": True}
                axes.text(
                    x, y, textwrap.fill(name, 16, max_lines=2, placeholder="…"), path_effects=HALO, **style
                )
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
    extra = TICKS_HEIGHT + LINE_HEIGHT * rows + 0.1 + BAR_HEIGHT * any(panel.is_ramp for panel in panels)
    return height * wide / tall, height, max(height, 1.7 if len(drawings.days) > 1 else 0.6) + extra


def _draw_maps(
    subfigure: Any, panels: Sequence[Panel], drawings: Drawings, size: Any, options: ReportOptions
) -> None:
    """Draws the panels side by side, over one legend. `size` is each one's width and height in inches."""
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
    _legend(subfigure, legend, options.inches)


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
        figure = Figure((inches, sum(heights) + 1.2 * LINE_HEIGHT * len(title_lines)), layout="compressed")
        if title_lines:
            figure.suptitle("\n".join(title_lines), fontsize=9)
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if panels:
            _draw_maps(parts[0], panels, drawings, size, options)
        if change:
            draw_transitions(parts[1], change.sibling("class") or change, inches)
        if zones:
            _draw_charts(parts[-1], zones, inches)
        return figure_bytes(figure, file_format, options.dots_per_inch)
