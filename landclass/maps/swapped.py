"""A map of two classes read the other way round, so that its first class is the positive one."""

from dataclasses import dataclass, replace

import numpy as np

from landclass.geo.grid import Window
from landclass.maps.codes import NODATA, STEPS, cutoff
from landclass.maps.map import Map


@dataclass(frozen=True)
class _SwappedPixels:
    original: Map
    threshold: float

    def read(self, window: Window) -> np.ndarray:
        stored, kind = self.original.read(window), self.original.kind
        if kind == "class":
            return np.array([0, 2, 1], np.uint8)[stored]
        if kind == "R":
            # A pixel just at the threshold is of the first class, so it must now lie above it.
            return np.where(stored == NODATA, stored, (stored == cutoff(self.threshold)) - stored)
        if kind == "frequency":
            return np.where(stored == NODATA, stored, STEPS - stored.clip(0))
        return stored[::-1] if kind == "probability" else stored


@dataclass(frozen=True)
class _Swap:
    threshold: float

    def __call__(self, source: Map) -> Map:
        classes, palette = source.tags.classes[::-1], source.tags.palette and source.tags.palette[::-1]
        kept_codes = source.tags.kept_codes and source.tags.kept_codes[::-1]
        tags = replace(source.tags, classes=classes, palette=palette, kept_codes=kept_codes)
        tags = replace(tags, threshold=0 - self.threshold, weights=None)
        return source.with_pixels(_SwappedPixels(source, self.threshold), tags=tags)


def swapped(source: Map) -> Map:
    """Returns a map of two classes, and through it its siblings, with the classes' order reversed."""
    return source.derived(_Swap(source.current_threshold()))


def with_water_positive(source: Map) -> Map:
    """Returns the map, swapped if water is the first of its two classes."""
    return swapped(source) if len(source.tags.classes) == 2 and source.water_code == 1 else source
