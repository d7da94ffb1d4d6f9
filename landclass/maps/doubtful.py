"""The ground that a flood or a change leaves in doubt: it differs between the dates, but not surely."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landclass.geo.grid import Window
from landclass.maps.kinds import KINDS
from landclass.maps.map import Map
from landclass.maps.tally import COUNTED, tally_map


def doubtful_path(class_path: Path) -> Path:
    """Returns the path of the raster of doubtful ground that goes with a comparison's class raster."""
    return class_path.with_name(
        class_path.name.removesuffix(KINDS["class"].suffix) + KINDS["doubtful"].suffix
    )


@dataclass(frozen=True)
class _DoubtfulPixels:
    doubtful: Map
    classes: Map

    def read(self, window: Window) -> np.ndarray:
        class_codes = self.doubtful.read(window)
        # Tidying may have given a doubtful pixel that very class, or taken it away.
        has_class = class_codes == self.classes.read(window)
        return class_codes * (has_class if self.classes.tags.cover_classes else ~has_class)


def doubtful_of(classes: Map) -> Map | None:
    """Returns the code that each doubtful pixel of a comparison would have if it were sure, and 0 elsewhere.

    A change of land cover has given the pixel that code, and a change of water or a flood has not.
    Returns None for other maps, and if that raster is missing or was made with other options.
    """
    doubtful = classes.sibling("doubtful") if classes.tags.is_comparison else None
    if doubtful is None or doubtful.tags.made != classes.tags.made:
        return None
    return doubtful.with_pixels(_DoubtfulPixels(doubtful, classes))


def doubtful_km2(classes: Map) -> np.ndarray | None:
    """Returns for each class the doubtful area that `doubtful_of` gives it, if that is known."""
    doubtful = doubtful_of(classes)
    return tally_map(doubtful)[COUNTED] / 1e6 if doubtful else None
