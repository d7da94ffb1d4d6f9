"""What each class of land cover became between two dates, as a raster and a table."""

import hashlib
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from landclass.comparison.change import NAME, change_path, shared_grid
from landclass.comparison.compare import Side
from landclass.errors import InputError, listing, warn
from landclass.geo.grid import Grid, Window
from landclass.maps import codes, provenance
from landclass.maps.caveats import caveats_of, repeat_caveats
from landclass.maps.doubtful import doubtful_km2, doubtful_path
from landclass.maps.map import Map
from landclass.maps.mapfile import open_map
from landclass.maps.options import WriteOptions
from landclass.maps.summary import ChangeSummary, Transition
from landclass.maps.tags import Tags
from landclass.maps.tally import COUNTED, class_areas
from landclass.maps.transitions import OTHER_CHANGE, transition_colour, transition_name
from landclass.maps.writer import TileResult, write_rasters
from landclass.text import normalise_label

# A class raster holds bytes, and 0 is unseen.
MOST_CODES = 255
# A warning is given if more than this share of the change is doubtful.
MAX_DOUBTFUL_SHARE = 0.5


class _Date(NamedTuple):
    """One date's classes, and its R if that is at hand. `positions` recodes its classes as those of both."""

    classes: Map
    r: Map | None
    positions: np.ndarray

    def read(self, grid: Grid) -> np.ndarray:
        return self.positions[self.classes.read_on(grid)[0]]

    def is_unsure(self, grid: Grid, margin: float) -> np.ndarray:
        """Returns where the winning class leads by less than the margin."""
        if not self.r:
            return np.zeros(grid.shape, bool)
        return np.abs(self.r.read_on(grid)[0]) < codes.cutoff(margin)


def _touches(padded: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Returns where a pixel or a neighbour has the `wanted` class. `padded` has a margin of one pixel."""
    rows, columns = wanted.shape
    touches = np.zeros(wanted.shape, bool)
    for top, left in np.ndindex(3, 3):
        touches |= padded[top : top + rows, left : left + columns] == wanted
    return touches


@dataclass(frozen=True)
class _Pairs:
    """Lays two dates over each other. A pixel's pair is its class before, times `stride`, plus that after."""

    before: _Date
    after: _Date
    stride: int
    margin: float
    grid: Grid

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Returns each pixel's pair, or 0 unless both dates saw it, and whether its change is doubtful."""
        grid, padded = self.grid.crop(window), self.grid.crop(window.pad(1))
        around_before, around_after = self.before.read(padded), self.after.read(padded)
        before, after = around_before[1:-1, 1:-1], around_after[1:-1, 1:-1]
        seen = (before > 0) & (after > 0)
        doubtful = self.before.is_unsure(grid, self.margin) | self.after.is_unsure(grid, self.margin)
        if self.margin:
            # A boundary that moved by one pixel may be only a shift between the scenes, or a mixed pixel.
            doubtful |= _touches(around_before, after) & _touches(around_after, before)
        return (before * np.uint16(self.stride) + after) * seen, doubtful & seen & (before != after)

    def areas(self, window: Window) -> np.ndarray:
        """Returns the square metres of each pair in a tile: in all, and in doubt."""
        pairs, doubtful = self.read(window)
        pixel_areas = np.broadcast_to(self.grid.crop(window).row_areas()[:, None], pairs.shape)
        in_all = np.bincount(pairs.ravel(), pixel_areas.ravel(), self.stride**2)
        return np.array([in_all, np.bincount(pairs[doubtful], pixel_areas[doubtful], self.stride**2)])

    def tile(self, code_of_pair: np.ndarray, window: Window) -> TileResult:
        pairs, doubtful = self.read(window)
        classes = code_of_pair[pairs]
        return TileResult(window, {"class": classes, "doubtful": classes * doubtful})


def _shared_classes(before: Map, after: Map) -> list[str]:
    """Returns the classes of both maps, matched by name. Warns of those that only one has."""
    first, second = (
        {normalise_label(name): name for name in source.tags.classes} for source in (before, after)
    )
    if not first.keys() & second.keys():
        raise InputError(
            f"{before.name} maps {listing(first.values())}, but {after.name} maps "
            f"{listing(second.values())}. Classes are matched by name, so give two maps with one legend."
        )
    for source, names, others in ((before, first, second), (after, second, first)):
        if lone := [name for key, name in names.items() if key not in others]:
            warn(
                f"Only {os.path.basename(source.name)} has the class {listing(lone)}, so all of that counts "
                "as change. If the other map has it under another name, make the maps with one legend."
            )
    return [*first.values(), *(name for key, name in second.items() if key not in first)]


def _date_of(classes: Map, shared: list[str], margin: float) -> _Date:
    keys = [normalise_label(name) for name in shared]
    positions = [0, *(keys.index(normalise_label(name)) + 1 for name in classes.tags.classes)]
    r = classes.sibling("R")
    if margin and not r:
        where = "is another tool's map" if classes.is_foreign else "has no R raster beside it"
        warn(
            f"{os.path.basename(classes.name)} {where}, so it is not known where it is unsure. More of the "
            "change may be doubtful than the table says."
        )
    return _Date(classes, r, np.array(positions, np.uint8))


def _pair_codes(areas: np.ndarray) -> np.ndarray:
    """Returns the raster's code for each (before, after) pair of classes, or 0 if no pixel has that pair.

    The unchanged classes come first. Of two classes every pair has a code, or a map without change would
    pass for one of two classes.
    """
    count = len(areas)
    pair_codes = np.diag(np.arange(1, count + 1))
    changes = np.flatnonzero(((areas > 0) | (count == 2)) & (pair_codes == 0))
    if count + len(changes) > MOST_CODES:
        pair_codes.flat[changes] = MOST_CODES
        changes = np.sort(changes[np.argsort(-areas.flat[changes], kind="stable")[: MOST_CODES - count - 1]])
    pair_codes.flat[changes] = count + 1 + np.arange(len(changes))
    return pair_codes


def _tags(before: Side, after: Side, shared: list[str], pair_codes: np.ndarray, margin: float) -> Tags:
    maps = [*before.maps, *after.maps]
    colours = {
        normalise_label(name): colour
        for source in sorted(maps, key=lambda source: not source.is_foreign)
        for name, colour in zip(source.tags.classes, source.tags.colours()[1:], strict=True)
    }
    names, palette = [], []
    for code in range(1, pair_codes.max() + 1):
        (first, second), *others = np.argwhere(pair_codes == code)
        colour = transition_colour(colours[normalise_label(shared[second])], changed=first != second)
        names.append(OTHER_CHANGE if others else transition_name(shared[first], shared[second]))
        palette.append("#000000" if others else colour)
    ours = [source for source in maps if not source.is_foreign]
    tidying = {
        f"{moment} tidying": list(side.maps[0].tags.tidying or ())
        for moment, side in (("before", before), ("after", after))
    }
    outside = [os.path.basename(source.name) for source in maps if source.is_foreign]
    origins = "".join(source.tags.scene + source.tags.model for source in maps)
    return Tags(
        scene=NAME,
        model=hashlib.sha256(origins.encode()).hexdigest()[:16],
        classes=tuple(names),
        cover_classes=tuple(shared),
        palette=tuple(palette),
        rule_derived=any(source.tags.rule_derived for source in maps),
        caveats=caveats_of(maps),
        made=provenance.of_maps(
            ours, before=before.name, after=after.name, margin=margin, outside=outside, **tidying
        ),
    )


def _transitions(shared: list[str], pair_codes: np.ndarray, areas: np.ndarray) -> list[Transition]:
    """Returns the table's rows, from the (all or doubtful, before, after) square metres."""
    return [
        Transition(
            shared[before],
            shared[after],
            int(pair_codes[before, after]) or None,
            *(areas[:, before, after] / 1e4).round(6).tolist(),
        )
        for before, after in np.ndindex(pair_codes.shape)
    ]


def write_cover_change(
    before: Side, after: Side, margin: float, folder: Path, writing: WriteOptions
) -> ChangeSummary:
    """Writes the rasters of the change between two class rasters, one a side, and returns its summary."""
    (first,), (last,) = before.maps, after.maps
    grid, shared = shared_grid(before, after), _shared_classes(first, last)
    stride = len(shared) + 1
    pairs = _Pairs(_date_of(first, shared, margin), _date_of(last, shared, margin), stride, margin, grid)
    # Only the pairs that occur get a code, so they are counted before any pixel is written.
    with_unseen = np.sum(writing.runner.map("Counting", pairs.areas, grid.tiles()), axis=0)
    areas = with_unseen.reshape(2, stride, stride)[:, 1:, 1:]
    if not areas.any():
        raise InputError(f"No pixel is clear in both {before.name} and {after.name}. Choose other dates.")
    repeat_caveats([first, last])
    pair_codes = _pair_codes(areas[0])
    tags = _tags(before, after, shared, pair_codes, margin).coloured(writing.colours)
    if writing.tidies and OTHER_CHANGE in tags.classes:
        raise InputError(
            f"These maps have more than {MOST_CODES} kinds of change, so the rarest share a code and cannot "
            "be tidied. Tidy the two maps first, with 'landclass recalibrate'."
        )
    files = {"class": change_path(folder), "doubtful": doubtful_path(change_path(folder))}
    rasters = {kind: tags.raster(kind, path, grid, writing) for kind, path in files.items()}
    code_of_pair = np.pad(pair_codes, (1, 0)).astype(np.uint8).ravel()
    tally = write_rasters(
        "Comparing", grid, rasters, (partial(pairs.tile, code_of_pair), grid.tiles()), writing
    )
    if writing.tidies:
        by_code = np.array([tally[COUNTED], 1e6 * np.array(doubtful_km2(open_map(files["class"], "class")))])
        areas = np.pad(by_code, ((0, 0), (1, 0)))[:, pair_codes]
    changed, doubtful = areas[0].sum() - areas[0].trace(), areas[1].sum()
    if doubtful > MAX_DOUBTFUL_SHARE * changed:
        warn(
            f"{doubtful / changed:.0%} of the change is doubtful, and may be the errors of the two maps. "
            "Before you quote its areas, check them with 'landclass sample' and 'landclass assess'."
        )
    return ChangeSummary(
        scene=f"{NAME} in land cover from {before.name} to {after.name}",
        threshold=None,
        classes=class_areas(tags, tally),
        files=files,
        before=before.name,
        after=after.name,
        margin=margin,
        unseen_km2=round(float(with_unseen[0, 0]) / 1e6, 6),
        doubtful_km2=round(float(doubtful) / 1e6, 6),
        transitions=_transitions(shared, pair_codes, areas),
    )
