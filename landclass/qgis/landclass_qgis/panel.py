"""A panel that moves the threshold of an R layer live, and then applies it."""

import json
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis import core
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

WATER, HALF_STEP = QColor(31, 105, 196), 0.00005
HINT = "Choose the R raster of a map of two classes."


def positive_class(layer: Any) -> str:
    """Empty unless the layer is the R of two classes."""
    if layer is None or layer.providerType() != "gdal" or not Path(layer.source()).is_file():
        return ""
    try:
        tags = gdal.Open(layer.source()).GetMetadata()
        classes = json.loads(tags["LANDCLASS_CLASSES"])
        return classes[1] if tags["LANDCLASS_KIND"] == "R" and len(classes) == 2 else ""
    except (RuntimeError, AttributeError, KeyError, ValueError):
        return ""


def cut_renderer(layer: Any, threshold: float, name: str) -> Any:
    """Blue exactly where `recalibrate` would give the positive class, and clear elsewhere."""
    item, ramp = (
        core.QgsColorRampShader.ColorRampItem,
        core.QgsColorRampShader(-1, 1, None, core.QgsColorRampShader.Discrete),
    )
    below, above = (
        item(threshold + HALF_STEP, QColor(0, 0, 0, 0), f"R up to {threshold:g}"),
        item(float("inf"), WATER, name),
    )
    ramp.setColorRampItemList([below, above])
    shader = core.QgsRasterShader(-1, 1)
    shader.setRasterShaderFunction(ramp)
    return core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)


class ThresholdPanel(QtWidgets.QDockWidget):
    def __init__(self, parent: Any) -> None:
        super().__init__("landclass threshold", parent)
        self.setObjectName("landclass_threshold")
        # The id and the own renderer of the layer that shows a cut; and what a running task needs kept.
        self.shown: Any = None
        self.job: Any = None
        self.layers = QgsMapLayerComboBox()
        self.layers.setFilters(core.QgsMapLayerProxyModel.RasterLayer)
        self.slider = QtWidgets.QSlider(Qt.Orientation.Horizontal, minimum=-100, maximum=100)
        self.value = QtWidgets.QDoubleSpinBox(
            minimum=-1, maximum=1, singleStep=0.05, decimals=2, prefix="R > "
        )
        self.apply_button, self.restore_button = (
            QtWidgets.QPushButton("Apply"),
            QtWidgets.QPushButton("Show R"),
        )
        self.message = QtWidgets.QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.setWidget(QtWidgets.QWidget())
        layout = QtWidgets.QGridLayout(self.widget())
        for row, widget in ((0, self.layers), (1, self.slider), (3, self.message)):
            layout.addWidget(widget, row, 0, 1, 3)
        for column, widget in enumerate((self.value, self.restore_button, self.apply_button)):
            layout.addWidget(widget, 2, column)
        layout.setRowStretch(4, 1)
        self.layers.layerChanged.connect(self._choose)
        self.slider.valueChanged.connect(lambda hundredths: self.value.setValue(hundredths / 100))
        self.value.valueChanged.connect(self._preview)
        self.restore_button.clicked.connect(self.restore)
        self.apply_button.clicked.connect(self._apply)
        self._choose(self.layers.currentLayer())

    def _choose(self, layer: Any) -> None:
        self.restore()
        self.positive = positive_class(layer)
        for widget in (self.slider, self.value, self.apply_button, self.restore_button):
            widget.setEnabled(bool(self.positive))
        self.message.setText(f"A lower threshold gives more {self.positive}." if self.positive else HINT)

    def _preview(self, threshold: float) -> None:
        self.slider.setValue(round(100 * threshold))
        if self.positive:
            layer = self.layers.currentLayer()
            self.shown = self.shown or (layer.id(), layer.renderer().clone())
            layer.setRenderer(cut_renderer(layer, threshold, self.positive))
            layer.triggerRepaint()

    def restore(self) -> None:
        """Gives the layer its own style back."""
        if layer := self.shown and core.QgsProject.instance().mapLayer(self.shown[0]):
            layer.setRenderer(self.shown[1])
            layer.triggerRepaint()
        self.shown = None

    def closeEvent(self, event: Any) -> None:
        self.restore()
        super().closeEvent(event)

    def _apply(self) -> None:
        """Writes beside the R raster, under a name that is free."""
        if self.job:
            return
        source, threshold = Path(self.layers.currentLayer().source()), round(self.value.value(), 2)
        stem = f"{source.stem.removesuffix('_R')}_at_{threshold:g}"
        names = (source.with_name(f"{stem}{f'_{n}' * (n > 1)}.tif") for n in range(1, 10_000))
        output = next(path for path in names if not path.exists())
        algorithm = core.QgsApplication.processingRegistry().algorithmById("landclass:recalibrate")
        context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
        parameters = {"R": str(source), "THRESHOLD": threshold, "OUTPUT": str(output)}
        task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(lambda succeeded, _: self._applied(succeeded, output, feedback))
        self.job = task, context, feedback
        self.message.setText("Writing the classes.")
        core.QgsApplication.taskManager().addTask(task)

    def _applied(self, succeeded: bool, output: Path, feedback: Any) -> None:
        self.job = None
        if succeeded:
            core.QgsProject.instance().addMapLayer(core.QgsRasterLayer(str(output), output.stem))
        self.message.setText(
            f"Wrote {output.name}." if succeeded else feedback.textLog().strip() or "Cancelled."
        )
