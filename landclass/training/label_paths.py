"""Which files hold labels. Nothing heavy is imported, since the command line asks before it starts work."""

import glob
import os
import zipfile
from typing import Any

from landclass.errors import InputError

VECTOR_SUFFIXES = (
    *(".shp", ".gpkg", ".kml", ".kmz", ".csv", ".tsv", ".parquet", ".geoparquet"),
    *(".fgb", ".gml", ".gpx", ".tab", ".mif", ".gdb"),
)
# A glob such as water.* also matches these parts of a shapefile.
SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".qpj", ".qmd", ".sbn", ".sbx", ".shp.xml")
# Enough of a JSON file to tell features from a STAC item.
SNIFFED_BYTES = 2**20


def is_label_file(path: str) -> bool:
    """Returns True for a vector file, and False for a scene that is also named .json or .zip."""
    name = path.lower()
    if name.endswith((".json", ".geojson")) and os.path.isfile(path):
        with open(path, "rb") as file:
            start = file.read(SNIFFED_BYTES)
        return b'"Feature' in start and b'"assets"' not in start and b"stac_version" not in start
    if name.endswith(".zip") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = [member.lower() for member in archive.namelist()]
        has_rasters = any(member.endswith((".tif", ".tiff", ".jp2")) for member in members)
        return not has_rasters and any(member.endswith((".shp", ".gpkg", ".geojson")) for member in members)
    return name.endswith(VECTOR_SUFFIXES)


def is_label_raster(source: Any) -> bool:
    """Returns True for labels that are a raster's path, or a map as a Dataset."""
    from landclass.scenes.naming import RASTER_SUFFIXES

    if not isinstance(source, str):
        return hasattr(source, "dims")
    return source.partition("?")[0].lower().endswith((*RASTER_SUFFIXES, ".gtif", ".asc"))


def has_layers(source: Any) -> bool:
    """Returns False for a table in memory, and for the formats that hold a single table without a name."""
    single = (".csv", ".tsv", ".txt", ".parquet", ".geoparquet", ".geojson", ".json")
    return isinstance(source, str | os.PathLike) and not os.fspath(source).lower().endswith(single)


def shapefile_of(path: str) -> str | None:
    """Returns the .shp that a file such as water.dbf is a part of, if there is one."""
    stems = [path[: -len(part)] for part in SHAPEFILE_PARTS if path.lower().endswith(part)]
    shapefiles = [stem + suffix for stem in stems for suffix in (".shp", ".SHP")]
    return next(filter(os.path.isfile, shapefiles), None)


def label_sources(labels: Any) -> list[Any]:
    """Returns each file or table once, from a path, a glob, a table or a list of those."""
    sources: dict[Any, Any] = {}
    for source in labels if isinstance(labels, list | tuple) else [labels]:
        if not isinstance(source, str | os.PathLike):
            sources.setdefault(id(source), source)
            continue
        pattern = os.fspath(source)
        matches = [] if os.path.exists(pattern) else sorted(glob.glob(pattern))
        for match in matches or [pattern]:
            path = shapefile_of(match) or match
            sources.setdefault(os.path.normcase(os.path.realpath(path)), path)
    if not sources:
        raise InputError("The list of labels is empty. Give at least one file.")
    return list(sources.values())
