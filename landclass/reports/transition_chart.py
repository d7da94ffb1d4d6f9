"""The table of a change of land cover, drawn as a shaded matrix."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from landclass.maps.doubtful import doubtful_km2
from landclass.maps.map import Map
from landclass.maps.styles.colours import as_hex
from landclass.maps.tags import Tags
from landclass.maps.tally import COUNTED, tally_map
from landclass.maps.transitions import legend_colours, transition_name
from landclass.reports.answer import format_area

# In inches: a row of the matrix, the whole of it at most, and its title and labels.
ROW_HEIGHT, MOST_HEIGHT, LABELS_HEIGHT = 0.32, 3.5, 0.85
# A cell holds its numbers only if it is this wide, in inches.
NARROWEST_CELL = 0.55
NAME_LETTERS = 22


def chart_height(tags: Tags) -> float:
    """Returns the inches that a change's matrix needs."""
    return min(ROW_HEIGHT * len(tags.cover_classes or ()), MOST_HEIGHT) + LABELS_HEIGHT


def legend_of(tags: Tags) -> dict[str, Any]:
    """Returns the map's legend entries by their labels."""
    style: dict[str, Any] = {"edgecolor": "#555555", "linewidth": 0.3}
    return {
        label[:1].upper() + label[1:]: Patch(facecolor=as_hex(colour), **style)
        for label, colour in legend_colours(
            tags.cover_classes or (), tags.classes, tags.colours()[1:]
        ).items()
    }


def _hectares(change: Map) -> np.ndarray:
    """Returns (all or doubtful, before, after) hectares. They are NaN where they are not known."""
    names, doubtful = change.tags.cover_classes or (), doubtful_km2(change)
    in_all = tally_map(change)[COUNTED] / 1e4
    by_class = np.array([in_all, np.full_like(in_all, np.nan) if doubtful is None else 100 * doubtful])
    by_name = dict(zip(change.tags.classes, by_class.T, strict=True))
    cells = [[by_name.get(transition_name(before, after), (0, 0)) for after in names] for before in names]
    return np.moveaxis(np.array(cells), 2, 0)


def draw_transitions(subfigure: Any, change: Map, inches: float) -> None:
    """Draws the hectares that went from each class to each, shaded by size. The figure is `inches` wide."""
    names = [
        textwrap.shorten(name, NAME_LETTERS, placeholder="…") for name in change.tags.cover_classes or ()
    ]
    (hectares, doubtful), count = _hectares(change), len(names)
    changed = np.where(np.eye(count, dtype=bool), np.nan, hectares)
    largest = np.nanmax(changed) or 1
    axes = subfigure.subplots()
    axes.set_facecolor("#e6e6e6")
    image = axes.imshow(changed, cmap="Oranges", vmin=0, vmax=largest, aspect="auto", interpolation="nearest")
    cell_inches = (inches - 1.3) / count
    has_numbers = cell_inches >= NARROWEST_CELL
    for before, after in np.argwhere(hectares > 0) if has_numbers else ():
        text = format_area(hectares[before, after])
        if before != after and np.isfinite(doubtful[before, after]):
            text += f"\n({doubtful[before, after] / hectares[before, after]:.0%})"
        colour = "white" if changed[before, after] > 0.6 * largest else "black"
        axes.text(after, before, text, ha="center", va="center", fontsize=7, color=colour, linespacing=1)
    if not has_numbers:
        subfigure.colorbar(image, ax=axes)
    fits = max(map(len, names)) * 0.06 < cell_inches
    axes.set_xticks(range(count), names, rotation=0 if fits else 35, ha="center" if fits else "right")
    axes.set_yticks(range(count), names)
    axes.tick_params(length=0)
    axes.set(xlabel="To", ylabel="From")
    brackets = ", with the doubtful share in brackets" * bool(has_numbers and np.isfinite(doubtful).all())
    axes.set_title(f"Hectares{brackets}", loc="left")
