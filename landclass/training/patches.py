"""Samples a scene in square patches, so that training sees neighbours at a cost that does not grow with it.

The sample is stratified. A caller's function sorts the patches into kinds, such as shore and plain land, and
a quota of each kind is kept: those with the lowest hash of their position, whatever the tiling.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from landclass.compute.parallel import Runner
from landclass.geo.grid import Window
from landclass.geo.position_hash import hash_positions
from landclass.scenes.quality import FILL
from landclass.scenes.scene import Scene, Tile
from landclass.terrain.codes import is_steep_or_shaded

# In pixels.
PATCH_SIDE = 64
# Patches of each kind. Four kinds make about a million pixels, and a scene of no more is taken whole.
DEFAULT_QUOTA = 64
WHOLE_SCENE_PIXELS = 1_100_000
# A large scene is read in random windows of this side in pixels, this many in a round.
WINDOW_SIDE, WINDOWS_PER_ROUND = 256, 64
# That stops when this many windows show the kind that is needed. After this many rounds, all of it is read.
MIN_WINDOWS, MAX_ROUNDS = 12, 16
# How many random pixels a fit is shown.
RANDOM_PIXELS = 16_000


class PatchKinds(NamedTuple):
    """The kind of each of a tile's patches, in row order, or -1 if it shows nothing.

    `extras` gives, for a patch's number, an array that is to be kept with that patch.
    """

    kinds: np.ndarray
    extras: Callable[[int], np.ndarray] = lambda number: np.empty(0)


KindFinder = Callable[[Tile], PatchKinds]


class Patches(NamedTuple):
    """A sample of patches. `values` is (band, patch, row, column), and NaN where masked.

    `false_water_risk` marks ground that is steep or shaded, or that the quality band calls snow. `weights`
    say how many of the scene's patches each stands for, `corners` are each one's first row and column, and
    `extras` are from `PatchKinds`.
    """

    values: np.ndarray
    false_water_risk: np.ndarray
    weights: np.ndarray
    corners: np.ndarray
    extras: np.ndarray

    def pixels(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Returns (pixel, band) values of up to `count` clear pixels, drawn as if from the whole scene."""
        clear = np.flatnonzero(np.isfinite(self.values[0]))
        # The lowest of these keys are a weighted sample without replacement.
        keys = rng.exponential(size=len(clear)) / self.weights[clear // self.values[0, 0].size]
        lowest = np.argpartition(keys, count)[:count] if count < len(keys) else np.arange(len(keys))
        chosen = clear[lowest[np.argsort(keys[lowest])]]
        return self.values.reshape(len(self.values), -1)[:, chosen].T


class _Patch(NamedTuple):
    """One of `Patches`. Those with the lowest `priority` are kept."""

    priority: int
    values: np.ndarray
    false_water_risk: np.ndarray
    corner: tuple[int, ...]
    extras: np.ndarray


def _cut_into_patches(array: np.ndarray, side: int, fill: float) -> np.ndarray:
    """Returns (..., row, column) as (..., patch, row, column), with `fill` beyond the edges."""
    *lead, rows, columns = array.shape
    padded = array
    if rows % side or columns % side:
        padded = np.full((*lead, rows + -rows % side, columns + -columns % side), fill, array.dtype)
        padded[..., :rows, :columns] = array
    return (
        padded.reshape(*lead, -(-rows // side), side, -1, side)
        .swapaxes(-3, -2)
        .reshape(*lead, -1, side, side)
    )


def _false_water_risk(tile: Tile) -> np.ndarray:
    """Returns where a tile is steep, shaded or flagged as snow, all of which can pass for water."""
    snow = np.zeros(tile.reason.shape, bool) if tile.snow is None else tile.snow
    return snow if tile.terrain_codes is None else snow | is_steep_or_shaded(tile.terrain_codes)


def sparse_patches(tile: Tile) -> np.ndarray:
    """Returns a tile's (band, patch, row, column) values, of every other row and column."""
    every_other = slice(None, None, 2)
    return _cut_into_patches(tile.part(every_other, every_other).values(), PATCH_SIDE // 2, np.nan)


def _patches_of_window(
    find_kinds: KindFinder, quotas: Mapping[int, int], scene_window: tuple[Scene, Window]
) -> dict[int, tuple[int, list[_Patch]]]:
    """Returns, by kind, how many patches a window has, and those of them that could make the quota."""
    scene, window = scene_window
    tile = scene.read(window)
    if tile.reason.all():
        return {}
    kinds, extras = find_kinds(tile)
    places = window.split((PATCH_SIDE, PATCH_SIDE))
    priorities = hash_positions(np.array(places)[:, 0], np.array(places)[:, 2], 0)
    counts = _cut_into_patches(tile.counts, PATCH_SIDE, 0)
    reason = _cut_into_patches(tile.reason, PATCH_SIDE, FILL)
    risk = _cut_into_patches(_false_water_risk(tile), PATCH_SIDE, 0)

    def patch(number: int) -> _Patch:
        values = Tile(counts[:, number], tile.scale, tile.offset, reason[number]).values()
        corner = places[number].top, places[number].left
        return _Patch(int(priorities[number]), values, risk[number].copy(), corner, extras(number))

    by_kind = {}
    for kind in np.unique(kinds[kinds >= 0]).tolist():
        numbers = np.flatnonzero(kinds == kind)
        first = numbers[np.argsort(priorities[numbers])[: quotas.get(kind, DEFAULT_QUOTA)]]
        by_kind[kind] = len(numbers), [patch(number) for number in first]
    return by_kind


def covering_windows(scene: Scene) -> list[Window]:
    """Returns windows like the scene's tiles, but aligned so that no tiling changes the patches."""
    rows, columns = np.max([window.shape for window in scene.windows()], axis=0).tolist()
    return scene.grid.window.split(
        (-(-rows // WINDOW_SIDE) * WINDOW_SIDE, -(-columns // WINDOW_SIDE) * WINDOW_SIDE)
    )


class _PatchSampler:
    """Keeps up to a quota of patches of each kind, from the windows that it is given.

    By kind, `counts` says how many patches it has seen, and `windows` in how many windows.
    """

    def __init__(self, find_kinds: KindFinder, runner: Runner, quotas: Mapping[int, int]) -> None:
        self.find_kinds, self.runner, self.quotas = find_kinds, runner, quotas
        self.counts = Counter[int]()
        self.windows = Counter[int]()
        self.kept = dict[int, list[_Patch]]()
        self.clear_windows = 0

    def _merge(self, by_kind: dict[int, tuple[int, list[_Patch]]]) -> None:
        self.clear_windows += bool(by_kind)
        for kind, (count, patches) in by_kind.items():
            self.counts[kind] += count
            self.windows[kind] += 1
            # Scenes on one grid share priorities, and the values then break the tie.
            ordered = sorted(
                self.kept.get(kind, []) + patches,
                key=lambda patch: (patch.priority, patch.values[0, 0].tobytes()),
            )
            self.kept[kind] = ordered[: self.quotas.get(kind, DEFAULT_QUOTA)]

    def add_windows(self, title: str, windows: Sequence[tuple[Scene, Window]]) -> None:
        """Reads the windows in parallel. `title` is for the progress bar."""
        self.runner.each(
            title, partial(_patches_of_window, self.find_kinds, self.quotas), windows, self._merge
        )

    def patches(self, bands: int) -> Patches:
        """Returns the patches that were kept, each weighted by its kind's count."""
        kinds = sorted(self.kept)
        if not (patches := [patch for kind in kinds for patch in self.kept[kind]]):
            return Patches(np.empty((bands, 0, 1, 1)), np.empty((0, 1, 1), bool), *np.empty((3, 0)))
        weights = np.array(
            [self.counts[kind] / len(self.kept[kind]) for kind in kinds for _ in self.kept[kind]]
        )
        return Patches(
            np.stack([patch.values for patch in patches], axis=1),
            np.stack([patch.false_water_risk for patch in patches]),
            weights,
            np.array([patch.corner for patch in patches]),
            np.stack([patch.extras for patch in patches]),
        )


def draw_patches(
    title: str, windows: Sequence[tuple[Scene, Window]], find_kinds: KindFinder, runner: Runner
) -> Patches:
    """Returns equally many patches of each kind, so that one pond is seen in a scene of dry land."""
    sampler = _PatchSampler(find_kinds, runner, {})
    sampler.add_windows(title, windows)
    return sampler.patches(len(windows[0][0].bands))


def survey_patches(
    title: str, scene: Scene, find_kinds: KindFinder, runner: Runner, quotas: Mapping[int, int], needed: int
) -> Patches:
    """Returns patches from a sample of the scene if that shows the `needed` kind often, or else from all."""
    windows = scene.grid.window.split((WINDOW_SIDE, WINDOW_SIDE))
    if np.prod(scene.grid.shape) <= WHOLE_SCENE_PIXELS:
        quotas = dict.fromkeys(quotas, WHOLE_SCENE_PIXELS)
    order = np.argsort(hash_positions(np.array(windows)[:, 0], np.array(windows)[:, 2], 1))
    sampler = _PatchSampler(find_kinds, runner, quotas)
    seen = 0
    worth_sampling = len(windows) > 2 * WINDOWS_PER_ROUND
    while worth_sampling and seen < min(len(windows) / 4, MAX_ROUNDS * WINDOWS_PER_ROUND):
        sampler.add_windows(title, [(scene, windows[n]) for n in order[seen : seen + WINDOWS_PER_ROUND]])
        seen += WINDOWS_PER_ROUND
        if sampler.windows[needed] >= MIN_WINDOWS and sampler.counts[needed] >= quotas[needed]:
            return sampler.patches(len(scene.bands))
        if sampler.clear_windows >= WINDOWS_PER_ROUND and not sampler.windows[needed]:
            break  # the needed kind is too rare for a sample to find
    sampler = _PatchSampler(find_kinds, runner, quotas)
    sampler.add_windows(title, [(scene, window) for window in covering_windows(scene)])
    return sampler.patches(len(scene.bands))
