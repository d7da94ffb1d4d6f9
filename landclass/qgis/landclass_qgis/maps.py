"""What the project's layers are, by the tags that landclass leaves in its rasters."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsProject, QgsRasterLayer

PREFIX = "LANDCLASS_"
FALSE_COLOUR = "colour"
COMPARISONS = {"flood": "Flood", "change": "Change"}


def is_file(layer: Any) -> bool:
    return (
        isinstance(layer, QgsRasterLayer)
        and layer.providerType() == "gdal"
        and Path(layer.source()).is_file()
    )


def tags_of(layer: Any) -> dict[str, str]:
    """Returns a raster's landclass tags without their prefix, and none for any other layer."""
    with suppress(RuntimeError, AttributeError):
        tags = gdal.Open(layer.source()).GetMetadata() if is_file(layer) else {}
        return {key.removeprefix(PREFIX): value for key, value in tags.items() if key.startswith(PREFIX)}
    return {}


def kind_of(tags: dict[str, str]) -> str:
    """Returns the kind of raster, such as R or class. A flood or a change is a kind of its own."""
    return tags["SCENE"] if tags.get("SCENE") in COMPARISONS else tags.get("KIND", "")


def positive_class(layer: Any) -> str:
    """Returns the name of the class for which R is high, or "" unless this is the R of two classes."""
    tags = tags_of(layer)
    with suppress(KeyError, ValueError):
        classes = json.loads(tags["CLASSES"])
        return classes[1] if tags["KIND"] == "R" and len(classes) == 2 else ""
    return ""


def cover_classes(layer: Any) -> dict[str, int]:
    """Returns each class's pixel value by its name, if this is a class raster of more than two."""
    tags = tags_of(layer)
    with suppress(KeyError, ValueError):
        names = json.loads(tags["CLASSES"])
        values = json.loads(tags.get("KEPT_CODES", "null")) or range(1, len(names) + 1)
        if kind_of(tags) == "class" and len(names) > 2:
            return {name: values[position] for position, name in enumerate(names)}
    return {}


def threshold_of(layer: Any) -> float:
    return float(tags_of(layer).get("THRESHOLD", 0))


def rasters_from_the_top() -> list[Any]:
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    return [layer for layer in layers if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"]


def name_for(layer: Any) -> str:
    """Returns a layer's name, with what tells it from others first, since the list cuts names short."""
    tags = tags_of(layer)
    threshold = f" at R > {float(tags['THRESHOLD']):g}" if "THRESHOLD" in tags else ""
    positive = positive_class(layer)
    classes = "Tidied classes" if "TIDYING" in tags else "Classes"
    kinds = {"class": f"{classes}{threshold}", "R": f"{positive.capitalize()} (R)" if positive else "R"}
    kinds |= {FALSE_COLOUR: "False colour", "frequency": "Frequency", "value": "Values", **COMPARISONS}
    if not (kind_name := kinds.get(kind_of(tags))):
        return Path(layer.source().partition("|")[0]).stem
    parts = (
        kind_name,
        tags.get("SOLAR_DAY") or tags.get("DATE"),
        tags["SCENE"] * (tags["SCENE"] not in COMPARISONS),
    )
    return ", ".join(filter(None, parts))
