"""Functions that open a scene, or make a model or a map.

Keywords that seem unused are read through `locals()`: `from_fields` picks out those that are fields of a
group of options, so that they need not be listed again.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas
import xarray

from landclass.accuracy.options import ReferenceOptions
from landclass.api.keywords import as_list, as_path, write_options
from landclass.compute.threads import within_thread_budget
from landclass.errors import warn
from landclass.io.files import PathLike
from landclass.maps import datasets
from landclass.maps.mapfile import open_map
from landclass.maps.options import MapOptions
from landclass.maps.snow import SNOW, leaves_snow_unmasked
from landclass.model.trained import Model
from landclass.operations.classify import Classification, classify_each
from landclass.options import from_fields, warn_unused
from landclass.scenes.lazy import array_of_scene
from landclass.scenes.locate import each_scene, load_scene
from landclass.scenes.options import SceneKeywords, SceneOptions
from landclass.training.options import MAX_SAMPLES, NO_LABELS_NOTE, CorrectionOptions, Positive, TrainOptions

if TYPE_CHECKING:
    import geopandas

# Why `threads` is unused where nothing is written.
LAZY_THREADS = "the result is lazy. Give output=, or compute it with .compute(num_workers=N)"


@within_thread_budget
def open_scene(path: Any, **options: Unpack[SceneKeywords]) -> xarray.DataArray:
    """Open a scene as a lazy (band, y, x) float32 array, NaN where masked.

    Landsat, Sentinel-2 and HLS products come out as reflectance: top-of-atmosphere for Level 1, surface
    for Level 2. Other rasters keep their own names, scale, offset and nodata. So does an Earth Engine
    export, unless `bands` asks for roles. A cube of several dates also has a time dimension.

    Parameters
    ----------
    path
        A product's folder, archive, MTL or band file; any raster; a list or glob of single-band
        files; a NetCDF or Zarr cube; a URL; or a STAC item.
    bands : list, dict or str, optional
        The roles to use; or names for a raster's bands, in order or as {"green": 2}.
    scale, offset, nodata : float, optional
        For rasters that do not state their own. A value is count * scale + offset.
    mask_flags : list or str, optional
        The quality flags to mask. The default is all but snow. "obscured" is the cloud that a model's
        cloud mask finds, and takes effect in `train` and `classify`.
    buffer : int
        Pixels to mask round clouds and their shadows.
    mask : path, optional
        A raster that is not 0 where pixels are to be left out. "{stem}_cloud.tif" is each scene's own.
    mask_band : int or str, optional
        Of a mask with several bands, the number or name of the one to use.
    mask_values : list or str, optional
        The mask's values to leave out, such as "0", "3,8,9" or "40..100". The default is all but 0.
    aoi : path or tuple, optional
        Only this area: a vector file, or (west, south, east, north).
    dem : path or list, optional
        Elevation files or addresses, on any grid. Slopes count against water, and cast shadow is masked.
    dem_units : str, optional
        "m", "ft", "dm" or "cm", if the elevation files do not say.
    sun : tuple, optional
        (azimuth, elevation) in degrees, for the shadows, if the product does not say.
    date : str or date, optional
        The scene's date, if its name does not say. Of a NetCDF or Zarr cube, the one date to read.
    resolution : int, optional
        Of Sentinel-2: 10, 20 or 60 metres. The default is the finest that is there.
    nir : str, optional
        Of Sentinel-2 and HLS S30: "B08" or "B8A". The default is B08 at 10 m, and otherwise B8A.
    chunks : int, optional
        The side of a chunk in pixels. It changes no result.

    Examples
    --------
    >>> landclass.open_scene("sample_scenes/coast", bands=["green", "nir"]).sizes["band"]
    2
    """
    reading = SceneOptions(**options, as_stored=True)
    first, *later = (array_of_scene(load_scene(scene, reading)) for scene in each_scene(path, reading.day))
    return xarray.concat([first, *later], "time", coords="different", compat="equals") if later else first


@within_thread_budget
def train(
    scenes: Any,
    labels: Any,
    *,
    field: str | None = None,
    positive: Positive = None,
    layer: str | None = None,
    labels_crs: Any = None,
    codes: str | Mapping[Any, str] | None = None,
    keep_codes: bool = False,
    priors: str | Mapping[str, float] | None = None,
    continuous: bool = False,
    ranges: int | None = None,
    max_samples: int = MAX_SAMPLES,
    seed: int = 0,
    method: str = "borders",
    plain: bool = False,
    metric: str | None = None,
    wc: float | None = None,
    k: int | None = None,
    borders: int | None = None,
    output: PathLike | None = None,
    audit: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[SceneKeywords],
) -> Model:
    """Train a model on the pixels under labelled features.

    Parameters
    ----------
    scenes
        A scene or a list of them: anything that `open_scene` takes or returns.
    labels : path, GeoDataFrame, Dataset or list
        Polygons, lines or points, in any vector files or CSVs. They may differ in CRS and in their field.
        Or rasters of classes on any grid: a map of another date, or another tool's, such as WorldCover.
    field : str, optional
        The field that holds the labels, if several could.
    positive : str, int or list, optional
        Sets this label, or these, against all others, which gives a map whose threshold can be moved.
    layer : str, optional
        The layer that holds the features, if the file has several.
    labels_crs : optional
        The features' CRS, such as "EPSG:32631", if the file does not say.
    codes : dict or str, optional
        A name for each label, as in {10: "forest", 80: "water"}. Labels of one name become one class.
    keep_codes : bool
        Stores whole-number labels, from 1 to 255, as the maps' pixel values.
    priors : "equal" or dict, optional
        How common each class is, as in {"water": 1, "other": 9}. The default is their shares of the samples.
    continuous : bool
        Retrieves a numeric field, such as depth, instead of classes.
    ranges : int, optional
        How many ranges to cut that field into.
    max_samples : int
        The most samples kept of each class. More take longer to train on.
    seed : int
        The same seed gives the same model.
    method : str
        "borders"; "published" for the paper's unrefined borders; or "direct", which is exact but slow.
    plain : bool
        Trains two classes on the labelled pixels alone, as the paper does, without mixed pixels.
    metric : str, optional
        How spectra are compared: "standard", "euclidean", "whitened", "learned", or one of the last two
        after square roots, as "root-whitened" or "root-learned". The default is tuned.
    wc : float, optional
        The filter's total weight; larger is smoother. The default is tuned.
    k : int, optional
        The neighbours in the filter, several times `wc`. The default is tuned.
    borders : int, optional
        Border points for each pair of classes; more map more slowly. The default is as few as will do.
    output : path, optional
        Also saves the model to this file.
    audit : path, optional
        Also saves the label audit to this vector file: every feature, with how many pixels it gave and
        whether it looks mislabelled.
    overwrite : bool
        Replaces the output if it exists.
    **options
        How to read the scene: see `open_scene`.

    Examples
    --------
    >>> model = landclass.train("sample_scenes/coast", "sample_scenes/coast_labels.geojson", positive="water")
    >>> model.classes[1]
    'water'
    """
    from landclass.operations.train import train as train_operation

    training = from_fields(TrainOptions, locals())
    return train_operation(
        as_list(scenes), labels, training, SceneOptions(**options), as_path(output), overwrite, as_path(audit)
    )


@within_thread_budget
def classify(
    scene: Any,
    model: Model | PathLike | None = None,
    *,
    labels: Any = None,
    field: str | None = None,
    positive: Positive = None,
    layer: str | None = None,
    labels_crs: Any = None,
    threshold: float | None = None,
    method: str | None = None,
    probabilities: bool = False,
    novelty: bool = False,
    output: PathLike | None = None,
    report: bool = False,
    false_colour: bool = False,
    smooth: int = 0,
    min_area: float = 0.0,
    compress: str = "deflate",
    colours: str | dict[str, str] | None = None,
    cog: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    **options: Unpack[SceneKeywords],
) -> xarray.Dataset:
    """Map a scene, as a lazy Dataset of "class" (0 where masked) and "R", or of "value" and "uncertainty".

    R is P(water) - P(land), from -1 to 1. With other classes, the positive one takes the place of water.
    A dated scene's result has a time coordinate. "snow" holds a quality band's snow flags, which `series`
    and the like need: keep it with the rest.

    Parameters
    ----------
    scene
        Anything that `open_scene` takes, or a DataArray or Dataset of bands with a CRS. One with a time
        dimension gives a map for each date.
    model : Model or path, optional
        Without one, the built-in network finds examples of water and land, and a model is trained on those.
    labels : path, GeoDataFrame or list, optional
        Without a model: a few polygons of water or land. They overrule the network on ground like theirs.
    field : str, optional
        The field that holds those labels, if several could.
    positive : str, int or list, optional
        The label that means water, if it is not "water".
    layer : str, optional
        The layer that holds the features, if the file has several.
    labels_crs : optional
        The features' CRS, such as "EPSG:32631", if the file does not say.
    threshold : float, optional
        From -1 to 1. The positive class is where R exceeds this, so lower gives more water. The default is 0,
        which is a probability of a half; -0.8 is one of 0.1.
    method : str, optional
        "borders", or "direct" for the most exact probabilities, slowly. The default is the model's own.
    probabilities : bool
        Adds each class's probability.
    novelty : bool
        Adds how unlike the training samples each pixel is; above 1 is novel.
    output : path, optional
        Writes the GeoTIFFs to this folder at once, and the Dataset then reads them. The next seven need it.
    report : bool
        Also writes an HTML report.
    false_colour : bool
        Also writes the scene in false colour at full size, to draw labels on.
    smooth : int
        Gives each pixel of the class raster the commonest class within this many pixels.
    min_area : float
        Merges patches under this many hectares into their neighbours, in the class raster.
    compress : str
        "deflate", "zstd", "lzw" or "none".
    colours : dict or str, optional
        The classes' colours, as in {"water": "#1f69c4", "forest": "darkgreen"}. The default goes by name.
    cog : bool
        Writes cloud-optimised GeoTIFFs.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Replaces outputs that exist.
    **options
        How to read the scene: see `open_scene`.

    Examples
    --------
    >>> landclass.classify("sample_scenes/coast", threshold=-0.8, output="out/wet").attrs["classes"]
    ['land', 'water']
    """
    writing = write_options(locals())
    corrections = from_fields(CorrectionOptions, locals())
    if threads is not None and output is None and model is not None:
        warn_unused("threads", LAZY_THREADS)
    mapping, reading = from_fields(MapOptions, locals()), SceneOptions(**options)

    def write_or_defer(job: Classification) -> xarray.Dataset:
        if output is None:
            return job.lazily(writing.runner)
        files = job.write(Path(output), writing, report=report, colour=false_colour).files
        return datasets.dataset_of_files(files, layers=[SNOW] if leaves_snow_unmasked(job.scene) else [])

    def classify_one(source: Any) -> xarray.Dataset:
        # The path of a cube may still hold several dates.
        return datasets.stacked(classify_each(source, model, mapping, reading, corrections, write_or_defer))

    result = datasets.for_each_date(scene, classify_one)
    if model is None and labels is None:
        warn(NO_LABELS_NOTE)
    return result


@within_thread_budget
def recalibrate(
    source: PathLike | xarray.Dataset | xarray.DataArray,
    threshold: float | None = None,
    *,
    weights: str | Mapping[str, float] | None = None,
    reference: Any = None,
    criterion: str = "uncertainty",
    field: str | None = None,
    positive: Positive = None,
    layer: str | None = None,
    labels_crs: Any = None,
    codes: str | Mapping[Any, str] | None = None,
    reference_codes: str | Mapping[Any, str] | None = None,
    reference_band: int | str | None = None,
    output: PathLike | None = None,
    smooth: int = 0,
    min_area: float = 0.0,
    compress: str = "deflate",
    colours: str | dict[str, str] | None = None,
    cog: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
) -> xarray.Dataset:
    """Decide the classes again without classifying again, as a lazy Dataset.

    Give exactly one of `threshold`, `weights` and `reference`. With none, `smooth` and `min_area` tidy the
    classes as they are.

    Parameters
    ----------
    source : path or Dataset
        An R raster, the result of `classify`, or that result's R. To tidy, a class raster will do.
    threshold : float, optional
        The positive class, usually water, is where R exceeds this. R is P(water) - P(land), from -1 to 1.
    weights : dict, optional
        Multiplies the classes' probabilities, as in {"water": 2}. The map must have probabilities.
    reference : path or GeoDataFrame, optional
        True classes, vector or raster. The threshold is chosen from them and left in attrs["threshold"].
    criterion : str
        What that choice is best by: "uncertainty", "f1" or "equal-errors".
    field : str, optional
        The field that holds the labels, if several could.
    positive : str, int or list, optional
        The reference's label for the map's positive class, where the names differ.
    layer : str, optional
        The layer that holds the features, if the file has several.
    labels_crs : optional
        The features' CRS, such as "EPSG:32631", if the file does not say.
    codes : dict or str, optional
        The map's class for each of the reference's labels, as in {1: "water", 0: "land"}. Labels named like a
        class need no pair.
    reference_codes : dict or str, optional
        Another name for `codes`. Give only one of them.
    reference_band : int or str, optional
        The band of a reference raster that holds the classes, by number or name.
    output : path, optional
        Writes the class raster to this file. The next five need it.
    smooth : int
        Gives each pixel of the class raster the commonest class within this many pixels.
    min_area : float
        Merges patches under this many hectares into their neighbours, in the class raster.
    compress : str
        "deflate", "zstd", "lzw" or "none".
    colours : dict or str, optional
        The classes' colours, as in {"water": "#1f69c4", "forest": "darkgreen"}. The default goes by name.
    cog : bool
        Writes cloud-optimised GeoTIFFs.
    threads : int, optional
        The default is one for each core, up to 16.
    overwrite : bool
        Replaces outputs that exist.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> landclass.recalibrate(result, -0.8).attrs["threshold"]
    -0.8
    """
    from landclass.operations.recalibrate import recalibrate as recalibrate_operation

    writing, matching = write_options(locals()), from_fields(ReferenceOptions, locals())
    if threads is not None and output is None:
        warn_unused("threads", LAZY_THREADS)

    def recalibrate_one(one_date: Any) -> xarray.Dataset:
        outcome = recalibrate_operation(
            one_date,
            as_path(output),
            writing,
            threshold=threshold,
            weights=weights,
            reference=reference,
            matching=matching,
            criterion=criterion,
        )
        tidied = open_map(output, "class") if output and writing.tidies else None
        return datasets.recalibrated(one_date, outcome.scores, outcome.tags, tidied)

    if output or reference is not None:
        return recalibrate_one(source)  # one file or one reference suits only one date
    return datasets.for_each_date(source, recalibrate_one)


@within_thread_budget
def polygons(
    source: PathLike | xarray.Dataset,
    output: PathLike | None = None,
    *,
    class_: str | None = None,
    overwrite: bool = False,
) -> "geopandas.GeoDataFrame":
    """Trace the water, or another class, as polygons with their areas in hectares.

    Parameters
    ----------
    source : path or Dataset
        A class raster, or the result of `classify`.
    output : path, optional
        Also writes them to this vector file, in the format that its name asks for.
    class_ : str, optional
        The class to trace, or "all". The default is the positive one, or water.
    overwrite : bool
        Replaces the output if it exists.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> list(landclass.polygons(result).columns)
    ['geometry', 'class', 'area_ha']
    """
    from landclass.operations.polygons import polygons as polygons_operation

    return pandas.concat(
        polygons_operation(source, as_path(output), class_, overwrite, keep=True).batches, ignore_index=True
    )
