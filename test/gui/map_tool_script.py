"""Runs inside the QGIS desktop: clicks on the canvas with the map tool, and unloads and reloads the plugin."""

import gc
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import processing
import qgis.utils
from processing.core.ProcessingResults import resultsList
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsPointXY, QgsProject
from qgis.gui import QgsMapTool
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QDockWidget, QLabel, QMenu, QTableWidget
from qgis.utils import iface

from in_desktop import FOLDER, pause, wait_until

WINDOW, CANVAS = iface.mainWindow(), iface.mapCanvas()


def panel():
    return WINDOW.findChild(QDockWidget, "cdaPixelPanel")


def action():
    return WINDOW.findChild(QAction, "cdaInspectAction")


def press(layer, row, column):
    box = layer.extent()
    size = box.width() / layer.width()
    place = QgsPointXY(box.xMinimum() + (column + 0.5) * size, box.yMaximum() - (row + 0.5) * size)
    spot = CANVAS.getCoordinateTransform().transform(CANVAS.mapSettings().layerToMapCoordinates(layer, place))
    at = QPoint(round(spot.x()), round(spot.y()))
    QTest.mouseClick(CANVAS.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, at)


def click(layer, row, column):
    """What the panel shows afterwards."""
    label, table = panel().widget().findChild(QLabel), panel().findChild(QTableWidget)
    label.setText("Fitting")
    press(layer, row, column)
    wait_until(lambda: not label.text().startswith("Fitting"))
    pause(50)
    picture = panel().widget().grab().toImage()
    colours = {picture.pixelColor(x, y).name() for x in range(100, 400) for y in range(60, picture.height() - 50)}
    rows = [[table.item(row, 0).text(), float(table.cellWidget(row, 1).text())] for row in range(table.rowCount())]
    return {"text": label.text(), "rows": rows, "colours": sorted(colours)}


def zoom():
    pause(200)
    CANVAS.zoomToFullExtent()
    CANVAS.zoomByFactor(1.3)
    pause(300)


def traces():
    """Whatever the plugin could leave in QGIS."""
    for _ in range(2):
        pause(100)
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
    files = []
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            files += [os.readlink(descriptor)]
    return {
        "provider": QgsApplication.processingRegistry().providerById("cda") is not None,
        "actions": [one.text() for one in WINDOW.findChildren(QAction) if "Unmix" in one.text()],
        "menus": [one.text() for menu in WINDOW.findChildren(QMenu) for one in menu.actions() if "Unmix" in one.text()],
        "toolbar": len(iface.pluginToolBar().actions()),
        "docks": len(WINDOW.findChildren(QDockWidget)),
        "tools": len(CANVAS.findChildren(QgsMapTool)),
        "items": len(CANVAS.scene().items()),
        "threads": [one.name for one in threading.enumerate() if one.name.startswith("cda")],
        "modules": [name for name in sys.modules if name.partition(".")[0] == "cda_unmixing"],
        "files": [name for name in files if name.startswith(str(FOLDER)) and name.endswith((".tif", ".csv"))],
        "patches": sorted(vars(resultsList)),
    }


def start():
    assert qgis.utils.loadPlugin("cda_unmixing")
    assert qgis.utils.startPlugin("cda_unmixing")


def main(folder, image, library):
    WINDOW.resize(1300, 850)
    assert qgis.utils.unloadPlugin("cda_unmixing")
    seen = {"before": traces()}
    start()
    scene = iface.addRasterLayer(image, "scene")
    action().trigger()
    zoom()
    seen["no result"] = click(scene, 3, 4)

    inputs = {"INPUT": scene, "ENDMEMBERS": library}
    processing.runAndLoadResults("cda:unmix_me", {**inputs, "ABUNDANCES": str(folder / "me.tif")})
    processing.run("cda:unmix_linear", {**inputs, "ABUNDANCES": str(folder / "fcls.tif")})
    iface.setActiveLayer(scene)
    zoom()
    seen["shown"] = click(scene, 3, 4)
    WINDOW.grab().save(str(folder / "map_tool.png"))
    seen["hole"] = click(scene, 10, 10)
    seen["outside"] = click(scene, -2, 4)
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    linear = iface.addRasterLayer(str(folder / "fcls.tif"), "<b>linear")
    zoom()
    seen["selected"] = click(scene, 17, 20)
    panel().close()
    seen["closed"] = [action().isChecked(), type(CANVAS.mapTool()).__name__]

    action().trigger()
    QgsProject.instance().removeMapLayer(linear)
    zoom()
    press(scene, 5, 5)  # and unload while it is at work
    assert qgis.utils.unloadPlugin("cda_unmixing")
    start()
    action().trigger()
    zoom()
    seen["reloaded"] = click(scene, 3, 4)
    processing.run("cda:unmix_nl", {**inputs, "ABUNDANCES": str(folder / "nl.tif"), "REPORT": str(folder / "nl.html")})
    QgsProject.instance().removeAllMapLayers()
    seen["loaded"] = traces()
    assert qgis.utils.unloadPlugin("cda_unmixing")
    seen["after"] = traces()
    QgsProject.instance().clear()  # its signals must reach nothing of ours
    return seen
