"""Compares two dates of one place for a change or a flood, with their doubt and any shift between them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from landclass.comparison.registration import find_shift
from landclass.errors import InputError, warn
from landclass.geo.focal import focal_max
from landclass.geo.grid import Grid, Window
from landclass.geo.warping import bounding_window
from landclass.maps import codes, provenance
from landclass.maps.caveats import caveats_of, repeat_caveats
from landclass.maps.doubtful import doubtful_path
from landclass.maps.map import Map
from landclass.maps.options import WriteOptions
from landclass.maps.stack import DailyComposite
from landclass.maps.summary import ChangeSummary
from landclass.maps.tags import Tags
from landclass.maps.tally import class_areas
from landclass.maps.writer import TileResult, write_rasters

# Cloud that a mask missed lies beside what it caught. Change is suspect if most of it is within this many
# pixels of masked ground, and that share is this many times the share of all ground that was seen.
NEAR, CROWDING = 10, 1.25
# A flood's map warns if its normal water is unknown on this share of the ground that was seen.
NOTABLE = 0.02


@dataclass(frozen=True)
class Side:
    """One end of a comparison: maps, each with its threshold."""

    name: str
    maps: Sequence[Map]
    thresholds: Sequence[float]

    def reach(self, grid: Grid) -> Window:
        """Returns the window of the grid that holds all of its maps."""
        return Window.enclosing([bounding_window(grid, source.grid) for source in self.maps])


class Verdict(NamedTuple):
    """Stored R with each side's threshold at 0, and what surely differs between them."""

    before: np.ndarray
    after: np.ndarray
    unseen: np.ndarray
    gained: np.ndarray
    lost: np.ndarray


class _Areas(NamedTuple):
    """The kinds of ground that a comparison adds up: as masks, or as their areas."""

    unseen: Any
    doubtful: Any
    seen: Any
    seen_near_cloud: Any
    changed: Any
    changed_near_cloud: Any
    seen_only_after: Any


@dataclass(frozen=True)
class Comparison:
    """`decide` gives the codes of the `classes`. A flood has a `day`, and its `normal` water in words."""

    name: str
    classes: tuple[str, ...]
    decide: Callable[[Verdict], np.ndarray]
    before: Side
    after: Side
    margin: float
    grid: Grid
    day: str | None = None
    normal: str | None = None

    def _tile(
        self, earlier: DailyComposite, later: DailyComposite, shift: tuple[int, int], window: Window
    ) -> TileResult:
        before, after, sure = earlier.read(window), later.read(window), codes.cutoff(self.margin)
        unseen = (before == codes.NODATA) | (after == codes.NODATA)
        gained, lost = (before <= -sure) & (after > sure), (before > sure) & (after <= -sure)
        if any(shift):
            moved = later.read(window.shift(*shift))
            gained, lost = gained & (moved > sure), lost & (moved <= -sure) & (moved != codes.NODATA)
        classes = self.decide(Verdict(before, after, unseen, gained, lost)).astype(np.uint8)
        changed, near_cloud = (gained | lost) & ~unseen, focal_max(unseen, 2 * NEAR + 1) & ~unseen
        doubtful = ~changed & ~unseen & ((before > 0) != (after > 0))
        only_after = unseen & (after != codes.NODATA)
        masks = _Areas(unseen, doubtful, ~unseen, near_cloud, changed, near_cloud & changed, only_after)
        areas = np.count_nonzero(masks, axis=2) @ self.grid.crop(window).row_areas()
        if_sure = self.decide(Verdict(before, after, unseen, after > 0, after <= 0))
        return TileResult(
            window, {"class": classes, "doubtful": (if_sure * doubtful).astype(np.uint8)}, areas
        )

    def _tags(self, shift_metres: float) -> Tags:
        maps = [*self.before.maps, *self.after.maps]
        ours = [source for source in maps if source.tags.model]
        facts = {"before": self.before.name, "after": self.after.name, "normal": self.normal}
        origins = "".join(source.tags.scene + source.tags.model for source in maps)
        return Tags(
            scene=self.name,
            model=hashlib.sha256(origins.encode()).hexdigest()[:16],
            classes=self.classes,
            date=self.day,
            rule_derived=any(source.tags.rule_derived for source in maps),
            caveats=caveats_of(maps),
            made=provenance.of_maps(
                ours,
                **facts,
                margin=self.margin,
                threshold=sorted(set(self.after.thresholds)),
                shift=round(shift_metres) or None,
            ),
        )

    def _warn_of_gaps(self, km2: _Areas) -> None:
        """Warns if the change crowds round cloud, or the normal water leaves part of a flood's map out."""
        usual_share = km2.seen_near_cloud / km2.seen if km2.seen else 0
        if km2.changed_near_cloud > km2.changed * max(0.5, CROWDING * usual_share):
            warn(
                f"{km2.changed_near_cloud / km2.changed:.0%} of the {self.name} lies within {NEAR} pixels of "
                "masked ground, so it may be cloud or shadow that the mask missed. Look at both dates, or "
                "classify with --buffer."
            )
        if self.normal and km2.seen_only_after > NOTABLE * (km2.seen + km2.seen_only_after):
            warn(
                f"{km2.seen_only_after:,.2f} km2 of {self.after.name} is masked or missing in the normal "
                f"water ({self.before.name}), so a flood there cannot be told and counts as unseen. Give "
                "normal water that covers more of the map."
            )

    def write(self, path: Path, title: str, writing: WriteOptions) -> ChangeSummary:
        """Writes the classes and their doubt, warns of what looks wrong, and returns the summary."""
        before, after, grid = self.before, self.after, self.grid
        totals = np.zeros(len(_Areas._fields))
        earlier, later = (DailyComposite.of(side.maps, grid, side.thresholds) for side in (before, after))
        shift = find_shift(earlier, later, flood=self.normal is not None)
        if metres := np.hypot(*shift) * grid.pixel_metres():
            warn(
                f"{after.name} seems to be shifted from {before.name} by {metres:.0f} m. Differences that "
                "this shift explains count as doubtful, not as change. Check how the scenes are "
                "georeferenced."
            )
        repeat_caveats([*before.maps, *after.maps])
        tags = self._tags(metres).coloured(writing.colours)
        files = {"class": path, "doubtful": doubtful_path(path)}
        rasters = {kind: tags.raster(kind, file, grid, writing) for kind, file in files.items()}

        def take(areas: np.ndarray) -> None:
            totals[:] += areas

        def check() -> None:
            if not _Areas(*totals).seen:
                raise InputError(
                    f"No pixel is clear in both {before.name} and {after.name}. Choose other dates."
                )

        tiles = partial(self._tile, earlier, later, shift), grid.tiles()
        tally = write_rasters("Comparing", grid, rasters, tiles, writing, take, check)
        km2 = _Areas(*(totals / 1e6).round(6).tolist())
        self._warn_of_gaps(km2)
        return ChangeSummary(
            scene=title,
            threshold=None,
            classes=class_areas(tags, tally),
            files=files,
            before=before.name,
            after=after.name,
            margin=self.margin,
            unseen_km2=km2.unseen,
            doubtful_km2=km2.doubtful,
        )
