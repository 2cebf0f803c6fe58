"""A print layout of a result: its map, a legend, a scale bar, the hectares, and a small map of each class."""

from __future__ import annotations

import tempfile
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core as q
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ..algorithms.shared.values import gdal_path
from ..core import Areas, summarize
from ..core.errors import InputError
from ..core.outputs import ABUNDANCES, DOMINANT
from ..core.report.sections import short
from ..core.version import VERSION
from ..core.writing.styles import ALONE, style_of
from .run_layers import layers_of, made_by
from .waiting import wait_for

_MARGIN, _COLUMN, _COLUMN_WIDTH, _MOST_ROWS, _MOST_MAPS = 12, 183, 102, 8, 4
"""In millimetres, on A4 lying down."""


def make_layout(iface: QgisInterface) -> q.QgsPrintLayout:
    """Lay out the result that is selected, or else the top one that is shown, and add that to the project."""
    runs = (layers_of(made_by(layer)[0]) for layer in (iface.activeLayer(), *iface.mapCanvas().layers()))
    if not (layers := next((own for own in runs if ABUNDANCES.name in own), None)):
        raise InputError("Select the abundances that Unmix made, or another layer of that run.")
    project, shares, dominant = q.QgsProject.instance(), layers[ABUNDANCES.name], layers.get(DOMINANT.name)
    path, made = gdal_path(shares.source()), None
    if dominant is None:
        made = Path(tempfile.mkdtemp(dir=q.QgsProcessingUtils.tempFolder()), "dominant.tif")
    work = partial(summarize, path, dominant=made)
    areas = wait_for(
        lambda feedback: work(feedback=feedback), iface.mainWindow(), "Print Layout", "Adding up the areas…"
    )
    if dominant is None:
        dominant = project.addMapLayer(q.QgsRasterLayer(str(made), DOMINANT.title))
    layout, place = q.QgsPrintLayout(project), shares.name().rpartition(" – ")[2]
    layout.initializeDefaults()
    title = "Cover" if place == ABUNDANCES.title else f"Cover of {place}"
    names = (title + f" ({n})" * (n > 1) for n in count(1))
    layout.setName(next(name for name in names if project.layoutManager().layoutByName(name) is None))

    _label(layout, short(title, 75), 18, (_MARGIN, 9, 273, 11), is_bold=True)
    main = _map(layout, dominant, (_MARGIN, 23, 164, 160), is_centred=True)
    _scale_bar(layout, main)
    bottom = _table(layout, areas, _legend(layout, main, dominant) + 3)
    _small_maps(layout, shares, areas, bottom + 5)
    ranges = f" Least and most are the {areas.interval}." * bool(areas.interval)
    note = (
        "The large map shows the class with the largest share of each pixel. The areas add up every class's share of "
        f"every pixel.{ranges} Made by spectral unmixing with CDA Unmixing {VERSION}."
    )
    _label(
        layout,
        note + f" CRS: {shares.crs().description()}." * shares.crs().isValid(),
        7,
        (_COLUMN, 186, _COLUMN_WIDTH, 17),
    )
    project.layoutManager().addLayout(layout)
    return layout


def _placed(layout: q.QgsPrintLayout, item: Any, box: tuple[float, ...]) -> Any:
    layout.addLayoutItem(item)
    item.attemptMove(q.QgsLayoutPoint(*box[:2]))
    if box[2:]:
        item.attemptResize(q.QgsLayoutSize(*box[2:]))
    return item


def _text_format(size: float, *, is_bold: bool = False) -> q.QgsTextFormat:
    result, font = q.QgsTextFormat(), QFont("Arial")
    font.setBold(is_bold)
    result.setFont(font)
    result.setSize(size)
    return result


def _label(layout: q.QgsPrintLayout, text: str, size: float, box: tuple[float, ...], *, is_bold: bool = False) -> None:
    label, own = q.QgsLayoutItemLabel(layout), _text_format(size, is_bold=is_bold)
    # QGIS would evaluate an expression between [% and %], and fill in the date for $CURRENT_DATE.
    label.setText(text.replace("[%", "[\u2060%").replace("$CURRENT", "$\u2060CURRENT"))
    label.setTextFormat(own) if hasattr(label, "setTextFormat") else label.setFont(own.toQFont())
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    _placed(layout, label, box)


def _map(
    layout: q.QgsPrintLayout, layer: q.QgsRasterLayer, box: tuple[float, ...], *, is_centred: bool = False
) -> q.QgsLayoutItemMap:
    """Draw the layer as large as fits the ``box``, in a frame of its own shape."""
    own = np.array([layer.extent().width(), layer.extent().height()])
    size = np.maximum(own * min(box[2:] / own), min(box[2:]) / 4).tolist()
    box = box[0] + is_centred * (box[2] - size[0]) / 2, box[1], *size
    (item := q.QgsLayoutItemMap(layout)).setCrs(layer.crs())
    item.attemptSetSceneRect(QRectF(*box))
    item.setExtent(layer.extent())  # which it needs before it can be resized
    _placed(layout, item, box)
    item.setLayers([layer])
    item.setKeepLayerSet(True)
    item.zoomToExtent(layer.extent())
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(q.QgsLayoutMeasurement(0.2))
    return item


def _scale_bar(layout: q.QgsPrintLayout, main: q.QgsLayoutItemMap) -> None:
    if main.crs().isValid():
        bar, units = q.QgsLayoutItemScaleBar(layout), q.QgsUnitTypes.DistanceUnit
        bar.setLinkedMap(main)
        bar.setTextFormat(_text_format(8))
        bar.applyDefaultSize(units.DistanceKilometers if main.scale() > 30_000 else units.DistanceMeters)
        bar.setUnitLabel(q.QgsUnitTypes.toAbbreviatedString(bar.units()))
        bar.setNumberOfSegmentsLeft(0)
        bar.setHeight(2)
        _placed(layout, bar, (main.pos().x(), main.pos().y() + main.rect().height() + 2))
        arrow = q.QgsLayoutItemPicture(layout)
        arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
        arrow.setLinkedMap(main)
        arrow.setNorthMode(q.QgsLayoutItemPicture.NorthMode.TrueNorth)
        _placed(
            layout, arrow, (main.pos().x() + main.rect().width() - 8, main.pos().y() + main.rect().height() + 3, 8, 11)
        )


def _legend(layout: q.QgsPrintLayout, main: q.QgsLayoutItemMap, layer: q.QgsRasterLayer) -> float:
    """List the classes alone, without the names of the layer and of its band. Return where it ends."""
    legend, styles = q.QgsLayoutItemLegend(layout), q.QgsLegendStyle.Style
    legend.setLinkedMap(main)
    legend.setAutoUpdateModel(False)
    legend.model().rootGroup().removeAllChildren()
    node = legend.model().rootGroup().addLayer(layer)
    q.QgsLegendRenderer.setNodeLegendStyle(node, styles.Hidden)
    entries, classes = len(legend.model().layerLegendNodes(node)), len(layer.renderer().legendSymbologyItems())
    q.QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(max(entries - classes, 0), entries)))
    legend.model().refreshLayerLegend(node)
    legend.setStyleFont(styles.SymbolLabel, _text_format(9).toQFont())
    legend.setColumnCount(2)
    legend.setSplitLayer(True)
    legend.setColumnSpace(8)
    legend.setBoxSpace(0)
    _label(layout, "Largest class of each pixel", 10, (_COLUMN, 23, _COLUMN_WIDTH, 6), is_bold=True)
    _placed(layout, legend, (_COLUMN, 28))
    return 30 + 6.5 * -(-classes // 2)


def _table(layout: q.QgsPrintLayout, areas: Areas, top: float) -> float:
    """Give the classes with most area a row each. Return where it ends."""
    own, total, unit = areas.areas[0], max(float(areas.mapped[0]), 1e-12), areas.unit
    digits, order = int(np.clip(3 - np.log10(total) // 1, 0, 6)), np.argsort(-own, kind="stable")
    ends = [it[0] for it in (areas.low, areas.high) if it is not None]
    rows = [["Class", "Cover", "Hectares" if unit == "ha" else "Pixels", *(("Least", "Most") if ends else ())]]
    rows += [
        [
            short(areas.classes[n], 17 if ends else 32),
            f"{own[n] / total:.1%}",
            *(f"{it[n]:,.{digits}f}" for it in (own, *ends)),
        ]
        for n in order[:_MOST_ROWS]
    ]
    if len(order) > _MOST_ROWS:
        rest = own[order[_MOST_ROWS:]].sum()
        rows.append(["All others", f"{rest / total:.1%}", f"{rest:,.{digits}f}", *[""] * len(ends)])
    table, cells = q.QgsLayoutItemManualTable.create(layout), [[q.QgsTableCell(text) for text in row] for row in rows]
    for number, row in enumerate(cells):
        for column, cell in enumerate(row):
            cell.setTextFormat(_text_format(9, is_bold=not number))
            cell.setHorizontalAlignment(Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft)
    layout.addMultiFrame(table)
    table.setTableContents(cells)
    table.setColumnWidths([28, 13, 19, 15.5, 15.5] if ends else [55, 18, 22])
    table.setVerticalGrid(False)
    table.setGridColor(QColor("#999999"))
    table.setGridStrokeWidth(0.15)
    table.addFrame(frame := q.QgsLayoutFrame(layout, table))
    frame.attemptResize(q.QgsLayoutSize(_COLUMN_WIDTH, height := 6.2 * len(rows)))
    frame.attemptMove(q.QgsLayoutPoint(_COLUMN, top))
    return top + height


def _small_maps(layout: q.QgsPrintLayout, layer: q.QgsRasterLayer, areas: Areas, top: float) -> None:
    chosen = [areas.classes[n] for n in np.argsort(-areas.areas[0], kind="stable")[:_MOST_MAPS]]
    styles = style_of(ABUNDANCES, gdal_path(layer.source()), areas.areas[0].tolist()).alternatives
    width, height = _COLUMN_WIDTH / 2 - 2, min((183 - top - 6) / -(-len(chosen) // 2), 58)
    if height < 22:
        return
    _label(
        layout, "Share of each pixel: white is none, darkest is all", 10, (_COLUMN, top, _COLUMN_WIDTH, 6), is_bold=True
    )
    for number, name in enumerate(chosen):
        left, own = _COLUMN + (width + 4) * (number % 2), top + 6 + height * (number // 2)
        _label(layout, short(name, 28), 8, (left, own + 1, width, 4))
        item = _map(layout, layer, (left, own + 5, width, height - 5))
        item.setKeepLayerStyles(True)
        item.setLayerStyleOverrides({layer.id(): styles.get(ALONE + name, "")})
