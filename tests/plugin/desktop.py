"""A user's first ten minutes, clicked through in the QGIS desktop, which runs this file as it starts."""

import json
import os
import time
import traceback
from itertools import groupby
from pathlib import Path

import processing
from qgis import core, gui, utils
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QRect, Qt, QTimer
from qgis.PyQt.QtTest import QTest

GIVEN = json.loads(os.environ["LANDCLASS_DESKTOP"])
iface, project, seen = utils.iface, core.QgsProject.instance(), {}
canvas = iface.mapCanvas()
# As in QGIS 4, where a node without children is false.
core.QgsLayerTreeLayer.__bool__ = lambda node: False
CONTROLS = (QtWidgets.QAbstractButton, QtWidgets.QComboBox, QtWidgets.QLineEdit, QtWidgets.QSlider)


def wait_for(is_done, seconds=45):
    loop, timer, end = QEventLoop(), QTimer(interval=30), time.monotonic() + seconds
    timer.timeout.connect(lambda: (is_done() or time.monotonic() > end) and loop.quit())
    timer.start()
    loop.exec()
    assert is_done()


def settle():
    # All of this runs inside one event, so Qt would put off removing what QGIS is done with.
    QtWidgets.QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    end = time.monotonic() + 0.25
    wait_for(lambda: time.monotonic() > end and not canvas.isDrawing())


def picture(name, widget=None):
    settle()
    (widget or iface.mainWindow()).grab().save(f"{GIVEN['pictures']}/{name}.png")


def click(widget):
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton)


def out_of_view(window):
    """Controls that reach beyond the right of what shows them, or outside the screen."""
    cut_off = []
    for control in window.findChildren(CONTROLS):
        parent = control.parentWidget()
        while parent and control.isVisible():
            if control.mapTo(parent, QPoint(control.width(), 0)).x() > parent.width() + 1:
                cut_off.append(f"{type(control).__name__} {control.objectName()}")
                break
            parent = None if parent is window else parent.parentWidget()
    screen = QRect(QPoint(0, 0), window.screen().size())
    return cut_off + ["the window"] * (window.width() > screen.width() or window.height() > screen.height())


def fill_in(form, **values):
    for name, value in values.items():
        form.mainWidget().wrappers[name].setParameterValue(value, core.QgsProcessingContext())


def run(form):
    """Returns its log."""
    before = len(project.mapLayers())
    click(form.runButton())
    wait_for(lambda: len(project.mapLayers()) > before or "failed" in log_of(form), 90)
    settle()
    return log_of(form)


def log_of(form):
    return form.findChild(QtWidgets.QTextEdit, "txtLog").toPlainText()


def blue_share():
    settle()
    image = canvas.grab().toImage()
    dots = [
        image.pixelColor(x, y).name() for x in range(0, image.width(), 5) for y in range(0, image.height(), 5)
    ]
    return dots.count("#00aaff") / len(dots)


def names():
    return [[node.name(), node.isVisible()] for node in project.layerTreeRoot().findLayers()]


def draw(corners):
    places = [canvas.getCoordinateTransform().transform(*corner).toQPointF().toPoint() for corner in corners]
    for place in places:
        QTest.mouseMove(canvas.viewport(), place)
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=place)
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.RightButton, pos=places[-1])


def install_the_zip():
    """As Plugins > Manage and Install Plugins > Install from ZIP does."""
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(GIVEN["zip"])
    settle()


def try_to_set_up(page, index, cancel=False):
    """Clicks the button with pip pointed at this index, and returns the progress and the last message."""
    os.environ |= {"PIP_INDEX_URL": index} if index else {}
    shown = []
    click(page.button)
    page.task.stageChanged.connect(lambda stage: shown.append([page.bar.value(), stage]))
    if cancel:
        wait_for(lambda: page.message.text().startswith("Downloading"))
        picture("setting up")
        click(page.cancel_button)
    wait_for(lambda: page.task is None, GIVEN.get("seconds", 45))
    return {"progress": [step for step, _ in groupby(shown)], "message": page.message.text()}


def set_up(panel):
    page = panel.setup_page
    seen["offer"] = page.isVisible() and page.message.text()
    picture("offer")
    form = processing.createAlgorithmDialog("landclass:classify", {"SCENE_FILE": GIVEN["band"]})
    form.show()
    seen["too early"] = run(form)
    form.close()
    seen["offline"] = try_to_set_up(page, GIVEN["closed_index"])
    picture("offline")
    seen["cancelled"] = try_to_set_up(page, GIVEN["slow_index"], cancel=True)
    seen["left by cancel"] = sorted(os.listdir(Path(core.QgsApplication.qgisSettingsDirPath(), "landclass")))
    seen["set up"] = try_to_set_up(page, GIVEN["index"])
    seen["ready"] = panel.map_page.isVisible() and panel.message.text()
    picture("ready")


def map_a_download(panel):
    iface.addRasterLayer(GIVEN["band"], Path(GIVEN["band"]).stem)
    settle()
    seen["opens on"] = panel.layers.currentText()
    click(panel.buttons["Map a scene…"])
    picture("first form", panel.forms[-1])
    fill_in(panel.forms[-1], OUTPUT=GIVEN["folder"])
    seen["log"] = run(panel.forms[-1])
    picture("first log", panel.forms[-1])
    panel.forms[-1].close()
    seen["layers"] = names()


def move_the_threshold(panel):
    wait_for(lambda: "km²" in panel.area.text())
    seen["slider"] = [[blue_share(), panel.area.text()]]
    picture("water")
    for _ in range(8):
        QTest.keyClick(panel.slider, Qt.Key.Key_PageDown)
    seen["slider"].append([blue_share(), panel.area.text()])
    picture("wetter")


def correct(panel):
    click(panel.buttons["Draw water"])
    draw(GIVEN["mistake"])
    click(panel.buttons["Map again"])
    wait_for(lambda: not panel.job and "km²" in panel.area.text())
    seen["corrected"] = [panel.area.text(), panel.message.text(), panel.layers.currentLayer().source()]
    picture("corrected")


def measure(panel):
    zones = iface.addVectorLayer(GIVEN["zones"], "districts", "ogr")
    click(panel.buttons["Hectares by district…"])
    fill_in(panel.forms[-1], ZONES=zones.id())
    seen["areas log"] = run(panel.forms[-1])
    picture("areas log", panel.forms[-1])
    panel.forms[-1].close()
    layer = project.layerTreeRoot().findLayers()[0].layer()
    seen["hectares"] = {feature["zone"]: feature["water_ha"] for feature in layer.getFeatures()}
    seen["legend"] = [interval.label() for interval in layer.renderer().ranges()]
    project.layerTreeRoot().findLayer(zones.id()).setItemVisibilityChecked(False)
    seen["blue under districts"] = blue_share()
    picture("hectares")


def measure_land_cover(panel):
    panel.layers.setLayer(iface.addRasterLayer(GIVEN["cover"], "cover"))
    panel.classes.setCurrentText("soil")
    wait_for(lambda: panel.area.text().startswith("Soil"))
    click(panel.buttons["Hectares by district…"])
    fill_in(panel.forms[-1], ZONES=GIVEN["zones"])
    run(panel.forms[-1])
    panel.forms[-1].close()
    seen["cover districts"] = names()[0][0]
    picture("land cover")


def show_a_long_message(panel):
    width = panel.width()
    panel.message.setText(f"Cannot write {'C:/a_folder_with_a_long_name' * 8}. " * 20)
    picture("long message")
    seen["widened by"] = panel.width() - width


def open_each_form(panel):
    seen["out of view"] = {"panel": out_of_view(panel)}
    for algorithm in core.QgsApplication.processingRegistry().providerById("landclass").algorithms():
        form = processing.createAlgorithmDialog(algorithm.id())
        form.show()
        picture(f"form {algorithm.name()}", form)
        seen["out of view"][algorithm.name()] = out_of_view(form)
        for box in form.findChildren(gui.QgsCollapsibleGroupBox):
            box.setCollapsed(False)
        QTest.qWait(50)
        seen["out of view"][algorithm.name()] += out_of_view(form)
        form.close()


def main():
    errors = seen.setdefault("errors", [])
    utils.showException = lambda *error, **_: errors.append("".join(traceback.format_exception(*error[:3])))
    try:
        iface.mainWindow().setGeometry(0, 0, 1366, 740)
        if "zip" in GIVEN:
            install_the_zip()
        for step in GIVEN["steps"]:
            globals()[step](utils.plugins["landclass_qgis"].panel)
    except Exception:
        errors.append(traceback.format_exc())
        picture("failure")
    Path(GIVEN["result"]).write_text(json.dumps(seen))
    os._exit(0)


QTimer.singleShot(0, main)
