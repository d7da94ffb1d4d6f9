"""Commands for areas, floods and water over time."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from landclass.cli import console
from landclass.cli.options import Codes, Folder, Json, Overwrite, VectorOutput, value_flag, with_option_groups
from landclass.comparison.options import ChangeOptions, FloodOptions
from landclass.compute.parallel import Runner
from landclass.maps.options import THREADS_HELP, WriteOptions
from landclass.maps.summary import ChangeSummary
from landclass.reports import tables
from landclass.results import table_as_json
from landclass.timeseries.options import SeriesOptions, WaterlineOptions
from landclass.zonal.options import AreaOptions

Maps = Annotated[list[str], Argument(help="R rasters, or globs of them.", metavar="R_TIF...")]
Stack = Annotated[
    str | None, value_flag("A glob of the R rasters of other dates, to check these by.", "GLOB")
]
# Of a table that is also written to a file, the terminal shows this many rows.
MOST_ROWS = 40


@with_option_groups
def areas(
    sources: Annotated[list[str], Argument(help="Class rasters, or globs of them.", metavar="MAP_TIF...")],
    *,
    output: Annotated[
        Path | None,
        value_flag("A .csv for a table, or a .gpkg or other layer to colour.", "FILE", "--output", "-o"),
    ] = None,
    options: AreaOptions,
    codes: Codes = None,
    threads: Annotated[int | None, value_flag(THREADS_HELP, "N")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Give each class's area in each zone, such as flooded hectares by district."""
    from landclass.operations.areas import areas as areas_operation

    outputs = [output] if output else []
    table = areas_operation(sources, outputs, options, Runner(threads), overwrite, codes)
    console.show(tables.zone_areas(table, MOST_ROWS if output else len(table)))
    if output:
        console.show_files(outputs)


@with_option_groups
def flood(
    source: Annotated[str, Argument(help="The R or class raster of the flood's date.", metavar="MAP_TIF")],
    *,
    normal: Annotated[
        str,
        value_flag(
            "An earlier map, a frequency raster, or an outside one such as JRC's occurrence.", "RASTER"
        ),
    ],
    output: Folder,
    options: FloodOptions,
    stack: Stack = None,
    writing: WriteOptions,
    json: Json = False,
) -> None:
    """Tell a flood from the water that is normally there: write flood_class.tif."""
    from landclass.operations.flood import flood as flood_operation

    _show_comparison(flood_operation(source, normal, output, options, writing, stack), json)


def _show_comparison(summary: ChangeSummary, json: bool) -> None:
    if json:
        console.show_json(summary)
    console.show(*tables.change(summary))
    console.show_files(summary.files.values())


@with_option_groups
def series(
    sources: Maps,
    *,
    output: Annotated[Path, value_flag("The CSV to write.", "FILE", "--output", "-o")],
    options: SeriesOptions,
    threads: Annotated[int | None, value_flag(THREADS_HELP, "N")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Give each zone's water area on each date, through cloud."""
    from landclass.operations.over_time import series as series_operation

    result = series_operation(sources, output, options, Runner(threads), overwrite)
    if json:
        console.show_json({"rows": table_as_json(result.table), "files": result.files})
    console.show(tables.series(result.table, MOST_ROWS))
    console.show_files(result.files.values())


@with_option_groups
def change(
    before: Annotated[str, Argument(help="The earlier R raster or class raster.", metavar="BEFORE_TIF")],
    after: Annotated[str, Argument(help="The later one.", metavar="AFTER_TIF")],
    *,
    output: Folder,
    options: ChangeOptions,
    codes: Codes = None,
    stack: Stack = None,
    writing: WriteOptions,
    json: Json = False,
) -> None:
    """Map where water was gained and lost, or what each class of land cover became."""
    from landclass.operations.over_time import change as change_operation

    _show_comparison(change_operation(before, after, output, options, writing, stack, codes), json)


@with_option_groups
def waterline(
    sources: Maps,
    *,
    output: VectorOutput,
    options: WaterlineOptions,
    overwrite: Overwrite = False,
) -> None:
    """Trace the water's edge, finer than a pixel, as dated lines."""
    from landclass.operations.over_time import waterline as waterline_operation

    traced = waterline_operation(sources, output, options, overwrite)
    console.show_text(f"{traced.count:,} lines, {traced.metres / 1000:,.2f} km")
    console.show_files([output])
