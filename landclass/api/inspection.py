"""Functions that describe, assess or report on a scene, a model or a map.

Keywords that seem unused are read through `locals()`: `from_fields` picks out those that are fields of a
group of options, so that they need not be listed again.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas
import xarray

from landclass.accuracy.options import AssessOptions
from landclass.api.keywords import as_list, as_path
from landclass.compute.threads import within_thread_budget
from landclass.io.files import PathLike
from landclass.model.trained import Model
from landclass.options import from_fields
from landclass.reports.options import ReportOptions
from landclass.results import as_json
from landclass.scenes.options import SceneKeywords, SceneOptions
from landclass.training.options import Positive

if TYPE_CHECKING:
    import geopandas


@within_thread_budget
def assess(
    source: PathLike | xarray.Dataset,
    reference: Any,
    *,
    field: str | None = None,
    positive: Positive = None,
    layer: str | None = None,
    labels_crs: Any = None,
    codes: str | Mapping[Any, str] | None = None,
    reference_codes: str | Mapping[Any, str] | None = None,
    reference_band: int | str | None = None,
    probability_sample: bool = False,
    confidence: PathLike | None = None,
) -> dict[str, Any]:
    """Measure a map's accuracy. The result is what `landclass assess --json` prints.

    Parameters
    ----------
    source : path or Dataset
        A class raster, from landclass or another tool, or the result of `classify`.
    reference : path or GeoDataFrame
        The true classes, vector or raster. Labels are matched to classes by name.
    field : str, optional
        The field that holds the labels, if several could.
    positive : str, int or list, optional
        The reference's label for the map's positive class, where the names differ.
    layer : str, optional
        The layer that holds the features, if the file has several.
    labels_crs : optional
        The features' CRS, such as "EPSG:32631", if the file does not say.
    codes : dict or str, optional
        With another tool's map, what the map's values mean, as in {1: "land", 2: "water"}. A landclass map
        names its own classes, so with one of those this is another name for `reference_codes`.
    reference_codes : dict or str, optional
        The map's class for each of the reference's labels, as in {1: "water", 0: "land"}. This holds for any
        map. Labels named like a class need no pair.
    reference_band : int or str, optional
        The band of a reference raster that holds the classes, by number or name.
    probability_sample : bool
        Says that the points were drawn at random, overall or within the map's classes, so that areas
        can be estimated. Points from `sample` do not need it: their columns record how they were drawn.
    confidence : path, optional
        The file of the map's R raster, if it does not lie beside the class raster. This is no confidence
        level: R is P(water) - P(land), from -1 to 1.

    Examples
    --------
    A threshold of -0.8 on R maps as water every pixel whose P(water) is over 0.1.

    >>> result = landclass.classify("sample_scenes/coast", threshold=-0.8)
    >>> landclass.assess(result, "sample_scenes/coast_reference.geojson")["accuracy"] > 0.9
    True
    """
    from landclass.operations.assess import assess as assess_operation

    return as_json(assess_operation(source, reference, from_fields(AssessOptions, locals()), confidence))


@within_thread_budget
def sample(
    source: PathLike | xarray.Dataset,
    output: PathLike | None = None,
    *,
    per_class: int = 100,
    seed: int = 0,
    codes: str | Mapping[Any, str] | None = None,
    overwrite: bool = False,
) -> "geopandas.GeoDataFrame":
    """Draw a stratified random sample of points. Fill in their "reference" column for `assess`.

    Parameters
    ----------
    source : path or Dataset
        A class raster, or the result of `classify`.
    output : path, optional
        Also writes the points, as a CSV or a vector file by its name.
    per_class : int
        The points in each class. Four times as many halve the 95% confidence intervals from `assess`.
    seed : int
        The same seed gives the same points.
    codes : dict or str, optional
        What the values of another tool's map mean, as in {1: "land", 2: "water"}.
    overwrite : bool
        Replaces the output if it exists.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> len(landclass.sample(result, per_class=50))
    100
    """
    from landclass.operations.assess import sample as sample_operation

    points, _ = sample_operation(source, as_path(output), per_class, seed, overwrite, codes)
    return points


@within_thread_budget
def report(
    source: PathLike | xarray.Dataset | pandas.DataFrame,
    output: PathLike,
    *,
    scene: Any = None,
    model: Model | PathLike | None = None,
    reference: Any = None,
    field: str | None = None,
    positive: Positive = None,
    layer: str | None = None,
    labels_crs: Any = None,
    codes: str | Mapping[Any, str] | None = None,
    reference_codes: str | Mapping[Any, str] | None = None,
    reference_band: int | str | None = None,
    probability_sample: bool = False,
    confidence: PathLike | None = None,
    series: PathLike | pandas.DataFrame | None = None,
    title: str | None = None,
    zones: Any = None,
    zone_field: str | None = None,
    zone_layer: str | None = None,
    lines: Any = None,
    overlay: Any = None,
    stack: Any = None,
    chart: str | Sequence[str] | None = None,
    panels: str | Sequence[str] | None = None,
    colours: str | dict[str, str] | None = None,
    width: float | None = None,
    dpi: int | None = None,
    overwrite: bool = False,
    **options: Unpack[SceneKeywords],
) -> Path:
    """Write a report of a map as a web page, or a figure to publish, and return its path.

    Parameters
    ----------
    source : path, Dataset or DataFrame
        Any landclass map. For a figure, it may also be just a table from `series`, of water area by date.
    output : path
        Ends in .html for a page, or in .pdf, .svg or .png for a figure.
    scene : optional
        The scene for the false-colour view, or a list of them for a mosaic.
    model : Model or path, optional
        Adds the class spectra, and the label audit: how many pixels each training feature gave, and which
        look mislabelled. The default is the model beside the map.
    reference : path or GeoDataFrame, optional
        True classes, for the accuracy.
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
    probability_sample : bool
        Says that the points were drawn at random, overall or within the map's classes, so that areas
        can be estimated. Points from `sample` do not need it: their columns record how they were drawn.
    confidence : path, optional
        The file of the map's R raster, if it does not lie beside the class raster. This is no confidence
        level: R is P(water) - P(land), from -1 to 1.
    series : path or DataFrame, optional
        A time series of each zone's water area, to chart: the table or the CSV from `series`.
    title : str, optional
        The default says what the map shows, and its date. An empty one leaves a figure without.
    zones : path or GeoDataFrame, optional
        Polygons to draw on the map. A page gives the hectares in each, or with `series` its water over time.
    zone_field, zone_layer : str, optional
        The field that names the zones, and their layer if the file has several.
    lines : path or GeoDataFrame, optional
        Lines to draw on the map, such as those of `waterline`.
    overlay : path, Dataset or list, optional
        Changes or floods, to show as layers of a page.
    stack : path, glob, Dataset or list, optional
        The R rasters of the series' dates, from which a page shows each date with its waterline. The
        default is those beside the series' CSV or the map.
    chart : str or list, optional
        The names of the zones whose time series a figure charts. The default is the four largest.
    panels : str or list, optional
        The maps of a figure, side by side: any of "scene", "R" and "class".
    colours : dict or str, optional
        The classes' colours, as in {"water": "teal", "land": "#f0e6d2"}. The default is the map's own.
    width : float, optional
        A figure's width in millimetres. The default is 180.
    dpi : int, optional
        A figure's dots per inch. The default is 300.
    overwrite : bool
        Replaces the output if it exists.
    **options
        How to read the scene: see `open_scene`.

    Examples
    --------
    >>> result = landclass.classify("sample_scenes/coast")
    >>> landclass.report(result, "out/coast.png", scene="sample_scenes/coast").name
    'coast.png'
    """
    from landclass.operations.report import report as report_operation

    report_operation(
        source,
        Path(output),
        overwrite,
        model=model,
        scenes=as_list(scene),
        reading=SceneOptions(**options),
        confidence=confidence,
        series=series,
        options=from_fields(ReportOptions, locals()),
        reference=reference,
        assessing=from_fields(AssessOptions, locals()),
    )
    return Path(output)


@within_thread_budget
def info(path: Any, **options: Unpack[SceneKeywords]) -> dict[str, Any]:
    """Describe a scene, a model, a map or labels. The result is what `landclass info --json` prints.

    Parameters
    ----------
    path
        Not only a path: a model's file or a Model; a map's file or a result of `classify`; a file of labels;
        or anything that `open_scene` takes or returns.
    **options
        How to read the scene: see `open_scene`.

    Examples
    --------
    >>> landclass.info("sample_scenes/coast")["sensor"]
    'Landsat 7 ETM+'
    """
    from landclass.operations.info import info as info_operation

    facts = info_operation(path, SceneOptions(**options))
    return facts.info() if isinstance(facts, Model) else as_json(facts)
