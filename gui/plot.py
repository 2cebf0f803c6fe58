"""A pixel's spectra, or its history, drawn by Qt."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..core.arrays import Array
from ..core.report.axis import SpectralAxis
from ..core.report.chart import limits, ticks
from ..core.tasks.inspect_pixel import PixelFit
from ..core.tasks.series.history import History
from ..core.writing.class_colours import for_lines
from ..core.writing.colours import BLACK, BLUE, PALE, RED, YELLOW

_CENTRED, _RIGHT = Qt.AlignmentFlag.AlignCenter, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
Spectra = tuple[SpectralAxis, Sequence[tuple[str, Array, str]]]
"""Each has a name, its values and its colour. One with no name is drawn faintly."""


class Curve(NamedTuple):
    name: str
    values: Array
    pen: QPen


class SpectrumPlot(QWidget):
    """Always on white, for which its colours are chosen."""

    def __init__(self) -> None:
        super().__init__()
        self.fit: PixelFit | None = None
        self.history: History | None = None
        self.with_library = False
        self._spectra: Spectra | None = None
        self.setMinimumSize(420, 170)

    def sizeHint(self) -> QSize:
        return QSize(600, 230)

    def display(self, shown: PixelFit | History | None) -> None:
        self.fit, self.history = (None, shown) if isinstance(shown, History) else (shown, None)
        self.update()

    def show_library(self, shown: bool) -> None:
        self.with_library = shown
        self.update()

    def show_spectra(self, spectra: Spectra | None) -> None:
        """Draw these in place of the pixel, until there are none."""
        self._spectra = spectra
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        try:
            painter.fillRect(self.rect(), QColor("white"))
            if self._spectra and self.history is None:
                axis, own = self._spectra
                curves = [
                    Curve(name, it, QPen(QColor(for_lines(colour)), 2 if name else 0.4)) for name, it, colour in own
                ]
                self._draw_spectra(painter, axis, curves, [curve for curve in curves if curve.name])
            elif self.fit is not None:
                self._draw(painter, self.fit)
            elif self.history is not None:
                self._draw_history(painter, self.history)
        finally:
            painter.end()

    def _draw(self, painter: QPainter, fit: PixelFit) -> None:
        curves = (
            Curve("Measured", fit.measured, QPen(QColor(BLACK), 1)),
            Curve("Fit", fit.fitted, QPen(QColor(YELLOW), 3)),
            Curve("Linear part", fit.linear, QPen(QColor(BLUE), 2, Qt.PenStyle.DashLine)),
            Curve("Residual", fit.residual, QPen(QColor(RED), 2, Qt.PenStyle.DotLine)),
        )
        means = zip(fit.classes, fit.endmembers, fit.colours) if self.with_library else ()
        library = [Curve(name, values, QPen(QColor(for_lines(colour)), 1.5)) for name, values, colour in means]
        drawn = *library, *sorted(curves, key=lambda curve: -curve.pen.width())  # so that none hides another
        self._draw_spectra(painter, fit.axis, drawn, curves)

    def _draw_spectra(
        self, painter: QPainter, axis: SpectralAxis, curves: Sequence[Curve], legend: Sequence[Curve]
    ) -> None:
        across, up = limits(axis.values), limits(np.concatenate([[0], *(curve.values for curve in curves)]))
        frame = self._draw_axes(painter, across, up, axis.title, "Reflectance")
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        xs = np.interp(axis.values, across, (frame.left(), frame.right())).tolist()
        for curve in curves:
            ys = np.interp(curve.values, up, (frame.bottom(), frame.top())).tolist()
            painter.setPen(curve.pen)
            for run in axis.runs:
                painter.drawPolyline(QPolygonF(list(map(QPointF, xs[run], ys[run]))))
        self._draw_legend(painter, legend)

    def _draw_history(self, painter: QPainter, history: History) -> None:
        """The watched class has large dots, and its baseline, the start of monitoring and its loss are lines."""
        curve = np.empty((2, 0)) if history.baseline is None else history.baseline
        across, up = limits(np.r_[history.years, curve[0]]), limits(np.r_[0, 1, history.values.ravel()])
        frame, legend = self._draw_axes(painter, across, up, "Year", "Abundance"), []

        def points(years: Array, values: Array) -> QPolygonF:
            xs, ys = (
                np.interp(years, across, (frame.left(), frame.right())),
                np.interp(values, up, (frame.bottom(), frame.top())),
            )
            return QPolygonF(list(map(QPointF, xs.tolist(), ys.tolist())))

        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for name, colour, values in zip(history.names, history.colours, history.values.T):
            pen = QPen(QColor(for_lines(colour)), 6 if name == history.watched else 3.5, cap=Qt.PenCapStyle.RoundCap)
            painter.setPen(pen)
            painter.drawPoints(points(history.years, values))
            legend.append(Curve(name, values, pen))
        lost = float(history.events.date) if history.events else np.nan
        lines = (
            Curve("Baseline", curve, QPen(QColor(BLACK), 1)),
            Curve("Start", np.array([[history.start] * 2, up]), QPen(QColor(BLUE), 1, Qt.PenStyle.DashLine)),
            Curve("Loss", np.array([[lost or np.nan] * 2, up]), QPen(QColor(RED), 2)),
        )
        for one in (one for one in lines if one.values.size and np.isfinite(one.values).all()):
            painter.setPen(one.pen)
            painter.drawPolyline(points(*one.values))
            legend.append(one)
        self._draw_legend(painter, legend)

    def _draw_legend(self, painter: QPainter, curves: Sequence[Curve]) -> None:
        line = self.fontMetrics().height()
        left = 0.5 * line
        for curve in curves:
            painter.setPen(curve.pen)
            painter.drawLine(QPointF(left, line), QPointF(left + 1.4 * line, line))
            painter.setPen(QColor(BLACK))
            painter.drawText(QPointF(left + 1.7 * line, 1.3 * line), curve.name)
            left += 2.4 * line + self.fontMetrics().horizontalAdvance(curve.name)

    def _draw_axes(
        self, painter: QPainter, across: tuple[float, float], up: tuple[float, float], title: str, measure: str
    ) -> QRectF:
        """Return the frame that they enclose."""
        line = self.fontMetrics().height()
        frame = QRectF(self.rect()).adjusted(4.5 * line, 1.8 * line, -1.5 * line, -2.6 * line)
        for value in ticks(*up, int(frame.height() / (1.3 * line))):
            y = float(np.interp(value, up, (frame.bottom(), frame.top())))
            painter.setPen(QColor(PALE))
            painter.drawLine(QPointF(frame.left(), y), QPointF(frame.right(), y))
            painter.setPen(QColor(BLACK))
            painter.drawText(QRectF(0, y - line, frame.left() - 0.3 * line, 2 * line), _RIGHT, f"{value:g}")
        painter.setPen(QColor(BLACK))
        for value in ticks(*across, int(frame.width() / (4 * line))):
            x = float(np.interp(value, across, (frame.left(), frame.right())))
            painter.drawLine(QPointF(x, frame.bottom()), QPointF(x, frame.bottom() + 3))
            painter.drawText(QRectF(x - 3 * line, frame.bottom() + 3, 6 * line, line), _CENTRED, f"{value:g}")
        painter.drawRect(frame)
        painter.drawText(QRectF(frame.left(), frame.bottom() + 1.3 * line, frame.width(), line), _CENTRED, title)
        painter.rotate(-90)
        painter.drawText(QRectF(-frame.bottom(), 0.2 * line, frame.height(), line), _CENTRED, measure)
        painter.resetTransform()
        return frame
