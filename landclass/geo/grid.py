"""A raster's grid as one value: shape, transform and CRS."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from rasterio import warp
from rasterio.crs import CRS

from landclass import limits
from landclass.errors import InputError
from landclass.geo.environment import local_environment

LON_LAT = "EPSG:4326"
# The side of a tile in pixels. A tile is what one thread reads, classifies and writes at a time.
CHUNK = 1024
# In pixels: two grids whose pixels nowhere lie further apart than this are aligned.
ALIGNMENT_TOLERANCE = 1e-3


class Window(NamedTuple):
    """A rectangle of pixels: rows `top` to `bottom` and columns `left` to `right`, the ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, rows: np.ndarray, columns: np.ndarray) -> "Window":
        """Returns the smallest window that holds these pixels."""
        return cls(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)

    @classmethod
    def enclosing(cls, windows: Any) -> "Window":
        """Returns the smallest window that holds all of these."""
        tops, bottoms, lefts, rights = np.array(windows).T.tolist()
        return cls(min(tops), max(bottoms), min(lefts), max(rights))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def empty(self) -> bool:
        return min(self.shape) <= 0

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def ranges(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The window in the form that rasterio takes."""
        return (self.top, self.bottom), (self.left, self.right)

    def holds(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Returns which of these pixels lie in the window."""
        return (rows >= self.top) & (rows < self.bottom) & (columns >= self.left) & (columns < self.right)

    def contains(self, other: "Window") -> bool:
        """True if all of the other window lies in this one."""
        return self.clip(other) == other

    def shift(self, rows: int, columns: int) -> "Window":
        return Window(self.top + rows, self.bottom + rows, self.left + columns, self.right + columns)

    def pad(self, margin: int) -> "Window":
        return Window(self.top - margin, self.bottom + margin, self.left - margin, self.right + margin)

    def clip(self, other: "Window") -> "Window":
        """Returns the intersection of the two windows, which may be `empty`."""
        return Window(
            max(self.top, other.top),
            min(self.bottom, other.bottom),
            max(self.left, other.left),
            min(self.right, other.right),
        )

    def inside(self, outer: "Window") -> tuple[slice, slice]:
        """Returns the slices that cut this window out of an array that covers `outer`."""
        return self.shift(-outer.top, -outer.left).slices

    def lattice(self, stride: int) -> tuple[slice, slice]:
        """Returns slices of this window's array that keep every `stride`-th pixel of the whole grid."""
        return slice(-self.top % stride, None, stride), slice(-self.left % stride, None, stride)

    def thinned(self, stride: int) -> "Window":
        """Returns this window on a grid that keeps only every `stride`-th row and column."""
        return Window(*(-(-edge // stride) for edge in self))  # rounds up

    def block(self, size: tuple[int, int]) -> "Window":
        """Returns the block of that size which holds this window's first pixel."""
        top, left = self.top // size[0] * size[0], self.left // size[1] * size[1]
        return Window(top, top + size[0], left, left + size[1])

    def split(self, size: tuple[int, int], origin: tuple[int, int] = (0, 0)) -> list["Window"]:
        """Returns the window in pieces, in row order, cut where position + origin is a multiple of size."""
        rows = range(self.top - (self.top + origin[0]) % size[0], self.bottom, size[0])
        columns = range(self.left - (self.left + origin[1]) % size[1], self.right, size[1])
        return [
            Window(top, top + size[0], left, left + size[1]).clip(self) for top in rows for left in columns
        ]


def varies_with_latitude(row_areas: np.ndarray) -> bool:
    """True if the pixel areas of `Grid.row_areas` differ by row, as on a geographic or Mercator grid."""
    return bool(np.ptp(row_areas))


@dataclass(frozen=True)
class Grid:
    """Where a raster's pixels lie. `shape` is (rows, columns)."""

    shape: tuple[int, int]
    transform: Affine
    crs: CRS

    def __post_init__(self) -> None:
        if max(self.shape) > limits.GRID_SIDE or self.shape[0] * self.shape[1] > limits.GRID_PIXELS:
            raise InputError(
                f"A grid of {self.shape[1]:,} x {self.shape[0]:,} pixels is over the limit of "
                f"{limits.GRID_PIXELS:,} pixels and {limits.GRID_SIDE:,} a side. "
                "Check the CRS and resolution, or map a smaller area."
            )

    @classmethod
    def of(cls, dataset: Any) -> "Grid":
        """Returns the grid of an open rasterio dataset."""
        return cls(dataset.shape, dataset.transform, dataset.crs)

    def __str__(self) -> str:
        t = self.transform
        unit = " degrees" if self.crs and self.crs.is_geographic else ""
        if self.crs and self.crs.is_projected:
            unit = " m" if self.crs.linear_units_factor[1] == 1 else f" {self.crs.linear_units}"
        size = f"{self.shape[1]} x {self.shape[0]} pixels, each {np.hypot(t.a, t.d):g}{unit} wide"
        return f"{size}, in {self.crs_name}, with a corner at x {t.c:.10g}, y {t.f:.10g}"

    @property
    def crs_name(self) -> str:
        return self.crs.to_string()[:60] if self.crs else "no CRS"

    @property
    def window(self) -> Window:
        return Window(0, self.shape[0], 0, self.shape[1])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in the grid's CRS."""
        x, y = self.coordinates(
            np.array([0, 0, 1, 1]) * self.shape[1],
            np.array([0, 1, 0, 1]) * self.shape[0],
        )
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def coordinates(self, columns: Any, rows: Any) -> tuple[np.ndarray, np.ndarray]:
        """Returns x and y in the grid's CRS. Whole columns and rows are the corners of pixels."""
        t = self.transform
        return t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f

    def lon_lat(self, columns: Any, rows: Any) -> np.ndarray:
        """Returns a (2, point) array of longitudes and latitudes, from sequences of columns and rows."""
        x, y = self.coordinates(np.asarray(columns), np.asarray(rows))
        with local_environment():
            return np.array(warp.transform(self.crs, LON_LAT, x, y))

    def centre(self) -> tuple[float, float]:
        """Returns the longitude and latitude of the grid's centre."""
        lon, lat = self.lon_lat([self.shape[1] / 2], [self.shape[0] / 2]).ravel().tolist()
        return lon, lat

    def bounds_in(self, crs: Any) -> tuple[float, float, float, float]:
        """Returns the bounds in another CRS. In degrees, west exceeds east if the grid crosses 180."""
        return warp.transform_bounds(self.crs, crs, *self.bounds)

    def tiles(self) -> list[Window]:
        """Returns the windows in which a map is read and written, in row order."""
        return self.window.split((CHUNK, CHUNK))

    def crop(self, window: Window) -> "Grid":
        return Grid(window.shape, self.transform @ Affine.translation(window.left, window.top), self.crs)

    def thinned(self, stride: int) -> "Grid":
        """Returns the grid whose pixels are `stride` times as wide."""
        return Grid(self.window.thinned(stride).shape, self.transform @ Affine.scale(stride), self.crs)

    def window_around(self, x: Any, y: Any) -> Window:
        """Returns the smallest window that holds these points of the CRS. It may exceed the grid."""
        columns, rows = np.round(~self.transform @ (np.asarray(x), np.asarray(y)), 5)
        return Window(
            int(np.floor(rows.min())),
            int(np.ceil(rows.max())),
            int(np.floor(columns.min())),
            int(np.ceil(columns.max())),
        )

    def aligned_window(self, other: "Grid") -> Window | None:
        """Returns the window that `other` covers, or None if its pixels are not this grid's."""
        relative = ~self.transform @ other.transform
        row, column = round(relative.f), round(relative.c)
        corner_error = max(abs(relative.f - row), abs(relative.c - column))
        # A difference in pixel size or in rotation adds up across the grid.
        error_per_pixel = max(abs(relative.a - 1), abs(relative.e - 1), abs(relative.b), abs(relative.d))
        drift = error_per_pixel * max(other.shape)
        if max(drift, corner_error) > ALIGNMENT_TOLERANCE or self.crs != other.crs:
            return None
        return other.window.shift(row, column)

    def matches(self, other: "Grid") -> bool:
        """True if both grids have the same pixels."""
        return self.aligned_window(other) == self.window

    @lru_cache(64)  # noqa: B019 - grids are small, and the dates of a place share one
    def per_metre(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Returns the (columns, rows) that a metre due east spans, then a metre north, at the centre."""
        lon, lat = self.centre()
        with local_environment():
            local = CRS.from_proj4(f"+proj=aeqd +lat_0={lat} +lon_0={lon} +datum=WGS84")
            columns, rows = ~self.transform @ np.array(warp.transform(local, self.crs, [0, 1, 0], [0, 0, 1]))
        return (columns[1] - columns[0], rows[1] - rows[0]), (columns[2] - columns[0], rows[2] - rows[0])

    def pixel_sides(self) -> tuple[float, float]:
        """Returns the width and height of a pixel at the centre, in metres."""
        wide, tall = np.linalg.norm(np.linalg.inv(self.per_metre()), axis=1).tolist()
        return wide, tall

    def pixel_metres(self) -> float:
        """Returns the side in metres of a square with the area of a pixel at the centre."""
        return float(abs(np.linalg.det(self.per_metre())) ** -0.5)

    def row_areas(self) -> np.ndarray:
        """Returns the square metres of a pixel in each row.

        True areas where they change with latitude (geographic and Mercator grids); otherwise the
        nominal area, which UTM keeps within about 0.2%.
        """
        if not self.crs.is_geographic and 'PROJECTION["Mercator' not in self.crs.to_wkt():
            unit = self.crs.linear_units_factor[1] if self.crs.is_projected else 1.0
            return np.full(self.shape[0], abs(self.transform.determinant) * unit**2)
        # The corners of the first column's pixels, which are then measured as parallelograms.
        x, y = self.coordinates(
            np.tile([0, 1], self.shape[0] + 1),
            np.repeat(np.arange(self.shape[0] + 1), 2),
        )
        if self.crs.is_geographic:
            x, y = x - self.transform.c, y.clip(-90, 90)
        x, y = np.reshape(warp.transform(self.crs, "EPSG:6933", x, y), (2, -1, 2))  # cylindrical, equal-area
        return np.abs((x[:-1, 1] - x[:-1, 0]) * np.diff(y[:, 0]) - (y[:-1, 1] - y[:-1, 0]) * np.diff(x[:, 0]))
