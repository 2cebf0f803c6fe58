"""The button and the menu entry of the map tool, which is itself made at their first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.shared.base import icon_path

if TYPE_CHECKING:
    from .tool import InspectTool


class InspectAction:
    def __init__(self, iface: QgisInterface) -> None:
        self._iface = iface
        self._tool: InspectTool | None = None
        self._action = QAction(QIcon(icon_path("inspect")), "Inspect an Unmixed Pixel", iface.mainWindow())
        self._action.setObjectName("cdaInspectAction")
        self._action.setStatusTip("Click on a result of CDA Unmixing to plot that pixel's spectrum and its fit.")
        self._action.setCheckable(True)
        self._action.triggered.connect(self._switch)
        iface.addToolBarIcon(self._action)
        iface.rasterMenu().addAction(self._action)  # QGIS would never delete a submenu of our own

    def _switch(self, on: bool) -> None:
        if self._tool is None:
            from .tool import InspectTool

            self._tool = InspectTool(self._iface, self._action)
        canvas = self._iface.mapCanvas()
        (canvas.setMapTool if on else canvas.unsetMapTool)(self._tool)

    def remove(self) -> None:
        if self._tool is not None:
            self._tool.remove()
        self._iface.removeToolBarIcon(self._action)
        sip.delete(self._action)
