"""Parts of a large map at full resolution, where its threshold matters most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landclass.geo.grid import Grid, Window
from landclass.maps import codes, view
from landclass.maps.map import Map
from landclass.scenes.scene import Scene

# An inset's side in pixels, and the most insets on a page.
SIDE, MAX_INSETS = 256, 6
# Of two classes, a pixel is uncertain where |R| is under this, since thresholds are chosen in that range.
# Of more, it is where the winner's lead is under half of this.
UNCERTAIN_R = 0.9


class Inset(NamedTuple):
    """A window's stored R and classes. `background` is (row, column, RGB), 0 where there is no view."""

    window: Window
    r: np.ndarray
    classes: np.ndarray
    background: np.ndarray


def count_uncertain(stored: np.ndarray, window: Window, classes: int) -> dict[Window, int]:
    """Returns the number of uncertain pixels in each inset-sized cell of a window of stored R."""
    limit = round(UNCERTAIN_R * codes.STEPS / (1 if classes == 2 else 2))
    uncertain = (stored < limit) & (stored > -limit)
    return {
        cell: int(np.count_nonzero(uncertain[cell.inside(window)])) for cell in window.split((SIDE, SIDE))
    }


def choose_windows(uncertain_counts: dict[Window, int], grid: Grid) -> list[Window]:
    """Returns the cells with the most uncertain pixels, none beside another, to show different places."""
    chosen: list[Window] = []
    for cell in sorted(
        (cell for cell in uncertain_counts if uncertain_counts[cell]),
        key=lambda cell: (-uncertain_counts[cell], cell),
    ):
        if len(chosen) < MAX_INSETS and all(cell.pad(SIDE).clip(other).empty for other in chosen):
            chosen.append(
                Window(cell.bottom - SIDE, cell.bottom, cell.right - SIDE, cell.right).clip(grid.window)
            )
    return chosen


def _background(scenes: Sequence[Scene], grid: Grid) -> np.ndarray:
    """Returns the scenes in false colour on an inset's grid, as (row, column, RGB)."""
    pixels = np.zeros((3, *grid.shape), np.uint8)
    for scene in scenes:
        place = grid.aligned_window(scene.grid)
        if place and not (shared := place.clip(grid.window)).empty:
            colours = view.as_bytes(
                scene, view.composite(scene, scene.read(shared.shift(-place.top, -place.left)))
            )
            np.copyto(pixels[:, *shared.slices], colours, where=colours.all(axis=0))
    return pixels.transpose(1, 2, 0)


def read_inset(window: Window, r: Map, classes: Map | None, scenes: Sequence[Scene]) -> Inset:
    stored = r.read_band(window)
    return Inset(
        window,
        stored,
        classes.read_band(window) if classes else stored,
        _background(scenes, r.grid.crop(window)),
    )
