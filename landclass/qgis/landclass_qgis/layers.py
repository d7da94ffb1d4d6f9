"""Layers as the files that the program reads, and its files as layers."""

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsField,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QVariant


def path_of(raster: Any) -> str:
    """A layer inside an archive stands for the archive, and one on a server for its address."""
    if raster.providerType() != "gdal":
        raise QgsProcessingException(
            f"The layer {raster.name()} is not a file. Export it as a GeoTIFF first."
        )
    source = raster.source().partition("|")[0]
    if packed := re.match(r"/vsi(?:tar|zip)/\{?(.*?\.(?:tar\.gz|tgz|tar|zip))\}?/", source, re.IGNORECASE):
        return packed[1]
    return re.sub(r"^/vsi(s3|gs)/", r"\1://", source.removeprefix("/vsicurl/"))


def exported(source: Any, name: str, context: Any) -> str:
    """A GeoPackage of the features as QGIS shows them: with unsaved edits, filters and any selection."""
    path, options = (
        QgsProcessingUtils.generateTempFilename(f"{name}.gpkg"),
        QgsVectorFileWriter.SaveVectorOptions(),
    )
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    fields = source.fields()
    # A GeoPackage takes a field called fid for its ids, but new features have none yet.
    options.layerOptions = ["FID=landclass_fid"]
    fields.append(QgsField("landclass_fid", QVariant.LongLong))
    writer = QgsVectorFileWriter.create(
        path, fields, source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    # landclass repairs what QGIS would refuse, such as a polygon that crosses itself.
    features = list(source.getFeatures(QgsFeatureRequest(), source.FlagSkipGeometryValidityChecks))
    ids = [feature.id() for feature in features]
    numbers = ids if ids and min(ids) > 0 else range(1, len(ids) + 1)
    for feature, number in zip(features, numbers):  # noqa: B905 (QGIS may have Python 3.9)
        feature.setAttributes([*feature.attributes(), number])
        writer.addFeature(feature)
    problem = writer.errorMessage() if writer.hasError() else ""
    del writer
    if problem:
        raise QgsProcessingException(f"Cannot export {source.sourceName()}: {problem}")
    return path


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a layer without the style that lies beside it."""

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


# QGIS takes over each in C++, but forgets its Python half unless that is kept.
_stylers: list[_Styler] = []


def style_on_loading(path: str, context: Any) -> None:
    if context.willLoadLayerOnCompletion(path):
        _stylers.append(_Styler())
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(_stylers[-1])


def load(path: str, context: Any) -> None:
    details = QgsProcessingContext.LayerDetails(Path(path).stem, context.project(), Path(path).stem)
    details.forceName = True
    context.addLayerToLoadOnCompletion(path, details)
    style_on_loading(path, context)
