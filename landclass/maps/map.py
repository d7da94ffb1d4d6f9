"""A map: one raster with its meaning, whether it comes from a file, a Dataset or another tool."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from landclass.errors import InputError
from landclass.geo.grid import Grid, Window
from landclass.geo.warping import reproject_mask
from landclass.maps.cells import Cells
from landclass.maps.coarse_layers import LAYERS
from landclass.maps.kinds import KINDS
from landclass.maps.resampling import resample
from landclass.maps.snow import SNOW
from landclass.maps.tags import Tags


class Pixels(Protocol):
    """Where a map's pixels come from. Several threads may read at once."""

    def read(self, window: Window) -> np.ndarray:
        """Returns (band, row, column) pixels as a file stores them, but classes by their positions."""


class Companions(Protocol):
    """What was made along with a map: its other rasters, and its coarse layers."""

    def sibling(self, kind: str) -> "Map | None": ...

    def layer(self, name: str) -> Cells | None: ...


@dataclass(frozen=True)
class Map:
    """One raster of a map, such as its classes or its R. Maps are equal if they read the same source."""

    # For messages: a file's path, or words such as "the Dataset of <scene>".
    name: str
    # A key of `KINDS`.
    kind: str
    grid: Grid
    tags: Tags
    pixels: Pixels
    companions: Companions | None = None
    # The file that it comes from, if any. Read through `read`: a derived map differs from its file.
    path: str = ""
    # If it was cut to an area of interest, that area in pixel coordinates.
    area: Any = None

    @property
    def day(self) -> str | None:
        """Its date at the scene's longitude, as YYYY-MM-DD."""
        return self.tags.day

    @property
    def water_code(self) -> int | None:
        """The code of the class that is water, or None if the classes' names do not tell."""
        return self.tags.water_code

    @property
    def is_foreign(self) -> bool:
        """True for another tool's map."""
        return not self.tags.model

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the map could not know, as `maps.caveats` spells it. This computes a lazy map."""
        of_layers = [layer.caveat for layer in LAYERS.values() if layer.caveat and self.layer(layer.name)]
        return tuple(dict.fromkeys([*(self.tags.caveats or ()), *of_layers]))

    def read(self, window: Window) -> np.ndarray:
        """Returns the stored (band, row, column) pixels in a window of the map's grid."""
        stored = self.pixels.read(window)
        return self._checked_classes(stored) if KINDS[self.kind].holds_classes else stored

    def read_band(self, window: Window) -> np.ndarray:
        """Returns the stored (row, column) pixels of the first band. Classes and R have no other."""
        return self.read(window)[0]

    def _checked_classes(self, stored: np.ndarray) -> np.ndarray:
        """Refuses codes of no class: another tool may have changed the pixels and kept the tags."""
        count = len(self.tags.classes)
        if stored.dtype == np.uint8 and stored.max(initial=0) <= count:
            return stored
        if len(unknown := np.setdiff1d(stored[0], np.arange(count + 1))):
            raise InputError(
                f"{self.name} holds the value {unknown[-1]:g}, but has only {count} classes. "
                "Was it edited? Make the map again."
            )
        return stored[:1].astype(np.uint8)

    def read_on(self, grid: Grid, *, average: bool = False) -> np.ndarray:
        """Returns the stored pixels on any grid, by the nearest one or their `average`; blank off the map."""
        kind = KINDS[self.kind]
        bands = len(kind.band_names(self.tags.classes))
        return resample(self.read, self.grid, grid, bands, kind.blank, average)

    def layer(self, name: str) -> Cells | None:
        """Returns the coarse layer of that name in `LAYERS`, if the map has it. This computes a lazy map."""
        return self.companions.layer(name) if self.companions else None

    @property
    def has_snow(self) -> bool:
        return self.layer(SNOW.name) is not None

    def snow_on(self, grid: Grid) -> np.ndarray:
        """Returns which pixels of any grid the scene's quality band flagged as snow or ice."""
        snow = self.layer(SNOW.name)
        return reproject_mask(snow.values[0], snow.grid, grid) if snow else np.zeros(grid.shape, bool)

    def sibling(self, kind: str) -> "Map | None":
        """Returns the raster of that kind that was made with this one, if it is still at hand."""
        if kind == self.kind:
            return self
        return self.companions.sibling(kind) if self.companions else None

    def current_threshold(self) -> float:
        """Returns the R that parts two classes. The class raster decides: it may have been recalibrated."""
        return (self.sibling("class") or self).tags.effective_threshold

    def same_origin(self, other: "Map") -> bool:
        """True if both come from one scene and one model, on one grid."""
        same_tags = self.tags.scene == other.tags.scene and self.tags.model == other.tags.model
        return same_tags and self.grid.matches(other.grid)

    def with_pixels(self, pixels: Pixels, **changes: Any) -> "Map":
        """Returns the map with other pixels, and any other fields changed. Its siblings stay as they are."""
        return replace(self, pixels=pixels, **changes)

    def masked(self, hidden: Callable[[Window], np.ndarray]) -> "Map":
        """Returns the map, and through it its siblings, blank where `hidden(window)` is True."""
        return self.derived(_Mask(hidden))

    def derived(self, derive: Callable[["Map"], "Map"]) -> "Map":
        """Returns derive(self), whose siblings are derived in the same way. Its layers are this map's."""
        return replace(derive(self), companions=_DerivedCompanions(self, derive))


@dataclass(frozen=True)
class _DerivedCompanions:
    original: Map
    derive: Callable[[Map], Map]

    def sibling(self, kind: str) -> Map | None:
        sibling = self.original.sibling(kind)
        return sibling.derived(self.derive) if sibling else None

    def layer(self, name: str) -> Cells | None:
        return self.original.layer(name)


@dataclass(frozen=True)
class _MaskedPixels:
    original: Map
    hidden: Callable[[Window], np.ndarray]

    def read(self, window: Window) -> np.ndarray:
        return np.where(self.hidden(window), KINDS[self.original.kind].blank, self.original.read(window))


@dataclass(frozen=True)
class _Mask:
    hidden: Callable[[Window], np.ndarray]

    def __call__(self, source: Map) -> Map:
        return source.with_pixels(_MaskedPixels(source, self.hidden))
