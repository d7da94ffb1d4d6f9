"""Makes a series, a change or waterlines from maps of several dates."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas
import pandas

from landclass.comparison.change import change_path, write_change
from landclass.comparison.compare import Side
from landclass.comparison.options import ChangeOptions
from landclass.compute.parallel import Runner, counting
from landclass.errors import listing, warn
from landclass.geo.warping import windows_under
from landclass.io.drafts import Scratch
from landclass.io.files import check_suffix, write_table
from landclass.io.ownership import check_writable
from landclass.io.vector_writer import vector_files, write_vector
from landclass.maps.caveats import repeat_caveats
from landclass.maps.foreign import ValueNames
from landclass.maps.map import Map
from landclass.maps.mapfile import open_map
from landclass.maps.mosaic import Mosaic
from landclass.maps.options import MosaicOptions, WriteOptions
from landclass.maps.repeats import observations
from landclass.maps.stack import by_day, check_one_meaning, maps_water
from landclass.maps.summary import ChangeSummary
from landclass.operations.sources import map_from, maps_from, warn_of_unused_codes
from landclass.options import warn_unused
from landclass.timeseries.check import DateCheck
from landclass.timeseries.options import AUTO, SeriesOptions, WaterlineOptions, finds_bodies
from landclass.timeseries.series import measure_series
from landclass.timeseries.waterline import trace_waterline
from landclass.zonal.zones import find_bodies, read_zones, warn_of_overlap


@dataclass(frozen=True)
class Series:
    table: pandas.DataFrame
    files: dict[str, Path]


def open_dates(sources: Any) -> list[Map]:
    """Returns the R rasters among the sources, each once. All must map the same class."""
    maps = observations(maps_from(sources, "R"))
    check_one_meaning(maps)
    return maps


def other_dates(stack: Any, compared: Sequence[Map]) -> list[Map]:
    """Returns the maps of --stack by which the `compared` ones can be checked, and says why others cannot."""
    if stack is None:
        return []
    maps = open_dates(stack)
    checked = [source for source in compared if source.tags.day and maps_water(source)]
    if not checked:
        warn_unused("stack", "only a dated R raster of water can be checked by other dates")
        return []
    check_one_meaning([*checked, *maps])
    usable, left_out = [], []
    for source in maps:
        if source.tags.day and any(windows_under(source.grid, other.grid) for other in checked):
            usable.append(source)
        else:
            why = "of another place" if source.tags.day else "no date"
            left_out.append(f"{os.path.basename(source.name)} ({why})")
    if left_out:
        warn(f"These maps of --stack were left out: {listing(left_out, 5)}.")
    if not {source.tags.day for source in usable} - {source.tags.day for source in checked}:
        warn_unused("stack", "it holds no other date of this place")
    return usable


def series_paths(output: Path, options: SeriesOptions) -> dict[str, Path]:
    """Returns the files that a series writes: its table, and the zones if it finds them itself."""
    zones = {"zones": output.with_name(f"{output.stem}_zones.gpkg")} if finds_bodies(options.zones) else {}
    return {"series": output} | zones


def _bodies(maps: Sequence[Map], options: SeriesOptions, runner: Runner) -> geopandas.GeoDataFrame:
    """Returns the water bodies in the frequency raster that was given, or else in that of the maps."""
    if options.zones != AUTO:
        return find_bodies(open_map(options.zones, "frequency"), options.min_area)
    with Scratch() as scratch:
        maps = DateCheck.of(maps, runner.threads).applied(maps, quietly=True)
        mosaic = Mosaic(maps, MosaicOptions(threshold=options.threshold or 0))
        made = mosaic.write(scratch.path, WriteOptions(threads=runner.threads), ["frequency", "looks"])
        return find_bodies(open_map(made.files["frequency"], "frequency"), options.min_area)


def series(
    sources: Any, output: Path | None, options: SeriesOptions, runner: Runner, overwrite: bool
) -> Series:
    """Returns each zone's water on each date, and writes it to `output` if that is given."""
    maps, files = open_dates(sources), series_paths(output, options) if output else {}
    options.warn_of_unused()
    for day, of_day in by_day(maps).items():
        if len({source.tags.scene for source in of_day}) < len(of_day):
            paths = listing((source.name for source in of_day), 4)
            warn(f"One scene of {day} has several maps, which are averaged where they overlap: {paths}.")
    if output:
        check_suffix(output, "A series is written as a CSV", ".csv")
        check_writable(files.values(), overwrite, options.zones)
    elif options.excel:
        warn_unused("excel", "no CSV is written")
    bodies = zones = _bodies(maps, options, runner) if finds_bodies(options.zones) else None
    if bodies is None and options.zones is not None:
        zones = read_zones(options.zones, options.field, options.layer)
        warn_of_overlap(zones)
    repeat_caveats(maps)
    table = measure_series(maps, zones, options.threshold, runner)
    if "zones" in files:
        write_vector([bodies], files["zones"], "zones", "MultiPolygon")
    if output:
        write_table(output, table, excel=options.excel)
    return Series(table, files)


def _threshold(source: Map, given: float | None) -> float:
    return source.current_threshold() if given is None else given


def side_of(name: str, maps: Sequence[Map], options: ChangeOptions) -> Side:
    return Side(name, maps, [_threshold(source, options.threshold) for source in maps])


def _warn_of_lost_tidying(ends: Sequence[Map], writing: WriteOptions) -> None:
    """Warns where a class raster was tidied, since a change of water is found from R."""
    tidied = [
        classes.name for end in ends if (classes := end.sibling("class")) and classes.tags.tidying_steps
    ]
    if tidied and not writing.tidies:
        warn(
            f"A change between two classes is found from R, so the tidying of {listing(tidied)} plays no "
            "part. To tidy the change, give --smooth or --min-area here."
        )


def change(
    before: Any,
    after: Any,
    folder: Path,
    options: ChangeOptions,
    writing: WriteOptions,
    stack: Any = None,
    codes: ValueNames | None = None,
) -> ChangeSummary:
    """Writes the change between two maps: by R if both have two classes and an R, or else by their classes.

    The maps of the `stack` only show what the two did not see. `codes` names another tool's values.
    """
    given = [map_from(source, "R", "class", codes=codes, foreign=True) for source in (before, after)]
    warn_of_unused_codes(given, codes)
    names = [end.day or end.tags.scene for end in given]
    if names[0] == names[1]:
        names = [end.name for end in given]
    ends = [r for end in given if len(end.tags.classes) == 2 and (r := end.sibling("R"))]
    if len(ends) < 2:
        from landclass.operations.cover_change import cover_change

        warn_unused(["stack"] * (stack is not None), "only R rasters of water are checked by other dates")
        return cover_change(names, given, folder, options, writing)
    check_writable([change_path(folder)], writing.overwrite)
    _warn_of_lost_tidying(given, writing)
    ends = DateCheck.of([*ends, *other_dates(stack, ends)], writing.threads).applied(ends)
    earlier, later = (
        Side(name, [end], [_threshold(source, options.threshold)])
        for name, end, source in zip(names, ends, given, strict=True)
    )
    return write_change(earlier, later, options.margin, folder, writing)


@dataclass
class Waterlines:
    """How many lines were traced, and their length. `batches` holds the lines, if they were kept."""

    count: int = 0
    metres: float = 0.0
    batches: list[geopandas.GeoDataFrame] = field(default_factory=list)


def waterline(
    sources: Any,
    output: Path | None,
    options: WaterlineOptions,
    overwrite: bool,
    *,
    keep: bool = False,
    check: DateCheck | None = None,
) -> Waterlines:
    """Traces each map's waterline in the CRS of the earliest. A run passes the `check` that it has made."""
    maps = sorted(open_dates(sources), key=lambda source: source.tags.date or "")
    if output:
        check_writable(vector_files(output), overwrite)
    result = Waterlines()

    def batches(checked: list[Map]) -> Iterator[geopandas.GeoDataFrame]:
        for source in counting("Tracing", checked):
            for batch in trace_waterline(source, _threshold(source, options.threshold), options):
                batch = batch.to_crs(maps[0].grid.crs.to_wkt())
                result.count += len(batch)
                result.metres += batch["length_m"].sum()
                if keep:
                    result.batches.append(batch)
                yield batch

    repeat_caveats(maps)
    lines = batches((check or DateCheck.of(maps, None)).applied(maps))
    if output:
        write_vector(lines, output, "waterline", "LineString")
    else:
        list(lines)
    return result
