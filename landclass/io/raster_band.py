"""One band of a raster that another program made, and a histogram of its values."""

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
from rasterio.enums import ColorInterp

from landclass.errors import InputError, listing, warn
from landclass.geo.grid import CHUNK, Grid, Window
from landclass.geo.warping import covered_by, windows_under
from landclass.io.rasters import open_raster
from landclass.io.warped import read_on_grid
from landclass.remote.retries import retried, without_secrets
from landclass.text import normalise_label

# Of more distinct values than this, only the lowest and the highest are kept, to bound the memory.
MOST_VALUES = 512
_RGB = [ColorInterp.red, ColorInterp.green, ColorInterp.blue]


@dataclass
class Histogram:
    """The sorted distinct `values` of a band and their `counts`. `pixels` includes the nodata ones."""

    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    counts: np.ndarray = field(default_factory=lambda: np.empty(0))
    pixels: int = 0
    nodata_pixels: int = 0
    whole_numbers: bool = True
    # Counts of horizontal neighbours that both lie above 0 and below the largest value up to 100, and of
    # those that are equal. Class codes come in patches, and percentages seldom do.
    neighbours: int = 0
    equal_neighbours: int = 0

    def add(self, pixels: np.ma.MaskedArray) -> None:
        """Counts these pixels too."""
        valid = ~np.ma.getmaskarray(pixels) & ~np.isnan(pixels.data)
        values, counts = np.unique(pixels.data[valid], return_counts=True)
        self.pixels += pixels.size
        self.nodata_pixels += pixels.size - int(counts.sum())
        self.whole_numbers &= bool((values == np.round(values)).all())
        self.values, bins = np.unique(np.append(self.values, values), return_inverse=True)
        self.counts = np.bincount(bins, np.append(self.counts, counts))
        if len(self.values) > MOST_VALUES:
            ends = np.r_[: MOST_VALUES // 2, -MOST_VALUES // 2 : 0]
            self.values, self.counts = self.values[ends], self.counts[ends]
        is_intermediate = valid & (pixels.data > 0) & (pixels.data < values[values <= 100].max(initial=0))
        pairs = is_intermediate[:, 1:] & is_intermediate[:, :-1]
        self.neighbours += int(pairs.sum())
        self.equal_neighbours += int((pairs & (pixels.data[:, 1:] == pixels.data[:, :-1])).sum())

    def __str__(self) -> str:
        shown = [f"{value:g}" for value in self.values]
        return (listing(shown) if len(shown) <= 12 else f"{shown[0]} to {shown[-1]}") or "no data"


@dataclass(frozen=True)
class RasterBand:
    """One band of a raster file.

    `number` counts from 1. With `nodata_is_class`, pixels tagged as nodata keep their value.
    """

    path: str
    grid: Grid
    number: int
    description: str
    nodata: float | None
    scale: float
    offset: float
    has_palette: bool
    nodata_is_class: bool = False

    @staticmethod
    @retried
    def open(
        path: str, band: int | str | None = None, flag: str | None = None, preferred: str | None = None
    ) -> "RasterBand":
        """Returns the `band` of that number or name, or else the only one, or else the one named `preferred`.

        Otherwise it raises an error that asks for the band with `flag`, the option that gives `band`.
        """
        with open_raster(path) as dataset:
            interpretations, names = list(dataset.colorinterp), [name or "" for name in dataset.descriptions]
            if not dataset.crs:
                raise InputError(f"{without_secrets(path)} has no CRS. Georeference it with gdal_edit.")
            index = _choose_band(without_secrets(path), interpretations, names, band, flag, preferred)
            return RasterBand(
                path,
                Grid.of(dataset),
                index + 1,
                names[index],
                dataset.nodatavals[index],
                dataset.scales[index],
                dataset.offsets[index],
                interpretations[index] == ColorInterp.palette,
            )

    @property
    def name(self) -> str:
        return os.path.basename(without_secrets(self.path))

    def unmask_nodata_if_in(self, class_values: Collection[float]) -> "RasterBand":
        """Returns the band with its nodata pixels unmasked, if the user named that value as a class."""
        if self.nodata is None or self.nodata not in class_values:
            return self
        warn(
            f"{self.name} says that {self.nodata:g} means no data, but you named that value, so it counts as "
            "a class. Leave it unnamed if it marks ground that was not mapped."
        )
        return replace(self, nodata_is_class=True)

    def read(self, window: Window) -> np.ma.MaskedArray:
        """Returns the stored values in a window of the band's own grid."""
        return _read_window(self, window)

    def read_on(self, grid: Grid, *, exact: bool = True) -> np.ma.MaskedArray:
        """Returns the stored values on any grid, by the nearest pixel."""
        pixels = read_on_grid(self.path, grid, exact=exact)[self.number - 1]
        if self.nodata_is_class:
            pixels[np.ma.getmaskarray(pixels) & covered_by(self.grid, grid)] = self.nodata
        return pixels

    def signature(self) -> str:
        """Returns a hash of the band's grid and middle, by which it is known again under any name."""
        row, column = (side // 2 for side in self.grid.shape)
        middle = Window(row, row, column, column).pad(CHUNK // 2).clip(self.grid.window)
        content = str(self.grid.bounds).encode() + self.read(middle).data.tobytes()
        return hashlib.sha256(content).hexdigest()[:12]

    def histogram(self, area: Grid | None = None, margin: int = 0) -> Histogram:
        """Counts the whole band, or the part within `margin` pixels of the grid `area`."""
        histogram = Histogram()
        for part in windows_under(self.grid, area) if area else [self.grid.window]:
            for window in part.pad(margin).clip(self.grid.window).split((CHUNK, CHUNK)):
                histogram.add(self.read(window))
        return histogram


@retried
def _read_window(band: RasterBand, window: Window) -> np.ma.MaskedArray:
    with open_raster(band.path, pixels_only=True) as dataset:
        return np.ma.asarray(dataset.read(band.number, window=window.ranges, masked=not band.nodata_is_class))


def _choose_band(
    path: str,
    interpretations: list[ColorInterp],
    names: list[str],
    band: int | str | None,
    flag: str | None,
    preferred: str | None,
) -> int:
    """Returns the band's index from 0. An alpha band holds no values, so it is never one of the choices."""
    choices = [index for index, kind in enumerate(interpretations) if kind != ColorInterp.alpha]
    shown = listing(f"{index + 1} {names[index]}".strip() for index in choices)
    if band is not None:
        chosen = [index for index in choices if normalise_label(band) == str(index + 1)]
        chosen = chosen or [
            index for index in choices if normalise_label(band) == normalise_label(names[index])
        ]
        if len(chosen) != 1:
            raise InputError(f"{path} has no single band '{band}'. Give {flag} one of its bands: {shown}.")
        return chosen[0]
    if len(choices) == 1:
        return choices[0]
    if len(chosen := [index for index in choices if normalise_label(names[index]) == preferred]) == 1:
        warn(f"Of the {len(choices)} bands of {path}, only '{preferred}' is used. {flag} chooses another.")
        return chosen[0]
    # GDAL tags any three bands of bytes as colours, so this is only a hint.
    picture = (
        " If it is a colour picture of a map, give the map itself." if interpretations[:3] == _RGB else ""
    )
    fix = f"Choose it, as in {flag} 1" if flag else "Save it alone with gdal_translate's option -b"
    raise InputError(f"{path} has {len(choices)} bands ({shown}), and only one can be used. {fix}.{picture}")
