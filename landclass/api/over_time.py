"""Functions for areas, floods and water over time.

Keywords that seem unused are read through `locals()`: `from_fields` picks out those that are fields of a
group of options, so that they need not be listed again.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas
import xarray

from landclass.api.keywords import as_path, folder_for
from landclass.comparison.options import ChangeOptions, FloodOptions
from landclass.compute.parallel import Runner
from landclass.compute.threads import within_thread_budget
from landclass.io.drafts import Scratch
from landclass.io.files import PathLike
from landclass.maps import datasets
from landclass.maps.options import WriteOptions
from landclass.maps.summary import ChangeSummary
from landclass.options import from_fields
from landclass.timeseries.options import SeriesOptions, WaterlineOptions
from landclass.zonal.options import AreaOptions

if TYPE_CHECKING:
    import geopandas


@within_thread_budget
def series(
    sources: Any,
    output: PathLike | None = None,
    *,
    zones: Any = None,
    field: str | None = None,
    layer: str | None = None,
    threshold: float | None = None,
    min_area: float = 1.0,
    excel: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> pandas.DataFrame:
    """Give each zone's water area on each date, with an estimate through cloud and its 95% interval.

    The table has the columns of the CSV, and then "time": the date as a datetime, to plot or resample by.
    "quality" is "good", "filled" where cloud hid most of the shore, "doubtful" where the map had to be
    corrected, or "unseen" where the estimate is NaN. For the last two, "note" says why.

    Parameters
    ----------
    sources : path, Dataset or list
        Dated R rasters, globs of them, or results of `classify`. Those of one day are one date.
    output : path, optional
        Also writes the table to this CSV, and water bodies that were found to a GeoPackage beside it.
    zones : path or GeoDataFrame, optional
        Polygons; or a frequency raster or "auto", to find water bodies. The default is the whole extent.
    field : str, optional
        The field that names the zones.
    layer : str, optional
        The layer of the zones, if the file has several.
    threshold : float, optional
        Counts the pixels whose R exceeds this. R is P(water) - P(land), from -1 to 1.
        The default adds up the expected wet shares.
    min_area : float
        The smallest water body to find, in hectares.
    excel : bool
        Begins the CSV with a byte-order mark, which Excel needs to read names in any script.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Replaces outputs that exist.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> landclass.series(result)[["zone", "date"]].values.tolist()
    [['all', '2008-07-15']]
    """
    from landclass.operations.over_time import series as series_operation

    options = from_fields(SeriesOptions, locals())
    table = series_operation(sources, as_path(output), options, Runner(threads), overwrite).table
    return table.assign(time=pandas.to_datetime(table["date"]))


@within_thread_budget
def change(
    before: PathLike | xarray.Dataset,
    after: PathLike | xarray.Dataset,
    output: PathLike | None = None,
    *,
    threshold: float | None = None,
    margin: float = 0.5,
    codes: str | dict[Any, str] | None = None,
    stack: Any = None,
    smooth: int = 0,
    min_area: float = 0.0,
    compress: str = "deflate",
    colours: str | dict[str, str] | None = None,
    cog: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> xarray.Dataset:
    """Map where water was gained and lost. "class" is 0 for unseen, then unchanged, gained and lost.

    The areas are in attrs, as "gained_km2" and so on. Maps of more than two classes give a class for each
    pair that occurs, such as "forest to urban", and the folder also gets change.csv and change.png.

    Parameters
    ----------
    before, after : path or Dataset
        The R rasters or class rasters of two scenes or mosaics, or results of `classify`.
    output : path, optional
        The folder in which change_class.tif is written. Without one, it goes with the Dataset.
    threshold : float, optional
        Water is where R exceeds this. R is P(water) - P(land), from -1 to 1.
        The default is each map's own threshold.
    margin : float
        How sure both dates must be of a change, as a distance in R from 0 to 1. At 0.5 the odds are 3 to 1.
    codes : dict or str, optional
        What the values of another tool's map mean, as in {10: "forest", 80: "water"}.
    stack : path, Dataset or list, optional
        The R rasters of other dates. They show what these two did not see properly, which is then unseen.
    smooth : int
        Gives each pixel of the class raster the commonest class within this many pixels.
    min_area : float
        Merges patches under this many hectares into their neighbours.
    compress : str
        "deflate", "zstd", "lzw" or "none".
    colours : dict or str, optional
        The classes' colours, as in {"water": "#1f69c4", "forest": "darkgreen"}. The default goes by name.
    cog : bool
        Writes a cloud-optimised GeoTIFF.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Replaces the output if it exists.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> landclass.change(result, result, "out/change").attrs["gained_km2"]
    0.0
    """
    from landclass.operations.over_time import change as change_operation

    options, writing = from_fields(ChangeOptions, locals()), from_fields(WriteOptions, locals())
    folder, scratch = folder_for(output)
    return _with_areas(change_operation(before, after, folder, options, writing, stack, codes), scratch)


def _with_areas(made: ChangeSummary, scratch: Scratch | None) -> xarray.Dataset:
    areas = {f"{row.name.replace(' ', '_')}_km2": row.area_km2 for row in made.classes}
    return datasets.dataset_of_files(made.files, scratch).assign_attrs(
        areas, unseen_km2=made.unseen_km2, doubtful_km2=made.doubtful_km2
    )


@within_thread_budget
def flood(
    source: PathLike | xarray.Dataset,
    normal: PathLike | xarray.Dataset,
    output: PathLike | None = None,
    *,
    threshold: float | None = None,
    margin: float = 0.5,
    normal_percent: float = 50.0,
    normal_max: float | None = None,
    normal_band: int | str | None = None,
    codes: str | dict[Any, str] | None = None,
    stack: Any = None,
    smooth: int = 0,
    min_area: float = 0.0,
    compress: str = "deflate",
    colours: str | dict[str, str] | None = None,
    cog: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> xarray.Dataset:
    """Tell a flood from the water that is normally there.

    "class" is 0 for unseen, 1 land, 2 normal water, 3 flood, and 4 normal water now dry. The areas are in
    attrs, as "flood_km2" and so on.

    Parameters
    ----------
    source : path or Dataset
        The R or class raster of the flood's date, or the result of `classify`.
    normal : path or Dataset
        An earlier map, a mosaic's frequency raster, or an outside raster on any grid, such as JRC's
        occurrence in percent.
    output : path, optional
        The folder in which flood_class.tif is written. Without one, it goes with the Dataset.
    threshold, margin, stack
        As for `change`. The first two are in R, which is P(water) - P(land), from -1 to 1.
    normal_percent : float
        Ground is normal water if it is wet more than this percent of the time.
    normal_max : float, optional
        The value that means always wet in an outside raster. The default is 100 or 1, by its values.
    normal_band : int or str, optional
        The band of an outside raster that has several, by its number from 1 or its name.
    codes : dict or str, optional
        What the values of an outside map of classes mean, as in {1: "land", 2: "water"}.
    smooth, min_area, compress, colours, cog, threads, overwrite
        As for `change`.

    Examples
    --------
    >>> low = landclass.classify("sample_scenes/coast", threshold=0.5)
    >>> high = landclass.recalibrate(low, -0.8)
    >>> landclass.flood(high, low, margin=0).attrs["flood_km2"] > 0
    True
    """
    from landclass.operations.flood import flood as flood_operation

    options, writing = from_fields(FloodOptions, locals()), from_fields(WriteOptions, locals())
    folder, scratch = folder_for(output)
    return _with_areas(flood_operation(source, normal, folder, options, writing, stack), scratch)


@within_thread_budget
def areas(
    sources: Any,
    output: PathLike | None = None,
    *,
    zones: Any = None,
    field: str | None = None,
    layer: str | None = None,
    threshold: float | None = None,
    codes: str | dict[Any, str] | None = None,
    excel: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> pandas.DataFrame:
    """Give each class's area in each zone, as a row for each map, zone and class.

    A pixel on a boundary is shared by how much of it each zone covers. The areas count only what was
    seen, and "clear_share" says how much of the zone that was.

    Parameters
    ----------
    sources : path, Dataset or list
        Class rasters of scenes, mosaics, changes or floods; globs of them; or Datasets.
    output : path, optional
        Also writes the table to a .csv, or a layer with a feature for each zone to a .gpkg or the like.
    zones : path or GeoDataFrame, optional
        Polygons in any CRS, which may overlap. The default is the whole map.
    field : str, optional
        The field that names the zones.
    layer : str, optional
        The layer of the zones, if the file has several.
    threshold : float, optional
        Counts the pixels whose R exceeds this. R is P(water) - P(land), from -1 to 1.
        The default is the map's own classes.
    codes : dict or str, optional
        What the values of another tool's map mean, as in {1: "land", 2: "water"}.
    excel : bool
        Begins the CSV with a byte-order mark, which Excel needs to read names in any script.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Replaces the output if it exists.

    Examples
    --------
    >>> landclass.areas(landclass.classify("sample_scenes/coast"))[["zone", "class"]].values.tolist()
    [['all', 'land'], ['all', 'water']]
    """
    from landclass.operations.areas import areas as areas_operation

    options, outputs = from_fields(AreaOptions, locals()), [Path(output)] if output else []
    return areas_operation(sources, outputs, options, Runner(threads), overwrite, codes)


@within_thread_budget
def waterline(
    sources: Any,
    output: PathLike | None = None,
    *,
    threshold: float | None = None,
    buffer: int = 2,
    min_length: float = 0.0,
    overwrite: bool = False,
) -> "geopandas.GeoDataFrame":
    """Trace the water's edge, finer than a pixel, as lines with their dates and lengths.

    Parameters
    ----------
    sources : path, Dataset or list
        R rasters, globs of them, or results of `classify`.
    output : path, optional
        Also writes the lines to this vector file, in the format that its name asks for.
    threshold : float, optional
        The value of R to follow. R is P(water) - P(land), from -1 to 1.
        The default is each map's own threshold.
    buffer : int
        No line is drawn within this many pixels of a masked one.
    min_length : float
        Leaves out lines under this many metres.
    overwrite : bool
        Replaces the output if it exists.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> list(landclass.waterline(result).columns)
    ['geometry', 'date', 'scene', 'threshold', 'length_m']
    """
    from landclass.operations.over_time import waterline as waterline_operation

    traced = waterline_operation(
        sources, as_path(output), from_fields(WaterlineOptions, locals()), overwrite, keep=True
    )
    return pandas.concat(traced.batches, ignore_index=True)
