"""Rasters that a page can show in place of its own map: a flood, a change, or how often ground is wet."""

from typing import Any, NamedTuple

import numpy as np

from landclass.geo.grid import Grid
from landclass.maps.codes import NODATA, STEPS
from landclass.maps.kinds import frequency_ramp
from landclass.maps.map import Map
from landclass.maps.styles.colours import as_hex, as_rgb
from landclass.maps.transitions import legend_colours
from landclass.model.classes import FLOOD_CLASSES
from landclass.reports.overview import MASKED, thinned


class Layer(NamedTuple):
    """A raster of `codes`, a name and RGBA colour for each code, and the legend's (label, colour) `keys`."""

    name: str
    codes: np.ndarray
    names: list[str]
    colours: list[Any]
    keys: list[tuple[str, str]]


def _of_frequency(source: Map, stored: np.ndarray) -> Layer:
    """Returns a frequency raster's layer. A code is 1 more than the percentage, and 0 if never seen."""
    percent = np.arange(101)
    class_name = source.tags.target_class
    stops = frequency_ramp(source.tags.classes, class_name)
    channels = np.array([as_rgb(colour) for _, colour, _ in stops]).T
    ramp = [np.interp(percent / 100, [share for share, _, _ in stops], channel) for channel in channels]
    colours = np.column_stack([*ramp, 255 * (percent > 0)]).astype(int).tolist()
    codes = np.where(stored == NODATA, 0, 1 + np.ceil(stored / STEPS * 100)).astype(np.uint8)
    names = ["Never seen", *(f"{class_name} on {number}% of the clear dates" for number in percent)]
    keys = [(label, colour) for _, colour, label in stops[1:]]
    return Layer(f"How often {class_name}", codes, names, [[*MASKED, 255], *colours], keys)


def layer_of(source: Map, grid: Grid, stride: int) -> Layer:
    """Returns a raster as a layer on `grid`, which is every `stride`-th pixel of the page's own map."""
    if source.kind == "frequency":
        return _of_frequency(source, thinned(source, stride))
    return layer_of_classes(source, source.read_on(grid)[0])


def layer_of_classes(source: Any, codes: np.ndarray) -> Layer:
    """Returns the layer of some class codes. `source` is anything with the map's `tags`."""
    tags = source.tags
    names, rgb = ["not seen", *tags.classes], [MASKED, *tags.colours()[1:]]
    # Land, and ground that did not change, let the scene show through.
    unchanged_classes = len(tags.cover_classes) if tags.cover_classes else int(tags.is_comparison)
    clear = range(1, unchanged_classes + 1)
    colours = [[*colour, 255 * (code not in clear)] for code, colour in enumerate(rgb)]
    keys = {names[code]: rgb[code] for code in range(1, len(names)) if code not in clear}
    keys = legend_colours(tags.cover_classes or (), list(keys), list(keys.values())) | {names[0]: MASKED}
    name = "Flood" if tags.classes == FLOOD_CLASSES else "Change" if tags.is_comparison else tags.scene
    return Layer(name, codes, names, colours, [(label, as_hex(colour)) for label, colour in keys.items()])
