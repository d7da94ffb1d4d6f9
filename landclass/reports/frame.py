"""What makes a picture a map: true shape, coordinates, a scale bar and north.

The axes are in the grid's pixels, so that any CRS and any rotation is drawn alike.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, DrawingArea, HPacker, TextArea
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, ScaledTranslation

from landclass.geo.grid import Grid

# In points: the corners of the north arrow, round its middle.
ARROW = np.array([(0, 5), (3, -5), (0, -2.5), (-3, -5)])
# Ticks are interpolated between this many points along an edge.
EDGE_POINTS = 65


def _is_north_up(grid: Grid) -> bool:
    """True if the rows count from the north, as in most grids."""
    _, (_, rows_per_metre_north) = grid.per_metre()
    return rows_per_metre_north <= 0


def _degrees(value: float, step: float, hemispheres: str) -> str:
    """Returns a tick's label, such as 4.5°E, with the digits that its step needs.

    `hemispheres` is "WE" or "SN".
    """
    value = (value + 180) % 360 - 180
    digits = max(int(-np.floor(np.log10(step) + 1e-9)), 0)
    return f"{abs(value):.{digits}f}°{hemispheres[int(value > 0)] if 1e-9 < abs(value) < 180 else ''}"


def edge_ticks(grid: Grid, along_bottom: bool, count: int) -> tuple[np.ndarray, list[str]]:
    """Returns the places in pixels, and the labels, of about `count` ticks on the bottom or left edge.

    They are at round longitudes or latitudes, whichever change more along that edge.
    """
    rows, columns = grid.shape
    edge_places = np.linspace(0, columns if along_bottom else rows, EDGE_POINTS)
    bottom = rows if _is_north_up(grid) else 0
    points = (
        (edge_places, np.full(EDGE_POINTS, bottom)) if along_bottom else (np.zeros(EDGE_POINTS), edge_places)
    )
    lon, lat = grid.lon_lat(*points)
    if not np.isfinite([lon, lat]).all():
        return np.empty(0), []
    lon = np.unwrap(lon, period=360)
    values, hemispheres = (
        (lon, "WE") if np.ptp(lon) * np.cos(np.radians(lat.mean())) > np.ptp(lat) else (lat, "SN")
    )
    ticks = np.array(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max()))
    step = ticks[1] - ticks[0]
    order = np.argsort(values)
    ticks = ticks[(ticks >= values.min()) & (ticks <= values.max())]
    return np.interp(ticks, values[order], edge_places[order]), [
        _degrees(tick, step, hemispheres) for tick in ticks
    ]


def _scale_bar(axes: Axes, grid: Grid) -> list[Any]:
    """Returns a bar of a round length, up to a third of the map's width, and its label."""
    metres_per_column, _ = grid.pixel_sides()
    longest = grid.shape[1] * metres_per_column / 3
    decade = 10 ** np.floor(np.log10(longest))
    metres = max(lead * decade for lead in (1, 2, 5) if lead * decade <= longest)
    bar = AuxTransformBox(axes.transData)
    style: dict[str, Any] = {"color": "black", "linewidth": 1.6, "solid_capstyle": "butt"}
    bar.add_artist(Line2D([0, metres / metres_per_column], [0, 0], gid="scale-bar", **style))
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    return [bar, TextArea(label, textprops={"size": 7})]


def _north_arrow(grid: Grid) -> list[Any]:
    """Returns an arrow towards true north, and its label."""
    across, down = np.multiply(grid.per_metre()[1], grid.pixel_sides())
    side = np.ptp(ARROW[:, 1])
    turn = Affine2D().rotate(-np.arctan2(across, abs(down))).translate(side / 2, side / 2)
    arrow = DrawingArea(side, side)
    arrow.add_artist(Polygon(turn.transform(ARROW), color="black", linewidth=0))
    return [arrow, TextArea("N", textprops={"size": 7})]


def draw_scale_and_north(axes: Axes, grid: Grid, inches_below: float) -> None:
    """Draws the scale bar and the north arrow this far under the map, where they hide none of it."""
    parts: list[Any] = [
        HPacker(children=pair, align="center", pad=0, sep=gap)
        for pair, gap in ((_scale_bar(axes, grid), 3), (_north_arrow(grid), 0))
    ]
    row = HPacker(children=parts, align="center", pad=0, sep=8)
    below = axes.transAxes + ScaledTranslation(0, -inches_below, axes.figure.dpi_scale_trans)
    anchor: dict[str, Any] = {"bbox_to_anchor": (0, 0), "bbox_transform": below}
    box = AnchoredOffsetbox("upper left", child=row, pad=0, borderpad=0, frameon=False, **anchor)
    axes.add_artist(box).set_clip_on(False)


def frame(axes: Axes, grid: Grid, inches: tuple[float, float], *, first: bool) -> None:
    """Gives the axes the map's true shape and its ticks. `inches` are about their width and height.

    Only the `first` of a row gets labels on its left.
    """
    rows, columns = grid.shape
    wide, tall = grid.pixel_sides()
    axes.set(xlim=(0, columns), ylim=(rows, 0) if _is_north_up(grid) else (0, rows), aspect=tall / wide)
    axes.set_xticks(*edge_ticks(grid, True, int(np.clip(inches[0] / 0.85, 1, 5))))
    axes.set_yticks(*edge_ticks(grid, False, int(np.clip(inches[1] / 0.85, 1, 5))), rotation=90, va="center")
    axes.tick_params(length=2.5, width=0.6, pad=2, labelleft=first)
