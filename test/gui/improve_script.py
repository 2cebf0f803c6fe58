"""Runs inside the QGIS desktop: improves a map by pointing at it, and lays it out for printing."""

import time

import processing
from osgeo import gdal
from qgis.core import QgsLayoutExporter, QgsLayoutItemLabel, QgsPointXY, QgsProject
from qgis.gui import QgsVertexMarker
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QColorDialog, QDockWidget, QFileDialog, QInputDialog, QLabel
from qgis.utils import iface

from in_desktop import drawn, pause, wait_until

WINDOW, CANVAS, PROJECT = iface.mainWindow(), iface.mapCanvas(), QgsProject.instance()


def choose(text):
    next(one for one in WINDOW.findChildren(QAction) if one.text().startswith(text)).trigger()


def spot(layer, row, column):
    box = layer.extent()
    size = box.width() / layer.width()
    place = QgsPointXY(box.xMinimum() + (column + 0.5) * size, box.yMaximum() - (row + 0.5) * size)
    at = CANVAS.getCoordinateTransform().transform(place)
    return QPoint(round(at.x()), round(at.y()))


def layers():
    return [[node.name(), node.itemVisibilityChecked()] for node in PROJECT.layerTreeRoot().findLayers()]


def main(folder, image, library, reference, clicks):
    WINDOW.resize(1380, 880)
    outputs = {"ABUNDANCES": str(folder / "map.tif"), "DOMINANT": str(folder / "dominant.tif")}
    processing.runAndLoadResults("cda:unmix", {"INPUT": image, "ENDMEMBERS": library, **outputs})
    shares, truth = PROJECT.layerTreeRoot().findLayers()[0].layer(), gdal.Open(reference)
    names = [truth.GetRasterBand(n + 1).GetDescription() for n in range(truth.RasterCount)]
    choose("Improve a Map")
    panel, seen = WINDOW.findChild(QDockWidget, "cdaPixelPanel"), {"added": 0}

    def done():
        pause(60)
        wait_until(panel.cancel.isHidden)

    def whole_view():
        pause(100)
        CANVAS.zoomToFullExtent()
        drawn()

    whole_view()
    QTest.mouseClick(CANVAS.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, spot(shares, 9, 9))
    done()
    panel.tabs.setCurrentIndex(2)
    for _ in range(clicks):
        done()
        known = (truth.ReadAsArray(one.column, one.row, 1, 1).ravel() for one in panel.suggestions.listed)
        number, cover = next(((n, own) for n, own in enumerate(known) if (own >= 0).all()), (0, None))
        panel.suggestions.tree.itemWidget(panel.suggestions.tree.topLevelItem(number), 2).click()
        done()
        if cover is not None:  # or else the analyst agrees with the map
            panel.label.setEditText(names[cover.argmax()])
        drawn()
        WINDOW.grab().save(str(folder / "suggestion.png"))
        panel.add.click()
        seen["added"] += cover is not None
    seen["marked"] = any(isinstance(one, QgsVertexMarker) and one.isVisible() for one in CANVAS.scene().items())

    panel.tabs.setCurrentIndex(1)
    whole_view()
    for act, place in ((QTest.mousePress, (2, 2)), (QTest.mouseRelease, (5, 6))):
        act(CANVAS.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, spot(shares, *place))
    done()
    tree, seen["edits"] = panel.library.tree, []

    def note():
        seen["edits"].append([[tree.topLevelItem(n).text(c) for c in (0, 1)] for n in range(tree.topLevelItemCount())])

    panel.label.setEditText("new")
    panel.add.click()
    note()
    tree.setCurrentItem(tree.topLevelItem(tree.topLevelItemCount() - 1))
    QInputDialog.getItem = lambda *_: (names[0], True)
    panel.library.rename.click()
    note()
    panel.undo.click()
    tree.setCurrentItem(tree.topLevelItem(tree.topLevelItemCount() - 1))
    panel.library.remove.click()
    note()
    tree.setCurrentItem(tree.topLevelItem(0))
    QColorDialog.getColor = lambda *_: QColor("#b5352f")
    panel.library.recolour.click()

    ticks, timer = [], QTimer()
    timer.timeout.connect(lambda: ticks.append(time.monotonic()))
    timer.start(10)
    panel.update_map.click()
    done()
    timer.stop()
    seen["seconds"], seen["longest pause"] = ticks[-1] - ticks[0], max(b - a for a, b in zip(ticks, ticks[1:]))
    seen["previewed"] = layers()
    drawn()
    WINDOW.grab().save(str(folder / "preview.png"))
    panel.apply.click()
    done()
    seen["applied"], seen["said"] = layers(), panel.widget().findChild(QLabel).text()
    panel.earlier.click()
    seen["earlier"] = layers()
    panel.earlier.click()
    QFileDialog.getSaveFileName = lambda *_: (str(folder / "saved"), "")
    panel.library.save.click()

    iface.setActiveLayer(PROJECT.layerTreeRoot().findLayers()[0].layer())
    choose("Make a Print Layout")
    (layout,) = PROJECT.layoutManager().printLayouts()
    exporter = QgsLayoutExporter(layout)
    assert not exporter.exportToPdf(str(folder / "layout.pdf"), QgsLayoutExporter.PdfExportSettings())
    exporter.renderPageToImage(0, dpi=110).save(str(folder / "layout.png"))
    seen["labels"] = [one.currentText() for one in layout.items() if isinstance(one, QgsLayoutItemLabel)]
    seen["table"] = [[cell.content() for cell in row] for row in layout.multiFrames()[0].tableContents()]
    return seen
