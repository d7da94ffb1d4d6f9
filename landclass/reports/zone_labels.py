"""The zones' names on a figure's map: each whole, within the frame, and clear of the others."""

import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from landclass.reports.drawings import Drawings

# With more zones than this, none is named on the map.
MOST_LABELS = 40
LETTERS_PER_LINE = 16
# In points: from a name's letters to the frame, or to the next name's letters.
CLEARANCE = 3
# A halo would turn the letters into outlines in a PDF or an SVG, so each name lies on a pale box.
BOX = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
STYLE: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "bbox": BOX, "in_layout": False}


def _moved_inside(box: Bbox, frame: Bbox) -> Bbox:
    """Returns the box, shifted as little as will bring it inside the frame."""
    shift = np.subtract(frame.min, box.min).clip(min=0) + np.subtract(frame.max, box.max).clip(max=0)
    return box.translated(*shift)


def _free_place(box: Bbox, frame: Bbox, taken: list[Bbox], zone: shapely.Geometry) -> Bbox | None:
    """Returns the box where it is, or else a line higher or lower, if it is free there and on its zone."""
    for lines in (0, 1, -1):
        place = _moved_inside(box.translated(0, lines * box.height), frame)
        fits = place.width <= frame.width and place.height <= frame.height
        if fits and not place.count_overlaps(taken) and zone.intersects(shapely.box(*place.extents)):
            return place
    return None


def label_zones(axes: Axes, drawings: Drawings) -> list[str]:
    """Names the zones on axes that have their final size, the largest first. Returns those with no room."""
    if len(drawings.zones) > MOST_LABELS:
        return []
    frame, clearance = axes.get_window_extent(), CLEARANCE * axes.figure.dpi / 72
    on_screen = shapely.transform(drawings.zones, axes.transData.transform)
    visible = shapely.intersection(shapely.make_valid(on_screen), shapely.box(*frame.extents))
    to_map = axes.transData.inverted().transform
    taken, left_out = list[Bbox](), list[str]()
    for n in np.argsort(-shapely.area(visible), kind="stable"):
        if visible[n].is_empty:
            continue
        name, centre = drawings.names[n], visible[n].centroid
        middle = centre if visible[n].contains(centre) else visible[n].representative_point()
        lines = textwrap.fill(name, LETTERS_PER_LINE, max_lines=2, placeholder="…")
        column, row = to_map((middle.x, middle.y))
        text = axes.text(column, row, lines, **STYLE)
        box = text.get_window_extent().padded(clearance / 2)
        if place := _free_place(box, frame.padded(-clearance / 2), taken, visible[n]):
            text.set_position(tuple(to_map(place.get_points().mean(axis=0))))
            taken.append(place)
        else:
            text.remove()
            left_out.append(name)
    return left_out
