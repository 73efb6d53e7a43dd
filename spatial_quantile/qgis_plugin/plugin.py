"""What QGIS loads: a Processing provider, and a menu entry for choosing the Python."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import ICON
from .fit import FitAlgorithm
from .interpreter import MENU, MENU_ENTRY, chosen_python, set_python
from .series import SeriesAlgorithm
from .update import UpdateAlgorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "spatial_quantile"

    def name(self) -> str:
        return MENU

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(FitAlgorithm())
        self.addAlgorithm(SeriesAlgorithm())
        self.addAlgorithm(UpdateAlgorithm())

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        # No other format holds several layers together with their styles.
        return ["gpkg"]


class SpatialQuantilePlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.action: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QAction

        self.initProcessing()
        self.action = QAction(QIcon(ICON), MENU_ENTRY, self.iface.mainWindow())
        self.action.triggered.connect(lambda: self.ask_for_python())
        self.iface.addPluginToMenu(MENU, self.action)

    def unload(self) -> None:
        if self.action is not None:
            self.iface.removePluginMenu(MENU, self.action)
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.action = None

    def ask_for_python(self) -> None:
        from qgis.PyQt.QtWidgets import QInputDialog

        # A file dialog may follow a virtual environment's link out of the environment.
        path, is_accepted = QInputDialog.getText(
            self.iface.mainWindow(),
            MENU,
            "The full path of the Python that has spatial_quantile installed.\n"
            "Leave it empty to use the Python that made this plugin.",
            text=chosen_python(),
        )
        if is_accepted:
            set_python(path)
