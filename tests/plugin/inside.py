"""What a user does in QGIS. This runs in QGIS's own Python, which cannot import landclass."""

import ast
import enum
import json
import os
import re
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from unittest.mock import Mock

from qgis import core, utils
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtGui import QColor

PLUGIN = "landclass_qgis"


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.messages = {"warnings": [], "errors": [], "results": [], "progress": []}
        self.progressChanged.connect(self.messages["progress"].append)

    def pushWarning(self, text):
        self.messages["warnings"].append(text)

    def reportError(self, text, fatalError=False):
        self.messages["errors"].append(text)

    def pushInfo(self, text):
        self.messages["results"].append(text)


def start_plugin():
    from processing.core.Processing import Processing

    Processing.initialize()
    window = QtWidgets.QMainWindow()
    utils.iface = Mock(mainWindow=lambda: window, addDockWidget=window.addDockWidget)
    utils.showException = lambda kind, error, trace, *_, **__: traceback.print_exception(kind, error, trace)
    utils.plugin_paths = [os.environ["QGIS_PLUGINPATH"]]
    sys.path[:0] = utils.plugin_paths
    utils.updateAvailablePlugins()
    assert utils.loadPlugin(PLUGIN)
    assert utils.startPlugin(PLUGIN)


def wait_for(is_done):
    loop, timer = QEventLoop(), QTimer(interval=20)
    timer.timeout.connect(lambda: is_done() and loop.quit())
    timer.start()
    loop.exec()


def scratch(path):
    """An unsaved copy of a file's features, whose last one is still being edited."""
    source = core.QgsVectorLayer(path)
    layer = source.materialize(core.QgsFeatureRequest())
    *_, last = layer.getFeatures()
    layer.dataProvider().deleteFeatures([last.id()])
    layer.startEditing()
    assert layer.addFeature(last)
    return core.QgsProject.instance().addMapLayer(layer).id()


def as_parameter(value):
    if isinstance(value, dict) and "scratch" in value:
        return scratch(value["scratch"])
    if isinstance(value, dict) and "layers" in value:
        return [core.QgsProject.instance().addMapLayer(core.QgsRasterLayer(p)).id() for p in value["layers"]]
    if isinstance(value, dict):
        return core.QgsProcessingOutputLayerDefinition(value["load"], core.QgsProject.instance())
    return value


def describe(layer):
    if isinstance(layer, core.QgsVectorLayer):
        drawn = layer.renderer() and layer.renderer().type()
        label = {"label": layer.labeling().settings().fieldName} if layer.labeling() else {}
        return {"features": layer.featureCount(), "fields": layer.fields().names(), "renderer": drawn} | label
    legend = {label: colour.name() for label, colour in layer.renderer().legendSymbologyItems()}
    return {"renderer": layer.renderer().type(), "legend": legend}


def run(name, parameters, cancel=False):
    """In the background, and then loading the results, as the toolbox's dialog does."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    project, context, log, ended = core.QgsProject.instance(), core.QgsProcessingContext(), Log(), []
    context.setProject(project)
    parameters = {key: as_parameter(value) for key, value in parameters.items()}
    before = set(project.mapLayers())
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"landclass:{name}")
    is_valid, problem = algorithm.checkParameterValues(parameters, context)
    assert is_valid, problem
    task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda *outcome: ended.extend(outcome))
    if cancel:
        log.progressChanged.connect(lambda _: log.cancel())
    core.QgsApplication.taskManager().addTask(task)
    wait_for(lambda: ended)
    if ended[0]:
        handleAlgorithmResults(algorithm, context, log, False)
    QtWidgets.QApplication.processEvents()
    added = (layer for key, layer in project.mapLayers().items() if key not in before)
    loaded = {Path(layer.source().partition("|")[0]).stem: describe(layer) for layer in added}
    outputs = {key: value for key, value in ended[1].items() if value}
    return {"succeeded": ended[0], "outputs": outputs, "loaded": loaded, **log.messages}


def run_each(*steps):
    return [run(*step) for step in steps]


def run_with_program(program, *step):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.settings["LANDCLASS_PROGRAM"].value = program
    return run(*step)


def draw(layer, picture):
    """One dot for each pixel, on black."""
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(core.QgsRectangle(0, 0, layer.width(), layer.height()).toRectF().size().toSize())
    settings.setBackgroundColor(QColor("black"))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)


def open_rasters(*paths):
    layers = [core.QgsRasterLayer(path, Path(path).stem) for path in paths]
    for layer in layers:
        draw(layer, f"{layer.name()}.png")
    return {layer.name(): describe(layer) for layer in layers}


def use_panel(r_path, other_path, threshold):
    project, panel = core.QgsProject.instance(), utils.plugins[PLUGIN].panel
    r, other = (project.addMapLayer(core.QgsRasterLayer(path)) for path in (r_path, other_path))
    seen = {"offered": panel.layers.count(), "before": describe(r)}
    panel.slider.setValue(round(100 * threshold))
    wait_for(lambda: "km²" in panel.area.text())
    seen |= {"area": panel.area.text(), "covered": project.layerTreeRoot().findLayer(other.id()).isVisible()}
    draw(r, "live.png")
    seen["messages"] = []
    for _ in range(2):
        panel.buttons["Save this map"].click()
        wait_for(lambda: not panel.job)
        seen["messages"].append(panel.message.text())
    panel.grab().save("panel.png")
    assert utils.unloadPlugin(PLUGIN)
    seen["left"] = bool(core.QgsApplication.processingRegistry().providerById("landclass"))
    return seen | {"after": describe(r), "layers": [layer.name() for layer in project.mapLayers().values()]}


def use_cover_panel(class_path, name):
    panel = utils.plugins[PLUGIN].panel
    core.QgsProject.instance().addMapLayer(core.QgsRasterLayer(class_path))
    panel.classes.setCurrentText(name)
    wait_for(lambda: "km²" in panel.area.text())
    opened = []
    panel._open_form = lambda *form: opened.append(form)
    panel.buttons["Hectares by district…"].click()
    shown = [text for text, button in panel.buttons.items() if button.isEnabled() and not button.isHidden()]
    return {"area": panel.area.text(), "buttons": shown, "form's class": opened[0][1]["CLASS"]}


def open_forms():
    """The widgets of each algorithm's dialog."""
    from qgis.gui import QgsGui, QgsProcessingGui

    context, forms = core.QgsProcessingContext(), {}
    for algorithm in core.QgsApplication.processingRegistry().providerById("landclass").algorithms():
        make = QgsGui.processingGuiRegistry().createParameterWidgetWrapper
        wrappers = [make(field, QgsProcessingGui.Standard) for field in algorithm.parameterDefinitions()]
        widgets = [wrapper.createWrappedWidget(context) for wrapper in wrappers]
        assert all(widgets)
        untouched = {wrapper.parameterDefinition().name(): wrapper.parameterValue() for wrapper in wrappers}
        forms[algorithm.name()] = {key: value for key, value in untouched.items() if isinstance(value, float)}
    return {"numbers": forms, "imports_landclass": "landclass" in sys.modules}


def unscoped_enums():
    """Members of enums that the plug-in names without their enum, as Qt 6 no longer allows."""
    unscoped = []
    for name, module in list(sys.modules.items()):
        tree = ast.parse(Path(module.__file__).read_text()) if name.startswith(PLUGIN) else ast.parse("")
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Attribute)):
            with suppress(NameError, AttributeError):
                if re.fullmatch(r"[\w.]+", text := ast.unparse(node)):
                    owner, member = eval(ast.unparse(node.value), vars(module)), eval(text, vars(module))
                    is_member = type(member) not in (int, bool) and isinstance(member, (int, enum.Enum))
                    unscoped += [text] * (is_member and owner not in (type(member), re))
    return unscoped


if __name__ == "__main__":
    application = core.QgsApplication([], True, os.environ["QGIS_CUSTOM_CONFIG_PATH"])
    application.initQgis()
    sys.path.append(f"{application.pkgDataPath()}/python/plugins")
    sys.excepthook = sys.__excepthook__
    start_plugin()
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))), flush=True)
    # QGIS can crash while Python takes its objects apart.
    os._exit(0)
