"""Joins many maps into one by their R, with the count of clear dates and the frequency of water."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from landclass.errors import InputError, listing, warn
from landclass.geo.grid import CHUNK, Grid, Window
from landclass.geo.warping import bounding_window
from landclass.io.ownership import check_writable
from landclass.maps import codes, provenance
from landclass.maps.caveats import caveats_of
from landclass.maps.kinds import output_paths
from landclass.maps.map import Map
from landclass.maps.mapfile import open_map
from landclass.maps.mosaic_grid import common_grid
from landclass.maps.options import MosaicOptions, WriteOptions
from landclass.maps.overlaps import Overlaps, shift_r, votes
from landclass.maps.summary import MapSummary
from landclass.maps.tags import Tags
from landclass.maps.tally import class_areas
from landclass.maps.writer import TileResult, write_rasters
from landclass.scenes.naming import Identifier, find_identifier
from landclass.text import normalise_label

NAME = "mosaic"
# The rasters that a mosaic is made from: of classes, and of a retrieval.
SCORE_KINDS = ("R", "value")


@dataclass(frozen=True)
class _Member:
    """One map of a mosaic, and the `place` that it covers on the mosaic's grid.

    `scores` is its R, probabilities or value. Where R is only the winner's lead, `winners` has the classes.
    """

    scores: Map
    winners: Map | None
    place: Window
    threshold: float
    acquisition: str | None

    def read_scores(self, grid: Grid, tags: Tags) -> np.ndarray:
        """Returns its scores on part of the grid of a mosaic that has these tags."""
        scores, threshold = self.scores.read_on(grid), tags.threshold or 0
        if self.winners:
            return votes(self.winners.read_on(grid)[0], scores[0], len(tags.classes))
        if len(tags.classes) == 2 and self.threshold != threshold:
            return shift_r(scores, self.threshold, threshold)
        return scores


class Observer(NamedTuple):
    """Sees a mosaic's tiles as they are written, which saves reading them back.

    `describe` takes a window with its stored R and its classes, and may run on a cluster's worker. `take`
    receives what that returns.
    """

    describe: Callable[[Window, np.ndarray, np.ndarray], Any]
    take: Callable[[Any], None]


@dataclass(frozen=True)
class _TileJob:
    """Computes every raster of the mosaic for one window, from the members that reach it."""

    grid: Grid
    tags: Tags
    rule: str
    area: Any
    describe: Callable[[Window, np.ndarray, np.ndarray], Any] | None

    def __call__(self, tile: tuple[Window, list[_Member]]) -> TileResult:
        from landclass.maps.mosaic_kernels import stored_frequency

        window, members = tile
        class_count, target_code = len(self.tags.classes), self.tags.target_code
        overlaps, wet = Overlaps(self.rule, class_count, window.shape), np.zeros(window.shape, np.uint16)
        copies = Counter(member.acquisition for member in members if member.acquisition)
        seen_by_copy = {key: np.zeros(window.shape, bool) for key, count in copies.items() if count > 1}
        for member in members:
            part = member.place.clip(window)
            scores, place = member.read_scores(self.grid.crop(part), self.tags), part.inside(window)
            if member.acquisition in seen_by_copy:
                # A second copy of an acquisition only fills what the first left empty.
                seen = seen_by_copy[member.acquisition][place]
                scores = np.where(seen, overlaps.nodata, scores).astype(scores.dtype)
                seen |= np.nan_to_num(scores[0], nan=codes.NODATA) != codes.NODATA
            overlaps.add(place, scores)
            if class_count == 2:
                wet[place] += scores[0] > codes.cutoff(self.tags.threshold or 0)
            elif target_code:
                class_codes, _ = self._classes_and_r(scores)
                wet[place] += class_codes == target_code
        if self.area is not None:
            from landclass.geo.geometry import outside_mask

            overlaps.looks[outside_mask(self.area, window)] = 0
        scores, looks = overlaps.result(), overlaps.looks
        if not class_count:
            return TileResult(window, {"value": scores, "looks": looks})
        classes, r = self._classes_and_r(scores)
        arrays = {"class": classes, "R": r, "probability": scores, "looks": looks}
        facts = self.describe(window, r, classes) if self.describe else None
        return TileResult(window, arrays | {"frequency": stored_frequency(wet, looks)}, facts)

    def _classes_and_r(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(scores) == 1:
            return codes.classes_from_r(scores[0], self.tags.threshold or 0), scores[0]
        winner, lead = codes.winner_and_margin(scores)
        return codes.reweigh(scores, np.array(self.tags.weights)) if self.tags.weights else winner, lead


def is_mosaic(tags: Tags) -> bool:
    """True for the mosaic of all of a run's scenes, or of one month or year."""
    return re.fullmatch(rf"{NAME}(_\d{{4}}(-\d\d)?)?", tags.scene) is not None


def _acquisitions(maps: Sequence[Map]) -> list[str | None]:
    """Returns a key for each map, which the maps of one pass over one place share."""
    keys: list[str | None] = []
    passes: dict[str | None, list[Identifier]] = {}
    for source in maps:
        identifier = find_identifier(source.tags.scene)
        # Older maps have no such tag, but are named after their product.
        key = source.tags.acquisition or (identifier.acquisition if identifier else None)
        if identifier:
            that_day = passes.setdefault(key, [])
            that_day.append(identifier)
            first = next(n for n, other in enumerate(that_day) if identifier.is_same_pass(other))
            key = f"{key}/{first}" if first else key
        keys.append(key)
    return keys


def open_members(paths: Sequence[str], folder: Path) -> list[Map]:
    """Returns the maps to join, each once, without the earlier mosaics that a glob may have matched."""
    outputs = {os.path.realpath(path) for path in output_paths(folder, NAME, SCORE_KINDS).values()}
    by_real_path = {os.path.realpath(path): path for path in paths}
    inputs = [path for real_path, path in by_real_path.items() if real_path not in outputs]
    if 0 < len(inputs) < len(by_real_path):
        warn(f"The mosaic in {folder} is the output of this command, so it is not one of its inputs.")
    maps = [open_map(path, *SCORE_KINDS) for path in inputs or paths]
    periods = [source for source in maps if is_mosaic(source.tags) and source.tags.scene != NAME]
    if periods and not all(is_mosaic(source.tags) for source in maps):
        warn("The mosaics of months or years repeat the scenes, so they are not among the inputs.")
        return [source for source in maps if source not in periods]
    return maps


def _check_same_classes(maps: Sequence[Map]) -> None:
    """Refuses maps of different classes. Of two classes, only the positive one must have the same name."""

    def meaning(source: Map) -> list[str]:
        classes = source.tags.classes
        return [normalise_label(name) for name in (classes[1:] if len(classes) == 2 else classes)]

    for other in maps:
        if meaning(other) != meaning(maps[0]):
            raise InputError(
                f"{other.name} maps {listing(other.tags.classes) or 'a value'}, but {maps[0].name} maps "
                f"{listing(maps[0].tags.classes) or 'a value'}. Mosaic only maps of the same classes."
            )


def _shared_threshold(maps: Sequence[Map], chosen: float | None) -> float | None:
    """Returns the threshold that the user chose, or else the one that the maps share, or else 0."""
    if len(maps[0].tags.classes) != 2:
        if chosen:
            raise InputError("A threshold needs two-class maps. Leave it out.")
        return None
    if chosen is not None:
        return chosen
    thresholds = {source.current_threshold() for source in maps}
    if len(thresholds) == 1:
        return thresholds.pop()
    warn(
        f"The maps have different thresholds ({listing(sorted(thresholds))}); the mosaic uses 0. "
        "--threshold sets another."
    )
    return 0.0


def _shared_weights(maps: Sequence[Map]) -> tuple[float, ...] | None:
    """Returns the class weights with which all the maps were recalibrated, if they were."""
    weights = {(source.sibling("class") or source).tags.weights for source in maps}
    if len(weights) == 1:
        return weights.pop()
    warn("The maps have different class weights; the mosaic uses none. Recalibrate it with --weights.")
    return None


def _shared_codes(maps: Sequence[Map]) -> tuple[int, ...] | None:
    """Returns the kept codes of the first map that has any, and warns if other maps have other codes."""
    leader = next((source for source in maps if source.tags.kept_codes), maps[0])
    if any(source.tags.kept_codes != leader.tags.kept_codes for source in maps):
        warn(f"The maps store their classes under different codes. The mosaic has those of {leader.name}.")
    return leader.tags.kept_codes


def _mosaic_tags(maps: Sequence[Map], options: MosaicOptions) -> Tags:
    first, models = maps[0].tags, sorted({source.tags.model for source in maps})
    return replace(
        first,
        scene=NAME,
        model=hashlib.sha256("".join(models).encode()).hexdigest()[:16] if models[1:] else models[0],
        date=first.date if len({source.tags.date for source in maps}) == 1 else None,
        solar_day=first.solar_day if len({source.day for source in maps}) == 1 else None,
        acquisition=None,
        threshold=_shared_threshold(maps, options.threshold),
        weights=None,
        kept_codes=_shared_codes(maps),
        rule_derived=any(source.tags.rule_derived for source in maps),
        made=provenance.of_maps(maps, rule=options.rule),
    )


class Mosaic:
    """The plan of a mosaic: its grid, tags, kinds of raster and members. `write` makes it.

    With `map_thresholds`, one for each map, a map's R is shifted so that it keeps its classes.
    The mosaic of a `period`, such as 2020 or 2020-06, is named after it and dated by its first day.
    """

    def __init__(
        self,
        maps: Sequence[Map],
        options: MosaicOptions,
        map_thresholds: Sequence[float] | None = None,
        period: str = "",
    ) -> None:
        _check_same_classes(maps)
        self.maps, self.options, self.tags = maps, options, _mosaic_tags(maps, options)
        if shifted := sum(threshold != self.tags.threshold for threshold in map_thresholds or ()):
            self.tags = replace(self.tags, made=(*(self.tags.made or ()), f"own thresholds={shifted}"))
        if period:
            first_day = f"{period}-01-01"[:10]
            self.tags = replace(self.tags, scene=f"{NAME}_{period}", solar_day=None, date=first_day)
        self.grid = common_grid([source.grid for source in maps], options.crs, options.resolution)
        self.area = None
        if options.aoi is not None:
            from landclass.io.aoi import cut_to_area

            window, self.area = cut_to_area(options.aoi, self.grid, "the maps")
            self.grid = self.grid.crop(window)
        if options.rule == "latest" and (undated := [source.tags.scene for source in maps if not source.day]):
            raise InputError(
                f"The rule 'latest' needs dates, and {listing(undated)} has none. "
                "Classify it again with --date YYYY-MM-DD, or use another rule."
            )
        self.members = self._members(map_thresholds or [self.tags.threshold or 0] * len(maps))
        self.kinds = ["class", "R", "looks"] if self.tags.classes else ["value", "looks"]
        if self.tags.target_code:
            self.kinds.append("frequency")
        if self.members[0].scores.kind == "probability":
            self.kinds.append("probability")
            self.tags = replace(self.tags, weights=_shared_weights(maps))

    def _members(self, thresholds: Sequence[float]) -> list[_Member]:
        """Returns the members, oldest first. Many classes are joined by probabilities if all have them."""
        has_many = len(self.tags.classes) > 2
        probabilities = [source.sibling("probability") if has_many else None for source in self.maps]
        if not all(probabilities):
            probabilities = [None] * len(self.maps)
        members = []
        for source, probability, threshold, acquisition in zip(
            self.maps, probabilities, thresholds, _acquisitions(self.maps), strict=True
        ):
            winners = None
            if has_many and not probability and not (winners := source.sibling("class")):
                raise InputError(
                    f"{source.name} has several classes, and does not say which won. Keep its _class.tif "
                    "or _probability.tif beside it."
                )
            place = bounding_window(self.grid, source.grid).clip(self.grid.window)
            members.append(_Member(probability or source, winners, place, threshold, acquisition))
        return sorted(members, key=lambda member: (member.scores.tags.date or "", member.scores.name))

    def from_copies(self, copies: Sequence[Map]) -> "Mosaic":
        """Returns the mosaic, which now reads each map's pixels from a copy that has more of them masked."""
        copy_of = dict(zip(self.maps, copies, strict=True))
        self.members = [
            replace(member, scores=copy_of.get(member.scores, member.scores)) for member in self.members
        ]
        return self

    def _members_by_tile(self) -> list[tuple[Window, list[_Member]]]:
        members = defaultdict(list)
        for member in self.members:
            for part in [] if member.place.empty else member.place.split((CHUNK, CHUNK)):
                members[part.top // CHUNK, part.left // CHUNK].append(member)
        return [(tile, members[tile.top // CHUNK, tile.left // CHUNK]) for tile in self.grid.tiles()]

    def write(
        self,
        folder: Path,
        writing: WriteOptions,
        kinds: Sequence[str] | None = None,
        observer: Observer | None = None,
    ) -> MapSummary:
        """Writes these kinds of raster, or else all of the mosaic's, and returns the summary."""
        paths = output_paths(folder, self.tags.scene, kinds or self.kinds)
        check_writable(paths.values(), writing.overwrite, [source.path for source in self.maps])
        writing.warn_of_unused_tidying(len(self.tags.classes), self.grid.row_areas().mean())
        tags = replace(self.tags, caveats=caveats_of(self.maps)).coloured(writing.colours)
        # Maps of many classes without probabilities are joined by their class rasters, as those were tidied.
        earlier = [member.winners.tags.tidying_steps if member.winners else [] for member in self.members]
        tags = tags.tidied(list(dict.fromkeys(step for steps in earlier for step in steps)))
        if all(("smooth", writing.smooth) in steps for steps in earlier):
            writing = replace(writing, smooth=0)  # a second pass would smooth more than was asked
        rasters = {kind: tags.raster(kind, path, self.grid, writing) for kind, path in paths.items()}
        describe, take = observer or (None, None)
        job = _TileJob(self.grid, tags, self.options.rule, self.area, describe)
        tally = write_rasters("Mosaicking", self.grid, rasters, (job, self._members_by_tile()), writing, take)
        return MapSummary(
            scene=f"{tags.scene} of {len(self.maps)} map{'s' * (len(self.maps) > 1)}, {self.grid}",
            threshold=tags.threshold,
            classes=class_areas(tags, tally) if "class" in paths else [],
            files=paths,
        )
