"""Reads the spectra under labelled features, up to a cap for each class, with an audit of each feature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from landclass.errors import InputError, listing
from landclass.geo.grid import LON_LAT
from landclass.geo.position_hash import hash_positions
from landclass.model.file import FeatureAudit
from landclass.scenes.quality import CLEAR, OBSCURED, REASONS
from landclass.scenes.scene import Scene
from landclass.training.label_dates import features_for_scenes
from landclass.training.labels import Labels
from landclass.training.pixels import find_pixels, group_by_window

# The widest window that is read at once, in pixels, however wide the file's blocks are.
MAX_WINDOW_WIDTH = 8192


@dataclass(frozen=True)
class Samples:
    """Labelled pixels, in order of their `places`, which are (scene, row, column).

    `values` is (sample, band), and `features` holds the position of each sample's feature.
    """

    values: np.ndarray
    features: np.ndarray
    places: np.ndarray
    audit: list[FeatureAudit]
    # The samples that the cloud mask took for cloud, for water under a veil, and for land in shadow.
    obscured: np.ndarray
    veiled: np.ndarray
    shadow: np.ndarray

    @property
    def groups(self) -> np.ndarray:
        """Features numbered by their first sample, which does not depend on their order in the file."""
        _, first, inverse = np.unique(self.features, return_index=True, return_inverse=True)
        return first[inverse]


def _read(scene: Scene, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each pixel's values, its reason for being masked, and its (veiled, shadow) marks."""
    values = np.zeros((len(rows), len(scene.bands)), np.float32)
    reasons = np.zeros(len(rows), np.uint8)
    marks = np.zeros((len(rows), 2), bool)
    for group, window in group_by_window(rows, columns, min(scene.block[1], MAX_WINDOW_WIDTH)):
        tile = scene.read(window)
        in_tile = (rows[group] - window.top, columns[group] - window.left)
        reasons[group] = tile.reason[in_tile]
        for column, mask in enumerate((tile.veiled, tile.shadow)):
            if mask is not None:
                marks[group, column] = mask[in_tile]
        usable = np.isin(reasons[group], (CLEAR, OBSCURED))
        values[group[usable]] = tile.counts[:, *in_tile][:, usable].T * tile.scale + tile.offset
    return values, reasons, marks


def _cap_strata(features: np.ndarray, strata: np.ndarray, priority: np.ndarray, cap: int) -> np.ndarray:
    """Returns the indices of at most `cap` samples of each stratum, taken from its features in turn."""

    def rank_within(groups: np.ndarray, *keys: np.ndarray) -> np.ndarray:
        order = np.lexsort((*keys, groups))
        rank = np.empty(len(groups), np.int64)
        rank[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
        return rank

    return np.flatnonzero(rank_within(strata, priority, rank_within(features, priority)) < cap)


def collect_samples(
    scenes: Sequence[Scene],
    labels: Labels,
    cap: int,
    seed: int,
    *,
    numeric: bool = False,
    may_miss: bool = False,
) -> Samples:
    """Returns up to `cap` samples of each class from all the scenes, and what became of each feature.

    A `numeric` field has no classes: the cap is for all samples, and each feature keeps its own pixels. With
    `may_miss`, it is no error if every feature lies outside the scenes.
    """
    count = len(labels.class_indices)
    strata = np.zeros_like(labels.class_indices) if numeric else labels.class_indices
    on_grid = np.zeros(count, bool)
    covered = np.zeros(count, np.int64)
    contested = np.zeros(count, np.int64)
    reason_counts = np.zeros((count, len(REASONS)), np.int64)
    parts = []
    ever_clear = np.zeros(count, bool)
    applies = features_for_scenes(labels, [(scene.name, scene.acquired) for scene in scenes])
    for number, scene in enumerate(scenes):
        pixels = find_pixels(
            replace(labels.only(applies[number]), class_indices=strata),
            scene.grid,
            cap,
            seed,
            merge=not numeric,
        )
        on_grid |= pixels.on_grid
        covered += pixels.covered
        contested += pixels.contested
        values, pixel_reasons, marks = _read(scene, pixels.rows, pixels.columns)
        np.add.at(reason_counts, (pixels.features, pixel_reasons), 1)
        priority = hash_positions(pixels.rows, pixels.columns, seed + number)
        places = np.column_stack([np.full(len(pixel_reasons), number), pixels.rows, pixels.columns])
        clear, hidden = (
            np.bincount(pixels.features[pixel_reasons == code], minlength=count) for code in (CLEAR, OBSCURED)
        )
        ever_clear |= clear > hidden
        usable = np.isin(pixel_reasons, (CLEAR, OBSCURED))
        parts.append(
            [array[usable] for array in (values, pixels.features, places, priority, pixel_reasons, marks)]
        )
    if not on_grid.any() and not may_miss:
        raise outside_error(labels, [(scene.name, scene.grid.bounds_in(LON_LAT)) for scene in scenes])

    values, features, places, priority, pixel_reasons, marks = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    # The user saw the ground under a feature on some scene. If the cloud mask hides it on all, the mask is
    # wrong, and its pixels are used.
    reason_counts[~ever_clear, CLEAR] += reason_counts[~ever_clear, OBSCURED]
    reason_counts[~ever_clear, OBSCURED] = 0
    eligible = np.flatnonzero((pixel_reasons == CLEAR) | ~ever_clear[features])
    chosen = eligible[_cap_strata(features[eligible], strata[features[eligible]], priority[eligible], cap)]
    kept = np.bincount(features[chosen], minlength=count)
    shapes = labels.frame.geometry.to_numpy()
    shapeless = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    masked = reason_counts[:, 1:].sum(axis=1)

    def why_unused(n: int) -> str:
        """Returns why a feature gave no pixel, or "" if it gave some."""
        if reason_counts[n, CLEAR]:
            return ""
        causes = {
            "has no geometry": shapeless[n],
            "is for another date or scene": not applies[:, n].any(),
            "lies outside every scene": not on_grid[n],
            "holds no pixel centre; draw it wider or as a line": not covered[n],
            f"is masked ({REASONS[reason_counts[n].argmax()]})": masked[n],
            "overlaps another class": contested[n],
        }
        return next(
            (cause for cause, holds in causes.items() if holds), "repeats the pixels of another feature"
        )

    audit = [
        FeatureAudit(
            number=int(labels.frame.index[n]),
            label=text + labels.in_file(n),
            pixels=int(covered[n]),
            masked=int(masked[n]),
            contested=int(contested[n]),
            kept=int(kept[n]),
            note=why_unused(n),
        )
        for n, text in enumerate(labels.texts)
    ]
    return Samples(
        values[chosen],
        features[chosen],
        places[chosen],
        audit,
        pixel_reasons[chosen] == OBSCURED,
        *marks[chosen].T,
    )


def outside_error(labels: Labels, places: Sequence[tuple[str, Sequence[float]]]) -> InputError:
    """Returns the error for labels that miss every raster. `places` are their names and bounds in degrees."""

    def span(bounds: Sequence[float]) -> str:
        return ",".join(f"{edge:.3f}" for edge in bounds)

    return InputError(
        f"Every feature of {labels.name} lies outside the raster. "
        "In degrees (west,south,east,north) the features span "
        f"{span(labels.frame.to_crs(LON_LAT).total_bounds)}, and "
        f"{listing((f'{name} spans {span(bounds)}' for name, bounds in places), 3)}. "
        "Check the CRS and that these files belong together."
    )
