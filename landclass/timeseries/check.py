"""Checks the dates of a stack against each other, basin by basin, for every command that takes dates."""

import base64
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from landclass.compute.parallel import Runner
from landclass.errors import InputError, listing, warn
from landclass.geo.grid import CHUNK, Grid, Window
from landclass.geo.warping import bounding_window, reproject_mask
from landclass.io.drafts import Scratch
from landclass.maps.map import Map
from landclass.maps.mosaic import is_mosaic
from landclass.maps.stack import Stack, maps_water
from landclass.timeseries import parameters as defaults
from landclass.timeseries.basins import Basins, Batch, find_basins, label_window
from landclass.timeseries.histories import Histories, WindowCube, window_pixels
from landclass.timeseries.parameters import Parameters
from landclass.timeseries.pixel_batch import PixelBatch
from landclass.timeseries.verdicts import EXTRA, ICE, MISSING, POORLY_SEEN, VERDICTS, Judge
from landclass.timeseries.visibility import Visibility

WARNINGS = {
    ICE: "ground that is flagged as snow or ice is water on other dates",
    POORLY_SEEN: "the land beside the water looks veiled or shaded, so the water was not seen either",
    MISSING: "ground reads dry that the other dates show must be wet, so cloud or ice may hide it",
    EXTRA: "ground that is otherwise dry reads wet beside cloud or shade, so it may be shadow",
}
# A day is named in a warning if this many square metres of it are hidden.
NOTABLE_AREA = 20_000
# What judging holds in memory for each reading of a batch, in bytes.
BYTES_PER_READING = 12


def _judge_batch(histories: Histories, basins: Basins, parameters: Parameters, batch: Batch) -> None:
    """Gathers a batch's pixels from the windows that hold them, and stores their verdicts."""
    assert histories.visibility
    is_wanted = np.zeros(len(basins.kinds), bool)
    is_wanted[batch.basins] = True
    pixels, places = {}, []
    for number in histories.overlapping(batch.box):
        rows, columns = histories.rows_and_columns(number)
        if not len(rows):
            continue
        owners = basins.of_label[histories.load(number, "owners")]
        if len(chosen := np.flatnonzero(is_wanted[owners] & batch.box.holds(rows, columns))):
            pixels[number] = chosen
            places.append([owners[chosen], rows[chosen], columns[chosen]])
    if not pixels:
        return
    dates = np.unique(np.concatenate([histories.dates[number] for number in pixels]))
    r, views = (
        np.concatenate([histories.take(number, name, chosen, dates) for number, chosen in pixels.items()])
        for name in ("r", "views")
    )
    owners, rows, columns = np.concatenate(places, axis=1)
    order = np.lexsort((columns, rows, owners))
    is_first = np.diff(owners[order], prepend=-1) > 0
    pixel_batch = PixelBatch(is_first.cumsum() - 1, rows[order], columns[order], len(dates))
    r, views, cloud_near = r[order], views[order], histories.visibility.cloud_near

    verdicts = np.empty(r.shape, np.uint8)
    verdicts[order] = Judge(
        pixel_batch,
        r,
        views,
        basins.kinds[owners[order][is_first]],
        lambda column, *place: cloud_near(dates[column], *place),
        histories.visibility.reach_pixels,
        parameters,
    )()
    by_window = np.split(verdicts, np.cumsum([len(chosen) for chosen in pixels.values()])[:-1])
    for (number, chosen), of_window in zip(pixels.items(), by_window, strict=True):
        histories.put_verdicts(number, chosen, dates, of_window)


def check_windows(
    stack: Stack,
    windows: list[Window],
    read: Callable[[Histories, int], WindowCube],
    folder: Path,
    runner: Runner,
    parameters: Parameters,
) -> Histories:
    """Returns the histories of these windows with their verdicts. `read` calls `Histories.read` for one.

    Maps of anything but water are read, and not judged.
    """
    extent = Window.enclosing(windows)
    is_water = maps_water(stack.composites[0].members[0].source)
    visibility = Visibility(stack, extent, folder, runner, parameters) if is_water else None
    histories = Histories(stack, windows, visibility, folder)

    def read_and_label(number: int) -> tuple[int, int]:
        return label_window(histories, number, read(histories, number))

    dates = len(stack.days)
    reading = runner.within_memory(2 * dates * window_pixels(dates))
    label_counts = reading.map("Reading the dates", read_and_label, range(len(windows)))
    if visibility:
        basins = find_basins(histories, label_counts, visibility.reach_pixels, runner)
        largest = max((batch.size for batch in basins.batches), default=1)
        judging = runner.within_memory(BYTES_PER_READING * largest * max(*map(len, histories.dates), 1))
        judging.map(
            "Checking the dates", partial(_judge_batch, histories, basins, parameters), basins.batches
        )
    return histories


class _Patch(NamedTuple):
    """One day's hidden ground in a window, as compressed bits, and its square metres by verdict."""

    day: str
    window: Window
    bits: bytes
    areas: np.ndarray

    def mask(self) -> np.ndarray:
        bits, shape = np.frombuffer(zlib.decompress(self.bits), np.uint8), self.window.shape
        return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).view(bool)


def _hidden_patches(histories: Histories, number: int) -> list[_Patch]:
    window, dates, places = (
        histories.windows[number],
        histories.dates[number],
        histories.load(number, "places"),
    )
    verdicts = histories.take(number, "verdicts", np.arange(len(places)), dates)
    row_areas, patches = histories.stack.grid.crop(window).row_areas(), []
    for column in np.flatnonzero(verdicts.max(axis=0, initial=0) >= ICE):
        hidden, mask = np.flatnonzero(verdicts[:, column] >= ICE), np.zeros(np.prod(window.shape), bool)
        mask[places[hidden]] = True
        areas = np.bincount(
            verdicts[hidden, column], row_areas[places[hidden] // window.shape[1]], len(VERDICTS)
        )
        bits = zlib.compress(np.packbits(mask).tobytes())
        patches.append(_Patch(histories.stack.days[dates[column]], window, bits, areas))
    return patches


def _hidden_on(grid: Grid, patches: list[_Patch], map_grid: Grid, window: Window) -> np.ndarray:
    """Returns which pixels in a window of a map are hidden by patches on the stack's `grid`."""
    wanted, hidden = map_grid.crop(window), np.zeros(window.shape, bool)
    place = bounding_window(grid, wanted)
    for patch in patches:
        if not patch.window.clip(place).empty:
            hidden |= reproject_mask(patch.mask(), grid.crop(patch.window), wanted)
    return hidden


def _shared_windows(stack: Stack) -> list[Window]:
    """Returns windows that cover the ground which any date maps."""
    # Smaller for more dates, so that a window's cube stays in memory.
    if window_pixels(len(stack.days)) >= CHUNK**2:
        side = CHUNK
    elif len(stack.days) <= 128:
        side = CHUNK // 2
    else:
        side = CHUNK // 4
    places = {
        member.place.clip(stack.grid.window) for composite in stack.composites for member in composite.members
    }
    blocks = {
        part.block((side, side)) for place in places if not place.empty for part in place.split((side, side))
    }
    windows = sorted(block.clip(stack.grid.window) for block in blocks)
    return [window for window in windows if len(stack.dates_in(window)) > 1]


def _dated_water(maps: Sequence[Map]) -> list[Map]:
    return [source for source in maps if source.day and maps_water(source)]


def is_checked_in_mosaic(maps: Sequence[Map]) -> bool:
    """True if there are enough dates. With fewer, hiding one would only leave another as doubtful."""
    return len({source.day for source in maps if source.day}) >= defaults.PARAMETERS.fewest_dates


@dataclass(frozen=True)
class DateCheck:
    """The ground that each day of a stack did not see properly, though its maps do not mask it."""

    grid: Grid | None = None
    patches: dict[str, list[_Patch]] = field(default_factory=dict)

    @classmethod
    def of(cls, maps: Sequence[Map], threads: int | None) -> "DateCheck":
        """Checks those of the maps that are dated R rasters of water. The others are left as they are."""
        dated = _dated_water(maps)
        if len({source.day for source in dated}) < 2:
            return cls()
        try:
            stack = Stack.of(dated)
        except InputError:  # the maps are of places far apart, and say nothing of each other
            return cls()
        if not (windows := _shared_windows(stack)):
            return cls()
        runner, patches = Runner(threads), defaultdict(list)
        with Scratch() as scratch:
            histories = check_windows(
                stack, windows, Histories.read, scratch.path, runner, defaults.PARAMETERS
            )
            for of_window in runner.map("", partial(_hidden_patches, histories), range(len(windows))):
                for patch in of_window:
                    patches[patch.day].append(patch)
        return cls(stack.grid, dict(patches))

    def to_json(self) -> list[Any]:
        """Returns the patches, as `from_json` takes them."""
        return [
            [patch.day, patch.window, base64.b64encode(patch.bits).decode(), patch.areas.tolist()]
            for of_day in self.patches.values()
            for patch in of_day
        ]

    @classmethod
    def from_json(cls, content: list[Any], maps: Sequence[Map]) -> "DateCheck":
        """Returns the check that was made of these same maps. Raises ValueError if it is damaged."""
        patches = defaultdict(list)
        for day, window, bits, areas in content:
            patch = _Patch(day, Window(*window), base64.b64decode(bits), np.array(areas, float))
            try:
                zlib.decompress(patch.bits)
            except zlib.error as error:
                raise ValueError(str(error)) from error
            patches[day].append(patch)
        return cls(Stack.of(_dated_water(maps)).grid, dict(patches)) if patches else cls()

    def _patches_of(self, source: Map) -> list[_Patch]:
        return self.patches.get(str(source.day), []) if maps_water(source) else []

    def digest(self, source: Map) -> list[int]:
        """Returns numbers that change when other ground of this map is hidden."""
        return [zlib.crc32(patch.bits, hash(patch.window) % 2**32) for patch in self._patches_of(source)]

    def _warn(self, maps: Sequence[Map]) -> None:
        areas = {
            source.day: sum((patch.areas for patch in self._patches_of(source)), np.zeros(len(VERDICTS)))
            for source in maps
        }
        for verdict, text in WARNINGS.items():
            notable = {day: area[verdict] for day, area in areas.items() if area[verdict] >= NOTABLE_AREA}
            if notable:
                days = listing([f"{day} ({area / 1e6:.2f} km2)" for day, area in notable.items()], 4)
                opening = "In the mosaic of" if is_mosaic(maps[0].tags) else "On"
                warn(f"{opening} {days}, {text}. That ground counts as unseen.")

    def applied(self, maps: Sequence[Map], *, quietly: bool = False) -> list[Map]:
        """Returns the maps with that ground masked, and warns of it. Their files stay as they are."""
        if not quietly:
            self._warn(maps)
        return [
            source.masked(partial(_hidden_on, self.grid, patches, source.grid))
            if self.grid and (patches := self._patches_of(source))
            else source
            for source in maps
        ]
