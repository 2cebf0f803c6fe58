"""The docked panel that shows a pixel's fit."""

from __future__ import annotations

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QLabel,
    QProgressBar,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..core.tasks.inspect_pixel import PixelFit
from .plot import SpectrumPlot

_HINT = "Click on a result of CDA Unmixing to plot that pixel's spectrum and its fit."


class Panel(QgsDockWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__("Unmixed Pixel", parent)
        self.setObjectName("cdaPixelPanel")
        self._text, self._plot, self._table = QLabel(), SpectrumPlot(), QTableWidget(0, 3)
        self._text.setTextFormat(Qt.TextFormat.PlainText)
        self._text.setWordWrap(True)
        self._text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._table.setHorizontalHeaderLabels(["Material", "Abundance", "Uncertainty"])
        self._table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self._table.verticalHeader().hide()
        self._table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self._table.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self._table.horizontalHeader().setMaximumSectionSize(200)
        self._table.setMinimumWidth(300)
        splitter, page = QSplitter(), QWidget()
        splitter.addWidget(self._plot)
        splitter.addWidget(self._table)
        splitter.setStretchFactor(0, 1)
        layout = QVBoxLayout(page)
        layout.addWidget(self._text)
        layout.addWidget(splitter, 1)
        self.setWidget(page)
        self.say("")

    def say(self, message: str) -> None:
        """Show a message, or else how to begin, in place of a fit."""
        self._text.setText(message or _HINT)
        self._plot.display(None)
        self._table.setRowCount(0)

    def wait(self, progress: float) -> None:
        self._text.setText(f"Fitting… {progress:.0%}. The first pixel of a run takes longest.")

    def present(self, layer: str, fit: PixelFit) -> None:
        error = np.sqrt(np.mean((fit.measured - fit.fitted) ** 2))
        self._text.setText(
            f"{layer}: row {fit.row}, column {fit.column}, by {fit.model}. Brightness {fit.brightness:.2f}, "
            f"RMSE {error:.2g}.\n{fit.caveat}".strip()
        )
        self._plot.display(fit)
        self._table.setColumnHidden(2, fit.uncertainty is None)
        self._table.setRowCount(len(fit.classes))
        for row, (name, share) in enumerate(zip(fit.classes, fit.abundances.tolist())):
            bar = QProgressBar()
            bar.setRange(0, 1000)
            bar.setValue(round(1000 * min(max(share, 0), 1)))
            bar.setFormat(f"{share:.3f}")
            self._table.setItem(row, 0, QTableWidgetItem(name))
            self._table.setCellWidget(row, 1, bar)
            if fit.uncertainty is not None:
                self._table.setItem(row, 2, QTableWidgetItem(f"± {fit.uncertainty[row]:.3f}"))
