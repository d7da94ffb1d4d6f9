"""The panel for one map: move its threshold, correct it, save it, and measure it by district.

A map of many classes has no threshold. The panel measures a chosen class of it, and opens the other forms.
Until there is a landclass program, the panel offers to set one up instead.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from qgis import core
from qgis.gui import QgsGui, QgsMapLayerComboBox
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from . import corrections, loading, maps, preview, program
from .message_box import MessageBox
from .setup_page import SetupPage

HINT = 'Choose "Map a scene", or add a map to the project: the R raster of two classes, or else the classes.'
COVER_HINT = "Choose the class to measure."
DRAWING = 'Click round some {0} that the map has wrong, and end with a right click. Then choose "Map again".'
NO_RECIPE = 'Only a map that "Map a scene" made without a model can be corrected here.'


def _measure_in_list(task: Any, measure: Callable[..., Any], path: str, areas: Any) -> list[Any]:
    """Returns the areas in a list, since QGIS tests a task's result for truth, which an array refuses."""
    return [measure(task, path, areas)]


def _suits_panel(layer: Any) -> bool:
    return bool(maps.positive_class(layer) or maps.cover_classes(layer))


def _recalibrate(task: Any, source: Path, threshold: float, output: Path) -> bool:
    words = ["recalibrate", f"--threshold={threshold}", f"--output={output}", "--", str(source)]
    program.run(words, core.QgsProcessingFeedback(), str)
    return True


class ThresholdPanel(QtWidgets.QDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("landclass", iface.mainWindow())
        self.setObjectName("landclass_threshold")
        self.iface, self.positive, self.layer_id = iface, "", "none yet"
        # Running tasks and open forms must be kept. `areas` is the km2 by R or by code, once it is known.
        self.preview: Any = None
        self.job: Any = None
        self.measuring_tasks: list[Any] = []
        self.areas: Any = None
        self.forms: list[Any] = []
        self._build()
        self._connect_signals()

    def _build(self) -> None:
        self.layers = QgsMapLayerComboBox()
        self.layers.setFilters(core.QgsMapLayerProxyModel.Filter.RasterLayer)
        self.layers.setSizeAdjustPolicy(
            QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.slider = QtWidgets.QSlider(Qt.Orientation.Horizontal, minimum=-100, maximum=100)
        self.value = QtWidgets.QDoubleSpinBox(
            minimum=-1, maximum=1, singleStep=0.05, decimals=2, prefix="R > "
        )
        self.classes = QtWidgets.QComboBox(sizeAdjustPolicy=self.layers.sizeAdjustPolicy())
        self.area = QtWidgets.QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.area.setStyleSheet("font-weight: bold")
        self.message = MessageBox()
        actions: dict[str, Callable[[], None]] = {
            "Map a scene…": partial(self._open_form, "classify", {}),
            "Show R": self.restore,
            "Draw water": partial(self._draw, "water"),
            "Draw land": partial(self._draw, "land"),
            "Map again": self._map_again,
            "Save this map": self._save,
            "Tidy…": partial(self._open_form_with_map, "recalibrate", "R"),
            "Change…": partial(self._open_form, "change", {}),
            "Polygons…": partial(self._open_form_with_map, "polygons", "MAP"),
            "Hectares by district…": self._open_areas_form,
        }
        self.buttons = {name: QtWidgets.QPushButton(name) for name in actions}
        for name, action in actions.items():
            self.buttons[name].clicked.connect(lambda _=False, action=action: action())
        first, show, water, land, again, save, tidy, change, polygons, measure = self.buttons.values()
        self.water_widgets = [self.slider, self.value, show, water, land, again, save]
        self.cover_widgets = [self.classes, tidy, change, polygons]
        rows = [[first], [self.layers], [self.slider], [self.value, show], [self.classes], [self.area]]
        rows += [[water, land], [again], [save], [tidy, change], [polygons], [measure], [self.message]]
        self.map_page, self.setup_page = QtWidgets.QWidget(), SetupPage()
        self.setWidget(QtWidgets.QStackedWidget())
        for page in (self.map_page, self.setup_page):
            self.widget().addWidget(page)
        layout = QtWidgets.QGridLayout(self.map_page)
        for row, widgets in enumerate(rows):
            for column, widget in enumerate(widgets):
                layout.addWidget(widget, row, column, 1, 2 // len(widgets))
        layout.setRowStretch(layout.rowCount() - 1, 1)

    def _connect_signals(self) -> None:
        self.layers.layerChanged.connect(self._select_layer)
        self.slider.valueChanged.connect(lambda hundredths: self.value.setValue(hundredths / 100))
        self.classes.currentIndexChanged.connect(lambda _: self._show_area())
        self.value.valueChanged.connect(self._show_threshold)
        core.QgsProject.instance().layersAdded.connect(self._list_maps)
        loading.listeners.append(self._on_layers_loaded)
        self.setup_page.done.connect(self._on_set_up)
        QgsGui.instance().optionsChanged.connect(self._choose_page)
        self._list_maps()
        self._choose_page()

    def _choose_page(self) -> None:
        self.widget().setCurrentWidget(self.setup_page if program.needs_setting_up() else self.map_page)

    def _on_set_up(self) -> None:
        program.default_command.cache_clear()
        self._choose_page()
        self.message.setText(f"landclass is set up. {self.message.text()}")

    def detach(self) -> None:
        """Stops listening to the project, before the plug-in is unloaded."""
        core.QgsProject.instance().layersAdded.disconnect(self._list_maps)
        loading.listeners.remove(self._on_layers_loaded)
        QgsGui.instance().optionsChanged.disconnect(self._choose_page)
        self.setup_page.cancel()
        self.restore()

    def _list_maps(self, *_: Any) -> None:
        layers = core.QgsProject.instance().mapLayers().values()
        # The list would lose its choice on the way.
        self.layers.blockSignals(True)
        self.layers.setExceptedLayerList([layer for layer in layers if not _suits_panel(layer)])
        if (chosen := core.QgsProject.instance().mapLayer(self.layer_id)) is not None:
            self.layers.setLayer(chosen)
        self.layers.blockSignals(False)
        self._select_layer(self.layers.currentLayer())

    def _on_layers_loaded(self, layers: list[Any]) -> None:
        """Selects a new map. A scene that comes with its false colour opens as water over that."""
        water = next((layer for layer in layers if maps.positive_class(layer)), None)
        if (cover := next((layer for layer in layers if maps.cover_classes(layer)), None)) is not None:
            self.layers.setLayer(cover)
        elif water is not None:
            self.layers.setLayer(water)
            if any(maps.kind_of(maps.tags_of(layer)) == maps.FALSE_COLOUR for layer in layers):
                self.show()
                self._zoom_to(water)
                self._show_threshold(self.value.value())

    def _zoom_to(self, layer: Any) -> None:
        canvas = self.iface.mapCanvas()
        extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
        if not canvas.extent().intersects(extent):
            canvas.setExtent(extent)

    def _select_layer(self, layer: Any) -> None:
        before, self.layer_id = self.layer_id, "" if layer is None else layer.id()
        if before == self.layer_id:
            return
        self.restore()
        self.positive, self.areas = "", None
        positive = maps.positive_class(layer)
        self.value.setValue(maps.threshold_of(layer) if positive else 0)
        self.positive = positive
        classes = maps.cover_classes(layer)
        self._list_classes(classes)
        for widget in self.water_widgets:
            widget.setEnabled(bool(positive))
            widget.setVisible(not classes)
        for widget in self.cover_widgets:
            widget.setVisible(bool(classes))
        self.buttons["Hectares by district…"].setEnabled(bool(positive or classes))
        hint = COVER_HINT if classes else HINT
        self.message.setText(f"A lower threshold gives more {positive}." if positive else hint)
        self.area.setText("Measuring…" * bool(positive or classes))
        if positive or classes:
            measure = preview.area_above if positive else preview.area_by_code
            arguments = measure, layer.source(), preview.row_areas(layer)
            on_finished = partial(self._on_measured, layer.id())
            self.measuring_tasks.append(
                core.QgsTask.fromFunction(
                    "landclass: measuring", _measure_in_list, *arguments, on_finished=on_finished
                )
            )
            core.QgsApplication.taskManager().addTask(self.measuring_tasks[-1])

    def _list_classes(self, classes: dict[str, int]) -> None:
        """Offers these classes, and keeps the one that was chosen if the map has it."""
        chosen = self.classes.currentText()
        self.classes.clear()
        for name, code in classes.items():
            self.classes.addItem(name, code)
        self.classes.setCurrentText(chosen)

    def _on_measured(self, layer_id: str, error: Any, result: Any = None) -> None:
        if self.layer_id == layer_id:
            self.areas = result and result.pop()
            self.area.setText(f"The area cannot be measured: {error}" if error else "")
            self._show_area()

    def _show_area(self) -> None:
        if self.areas is None:
            return
        if self.positive:
            km2 = self.areas[round(self.value.value() * preview.STEPS) + preview.STEPS + 1]
            name, seen = self.positive, self.areas[0]
        else:
            km2 = self.areas[self.classes.currentData()]
            name, seen = self.classes.currentText(), self.areas[1:].sum()
        name = f"Class {name}" if name.isdecimal() else name.capitalize()
        self.area.setText(f"{name}: {km2:,.2f} km², {km2 / (seen or 1):.1%} of what was seen")

    def _show_threshold(self, threshold: float) -> None:
        self.slider.setValue(round(100 * threshold))
        if self.positive:
            self.preview = self.preview or preview.Preview(self.layers.currentLayer())
            self.preview.show(threshold, self.positive)
            self._show_area()

    def restore(self) -> None:
        """Gives the layer its layer style back."""
        if self.preview:
            self.preview.end()
        self.preview = None

    def _open_form(self, name: str, values: dict[str, Any]) -> None:
        import processing

        self.forms.append(processing.createAlgorithmDialog(f"landclass:{name}", values))
        self.forms[-1].show()

    def _open_form_with_map(self, name: str, field: str) -> None:
        self._open_form(name, {field: self.layers.currentLayer().id(), "CLASS": self.classes.currentText()})

    def _open_areas_form(self) -> None:
        choice = {"THRESHOLD": self.value.value()} if self.positive else {"CLASS": self.classes.currentText()}
        self._open_form("areas", {"MAP": self.layers.currentLayer().id(), **choice})

    def _start_job(
        self, doing: str, done: Callable[[Any], None], work: Callable[..., Any], *arguments: Any
    ) -> None:
        """Runs `work` in the background and then calls `done`, unless a job is running already."""

        def finished(error: Any, result: Any = None) -> None:
            self.job = None
            self.message.setText(str(error)) if error else done(result)

        if not self.job:
            self.message.setText(doing)
            self.job = core.QgsTask.fromFunction(
                f"landclass: {doing}", work, *arguments, on_finished=finished
            )
            core.QgsApplication.taskManager().addTask(self.job)

    def _draw(self, name: str) -> None:
        layer = self.layers.currentLayer()
        if not corrections.recipe_of(layer):
            return self.message.setText(NO_RECIPE)
        try:
            corrections.start_drawing(self.iface, layer, name)
            self.message.setText(DRAWING.format(name))
        except core.QgsProcessingException as error:
            self.message.setText(str(error))

    def _map_again(self) -> None:
        layer = self.layers.currentLayer()
        recipe, drawn = corrections.recipe_of(layer), corrections.corrections_layer(layer)
        if recipe and drawn is not None and drawn.isEditable() and not drawn.commitChanges():
            return self.message.setText(f"The corrections cannot be saved: {' '.join(drawn.commitErrors())}")
        if not recipe or drawn is None or not drawn.featureCount():
            return self.message.setText('First choose "Draw water" or "Draw land".' if recipe else NO_RECIPE)
        folder = corrections.next_folder(layer)
        done = partial(self._on_mapped, layer.id(), folder / Path(layer.source()).name, self.value.value())
        self._start_job(
            "Mapping again…", done, corrections.map_again, recipe, drawn.source().partition("|")[0], folder
        )

    def _on_mapped(self, earlier_id: str, path: Path, threshold: float, messages: Any) -> None:
        """Puts the corrected map in place of the old one, which stays in the list to compare with."""
        self.restore()
        project, layer = core.QgsProject.instance(), core.QgsRasterLayer(str(path))
        root, earlier = project.layerTreeRoot(), project.mapLayer(earlier_id)
        loading.apply_style(layer)
        layer.setName(layer.name().replace(",", f" {path.parent.name.replace('_', ' ')},", 1))
        project.addMapLayer(layer, earlier is None)
        if earlier is not None:
            layer.setCustomProperty(loading.RECIPE, earlier.customProperty(loading.RECIPE))
            node = root.findLayer(earlier_id)
            node.parent().insertLayer(node.parent().children().index(node), layer)
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)
        self.layers.setLayer(layer)
        self.value.setValue(threshold)
        self._show_threshold(threshold)
        self.message.setText(" ".join(messages or ["Mapped again."]))

    def _save(self) -> None:
        """Writes the classes at this threshold beside the R raster, under a name that is free."""
        source, threshold = Path(self.layers.currentLayer().source()), round(self.value.value(), 2)
        stem = f"{source.stem.removesuffix('_R')}_at_{threshold:g}"
        names = (source.with_name(f"{stem}{f'_{n}' * (n > 1)}.tif") for n in count(1))
        output = next(path for path in names if not path.exists())
        self._start_job("Saving…", partial(self._on_saved, output), _recalibrate, source, threshold, output)

    def _on_saved(self, output: Path, _: Any) -> None:
        layer = core.QgsRasterLayer(str(output))
        loading.apply_style(layer)
        loading.arrange([core.QgsProject.instance().addMapLayer(layer, False)], "")
        self.message.setText(f"Wrote {output.name}.")
