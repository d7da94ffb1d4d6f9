"""What QGIS loads: the Processing provider, and the panel with its menu entry."""

from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import Qt

from . import analysis, mapping
from .program import SETTING

NAME = "landclass"
ALGORITHMS = (
    *(mapping.Classify, mapping.Train, mapping.Recalibrate, mapping.Sample, mapping.Assess, mapping.Run),
    *(
        analysis.Areas,
        analysis.Flood,
        analysis.Change,
        analysis.Series,
        analysis.Waterline,
        analysis.Polygons,
        analysis.Report,
    ),
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return NAME

    def name(self) -> str:
        return NAME

    def load(self) -> bool:
        ProcessingConfig.settingIcons[NAME] = self.icon()
        about = "The landclass program (leave empty for the one that the plug-in finds or sets up)"
        ProcessingConfig.addSetting(Setting(NAME, SETTING, about, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.panel: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .panel import ThresholdPanel

        self.initProcessing()
        self.panel = ThresholdPanel(self.iface)
        self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.iface.addPluginToRasterMenu(NAME, self.panel.toggleViewAction())

    def unload(self) -> None:
        if self.panel is not None:
            self.panel.detach()
            self.iface.removePluginRasterMenu(NAME, self.panel.toggleViewAction())
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.panel = None
