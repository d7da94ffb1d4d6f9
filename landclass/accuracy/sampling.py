"""A stratified random sample of a map's pixels, for someone to label."""

from typing import Any

import geopandas
import numpy as np
import pandas

from landclass.errors import InputError, warn
from landclass.geo.position_hash import hash_positions
from landclass.maps.kept_codes import to_kept_codes
from landclass.maps.map import Map
from landclass.maps.tally import PIXELS, tally_map
from landclass.training.labels import SAMPLE_DESIGN, SAMPLE_FIELD

MOST_PER_CLASS = 100_000


def _draw(source: Map, per_class: int, seed: int) -> np.ndarray:
    """Returns the (code, row, column) arrays of each class's pixels with the lowest random keys."""
    kept, keys = np.empty((3, 0), np.int64), np.empty(0)
    areas = source.grid.row_areas()
    cutoffs = np.full(len(source.tags.classes) + 1, np.inf)
    for window in source.grid.tiles():
        class_codes = source.read_band(window)
        rows, columns = np.nonzero(class_codes)
        pixels = np.array([class_codes[rows, columns], rows + window.top, columns + window.left])
        # Weighted reservoir sampling: exponential keys over the area give every hectare the same chance,
        # where pixels differ in size. The hash's top 53 bits make a float from 0 to 1.
        uniform = (hash_positions(pixels[1], pixels[2], seed) >> np.uint64(11)).astype(float) / 2**53
        new_keys = -np.log1p(-uniform)
        new_keys /= areas[pixels[1]]
        # Once a class has its fill, only keys below its highest can get in.
        eligible = new_keys < cutoffs[pixels[0]]
        kept = np.hstack([kept, pixels[:, eligible]])
        keys = np.concatenate([keys, new_keys[eligible]])
        order = np.lexsort((keys, kept[0]))
        rank = np.arange(len(order)) - np.searchsorted(kept[0, order], kept[0, order])
        last = order[rank == per_class - 1]
        cutoffs[kept[0, last]] = keys[last]
        kept = kept[:, order[rank < per_class]]
        keys = keys[order[rank < per_class]]
    return kept


def draw_sample(source: Map, per_class: int, seed: int) -> geopandas.GeoDataFrame:
    """Returns `per_class` pixel centres of each class, shuffled so that their order gives nothing away."""
    if not 2 <= per_class <= MOST_PER_CLASS or seed < 0:
        raise InputError(
            f"--per-class must be from 2 to {MOST_PER_CLASS:,}, and --seed must not be negative."
        )
    class_codes, rows, columns = np.random.default_rng(seed).permutation(
        _draw(source, per_class, seed), axis=1
    )
    counts = np.bincount(class_codes, minlength=len(source.tags.classes) + 1)
    strata = to_kept_codes(class_codes, source.tags.kept_codes).astype(np.int64)
    design = (strata, tally_map(source)[PIXELS].astype(np.int64)[class_codes - 1], counts[class_codes])
    table = {SAMPLE_FIELD: [""] * len(class_codes), **dict(zip(SAMPLE_DESIGN, design, strict=True))}
    points = geopandas.points_from_xy(*source.grid.coordinates(columns + 0.5, rows + 0.5))
    return geopandas.GeoDataFrame(table, geometry=points, crs=source.grid.crs.to_wkt())


def design_weights(frame: Any, name: str) -> tuple[np.ndarray, dict[int, int]] | None:
    """Returns the pixels that each point stands for, and each stratum's size in pixels.

    Returns None unless `draw_sample` drew the points.
    """
    if not set(SAMPLE_DESIGN) <= set(frame.columns):
        return None
    table = frame[list(SAMPLE_DESIGN)].apply(pandas.to_numeric, errors="coerce").to_numpy(float)
    if not (table >= 1).all():
        raise InputError(
            f"Some points of {name} have nothing in their 'stratum' field, so they were not drawn at "
            "random. Delete them."
        )
    strata, pixels, drawn = table.astype(np.int64).T
    _, stratum_index, sizes = np.unique(strata, return_inverse=True, return_counts=True)
    present = sizes[stratum_index]
    if (present > drawn).any():
        raise InputError(f"{name} holds more points than were drawn. Delete those that were copied or added.")
    if (present < drawn).any():
        warn(
            f"Points of {name} were deleted or left out. "
            "The estimates hold only if those were no harder to label than the rest."
        )
    return pixels / present, dict(zip(strata.tolist(), pixels.tolist(), strict=True))
