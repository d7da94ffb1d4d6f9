"""Where water came and went between two dates."""

from pathlib import Path

import numpy as np

from landclass.comparison.compare import Comparison, Side, Verdict
from landclass.errors import InputError, warn
from landclass.geo.grid import Grid
from landclass.maps.mosaic_grid import common_grid
from landclass.maps.options import WriteOptions
from landclass.maps.stack import check_one_meaning
from landclass.maps.summary import ChangeSummary
from landclass.model.classes import CHANGE_CLASSES

NAME = "change"
UNSEEN, UNCHANGED, GAINED, LOST = range(4)


def _classes(verdict: Verdict) -> np.ndarray:
    return np.select([verdict.unseen, verdict.gained, verdict.lost], [UNSEEN, GAINED, LOST], UNCHANGED)


def change_path(folder: Path) -> Path:
    return folder / f"{NAME}_class.tif"


def shared_grid(before: Side, after: Side) -> Grid:
    """Returns the grid of the ground that both sides cover. Warns if they are in the wrong order."""
    grid = common_grid([source.grid for source in (*before.maps, *after.maps)])
    if (shared := before.reach(grid).clip(after.reach(grid))).empty:
        raise InputError(f"{before.name} and {after.name} do not overlap. Give two maps of one place.")
    first, last = (side.maps[0].tags.day for side in (before, after))
    if first and last and first > last:
        warn(f"{before.name} is later than {after.name}, so every change is the other way round in time.")
    return grid.crop(shared)


def write_change(
    before: Side, after: Side, margin: float, folder: Path, writing: WriteOptions
) -> ChangeSummary:
    """Writes the change on the ground that both sides cover, and returns its summary."""
    maps = [*before.maps, *after.maps]
    check_one_meaning(maps)
    grid = shared_grid(before, after)
    title = f"{NAME} in {maps[0].tags.classes[1]} from {before.name} to {after.name}"
    comparison = Comparison(NAME, CHANGE_CLASSES, _classes, before, after, margin, grid)
    return comparison.write(change_path(folder), title, writing)
