"""A class raster that landclass did not write, or that another tool saved again without its tags."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from landclass import limits
from landclass.errors import InputError, listing, warn
from landclass.geo.grid import Grid, Window
from landclass.io.raster_band import Histogram, RasterBand
from landclass.maps.map import Map
from landclass.maps.tags import Tags
from landclass.maps.water import water_code
from landclass.model.classes import WATER
from landclass.text import normalise_label, parse_pairs

# The user's --codes, which says what each value of such a raster means: "1=land,2=water", or a mapping.
ValueNames = str | Mapping[Any, str]
# The pixel values of two common land-cover maps, ESA WorldCover and NLCD, keyed by the value that is water.
# All lie from 0 to 100, so either map could be mistaken for a raster of percentages.
LEGENDS = {
    80: {10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100},
    11: {11, 12, 21, 22, 23, 24, 31, 41, 42, 43, 51, 52, 71, 72, 73, 74, 81, 82, 90, 95},
}


def _likely_water(values: set[float]) -> float:
    """Returns the value that probably means water, though the raster may not hold it.

    That is the water of a legend that the values fit, or else the highest value.
    """
    water = max(values) or 1  # a raster of nothing but 0 is taken for a mask without water
    # Values that fit a legend but lack its water may be a dry part of that map, or may fit by chance.
    is_like_mask = 0 in values and len(values) <= 2
    is_like_percentages = 100 in values
    for legend_water, legend in LEGENDS.items():
        fits_legend = values <= legend | {0}
        if fits_legend and (legend_water in values or not (is_like_mask or is_like_percentages)):
            water = legend_water
    return water


def example_codes(histogram: Histogram) -> str:
    """Returns a --codes to suggest in a message, which names each of the raster's values land or water."""
    # One class is kept spare, since the example may add a value that the raster lacks.
    if not (histogram.whole_numbers and 1 <= len(histogram.values) < limits.CLASSES):
        return "1=land,2=water"
    values = set(histogram.values.tolist())
    water = _likely_water(values)
    land = (values - {water}) or {0}  # --codes needs two classes, even if all is water
    return ",".join(f"{value:.0f}={WATER if value == water else 'land'}" for value in sorted(land | {water}))


def missing_codes_error(path: str) -> InputError:
    """Returns the error to raise for another tool's map that came without --codes."""
    histogram = RasterBand.open(path).histogram()
    return InputError(
        f"{path} is not a landclass map, and holds {histogram}. If it is another tool's map of classes, say "
        f"what its values mean, as in --codes {example_codes(histogram)}."
    )


def names_by_value(value_names: ValueNames, path: str) -> dict[float, str]:
    """Returns each value's class. Names that differ only in case are one class, spelt as it first was."""
    pairs = parse_pairs(value_names, "1=land,2=water") if isinstance(value_names, str) else value_names
    first_spellings: dict[str, str] = {}
    for name in pairs.values():
        first_spellings.setdefault(normalise_label(name), name)
    try:
        return {float(value): first_spellings[normalise_label(name)] for value, name in pairs.items()}
    except ValueError:
        raise InputError(
            f"For {path}, --codes must pair its values with names, as in 1=land,2=water; not "
            f"{listing(pairs)}. To pair the labels of a reference with those names, use --reference-codes."
        ) from None


def _check_named(band: RasterBand, named_values: list[float], used_area: Grid | None) -> None:
    """Warns if --codes leaves some of the raster's values unnamed, and raises an error if it names none."""
    histogram = band.histogram(used_area)
    is_named = np.isin(histogram.values, named_values)
    if is_named.all():
        return
    if not is_named.any():
        raise InputError(
            f"--codes names none of the values of {band.name}, which holds {histogram}. "
            f"Name those, as in --codes {example_codes(histogram)}."
        )
    # Pixels of an unnamed value are masked as cloud is, and results call all masked ground unseen.
    unnamed_share = 1 - histogram.counts[is_named].sum() / (histogram.pixels - histogram.nodata_pixels)
    warn(
        f"--codes does not name {Histogram(histogram.values[~is_named])} in {band.name}, so "
        f"{100 * unnamed_share:.3g}% of its pixels are left out as unseen. Name each value that is a class."
    )


@dataclass(frozen=True)
class _RecodedPixels:
    """Reads a band as our class codes, by (value, class code) pairs. Any other value becomes 0, masked."""

    band: RasterBand
    recoding: tuple[tuple[float, int], ...]

    def read(self, window: Window) -> np.ndarray:
        pixels = self.band.read(window)
        values, class_codes = zip(*self.recoding, strict=True)
        classes = np.select([pixels.data == value for value in values], class_codes)
        return np.where(np.ma.getmaskarray(pixels), 0, classes).astype(np.uint8)[None]


def foreign_map(band: RasterBand, value_names: ValueNames, used_area: Grid | None = None) -> Map:
    """Returns a band as a map of the named classes. Their codes count from 1, and 0 is masked.

    With a `used_area`, only that part of the band is checked for values that have no name.
    """
    names = names_by_value(value_names, band.path)
    classes = list(dict.fromkeys(names[value] for value in sorted(names)))
    if not 2 <= len(classes) <= limits.CLASSES:
        raise InputError(
            f"--codes must name from 2 to {limits.CLASSES} classes of {band.path}, as in 1=land,2=water."
        )
    if len(classes) == 2 and water_code(classes) == 1:
        classes.reverse()  # of two classes, water comes second and has the code 2, as in our maps
    band = band.unmask_nodata_if_in(names)
    _check_named(band, list(names), used_area)
    stem, _ = os.path.splitext(band.name)
    tags = Tags(scene=stem, model="", classes=tuple(classes))
    recoding = tuple((value, classes.index(name) + 1) for value, name in names.items())
    return Map(band.path, "class", band.grid, tags, _RecodedPixels(band, recoding), path=band.path)
