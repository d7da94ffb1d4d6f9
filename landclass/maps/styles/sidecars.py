"""The files beside a raster that make it open styled and labelled: GDAL's .aux.xml, and QGIS's .qml."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from landclass.io.ownership import may_write_sidecar, sign_style
from landclass.io.tiff_writer import Raster
from landclass.maps.styles.colours import as_hex


def _element(parent: Element | None, tag: str, text: str = "", **attributes: Any) -> Element:
    """Returns a new element, with spaces for control characters, which XML cannot hold even escaped."""
    cleaned = {key: re.sub(r"[\x00-\x1f]", " ", str(value)) for key, value in attributes.items()}
    element = Element(tag, cleaned) if parent is None else SubElement(parent, tag, cleaned)
    element.text = re.sub(r"[\x00-\x1f]", " ", text) or None
    return element


def _as_xml(root: Element) -> str:
    indent(root)
    return tostring(root, "unicode") + "\n"


def _aux_xml(raster: Raster, wkt: str) -> str:
    """Returns GDAL's file of the classes' names and the CRS, or nothing if it would be empty."""
    root = _element(None, "PAMDataset")
    if wkt:
        _element(root, "SRS", wkt)
    if raster.categories:
        names = _element(_element(root, "PAMRasterBand", band=1), "CategoryNames")
        by_value = dict(zip(raster.pixel_values, raster.categories, strict=True))
        for value in range(max(by_value) + 1):
            _element(names, "Category", by_value.get(value, ""))
    return _as_xml(root) if len(root) else ""


_RENDERER = {"band": 1, "opacity": 1, "alphaBand": -1}


def _add_palette(pipe: Element, raster: Raster) -> None:
    palette = _element(_element(pipe, "rasterrenderer", "", type="paletted", **_RENDERER), "colorPalette")
    for code, name, colour in sorted(
        zip(raster.pixel_values, raster.categories, raster.colours, strict=True)
    )[1:]:
        _element(palette, "paletteEntry", value=code, color=as_hex(colour), alpha=255, label=name)


def _add_ramp(pipe: Element, raster: Raster) -> None:
    low, high = raster.ramp[0][0], raster.ramp[-1][0]
    limits = {"classificationMin": low, "classificationMax": high}
    renderer = _element(pipe, "rasterrenderer", "", type="singlebandpseudocolor", **limits, **_RENDERER)
    shader = _element(
        _element(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        minimumValue=low,
        maximumValue=high,
    )
    for value, colour, label in raster.ramp:
        _element(shader, "item", value=value, color=colour, alpha=255, label=label)
    _element(shader, "rampLegendSettings", useContinuousLegend=0)


def _qgis_style(raster: Raster) -> str:
    """Returns the text of a .qml file, signed so that a later run can tell whether the user edited it."""
    root = _element(None, "qgis", version="3.22", styleCategories="Symbology")
    add_renderer = _add_palette if raster.categories else _add_ramp
    add_renderer(_element(root, "pipe"), raster)
    return sign_style(_as_xml(root))


def sidecars_of(raster: Raster, wkt: str) -> dict[Path, str]:
    """Returns the texts of a raster's sidecars by path. `wkt` is a CRS that GeoTIFF cannot hold, or empty."""
    texts = {Path(f"{raster.path}.aux.xml"): _aux_xml(raster, wkt)}
    style_path = raster.path.with_suffix(".qml")
    if (raster.categories or raster.ramp) and style_path != raster.path:
        texts[style_path] = _qgis_style(raster)
    return {path: text for path, text in texts.items() if text and may_write_sidecar(path)}
