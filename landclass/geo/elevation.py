"""Heights from one or more elevation files, on any grid, with the same value for a pixel in any tile.

GDAL's warper is either slow or approximates positions in a way that depends on the window. Here they
are exact on a fixed lattice of the grid and linear between, and heights are bilinear.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from affine import Affine
from rasterio import warp
from rasterio.enums import Resampling

from landclass.agf.jit import kernel
from landclass.errors import InputError, listing
from landclass.geo.gdal import open_raster
from landclass.geo.grid import Grid, Window
from landclass.geo.warping import place_on
from landclass.network import retried, without_secrets

LATTICE = 32
# No ground lies outside these heights in metres, so such values are voids that the file does not declare.
LOWEST, HIGHEST = -500, 9000
FEET = ("ft", "foot", "feet", "us survey foot")


class NoElevationError(InputError):
    """No file lies under the scene."""


@dataclass(frozen=True)
class ElevationFile:
    """`grid` is the file's, after averaging `step` pixels a side to bring a fine one near the scene's."""

    path: str
    grid: Grid
    step: int
    scale: float
    offset: float

    def coarsened(self, factor: int) -> "ElevationFile":
        factor = int(np.clip(factor, 1, min(self.grid.shape)))
        shape = self.grid.shape[0] // factor, self.grid.shape[1] // factor
        return replace(
            self,
            grid=Grid(shape, self.grid.transform @ Affine.scale(factor), self.grid.crs),
            step=self.step * factor,
        )

    @retried
    def read(self, window: Window) -> np.ndarray:
        """Metres, NaN in voids."""
        with open_raster(self.path) as dataset:
            fine = Window(*(edge * self.step for edge in window)).ranges
            counts = dataset.read(
                1, window=fine, out_shape=window.shape, masked=True, resampling=Resampling.average
            )
        heights = counts.astype(np.float32).filled(np.nan) * np.float32(self.scale) + np.float32(self.offset)
        return np.where((heights > LOWEST) & (heights < HIGHEST), heights, np.nan)


@retried
def _describe(path: str, pixel_metres: float) -> ElevationFile:
    with open_raster(path) as dataset:
        name = without_secrets(path)
        if dataset.count != 1:
            raise InputError(
                f"{name} has {dataset.count} bands, but an elevation model has one, of heights. Check --dem."
            )
        if not dataset.crs:
            raise InputError(f"The elevation model {name} has no CRS. Georeference it with gdal_edit.")
        grid, unit = Grid.of(dataset), 0.3048 if (dataset.units[0] or "").lower() in FEET else 1.0
        scale, offset = dataset.scales[0] * unit, dataset.offsets[0] * unit
    return ElevationFile(path, grid, 1, scale, offset).coarsened(
        int(pixel_metres / grid.pixel_metres() + 0.01)
    )


def open_elevation(paths: Sequence[str], grid: Grid, margin: int, name: str) -> tuple[ElevationFile, ...]:
    """Those of the files that lie within `margin` pixels of the grid."""
    files = [_describe(path, grid.pixel_metres()) for path in paths]

    def within(reach: int) -> list[ElevationFile]:
        around = grid.crop(grid.window.pad(reach))
        return [file for file in files if not place_on(file.grid, around).clip(file.grid.window).empty]

    if not within(0):
        raise NoElevationError(
            f"The elevation model ({listing(map(without_secrets, paths), 3)}) does not overlap {name} "
            f"({grid}). Give the tiles that cover it."
        )
    return tuple(within(margin))


@kernel
def _add_heights(
    source: np.ndarray, corner: tuple[int, int], lattice: np.ndarray, start: tuple[int, int], sums: np.ndarray
) -> None:
    """Adds each pixel's weighted heights and their weight to `sums`, so that neighbouring files join up.

    `lattice` holds the file's (column, row) at every LATTICE-th pixel; `start` is the window's place in it.
    """
    for row in range(sums.shape[1]):
        above, down = divmod(row + start[0], LATTICE)
        line = lattice[:, above] + (lattice[:, above + 1] - lattice[:, above]) * (down / LATTICE)
        for column in range(sums.shape[2]):
            before, along = divmod(column + start[1], LATTICE)
            x = line[0, before] + (line[0, before + 1] - line[0, before]) * (along / LATTICE)
            y = line[1, before] + (line[1, before + 1] - line[1, before]) * (along / LATTICE)
            left, top = np.floor(x), np.floor(y)
            i, j = top - corner[0], left - corner[1]
            if sums[1, row, column] > 0.9999 or not (-1 <= i < source.shape[0] and -1 <= j < source.shape[1]):
                continue
            total = weight = 0.0
            for r in range(max(int(i), 0), min(int(i) + 2, source.shape[0])):
                for c in range(max(int(j), 0), min(int(j) + 2, source.shape[1])):
                    if not np.isnan(source[r, c]):
                        share = (1 - abs(y - top - (r - i))) * (1 - abs(x - left - (c - j)))
                        total, weight = total + share * source[r, c], weight + share
            if weight > 0.9999:
                sums[:, row, column] = 0
            sums[0, row, column] += total
            sums[1, row, column] += weight


def read_heights(files: Sequence[ElevationFile], grid: Grid, window: Window) -> np.ndarray:
    """Metres at the window's pixel centres, NaN where no file has any. It may reach outside the grid."""
    knots = Window(
        window.top // LATTICE,
        window.bottom // LATTICE + 2,
        window.left // LATTICE,
        window.right // LATTICE + 2,
    )
    rows, columns = np.mgrid[knots.slices] * LATTICE + 0.5
    sums, placed = np.zeros((2, *window.shape), np.float32), {grid.crs: grid.coordinates(columns, rows)}
    for file in files:
        if file.grid.crs not in placed:
            moved = warp.transform(grid.crs, file.grid.crs, *(axis.ravel() for axis in placed[grid.crs]))
            placed[file.grid.crs] = tuple(np.reshape(moved, (2, *rows.shape)))
        x, y = placed[file.grid.crs]
        if file.grid.crs.is_geographic:
            middle = (file.grid.bounds[0] + file.grid.bounds[2]) / 2
            x = x + 360 * np.round((middle - x) / 360)
        lattice = np.array(~file.grid.transform @ (x, y)) - 0.5
        (left, top), (right, bottom) = (
            np.floor(f(lattice, axis=(1, 2))).astype(int).tolist() for f in (np.min, np.max)
        )
        needed = Window(top, bottom + 2, left, right + 2).clip(file.grid.window)
        if not needed.empty:
            start = window.top % LATTICE, window.left % LATTICE
            _add_heights(file.read(needed), (needed.top, needed.left), lattice, start, sums)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(sums[1] >= 0.25, sums[0] / sums[1], np.nan)
