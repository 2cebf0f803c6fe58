"""The action of the map tool, which is itself made at their first use."""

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
        self.action = QAction(QIcon(icon_path("inspect")), "Improve a Map, or Inspect a Pixel", iface.mainWindow())
        self.action.setObjectName("cdaInspectAction")
        self.action.setStatusTip("Click on a result of CDA Unmixing to see that pixel's fit, and to say what it is.")
        self.action.setCheckable(True)
        self.action.triggered.connect(self._switch)
        iface.addToolBarIcon(self.action)

    def _switch(self, on: bool) -> None:
        if self._tool is None:
            from .tool import InspectTool

            self._tool = InspectTool(self._iface, self.action)
        canvas = self._iface.mapCanvas()
        (canvas.setMapTool if on else canvas.unsetMapTool)(self._tool)

    def remove(self) -> None:
        if self._tool is not None:
            self._tool.remove()
        self._iface.removeToolBarIcon(self.action)
        sip.delete(self.action)
