"""Traces the classes of a map as polygons, and writes them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas

from landclass.errors import listing
from landclass.io.ownership import check_writable
from landclass.io.vector_writer import vector_files, write_vector
from landclass.maps.polygons import classes_to_trace, trace_polygons
from landclass.operations.sources import map_from


@dataclass
class Traced:
    """The classes' names, and their polygons' number and area. `batches` holds them, if they were kept."""

    name: str
    count: int = 0
    hectares: float = 0.0
    batches: list[geopandas.GeoDataFrame] = field(default_factory=list)


def polygons(
    source: Any, output: Path | None, name: str | None, overwrite: bool, *, keep: bool = False
) -> Traced:
    """Traces the class of that `name`, or all. Unless they are kept, polygons only stream to the file."""
    classes = map_from(source, "class")
    if output:
        check_writable(vector_files(output), overwrite)
    codes = classes_to_trace(classes, name)
    result = Traced(listing(classes.tags.classes[code - 1] for code in codes))

    def counted(batch: geopandas.GeoDataFrame) -> geopandas.GeoDataFrame:
        result.count += len(batch)
        result.hectares += batch["area_ha"].sum()
        if keep:
            result.batches.append(batch)
        return batch

    batches = (counted(batch) for code in codes for batch in trace_polygons(classes, code))
    if output:
        write_vector(batches, output, "polygons", "Polygon")
    else:
        list(batches)
    return result
