"""A raster of classes as labels. Each patch becomes one feature, so that validation keeps it whole.

Wrong labels are outvoted and not removed: cross-validation widens the filter where labels are noisy. Removing
the samples that other patches contradict made real maps worse.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import geopandas
import numpy as np
import pandas
import shapely

from landclass import limits
from landclass.agf.tuning import FOLDS
from landclass.errors import InputError, listing, warn
from landclass.geo.grid import Grid, Window
from landclass.scenes.scene import Scene
from landclass.training.labels import Labels, labels_of
from landclass.training.raster_patches import UNLABELLED, PatchPixels, choose_pixels
from landclass.training.samples import Samples

FIELD = "value"
# The column that says how many of the raster's pixels a patch's samples stand for.
WEIGHT = "pixels"
# The side in pixels of the squares that a very large patch is cut into: about 2 km, more than most fields.
SQUARE = 64
NOTE = "The labels are a raster, so the held-out accuracy is agreement with it, and not with the ground."


@dataclass(frozen=True)
class LabelRaster:
    """One or several rasters of classes. `read_on` gives their values on any grid, masked where empty.

    `names` holds the class of each value, if the user or the map says. `signatures` let an assessment know
    the rasters again.
    """

    name: str
    grids: list[Grid]
    read_on: Callable[[Grid], np.ma.MaskedArray]
    names: Mapping[int, str] | None
    signatures: list[str]
    # True for a map of ours with kept codes, which a model of it keeps too.
    keeps_codes: bool


class _ValueReader:
    """Reads a raster's classes on a scene's grid, and refuses values that cannot be classes."""

    def __init__(self, raster: LabelRaster) -> None:
        self.raster = raster
        self.distinct = np.empty(0)

    def read(self, grid: Grid, window: Window) -> np.ndarray:
        stored = self.raster.read_on(grid.crop(window))
        labelled = ~np.ma.getmaskarray(stored) & np.isfinite(stored.data)
        self.distinct = np.union1d(self.distinct, np.unique(stored.data[labelled]))
        self._check()
        if self.raster.names:
            labelled &= np.isin(stored.data, list(self.raster.names))
        values = np.full(stored.shape, UNLABELLED, np.int32)
        values[labelled] = stored.data[labelled]
        return values

    def _check(self) -> None:
        if self.raster.names:
            return
        are_whole = (self.distinct == self.distinct.round()) & (np.abs(self.distinct) < -UNLABELLED)
        if len(self.distinct) > limits.CLASSES or not are_whole.all():
            raise InputError(
                f"{self.raster.name} holds {listing((f'{value:g}' for value in self.distinct), 5)}, so it is "
                f"not a map of classes. Give a raster with a whole number for each of up to {limits.CLASSES}."
            )

    def check_meaning(self) -> None:
        """Asks whether 0 is a class, and warns of values that have no name. Call it when all is read."""
        name, values = self.raster.name, [f"{value:g}" for value in self.distinct]
        if not self.raster.names and "0" in values:
            named = values if len(values) <= 2 else [value for value in values if value != "0"]
            example = ",".join(f"{value}={value}" for value in named)
            raise InputError(
                f"{name} holds {listing(values)}, and does not say whether 0 is a class or unlabelled. Name "
                f"each value that is a class, as in --codes {example}. The others are left out."
            )
        if self.raster.names and (unnamed := [f"{n:g}" for n in self.distinct if n not in self.raster.names]):
            warn(f"--codes does not name {listing(unnamed)} in {name}, so those pixels give no samples.")


def _validation_groups(pixels: PatchPixels) -> np.ndarray:
    """Returns a number for each pixel's patch, or for its square of a patch that is too large to hold out.

    One patch of forest may be nearly all of its class. A fold without it would have no forest to learn from.
    """
    groups = pixels.patches.astype(np.int64)
    patches, sizes = np.unique(groups, return_counts=True)
    for patch in patches[sizes > len(groups) / FOLDS]:
        inside = pixels.patches == patch
        rows, columns = pixels.rows[inside], pixels.columns[inside]
        squares = np.array([rows - rows.min(), columns - columns.min()]) // SQUARE
        groups[inside] = groups.max() + 1 + np.unique(squares, axis=1, return_inverse=True)[1].ravel()
    return groups


def patches_as_labels(raster: LabelRaster, scenes: Sequence[Scene], cap: int, seed: int) -> Labels:
    """Returns a feature for each patch that was sampled: its chosen pixels' centres, and its value."""
    reader, frames = _ValueReader(raster), []
    grids: list[Grid] = []
    for scene in scenes:
        if not any(map(scene.grid.matches, grids)):
            grids.append(scene.grid)
    for grid in grids:
        for value, pixels in choose_pixels(partial(reader.read, grid), grid, grid.tiles(), cap, seed).items():
            _, patches, sizes = np.unique(_validation_groups(pixels), return_inverse=True, return_counts=True)
            order = np.argsort(patches, kind="stable")
            centres = np.column_stack(grid.coordinates(pixels.columns[order] + 0.5, pixels.rows[order] + 0.5))
            columns = {FIELD: str(value), WEIGHT: sizes / sizes.sum() * pixels.class_pixels}
            shapes = shapely.multipoints(centres, indices=patches[order])
            frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=grid.crs.to_wkt())
            frames.append(frame.to_crs(grids[0].crs.to_wkt()))
    reader.check_meaning()
    if not frames:
        raise InputError(
            f"{raster.name} has no class on {listing((scene.name for scene in scenes), 3)}. Check that it "
            "covers the same place, and that --codes names its values."
        )
    frame = pandas.concat(frames, ignore_index=True)
    return labels_of(frame.set_axis(frame.index + 1), raster.name, FIELD)


def names_in_use(raster: LabelRaster, labels: Labels) -> dict[int, str]:
    """Returns the names of the values that lie on the scenes. A legend may well have more."""
    return {value: name for value, name in (raster.names or {}).items() if str(value) in labels.classes}


def clear_samples(samples: Samples, raster: LabelRaster) -> Samples:
    """Returns the samples that are not under cloud. Unlike drawn labels, a raster cannot overrule that."""
    if samples.obscured.all():
        raise InputError(
            f"Every pixel that {raster.name} labels is masked. Use another date, or change --mask-flags."
        )
    arrays = {name: value for name, value in vars(samples).items() if isinstance(value, np.ndarray)}
    return replace(samples, **{name: array[~samples.obscured] for name, array in arrays.items()})


def area_priors(labels: Labels, samples: Samples) -> np.ndarray:
    """Returns each class's prior, from how much of the raster it covers. The capped samples do not show that.

    The prior is the square root of the area. With the area itself a rare class is never mapped, and with
    equal priors its wrong labels claim the ground of common ones.
    """
    sampled = np.unique(samples.features)
    return np.sqrt(np.bincount(labels.class_indices[sampled], labels.frame[WEIGHT].to_numpy()[sampled]))
