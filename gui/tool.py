"""The map tool: a click or a dragged box goes to the worker, and its answer to the panel."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsRasterLayer, QgsRectangle
from qgis.gui import QgisInterface, QgsMapMouseEvent, QgsMapTool, QgsRubberBand, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.shared.values import gdal_path
from .editor import Editor
from .panel import Panel
from .worker import Answer, Click, Worker, first_fit

_FITTING, _LEAST_DRAG = "Fitting", 4


class InspectTool(QgsMapTool):
    def __init__(self, iface: QgisInterface, action: QAction) -> None:
        super().__init__(iface.mapCanvas())
        self.setAction(action)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._iface, self._worker, self._panel = iface, Worker(self), Panel(iface.mainWindow())
        self._editor, self._pressed = Editor(iface, self._panel, self._worker), QgsPointXY()
        self._marker, self._box = QgsVertexMarker(self.canvas()), QgsRubberBand(self.canvas())
        self._marker.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
        self._marker.setColor(QColor("black"))
        self._marker.setFillColor(QColor("white"))
        self._marker.setPenWidth(2)
        self._box.setStrokeColor(QColor("black"))
        self._box.setSecondaryStrokeColor(QColor("white"))
        self._box.setWidth(2)
        self._hide_marker()
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self._panel)
        self._worker.busy.connect(self._panel.wait)
        self._worker.failed.connect(self._failed)
        self._editor.pointed.connect(self._point_at)
        self._panel.cancel.clicked.connect(self._worker.cancel)
        self._panel.closed.connect(self._put_away)
        self.canvas().destinationCrsChanged.connect(self._hide_marker)
        QgsProject.instance().cleared.connect(self._forget)

    def activate(self) -> None:
        super().activate()
        self._panel.setUserVisible(True)

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        self._pressed = event.mapPoint()

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton and self._is_dragged(event):
            self._box.setToGeometry(QgsGeometry.fromRect(QgsRectangle(self._pressed, event.mapPoint())))

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._point_at(event.mapPoint(), self._pressed if self._is_dragged(event) else None)

    def _is_dragged(self, event: QgsMapMouseEvent) -> bool:
        return bool((self.toCanvasCoordinates(self._pressed) - event.pixelPoint()).manhattanLength() > _LEAST_DRAG)

    def _point_at(self, point: QgsPointXY, other: QgsPointXY | None = None) -> None:
        self._hide_marker()
        if other is None:
            self._marker.setCenter(point)
            self._marker.show()
        else:
            self._box.setToGeometry(QgsGeometry.fromRect(QgsRectangle(other, point)))
        self._editor.follow(None)
        self._panel.say("Fitting…")
        clicks = self._clicks((point, point if other is None else other))
        self._worker.request(_FITTING, partial(first_fit, clicks, self._worker.inspector), self._present)

    def _clicks(self, corners: tuple[QgsPointXY, QgsPointXY]) -> list[Click]:
        """The selected layer, and then those that are shown, from the top."""
        active, shown, clicks = self._iface.activeLayer(), self.canvas().layers(), []
        for layer in dict.fromkeys([active, *shown]):
            if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal":
                first, second = (self.toLayerCoordinates(layer, point) for point in corners)
                places = (first.x(), first.y()), (second.x(), second.y())
                clicks.append(Click(layer.name(), gdal_path(layer.source()), places))
        return clicks

    def _present(self, answer: Answer) -> None:
        self._panel.present(answer.click.layer, answer.shown)
        self._editor.follow(answer)

    def _failed(self, job: str, message: str) -> None:
        (self._panel.say if job == _FITTING else self._panel.tell)(message)

    def _hide_marker(self) -> None:
        self._marker.hide()
        self._box.reset()

    def _put_away(self) -> None:
        self._worker.cancel()
        self._hide_marker()
        self._editor.follow(None)
        self._panel.say("")
        self.canvas().unsetMapTool(self)

    def _forget(self) -> None:
        self._put_away()
        self._editor.reset()

    def remove(self) -> None:
        """Take everything out of QGIS. The tool is of no use afterwards."""
        self._put_away()
        self._worker.stop()
        QgsProject.instance().cleared.disconnect(self._forget)
        self.canvas().destinationCrsChanged.disconnect(self._hide_marker)
        for item in (self._marker, self._box):
            self.canvas().scene().removeItem(item)
        self._iface.removeDockWidget(self._panel)
        for part in (self._marker, self._box, self._panel, self):
            sip.delete(part)
