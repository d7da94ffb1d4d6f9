"""A scene: named bands on one grid, with everything needed to read and mask any window of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from landclass.compute.threads import one_blas_thread
from landclass.geo.focal import focal_max
from landclass.geo.grid import CHUNK, Grid, Window
from landclass.scenes import quality
from landclass.scenes.layers import Layer, mark_masked, read_layers
from landclass.scenes.options import SceneOptions, StackLayout
from landclass.terrain.codes import is_shaded_slope

if TYPE_CHECKING:
    from landclass.network.cloud_mask import CloudMask
    from landclass.network.water_tie import WaterTie
    from landclass.scenes.user_mask import UserMask
    from landclass.terrain.relief import Relief

REFLECTANCE, UNSCALED = "reflectance", "unscaled"
LEVEL_NAMES = {1: "Level 1 (top of atmosphere)", 2: "Level 2 (surface)"}
# The most bands that are read in tiles of the full side, and of half of it. More get a quarter of it.
FULL_TILE_BANDS, HALF_TILE_BANDS = 12, 48
# A file whose blocks would make a tile this many times too large is cut without regard to them.
MAX_TILE_GROWTH = 16
# The fields of a `Tile` that have a value for each pixel.
PIXEL_ARRAYS = ("counts", "reason", "terrain_codes", "veiled", "snow", "shadow")


@dataclass(frozen=True)
class Tile:
    """The pixels of one window of a scene.

    `counts` are (band, row, column) stored values in uint16 or float32, with a `scale` and an `offset` for
    each band. `reason` says why each pixel is masked, as an index of `quality.REASONS`, and is 0 where it is
    clear.

    With an elevation model, `terrain_codes` holds each pixel's slope and shade. `snow` is where a quality
    band reports snow or ice. The cloud mask sets `veiled` where it sees water through glint, haze or thin
    cloud, and `shadow` where it sees land in a cloud's shadow. `tie` is for a model made without labels.
    """

    counts: np.ndarray
    scale: np.ndarray
    offset: np.ndarray
    reason: np.ndarray
    terrain_codes: np.ndarray | None = None
    veiled: np.ndarray | None = None
    snow: np.ndarray | None = None
    shadow: np.ndarray | None = None
    tie: "WaterTie | None" = None

    @classmethod
    def of_values(cls, values: np.ndarray) -> "Tile":
        """Returns a tile of values that are scaled already, masked where any band is not finite."""
        values = np.require(values, np.float32, ["C", "W"])
        scale, offset = np.ones(len(values), np.float32), np.zeros(len(values), np.float32)
        is_fill = ~np.isfinite(values).all(axis=0)
        return cls(values, scale, offset, is_fill * np.uint8(quality.FILL))

    def _with_arrays(self, change: Callable[[np.ndarray], np.ndarray]) -> "Tile":
        """Returns the tile, without its tie, after changing each array whose last axes are its pixels."""
        arrays = {name: getattr(self, name) for name in PIXEL_ARRAYS}
        changed: dict[str, Any] = {name: change(array) for name, array in arrays.items() if array is not None}
        return replace(self, tie=None, **changed)

    def part(self, rows: slice, columns: slice) -> "Tile":
        """Returns a view of these rows and columns."""
        return self._with_arrays(lambda array: array[..., rows, columns])

    def compact(self) -> "Tile":
        """Returns the tile with contiguous arrays, which kernels need."""
        return self._with_arrays(np.ascontiguousarray)

    @property
    def scaling(self) -> np.ndarray:
        return np.column_stack([self.scale, self.offset])

    def with_clouds_masked(
        self,
        cloud_mask: "CloudMask",
        bands: Sequence[str],
        phase: tuple[int, int] = (0, 0),
        buffer: int = 0,
    ) -> "Tile":
        """Marks the cloud mask's cloud in `reason`, in place. Returns the tile with the rest that it found.

        `phase` is the row and column at which the tile begins within one of the cloud mask's blocks.
        """
        from landclass.network.tile_features import TileFeatures
        from landclass.network.water_tie import WaterTie

        if self.reason.all():
            return self
        network = cloud_mask.network
        with one_blas_thread():
            blocks = TileFeatures(network, bands, self.counts, self.scaling, self.reason, phase)
            hidden, veiled, shadow = cloud_mask(blocks, _flagged_as_cloud(self.reason))
        tie = (
            WaterTie(blocks, hidden, cloud_mask.exempt, cloud_mask.metres) if network.has_water_head else None
        )
        if not cloud_mask.masks_cloud:
            return replace(self, tie=tie)
        if hidden is not None:
            mark_masked(self.reason, hidden, quality.OBSCURED)
            if buffer:
                mark_masked(self.reason, focal_max(hidden, 2 * buffer + 1), quality.BUFFER)
        return replace(self, veiled=veiled, shadow=shadow if cloud_mask.masks_shadow else None, tie=tie)

    def values(self) -> np.ndarray:
        """Returns the scaled values as float32, NaN where masked."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.counts * self.scale[:, None, None] + self.offset[:, None, None]
        np.copyto(values, np.nan, where=self.reason != quality.CLEAR)
        return values

    def reason_counts(self) -> np.ndarray:
        """Returns the number of pixels that have each reason."""
        # bincount would first widen every pixel to 64 bits.
        last = self.reason.max()
        return np.array(
            [np.count_nonzero(self.reason == n) if n <= last else 0 for n in range(len(quality.REASONS))]
        )

    def pick(self, rows: Any, columns: Any) -> np.ndarray:
        """Returns the scaled (pixel, band) values of those of the chosen pixels that are clear."""
        counts = self.counts[:, rows, columns][:, self.reason[rows, columns] == quality.CLEAR]
        return counts.T * self.scale + self.offset


def _flagged_as_cloud(reason: np.ndarray) -> np.ndarray:
    """Returns where a quality band has flagged cloud or its shadow."""
    return (reason >= quality.CLOUD) & (reason <= quality.SHADOW)


def buffer_clouds(reason: np.ndarray, buffer: int) -> None:
    """Masks, in place, the pixels within `buffer` pixels of flagged cloud or shadow."""
    if buffer and (clouds := _flagged_as_cloud(reason)).any():
        mark_masked(reason, focal_max(clouds, 2 * buffer + 1), quality.BUFFER)


@dataclass(frozen=True, kw_only=True)
class Scene(ABC):
    """Named bands on one grid, of which `read` gives any window with all masks applied.

    `units` is None where only the pixel values can tell.
    """

    name: str
    bands: tuple[str, ...]
    grid: Grid
    units: str | None = None
    level: int | None = None
    sensor: str | None = None
    acquired: date | None = None
    # In UTC.
    time_of_day: time | None = None
    cloud_cover: float | None = None
    # The same for every level, version and copy of one observation of one place.
    acquisition: str | None = None
    # Which band is the near infrared, where a product has two.
    nir: str | None = None
    # The scale and offset that the first band is read with.
    scaling: tuple[float, float] = (1.0, 0.0)
    # Azimuth and elevation in degrees.
    sun: tuple[float, float] | None = None
    relief: "Relief | None" = None
    user_mask: "UserMask | None" = None
    # The area of interest, in pixels.
    area: Any = None
    # Whether a quality band has masked the cloud and its shadow.
    cloud_masked: bool = True
    options: SceneOptions = field(default_factory=SceneOptions)
    # What a model must remember to read this kind of file again.
    layout: StackLayout | None = None
    cloud_mask: "CloudMask | None" = None
    # Cutting to an area of interest moves the grid's corner to `origin` in the files.
    origin: tuple[int, int] = (0, 0)

    @property
    @abstractmethod
    def block(self) -> tuple[int, int]:
        """The size of the pieces in which pixels are stored."""

    @abstractmethod
    def windows(self) -> list[Window]:
        """Returns tiles that cover the grid, in row order."""

    @abstractmethod
    def read_bands(self, window: Window) -> Tile:
        """Returns a window, masked by the quality bands and the user, but not by cloud mask or terrain."""

    @abstractmethod
    def cut_to(self, window: Window) -> Self:
        """Returns the same scene on that part of its grid."""

    def _with_users_masks(self, window: Window, flagged: Callable[[], np.ndarray]) -> np.ndarray:
        """Returns the reasons that `flagged` gives, with the user's mask and area added.

        `flagged` is not called if the window lies outside the area.
        """
        outside_area = None
        if self.area is not None:
            from landclass.geo.geometry import outside_mask

            if (outside_area := outside_mask(self.area, window)).all():
                return np.full(window.shape, quality.OUTSIDE, np.uint8)
        reason = flagged()
        if self.user_mask:
            mark_masked(reason, self.user_mask.on_grid(self.grid.crop(window)), quality.USER_MASK)
        if outside_area is not None:
            reason[outside_area] = quality.OUTSIDE
        return reason

    def with_cloud_mask(self, cloud_mask: "CloudMask | None") -> Self:
        """Returns the scene with this cloud mask, set to mask only what the user's flags ask for."""
        masks_cloud, masks_shadow = (flag in self.options.flags for flag in ("obscured", "shadow"))
        if cloud_mask and cloud_mask.network.has_water_head:  # needed for the tie, even if it masks nothing
            cloud_mask = replace(cloud_mask, masks_cloud=masks_cloud, metres=self.grid.pixel_metres())
        elif not masks_cloud:
            cloud_mask = None
        return replace(self, cloud_mask=cloud_mask and replace(cloud_mask, masks_shadow=masks_shadow))

    def cloud_mask_window(self, window: Window) -> Window:
        """Returns the window with its buffer, widened to the cloud mask's fixed blocks."""
        from landclass.network.tile_features import whole_blocks

        top, left = self.origin
        padded = window.pad(self.options.buffer)
        rows = whole_blocks(padded.top, padded.bottom, top)
        columns = whole_blocks(padded.left, padded.right, left)
        return Window(*rows, *columns).clip(self.grid.window)

    def _read_cloud_masked(self, window: Window, cloud_mask: "CloudMask") -> Tile:
        from landclass.network.tile_features import BLOCK

        top, left = self.origin
        wide = self.cloud_mask_window(window)
        phase = (wide.top + top) % BLOCK, (wide.left + left) % BLOCK
        tile = self.read_bands(wide).with_clouds_masked(cloud_mask, self.bands, phase, self.options.buffer)
        if wide == window:
            return tile
        inside = window.inside(wide)
        return replace(tile.part(*inside).compact(), tie=tile.tie and replace(tile.tie, inside=inside))

    def read(self, window: Window) -> Tile:
        """Returns a window with every mask applied."""
        tile = (
            self._read_cloud_masked(window, self.cloud_mask) if self.cloud_mask else self.read_bands(window)
        )
        if self.relief is None or tile.reason.all():
            return tile
        terrain_codes = self.relief.terrain_codes(window)
        mark_masked(tile.reason, is_shaded_slope(terrain_codes), quality.TERRAIN)
        return replace(tile, terrain_codes=terrain_codes)

    @property
    def flagged(self) -> set[str]:
        """The reasons for masking that its quality bands can give."""
        return set()

    @property
    def reading(self) -> str | None:
        """The resolution and nir band that were chosen, in words, if the product offers a choice."""
        return (
            f"{self.sensor} at {self.grid.pixel_metres():.0f} m, with {self.nir} as nir" if self.nir else None
        )


def clear_window(reason: np.ndarray) -> Window | None:
    """Returns the smallest window that holds every clear pixel, or None if there is none."""
    clear = reason == quality.CLEAR
    rows, columns = np.flatnonzero(clear.any(axis=1)), np.flatnonzero(clear.any(axis=0))
    return (
        Window(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1) if len(rows) else None
    )


@dataclass(frozen=True, kw_only=True)
class FileScene(Scene):
    """A scene in raster files. It holds paths and no handles, so it can be sent to another process."""

    layers: tuple[Layer, ...]
    quality_bands: tuple[tuple[Layer, quality.Layout], ...] = ()
    cached_tile: Tile | None = field(default=None, repr=False, compare=False)

    @property
    def block(self) -> tuple[int, int]:
        return min(self.layers, key=lambda layer: layer.upsample).block

    @property
    def flagged(self) -> set[str]:
        return {flag for _, layout in self.quality_bands for flag, _, _ in layout}

    def windows(self) -> list[Window]:
        """Returns tiles of about a million pixels, made of whole blocks so that each is decoded once."""
        if self.options.chunks:
            return self.grid.window.split((self.options.chunks, self.options.chunks))
        # With many bands the tiles are smaller, to bound the memory that each takes.
        if len(self.layers) <= FULL_TILE_BANDS:
            side = CHUNK
        elif len(self.layers) <= HALF_TILE_BANDS:
            side = CHUNK // 2
        else:
            side = CHUNK // 4
        block_rows, block_columns = self.block
        columns = block_columns * math.ceil(side / block_columns)
        if block_rows * columns > MAX_TILE_GROWTH * side**2:  # one strip for the whole image
            return self.grid.window.split((side, side))
        rows = side**2 // min(columns, self.grid.shape[1])
        # Rows in multiples of 256 also fill whole blocks of the output.
        unit = math.lcm(block_rows, 256) if math.lcm(block_rows, 256) <= 2 * rows else block_rows
        return self.grid.window.split((unit * max(1, rows // unit), columns), self.origin)

    def reasons(self, window: Window, snow: np.ndarray | None = None) -> np.ndarray:
        """Returns what is known to be masked before any band is read. It fills `snow`, if given."""
        snow = np.zeros(window.shape, bool) if snow is None else snow
        return self._with_users_masks(window, lambda: self._quality_reasons(window.shift(*self.origin), snow))

    @property
    def is_small(self) -> bool:
        return math.prod(self.grid.shape) <= CHUNK**2

    def in_memory(self) -> Self:
        """Returns the scene with all its pixels read, since a small one is read several times over."""
        return replace(self, cached_tile=self.read_bands(self.grid.window))

    def read_bands(self, window: Window) -> Tile:
        if self.cached_tile:
            tile = self.cached_tile.part(*window.slices).compact()
            return replace(tile, reason=tile.reason.copy())
        snow = np.zeros(window.shape, bool)
        reason = self.reasons(window, snow)
        fits_uint16 = all(layer.dtype in ("uint8", "uint16") for layer in self.layers)
        counts = np.zeros((len(self.layers), *window.shape), np.uint16 if fits_uint16 else np.float32)
        # Blocks that hold only fill or cloud are never decoded.
        if needed := clear_window(reason):
            in_files = needed.shift(window.top, window.left).shift(*self.origin)
            read_layers(self.layers, in_files, counts[:, *needed.slices], reason[needed.slices])
        scale, offset = np.array([(layer.scale, layer.offset) for layer in self.layers], np.float32).T
        return Tile(counts, scale, offset, reason, snow=snow if snow.any() else None)

    def cut_to(self, window: Window) -> Self:
        return replace(
            self, grid=self.grid.crop(window), origin=window.shift(*self.origin)[::2], cached_tile=None
        )

    def _quality_reasons(self, window: Window, snow: np.ndarray) -> np.ndarray:
        """Returns the reasons that the quality bands give, and fills `snow`."""
        if not self.quality_bands:
            return np.zeros(window.shape, np.uint8)
        # The margin lets a cloud in the next tile cast its buffer into this one.
        buffer = self.options.buffer
        first = self.quality_bands[0][0]
        wide = window.pad(buffer).clip(first.grid.window)
        values = np.empty((1, *wide.shape), np.uint16)
        reason = np.zeros(wide.shape, np.uint8)
        for layer, layout in self.quality_bands:
            read_layers([layer], wide, values)
            flagged, snowy = quality.decode(layout, self.options.flags, values[0])
            if layer is first:
                reason = flagged
                snow[:] = snowy[window.inside(wide)]
            else:
                mark_masked(reason, flagged != quality.CLEAR, flagged)
                snow |= snowy[window.inside(wide)]
        buffer_clouds(reason, buffer)
        return np.ascontiguousarray(reason[window.inside(wide)])
