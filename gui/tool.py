"""The map tool: a click goes to the worker, and its answer to the panel."""

from __future__ import annotations

from qgis.core import QgsPointXY, QgsProject, QgsRasterLayer
from qgis.gui import QgisInterface, QgsMapMouseEvent, QgsMapTool, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.shared.values import gdal_path
from ..core.errors import UnmixingError
from .panel import Panel
from .worker import Click, Worker

_POLL_MILLISECONDS = 40


class InspectTool(QgsMapTool):
    def __init__(self, iface: QgisInterface, action: QAction) -> None:
        super().__init__(iface.mapCanvas())
        self.setAction(action)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._iface, self._worker, self._panel = iface, Worker(), Panel(iface.mainWindow())
        self._marker = QgsVertexMarker(self.canvas())
        self._marker.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
        self._marker.setColor(QColor("black"))
        self._marker.setFillColor(QColor("white"))
        self._marker.setPenWidth(2)
        self._marker.hide()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._collect)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self._panel)
        self._panel.closed.connect(self._put_away)
        self.canvas().destinationCrsChanged.connect(self._hide_marker)
        QgsProject.instance().cleared.connect(self._put_away)

    def activate(self) -> None:
        super().activate()
        self._panel.setUserVisible(True)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._marker.setCenter(event.mapPoint())
            self._marker.show()
            self._worker.request(self._clicks(event.mapPoint()))
            self._timer.start(_POLL_MILLISECONDS)

    def _clicks(self, point: QgsPointXY) -> list[Click]:
        """The selected layer, and then those that are shown, from the top."""
        layers = [
            layer
            for layer in dict.fromkeys([self._iface.activeLayer(), *self.canvas().layers()])
            if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"
        ]
        places = (self.toLayerCoordinates(layer, point) for layer in layers)
        return [Click(layer.name(), gdal_path(layer.source()), at.x(), at.y()) for layer, at in zip(layers, places)]

    def _collect(self) -> None:
        if not (answer := self._worker.latest) or not answer.done():
            self._panel.wait(self._worker.progress)
            return
        self._timer.stop()
        self._panel.say("")
        try:
            self._panel.present(*answer.result())
        except UnmixingError as error:
            self._panel.say(str(error))

    def _hide_marker(self) -> None:
        self._marker.hide()

    def _put_away(self) -> None:
        self._timer.stop()
        self._hide_marker()
        self._panel.say("")
        self.canvas().unsetMapTool(self)

    def remove(self) -> None:
        """Take everything out of QGIS. The tool is of no use afterwards."""
        self._put_away()
        self._worker.stop()
        QgsProject.instance().cleared.disconnect(self._put_away)
        self.canvas().destinationCrsChanged.disconnect(self._hide_marker)
        self.canvas().scene().removeItem(self._marker)
        self._iface.removeDockWidget(self._panel)
        for part in (self._marker, self._panel, self):
            sip.delete(part)
