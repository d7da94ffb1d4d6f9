"""An R layer shown as water at a threshold, and the area of that water or of each class."""

from typing import Any

import numpy as np
from osgeo import gdal
from qgis import core

from . import maps, styles

# R is stored as a whole number from -STEPS to STEPS.
STEPS = 10_000
# A raster is measured this many rows at a time, and can be cancelled between them.
STRIP_ROWS = 256


def row_areas(layer: Any) -> np.ndarray:
    """Returns the km2 of a pixel in each row, measured as landclass does."""
    crs, extent, rows = layer.crs(), layer.extent(), layer.height()
    _, wide, skew, _, shear, tall = gdal.Open(layer.source()).GetGeoTransform()
    if not crs.isGeographic() and crs.projectionAcronym() != "merc":
        metres = gdal.Open(layer.source()).GetSpatialRef().GetLinearUnits()
        return np.full(rows, abs(wide * tall - skew * shear) * metres**2 / 1e6)
    ruler, knots = core.QgsDistanceArea(), np.linspace(0, rows - 1, 33)
    ruler.setSourceCrs(crs, core.QgsProject.instance().transformContext())
    ruler.setEllipsoid("EPSG:7030")
    first, left = extent.yMaximum() if tall < 0 else extent.yMinimum(), extent.xMinimum()
    boxes = (
        core.QgsRectangle(left, first + tall * row, left + wide, first + tall * (row + 1)) for row in knots
    )
    square_metres = [ruler.measureArea(core.QgsGeometry.fromRect(box)) for box in boxes]
    return np.interp(np.arange(rows), knots, square_metres) / 1e6


def _area_by_value(task: Any, path: str, areas: np.ndarray, dtype: Any, values: range) -> np.ndarray:
    """Returns the km2 of the pixels that have each of these stored values."""
    dataset, by_value = gdal.Open(path), np.zeros(len(values))
    for top in range(0, len(areas), STRIP_ROWS):
        strip_areas = areas[top : top + STRIP_ROWS]
        if task.isCanceled():
            break
        stored = np.frombuffer(dataset.ReadRaster(0, top, dataset.RasterXSize, len(strip_areas)), dtype)
        seen = (stored >= values[0]) & (stored <= values[-1])
        pixel_areas = np.repeat(strip_areas, dataset.RasterXSize)[seen]
        by_value += np.bincount(stored[seen].astype(np.int32) - values[0], pixel_areas, len(values))
    return by_value


def area_above(task: Any, path: str, areas: np.ndarray) -> np.ndarray:
    """Returns the km2 of the pixels above each stored R, from -STEPS - 1. It runs in the background."""
    # An empty bin comes last, since nothing lies above STEPS.
    by_r = np.append(_area_by_value(task, path, areas, np.int16, range(-STEPS, STEPS + 1)), 0)
    return np.cumsum(by_r[::-1])[::-1]


def area_by_code(task: Any, path: str, areas: np.ndarray) -> np.ndarray:
    """Returns the km2 at each value of a class raster. It runs in the background."""
    return _area_by_value(task, path, areas, np.uint8, range(256))


class Preview:
    """Draws an R layer as water. `end` gives back its style, and the layers that had to be hidden."""

    def __init__(self, layer: Any) -> None:
        self.id, self.renderer, self.hidden = layer.id(), layer.renderer().clone(), list[str]()

    def show(self, threshold: float, name: str) -> None:
        project = core.QgsProject.instance()
        layer, root = project.mapLayer(self.id), project.layerTreeRoot()
        layer.setRenderer(styles.threshold_renderer(layer, threshold, name))
        if (node := root.findLayer(self.id)) is not None:
            node.setItemVisibilityCheckedParentRecursive(True)
        # Under another raster, the slider would seem to do nothing.
        order = [raster.id() for raster in maps.rasters_from_the_top()]
        for above in order[: order.index(self.id)] if self.id in order else ():
            if root.findLayer(above).isVisible():
                root.findLayer(above).setItemVisibilityChecked(False)
                self.hidden.append(above)
        layer.triggerRepaint()

    def end(self) -> None:
        project = core.QgsProject.instance()
        if (layer := project.mapLayer(self.id)) is not None:
            layer.setRenderer(self.renderer)
            layer.triggerRepaint()
        for node in map(project.layerTreeRoot().findLayer, self.hidden):
            if node is not None:
                node.setItemVisibilityChecked(True)
