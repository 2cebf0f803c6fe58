"""Playing the layer of a series in the Temporal Controller, by drawing the band of the date that is due.

QGIS cannot do that itself for a raster that has several bands on each date.
"""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterLayerTemporalProperties,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDate, QDateTime, QObject, Qt, QTime

from ..core.options import TIMELINE

_BAND = re.compile(r"(\d{4}-\d\d-\d\d) .*\((\d+)% clear\)", re.S)


class _Date(NamedTuple):
    noon: QDateTime
    clear: int
    first_band: int


class Timelines(QObject):
    """Looks after the layers of all the series in the project."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface = iface
        iface.mapCanvas().temporalRangeChanged.connect(self._show_due)
        QgsProject.instance().layerWasAdded.connect(self._welcome)
        for layer in QgsProject.instance().mapLayers().values():
            self._welcome(layer)

    def remove(self) -> None:
        sip.delete(self)

    def _welcome(self, layer: QgsMapLayer) -> None:
        if not _dates_of(layer):
            return
        layer.styleManager().currentStyleChanged.connect(self._show_due)
        layer.dataSourceChanged.connect(self._give_spans)
        is_new = not layer.temporalProperties().isActive()
        self._give_spans()
        controller = self._iface.mapCanvas().temporalController()
        if is_new and isinstance(controller, QgsTemporalNavigationObject) and not self._is_playing():
            controller.setTemporalExtents(layer.temporalProperties().fixedTemporalRange())
            controller.setFrameDuration(QgsInterval(1, QgsUnitTypes.TemporalUnit.TemporalMonths))

    def _is_playing(self) -> bool:
        return bool(self._iface.mapCanvas().mapSettings().isTemporal())

    def _give_spans(self) -> None:
        """Make each series last from its first month to its last date, also after it has gained dates."""
        for layer in QgsProject.instance().mapLayers().values():
            if dates := _dates_of(layer):
                first, own = dates[0].noon.date(), layer.temporalProperties()
                start = QDateTime(first.addDays(1 - first.day()), QTime(0, 0), Qt.TimeSpec.UTC)
                own.setMode(QgsRasterLayerTemporalProperties.TemporalMode(0))  # a fixed range, under any version's name
                own.setFixedTemporalRange(QgsDateTimeRange(start, dates[-1].noon.addSecs(43200)))
                own.setIsActive(True)

    def _show_due(self) -> None:
        """Show the clearest date in the frame, or if it has none the last one before it. The class stays as it is."""
        frame = self._iface.mapCanvas().temporalRange()
        for layer in QgsProject.instance().mapLayers().values() if self._is_playing() else ():
            if (dates := _dates_of(layer)) and hasattr(renderer := layer.renderer(), "setBand"):
                within = [one for one in dates if frame.contains(one.noon)]
                before = [one for one in dates if one.noon <= frame.end()] or dates[:1]
                due, shown = max(within, key=lambda one: one.clear, default=before[-1]), renderer.usesBands()[0]
                if (band := due.first_band + (shown - 1) % (layer.bandCount() // len(dates))) != shown:
                    getattr(renderer, "setInputBand", renderer.setBand)(band)  # which QGIS 3.38 has renamed
                    layer.triggerRepaint()
                    self._iface.layerTreeView().refreshLayerSymbology(layer.id())


def _dates_of(layer: QgsMapLayer) -> list[_Date]:
    """Read the dates from the names of its bands. Any layer but that of a series has none."""
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid() and os.path.basename(layer.source()) == TIMELINE):
        return []
    dates: dict[str, _Date] = {}
    for band in range(1, layer.bandCount() + 1):
        if (found := _BAND.search(layer.bandName(band))) and found[1] not in dates:
            noon = QDateTime(QDate.fromString(found[1], "yyyy-MM-dd"), QTime(12, 0), Qt.TimeSpec.UTC)
            dates[found[1]] = _Date(noon, int(found[2]), band)
    return list(dates.values())
