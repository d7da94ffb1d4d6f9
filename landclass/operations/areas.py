"""Measures the classes of maps by zone, and writes a table or a layer to colour."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import pandas

from landclass.compute.parallel import Runner, counting, silently
from landclass.errors import InputError, listing, warn
from landclass.io.files import write_table
from landclass.io.ownership import check_writable
from landclass.io.vector_writer import FORMATS, vector_files, write_vector
from landclass.maps.caveats import repeat_caveats
from landclass.maps.map import Map
from landclass.maps.repeats import each_once
from landclass.operations.sources import maps_from, warn_of_unused_codes
from landclass.options import warn_unused
from landclass.zonal.areas import as_layer, measure_areas, name_of_map
from landclass.zonal.options import AreaOptions
from landclass.zonal.zones import ZONE, ZonesOnGrid, extent_of, misplaced, read_zones, warn_of_overlap

# A zone gets a warning if a smaller share of it was seen.
MIN_CLEAR_SHARE = 0.9


def _files_of(output: Path) -> list[Path]:
    """Returns the files that an output consists of, and refuses a format that cannot hold areas."""
    if output.suffix.lower() not in (".csv", *FORMATS):
        raise InputError(
            f"End {output.name} with .csv for a table, or with one of {listing(FORMATS)} for a layer."
        )
    return [output] if output.suffix.lower() == ".csv" else vector_files(output)


def _distinct(maps: Sequence[Map]) -> list[Map]:
    """Returns each map once. A glob may match both rasters of one map, which needs no warning."""
    by_name = defaultdict[str, list[Map]](list)
    for source in maps:
        by_name[name_of_map(source)].append(source)
    # A copy under another name was meant to have rows of its own.
    given = [source for namesakes in by_name.values() for source in each_once(namesakes)]
    return list(dict.fromkeys(source.sibling("class") or source for source in given))


def _warn_of_namesakes(maps: Sequence[Map]) -> None:
    """Warns of maps whose rows could not be told apart."""
    counts = Counter((name_of_map(source), source.day) for source in maps)
    if shared := [name for (name, _), count in counts.items() if count > 1]:
        warn(
            f"Different maps share a name and a date in the table: {listing(shared, 3)}. Their rows are in "
            "the order given. Rename the files to tell them apart."
        )


def _warn_of_unseen(table: pandas.DataFrame) -> None:
    """Warns of zones that no map shows, and of those that a map shows only in part."""
    rows = table.drop_duplicates(["map", ZONE])
    best_shares = rows.groupby(ZONE, sort=False)["clear_share"].max()
    if never_seen := best_shares.index[best_shares == 0].tolist():
        warn(f"No map shows any of {listing(never_seen, 5)}. An area of 0 there means not seen, not absent.")
    partly_seen = rows[(rows["clear_share"] < MIN_CLEAR_SHARE) & ~rows[ZONE].isin(never_seen)]
    if len(partly_seen):
        has_several_maps = table["map"].nunique() > 1
        zones = (
            f"{zone} ({share:.0%} seen{f' in the map {name}' if has_several_maps else ''})"
            for name, zone, share in partly_seen[["map", ZONE, "clear_share"]].values.tolist()
        )
        warn(
            f"Cloud or the edge of the map hides part of {listing(zones, 3)}. The areas count only what was "
            "seen, so the true ones may be larger. The clear_share column gives the share that was seen."
        )


def measure(
    maps: Sequence[Map], zones: geopandas.GeoDataFrame | None, runner: Runner, threshold: float | None = None
) -> list[pandas.DataFrame]:
    """Returns a table of areas for each map. Raises an error if no zone lies on any of them."""
    tables, on_grid, maps_missed = [], None, 0
    # With several maps, progress is shown by the map, and not by the tile.
    has_several = len(maps) > 1
    for source in counting("Measuring", maps) if has_several else maps:
        if not on_grid or not on_grid.grid.matches(source.grid):
            on_grid = ZonesOnGrid.on(source.grid, zones, digits=6)
        maps_missed += on_grid.misses
        work = partial(measure_areas, zones=on_grid, runner=runner, threshold=threshold)
        tables.append(silently(work, source) if has_several else work(source))
    if maps_missed == len(maps):
        raise misplaced(maps[0].name, maps[0].grid)
    return tables


def _write_layer(
    output: Path,
    tables: Sequence[pandas.DataFrame],
    maps: Sequence[Map],
    zones: geopandas.GeoDataFrame | None,
) -> None:
    """Writes a feature for each table and zone. Without zones, each map's extent is one."""
    crs = maps[0].grid.crs.to_wkt()
    features = [
        as_layer(table, extent_of(source.grid).to_crs(crs) if zones is None else zones)
        for table, source in zip(tables, maps, strict=False)
    ]
    if output.suffix.lower() == ".shp":
        warn(f"A shapefile cuts field names to ten letters. End {output.name} with .gpkg to keep them whole.")
    write_vector([pandas.concat(features, ignore_index=True)], output, "areas", "MultiPolygon")


def areas(
    sources: Any,
    outputs: Sequence[Path],
    options: AreaOptions,
    runner: Runner,
    overwrite: bool,
    codes: str | Mapping[Any, str] | None = None,
    layers: int | None = None,
) -> pandas.DataFrame:
    """Returns the table of areas, and writes it to each output.

    If `layers` is given, a vector output holds only that many of the maps, from the first.
    """
    maps = _distinct(maps_from(sources, "class", "R", codes=codes, foreign=True))
    warn_of_unused_codes(maps, codes)
    _warn_of_namesakes(maps)
    files = [file for output in outputs for file in _files_of(output)]
    check_writable(files, overwrite, options.zones, [source.path for source in maps])
    if options.excel and not any(output.suffix.lower() == ".csv" for output in outputs):
        warn_unused("excel", "no CSV is written")
    zones = None if options.zones is None else read_zones(options.zones, options.field, options.layer)
    tables = measure(maps, zones, runner, options.threshold)
    table = pandas.concat(tables, ignore_index=True)
    repeat_caveats(maps)
    if zones is not None:
        _warn_of_unseen(table)
        warn_of_overlap(zones)
    for output in outputs:
        if output.suffix.lower() == ".csv":
            write_table(output, table, excel=options.excel)
        else:
            _write_layer(output, tables[:layers], maps, zones)
    return table
