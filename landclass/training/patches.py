"""Square patches that stand for a scene, so that training sees neighbours at a cost that does not grow."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from landclass.geo.grid import Window
from landclass.geo.scramble import scramble
from landclass.geo.terrain import is_suspect
from landclass.parallel import Runner
from landclass.scenes.scene import Scene, Tile

SIDE = 64
# Four kinds of patch make about a million pixels, and a scene of no more is taken whole.
PER_KIND = 64
WHOLE_SCENE = 1_100_000
# A large scene is sampled in cells of this side, so many at a time, until so many show what is needed.
CELL, SAMPLED_CELLS, FEWEST_PLACES = 256, 64, 12
# How many random pixels a fit is shown.
SURVEYED = 16_000

# From (band, patch, row, column) values, thinned to every other pixel, a number for each patch's kind.
Sorter = Callable[[np.ndarray], np.ndarray]


class Patches(NamedTuple):
    """(band, patch, row, column) values, NaN where masked, and how many like it each patch stands for.

    `suspect` marks ground that is steep or shaded, or that the quality band calls snow.
    """

    values: np.ndarray
    suspect: np.ndarray
    weights: np.ndarray

    def pixels(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(pixel, band) values of clear pixels, drawn as if from the whole scene."""
        patch, row, column = np.nonzero(np.isfinite(self.values[0]))
        chosen = np.argsort(rng.exponential(size=len(patch)) / self.weights[patch])[:count]
        return self.values[:, patch[chosen], row[chosen], column[chosen]].T


class _Patch(NamedTuple):
    priority: int
    values: np.ndarray
    suspect: np.ndarray


def _cut(array: np.ndarray, side: int, fill: float) -> np.ndarray:
    """(..., row, column) to (..., patch, row, column)."""
    *lead, rows, columns = array.shape
    padded = np.pad(
        array, [(0, 0)] * len(lead) + [(0, -rows % side), (0, -columns % side)], constant_values=fill
    )
    return (
        padded.reshape(*lead, -(-rows // side), side, -1, side)
        .swapaxes(-3, -2)
        .reshape(*lead, -1, side, side)
    )


def _suspect(scene: Scene, window: Window, tile: Tile) -> np.ndarray:
    return scene.snow(window) | (False if tile.ground is None else is_suspect(tile.ground))


def _patch_of(tile: Tile, suspect: np.ndarray, place: Window, priority: int) -> _Patch:
    values = _cut(tile.part(*place.slices).values(), SIDE, np.nan)[:, 0]
    return _Patch(priority, values, _cut(suspect[place.slices], SIDE, 0)[0])


def _sort_window(
    sorter: Sorter, quotas: Mapping[int, int], item: tuple[Scene, Window]
) -> dict[int, tuple[int, list[_Patch]]]:
    """By kind: how many patches the window has, and those of them that could be kept."""
    scene, window = item
    tile, every_other = scene.read(window), slice(None, None, 2)
    if tile.reason.all():
        return {}
    sparse = _cut(tile.part(every_other, every_other).values(), SIDE // 2, np.nan)
    places = window.split((SIDE, SIDE))
    priorities = scramble(np.array(places)[:, 0], np.array(places)[:, 2], 0)
    kinds = np.where(np.isfinite(sparse[0]).any(axis=(1, 2)), sorter(sparse), -1)
    found, suspect = {}, _suspect(scene, window, tile)
    for kind in np.unique(kinds[kinds >= 0]).tolist():
        own = np.flatnonzero(kinds == kind)
        first = own[np.argsort(priorities[own])[: quotas.get(kind, PER_KIND)]]
        found[kind] = (
            len(own),
            [
                _patch_of(tile, suspect, places[n].shift(-window.top, -window.left), int(priorities[n]))
                for n in first
            ],
        )
    return found


def whole(scene: Scene) -> Patches:
    tile = scene.read(scene.grid.window)
    return Patches(tile.values()[:, None], _suspect(scene, scene.grid.window, tile)[None], np.ones(1))


def covering_windows(scene: Scene) -> list[Window]:
    """Like the scene's own tiles, but of whole patches, so that no tiling changes which are drawn."""
    rows, columns = np.max([window.shape for window in scene.windows()], axis=0).tolist()
    return scene.grid.window.split((-(-max(rows, 256) // SIDE) * SIDE, -(-max(columns, 256) // SIDE) * SIDE))


class _Draw:
    """Patches of each kind from the windows that it has seen: as many as its quota, or else PER_KIND."""

    def __init__(self, sorter: Sorter, runner: Runner, quotas: Mapping[int, int]) -> None:
        self.sorter, self.runner, self.quotas = sorter, runner, quotas
        self.counts, self.windows, self.kept = Counter[int](), Counter[int](), dict[int, list[_Patch]]()
        self.clear_windows = 0

    def _take(self, found: dict[int, tuple[int, list[_Patch]]]) -> None:
        self.clear_windows += bool(found)
        for kind, (count, patches) in found.items():
            self.counts[kind] += count
            self.windows[kind] += 1
            # Scenes on one grid share priorities, and the values then break the tie.
            ordered = sorted(
                self.kept.get(kind, []) + patches, key=lambda p: (p.priority, p.values[0, 0].tobytes())
            )
            self.kept[kind] = ordered[: self.quotas.get(kind, PER_KIND)]

    def look(self, title: str, windows: Sequence[tuple[Scene, Window]]) -> None:
        self.runner.each(title, partial(_sort_window, self.sorter, self.quotas), windows, self._take)

    def patches(self, bands: int) -> Patches:
        kinds = sorted(self.kept)
        if not (patches := [patch for kind in kinds for patch in self.kept[kind]]):
            return Patches(np.empty((bands, 0, 1, 1)), np.empty((0, 1, 1), bool), np.empty(0))
        weights = np.array(
            [self.counts[kind] / len(self.kept[kind]) for kind in kinds for _ in self.kept[kind]]
        )
        return Patches(
            np.stack([p.values for p in patches], axis=1), np.stack([p.suspect for p in patches]), weights
        )


def draw_patches(
    title: str, windows: Sequence[tuple[Scene, Window]], sorter: Sorter, runner: Runner
) -> Patches:
    """Equally many patches of each kind, so that one pond is seen in a scene of dry land."""
    draw = _Draw(sorter, runner, {})
    draw.look(title, windows)
    return draw.patches(len(windows[0][0].bands))


def survey_patches(
    title: str, scene: Scene, sorter: Sorter, runner: Runner, quotas: Mapping[int, int], needed: int
) -> Patches:
    """From a sample of the scene if that shows the `needed` kind in many places, or else from all of it."""
    cells = scene.grid.window.split((CELL, CELL))
    order = np.argsort(scramble(np.array(cells)[:, 0], np.array(cells)[:, 2], 1))
    draw, seen = _Draw(sorter, runner, quotas), 0
    while seen < min(len(cells) / 4, 16 * SAMPLED_CELLS) and len(cells) > 2 * SAMPLED_CELLS:
        draw.look(title, [(scene, cells[n]) for n in order[seen : seen + SAMPLED_CELLS]])
        seen += SAMPLED_CELLS
        if draw.windows[needed] >= FEWEST_PLACES and draw.counts[needed] >= quotas[needed]:
            return draw.patches(len(scene.bands))
        if draw.clear_windows >= SAMPLED_CELLS and not draw.windows[needed]:
            break
    draw = _Draw(sorter, runner, quotas)
    draw.look(title, [(scene, window) for window in covering_windows(scene)])
    return draw.patches(len(scene.bands))
