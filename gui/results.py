"""What a result gets when it joins the project: its other styles, and Run Again in its menu."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsMapLayer,
    QgsMapLayerType,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.shared.base import icon_path
from ..algorithms.shared.loading import adopt_styles
from ..algorithms.shared.values import gdal_path, is_ours
from ..core.errors import UnmixingError
from ..core.options import Polygons
from .dialogs import Dialogs


class Results:
    def __init__(self, iface: QgisInterface) -> None:
        self._iface, self._dialogs = iface, Dialogs()
        self._action = QAction(QIcon(icon_path("cda")), "Run Again…", iface.mainWindow())
        self._action.setObjectName("cdaRunAgainAction")
        self._action.setStatusTip("Open the dialog that made this layer, filled in as it was.")
        self._action.triggered.connect(self._run_again)
        self._timer = QTimer(self._action)  # the desktop applies a style file only after it has added the layer
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._adopt_styles)
        iface.addCustomActionForLayerType(self._action, "", QgsMapLayerType.RasterLayer, False)
        QgsProject.instance().layerWasAdded.connect(self._welcome)
        for layer in QgsProject.instance().mapLayers().values():
            self._welcome(layer)

    def remove(self) -> None:
        QgsProject.instance().layerWasAdded.disconnect(self._welcome)
        self._iface.removeCustomActionForLayerType(self._action)
        sip.delete(self._action)

    def _welcome(self, layer: QgsMapLayer) -> None:
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal":
            self._timer.start(0)
            if is_ours(layer):
                self._iface.addCustomActionForLayer(self._action, layer)

    def _adopt_styles(self) -> None:
        for layer in QgsProject.instance().mapLayers().values():
            adopt_styles(layer)

    def _run_again(self) -> None:
        from ..core.tasks.origin import provenance_of

        layer = self._iface.activeLayer()
        try:
            made = provenance_of(gdal_path(layer.source())) if isinstance(layer, QgsRasterLayer) else None
            if (
                not made
                or not made.algorithm.startswith("cda:")
                or not QgsApplication.processingRegistry().algorithmById(made.algorithm)
            ):
                raise UnmixingError("Select a map that this version of CDA Unmixing can make.")
        except UnmixingError as error:
            self._iface.messageBar().pushWarning("Run Again", escape(str(error)))
            return
        parameters = {name: _loaded(value) for name, value in made.parameters.items()}
        if isinstance(area := made.polygons("AREA"), Polygons):
            parameters["AREA"] = QgsProject.instance().addMapLayer(_scratch_layer(area)).id()
        self._dialogs.show(made.algorithm, parameters)


def _loaded(value: Any) -> Any:
    """A file's layer, if the project has one: that may have a CRS or no-data of its own."""
    rasters = (one for one in QgsProject.instance().mapLayers().values() if isinstance(one, QgsRasterLayer))
    return next((one.id() for one in rasters if one.source() == value), value)


def _scratch_layer(area: Polygons) -> QgsVectorLayer:
    """For polygons that had no file."""
    layer = QgsVectorLayer("MultiPolygon", "Study area", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(area.crs))
    for shape in filter(None, area.shapes):
        feature, geometry = QgsFeature(), QgsGeometry()
        geometry.fromWkb(shape)
        geometry.convertToMultiType()
        feature.setGeometry(geometry)
        layer.dataProvider().addFeatures([feature])
    layer.updateExtents()
    return layer
