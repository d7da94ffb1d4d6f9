"""Measures a map's accuracy, and draws the sample that can measure it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas

from landclass.accuracy.assess import assess_map
from landclass.accuracy.options import AssessOptions
from landclass.accuracy.results import Assessment
from landclass.accuracy.sampling import draw_sample
from landclass.geo.grid import LON_LAT
from landclass.io.files import PathLike, write_csv
from landclass.io.ownership import check_writable
from landclass.io.vector_writer import vector_files, write_vector
from landclass.operations.sources import map_from, warn_of_unused_codes


def assess(
    source: Any, reference: Any, options: AssessOptions, confidence: PathLike | None = None
) -> Assessment:
    """Returns a map's accuracy. `confidence` is its R raster, if that does not lie beside it."""
    classes = map_from(source, "class", codes=options.codes, foreign=True)
    # The codes have named the values of another tool's map, so the reference's labels go by those names.
    options = replace(options, codes=None) if classes.is_foreign else options
    return assess_map(classes, reference, options, map_from(confidence, "R") if confidence else None)


def sample(
    source: Any, output: Path | None, per_class: int, seed: int, overwrite: bool, codes: Any = None
) -> tuple[geopandas.GeoDataFrame, dict[str, int]]:
    """Returns a stratified sample's points, and their number in each class."""
    classes = map_from(source, "class", codes=codes, foreign=True)
    warn_of_unused_codes([classes], codes)
    is_csv = output is not None and output.suffix.lower() == ".csv"
    if output:
        check_writable([output] if is_csv else vector_files(output), overwrite)
    points = draw_sample(classes, per_class, seed)
    if output and is_csv:
        table = points.to_crs(LON_LAT).get_coordinates().round(7).join(points.drop(columns="geometry"))
        write_csv(output, ["lon", "lat", *table.columns[2:]], table.itertuples(index=False))
    elif output:
        write_vector([points], output, "sample", "Point")
    names = dict(zip(classes.tags.pixel_values, classes.tags.classes, strict=True))
    return points, {name: int((points.stratum == code).sum()) for code, name in names.items()}
