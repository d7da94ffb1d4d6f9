"""The pictures of a series' dates on a page: which are made, and how large, to fit a fixed budget."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import shapely
from affine import Affine

from landclass.compute.parallel import Runner
from landclass.geo.grid import Grid, Window
from landclass.maps.kinds import r_ramp
from landclass.reports.drawings import Drawings, as_svg
from landclass.reports.packing import as_text, packed
from landclass.reports.picture_sources import DatedMaps, DatePixels, DateReader

# The most that the pictures add to a page, and the most of them, which bounds the time that they take.
MOST_BYTES, MOST_PICTURES = 3 * 10**6, 1000
# A picture's longer side in pixels is at most the first of these at which all are expected to fit.
SIDES = (640, 512, 384, 256, 192, 128)
# About what a pixel of a real scene takes in a page, with its waterline: as lossy WebP, and as lossless.
BYTES_PER_PIXEL, LOSSLESS_BYTES_PER_PIXEL = 0.3, 2.5
# WebP's qualities, which are tried in turn until the pictures fit. Only the lossless one keeps each pixel's
# own colour, which shows once a small lake is enlarged.
LOSSLESS, LOSSY_QUALITIES = 100, (85, 55)
# These make a picture 3% larger than WebP's defaults do, in a quarter and in half of the time.
LOSSLESS_EFFORT: dict[str, Any] = {"method": 1, "level": 25}
LOSSY_EFFORT: dict[str, Any] = {"method": 2}
# A zone is shown with this share of its length round it, and at least this many map pixels a side.
MARGIN, LEAST_SIDE = 0.1, 48
# A headline names up to four dates, so a zone gets its pictures four at a time.
BATCH = 4
# An outline has at most this many points, placed to this share of a picture's pixel.
OUTLINE_POINTS, OUTLINE_UNIT = 1500, 0.1


class Wish(NamedTuple):
    """A zone, and the numbers of the dates that it should have pictures of, the most needed first."""

    zone: str
    dates: np.ndarray


@dataclass(frozen=True)
class _Frame:
    """The window of the page's map that a zone's pictures show, and the zone in that map's pixels."""

    window: Window
    outline: Any = None

    def shape(self, side: int) -> tuple[int, int]:
        """Returns the pictures' rows and columns: the window's, or fewer if that is longer than `side`."""
        scale = max(max(self.window.shape) / side, 1)
        rows, columns = (max(round(length / scale), 1) for length in self.window.shape)
        return rows, columns

    def grid(self, map_grid: Grid, side: int) -> Grid:
        shape = self.shape(side)
        tall, wide = np.divide(self.window.shape, shape).tolist()
        return Grid(shape, map_grid.crop(self.window).transform @ Affine.scale(wide, tall), map_grid.crs)

    def for_page(self, side: int) -> dict[str, Any]:
        """Returns the pictures' shape, the map's columns that they span, and the outline as an SVG path."""
        shape, path = self.shape(side), ""
        if self.outline is not None:
            corner, scale = (self.window.left, self.window.top), np.divide(shape, self.window.shape)[::-1]
            placed = shapely.transform(np.array([self.outline]), lambda points: (points - corner) * scale)
            (path,) = as_svg(placed, np.zeros(1, int), 1, OUTLINE_UNIT, OUTLINE_POINTS)
        return {"shape": shape, "mapColumns": self.window.shape[1], "outline": path}


def _frame_round(outline: Any, grid: Grid) -> _Frame:
    """Returns a zone's frame. Without an outline, that is the whole map."""
    if outline is None or outline.is_empty:
        return _Frame(grid.window)
    left, top, right, bottom = outline.bounds
    margin = MARGIN * max(right - left, bottom - top)

    def widened(low: float, high: float) -> tuple[int, int]:
        pad = max(margin, (LEAST_SIDE - (high - low)) / 2)
        return math.floor(low - pad), math.ceil(high + pad)

    return _Frame(Window(*widened(top, bottom), *widened(left, right)).clip(grid.window), outline)


def _in_order_of_need(dates_by_frame: Sequence[tuple[int, Sequence[int]]]) -> list[tuple[int, int]]:
    """Returns each (frame, date) once. The nth zone gets one batch of dates for every n that the first gets.

    So the largest zones get the most, and many others still get the dates of their headline.
    """
    turns = sorted(
        (rank * (place // BATCH + 1), rank, place, frame, date)
        for rank, (frame, dates) in enumerate(dates_by_frame[:MOST_PICTURES], 1)
        for place, date in enumerate(dates[: BATCH * (MOST_PICTURES // rank)])
    )
    return list(dict.fromkeys((frame, date) for *_, frame, date in turns))


def _side_for(frames: Sequence[_Frame], most_bytes: int) -> int:
    """Returns the longest of SIDES at which a picture of each of these frames is expected to fit."""
    for side in SIDES:
        if BYTES_PER_PIXEL * sum(math.prod(frame.shape(side)) for frame in frames) <= most_bytes:
            break
    return side


def _read(
    wanted: Sequence[tuple[int, int]], grids: dict[int, Grid], days: Sequence[str], dated: DatedMaps
) -> list[DatePixels | None]:
    """Returns the pixels of each (frame, date). It goes date by date, so that a scene is opened once."""
    frames_by_date = defaultdict(list)
    for frame, date in wanted:
        frames_by_date[date].append(frame)

    def read_date(date: int) -> dict[tuple[int, int], DatePixels | None]:
        reader = DateReader(dated, days[date])
        return {(frame, date): reader.read(grids[frame]) for frame in frames_by_date[date]}

    pixels: dict[tuple[int, int], DatePixels | None] = {}
    Runner().each("Picturing the dates", read_date, list(frames_by_date), pixels.update)
    return [pixels[key] for key in wanted]


def _encoded(pixels: DatePixels | None, quality: int) -> dict[str, str]:
    """Returns a picture as a page holds it. It is empty if no map of the date reaches the zone."""
    if pixels is None:
        return {}
    colours = np.ascontiguousarray(pixels.colours)
    if quality == LOSSLESS:
        image = imagecodecs.webp_encode(colours, lossless=True, **LOSSLESS_EFFORT)
    else:
        image = imagecodecs.webp_encode(colours, level=quality, lossless=False, **LOSSY_EFFORT)
    return {
        "shows": pixels.shows,
        "scenes": ", ".join(pixels.scene_names)[:200],
        "image": as_text(bytes(image)),
        "classes": packed(pixels.classes),
    }


def _encoded_within(pixels: Sequence[DatePixels | None], most_bytes: int) -> list[dict[str, str]]:
    """Returns as many of the first pictures as fit."""
    pixel_count = sum(picture.classes.size for picture in pixels if picture)
    may_be_lossless = LOSSLESS_BYTES_PER_PIXEL * pixel_count <= most_bytes
    for quality in (LOSSLESS, *LOSSY_QUALITIES) if may_be_lossless else LOSSY_QUALITIES:
        pictures = Runner().map("", partial(_encoded, quality=quality), pixels)
        totals = np.cumsum([len(str(picture)) for picture in pictures])
        if (count := int(np.count_nonzero(totals <= most_bytes))) == len(pictures):
            break
    return pictures[:count]


def pictures_for_page(
    wishes: Sequence[Wish], days: Sequence[str], dated: DatedMaps, grid: Grid, drawings: Drawings, room: int
) -> dict[str, Any]:
    """Returns what the page's script needs to show dates, in about `room` bytes or MOST_BYTES at most.

    `wishes` has the most important zone first. `grid` is that of the page's map, on which `drawings` lie.
    """
    most_bytes = min(room, MOST_BYTES)
    outlines = dict(zip(drawings.names, drawings.zones, strict=True))
    zone_frames = [_frame_round(outlines.get(wish.zone), grid) for wish in wishes]
    # Zones that have no outline share the pictures of the whole map.
    frames = list(dict.fromkeys(zone_frames))
    numbers = {frame: number for number, frame in enumerate(frames)}
    has_map = np.array([day in dated.by_day for day in days])
    dates_by_frame = [
        (numbers[frame], wish.dates[has_map[wish.dates]].tolist())
        for frame, wish in zip(zone_frames, wishes, strict=True)
    ]
    wanted = _in_order_of_need(dates_by_frame)[:MOST_PICTURES]
    side = _side_for([frames[frame] for frame, _ in wanted], most_bytes)
    used = dict.fromkeys(frame for frame, _ in wanted)
    described = {frame: frames[frame].for_page(side) for frame in used}
    pixels = _read(wanted, {frame: frames[frame].grid(grid, side) for frame in used}, days, dated)
    pictures = _encoded_within(pixels, most_bytes - len(str(described)))
    kept = wanted[: len(pictures)]
    possible = {frame: len(dates) for frame, dates in dates_by_frame}
    return {
        "zoneFrames": [[wish.zone, numbers[frame]] for wish, frame in zip(wishes, zone_frames, strict=True)],
        "frames": {frame: described[frame] for frame, _ in kept},
        "images": {f"{frame} {date}": picture for (frame, date), picture in zip(kept, pictures, strict=True)},
        "outlineUnit": OUTLINE_UNIT,
        "hasMap": has_map.astype(int).tolist(),
        "leftOut": max(sum(possible.values()) - len(kept), 0),
        "ramp": [(label, colour) for _, colour, label in r_ramp(("land", "water"), "")],
    }
