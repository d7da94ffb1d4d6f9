"""Makes a change of land cover: its rasters, its table and its figure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from landclass.comparison.change import NAME, change_path
from landclass.comparison.compare import Side
from landclass.comparison.cover_change import write_cover_change
from landclass.comparison.options import ChangeOptions
from landclass.errors import InputError
from landclass.io.drafts import Scratch
from landclass.io.files import write_csv
from landclass.io.ownership import check_writable
from landclass.maps.doubtful import doubtful_path
from landclass.maps.map import Map
from landclass.maps.mapfile import open_map
from landclass.maps.mosaic import Mosaic
from landclass.maps.options import MosaicOptions, WriteOptions
from landclass.maps.recalibrate import classes_of
from landclass.maps.summary import ChangeSummary
from landclass.operations.figure import write_figure
from landclass.options import given_options, warn_unused
from landclass.reports import answer
from landclass.reports.drawings import Drawings
from landclass.reports.figure import Panel
from landclass.reports.options import ReportOptions

COLUMNS = ("from", "to", "area_ha", "doubtful_ha", "code")


def cover_change_paths(folder: Path) -> dict[str, Path]:
    """Returns the files of a change of land cover, by their keys in its summary."""
    rasters = {"class": change_path(folder), "doubtful": doubtful_path(change_path(folder))}
    return rasters | {"table": folder / f"{NAME}.csv", "figure": folder / f"{NAME}.png"}


def _side(name: str, source: Map) -> Side:
    if source.tags.is_comparison:
        raise InputError(f"{source.name} is itself a change or a flood. Give the maps of two dates.")
    if not (classes := classes_of(source)):
        raise InputError(f"{source.name} does not say which class won. Give the class raster.")
    return Side(name, [classes], [0.0])


def cover_change(
    names: Sequence[str], ends: Sequence[Map], folder: Path, options: ChangeOptions, writing: WriteOptions
) -> ChangeSummary:
    """Writes what each class of the first map became in the second. `names` are the two in words."""
    paths = cover_change_paths(folder)
    check_writable(paths.values(), writing.overwrite, [end.path for end in ends])
    warn_unused(given_options(options, "threshold"), "these maps are compared by their classes")
    before, after = map(_side, names, ends)
    summary = write_cover_change(before, after, options.margin, folder, writing)
    rows = [
        (row.from_class, row.to_class, row.area_ha, row.doubtful_ha, row.code)
        for row in summary.transitions or ()
    ]
    write_csv(paths["table"], COLUMNS, rows)
    change = open_map(paths["class"], "class")
    title = answer.title_of(change.tags)
    write_figure(paths["figure"], title, [Panel(change)], Drawings(), None, ReportOptions())
    return replace(summary, files=paths)


def cover_change_of_periods(
    periods: dict[str, list[Map]],
    folder: Path,
    options: ChangeOptions,
    joining: MosaicOptions,
    writing: WriteOptions,
) -> ChangeSummary:
    """Writes the change between two periods of a run, each of which may have several R rasters.

    The periods' maps are tidied as the run's are, and the change is not tidied again.
    """
    with Scratch() as scratch:
        ends = []
        for number, maps in enumerate(periods.values()):
            if len(maps) > 1:
                made = Mosaic(maps, joining).write(scratch.path / str(number), writing, ["class", "R"])
                maps = [open_map(made.files["class"], "class")]
            ends += maps
        untidied = replace(writing, smooth=0, min_area=0.0, client=None)
        return cover_change(list(periods), ends, folder, options, untidied)
