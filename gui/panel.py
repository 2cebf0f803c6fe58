"""The docked panel that shows a pixel's fit."""

from __future__ import annotations

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QCheckBox,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QInputDialog,
    QLabel,
    QProgressBar,
    QPushButton,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..core.errors import UnmixingError
from ..core.tasks.inspect_pixel import PixelFit
from ..core.tasks.keep_pixel import add_to_library, as_table, history_as_table
from ..core.tasks.series.history import History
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
        layout.addLayout(self._top_row())
        layout.addWidget(splitter, 1)
        self.setWidget(page)
        self._library_path = ""
        self.say("")

    def _top_row(self) -> QHBoxLayout:
        row, shown = QHBoxLayout(), QCheckBox("Library spectra")
        shown.setToolTip("Draw the mean spectrum of each class, in its colour.")
        shown.toggled.connect(self._plot.show_library)
        self._buttons = QPushButton("Copy"), QPushButton("Add to Library…")
        self._buttons[0].setToolTip("Copy the abundances and the spectra, to paste into a spreadsheet.")
        self._buttons[0].clicked.connect(self._copy)
        self._buttons[1].clicked.connect(self._add_to_library)
        row.addWidget(self._text, 1)
        for widget in (shown, *self._buttons):
            row.addWidget(widget)
        return row

    def _copy(self) -> None:
        if fit := self._plot.fit:
            QApplication.clipboard().setText(as_table(fit, QLocale.system().decimalPoint()))
        elif history := self._plot.history:
            QApplication.clipboard().setText(history_as_table(history, QLocale.system().decimalPoint()))

    def _add_to_library(self) -> None:
        if not (fit := self._plot.fit):
            return
        title, likeliest = "Add to Library", int(fit.abundances.argmax())
        label, agreed = QInputDialog.getItem(self, title, "Class of this pixel, or a new one:", fit.classes, likeliest)
        if not agreed:
            return
        unasked = QFileDialog.Option.DontConfirmOverwrite  # it is added to
        path = QFileDialog.getSaveFileName(self, title, self._library_path, "CSV files (*.csv)", options=unasked)[0]
        if path:
            try:
                path = path if path.lower().endswith(".csv") else f"{path}.csv"
                self._text.setText(add_to_library(fit, label, path))
                self._library_path = path
            except UnmixingError as error:
                self._text.setText(str(error))

    def _display(self, shown: PixelFit | History | None) -> None:
        self._plot.display(shown)
        self._buttons[0].setEnabled(shown is not None)
        self._buttons[1].setEnabled(isinstance(shown, PixelFit))
        self._table.setHidden(isinstance(shown, History))

    def say(self, message: str) -> None:
        """Show a message, or else how to begin, in place of a fit."""
        self._text.setText(message or _HINT)
        self._display(None)
        self._table.setRowCount(0)

    def wait(self, progress: float) -> None:
        self._text.setText(f"Fitting… {progress:.0%}. The first pixel of a map takes longest.")

    def present(self, layer: str, fit: PixelFit | History) -> None:
        if isinstance(fit, History):
            self._text.setText(f"{layer}: {fit}")
            self._display(fit)
            return
        error = np.sqrt(np.mean((fit.measured - fit.fitted) ** 2))
        self._text.setText(
            f"{layer}: row {fit.row}, column {fit.column}, by {fit.model}. Brightness {fit.brightness:.2f}, "
            f"RMSE {error:.2g}.\n{fit.caveat}".strip()
        )
        self._display(fit)
        self._table.setColumnHidden(2, fit.uncertainty is None)
        self._table.setRowCount(len(fit.classes))
        for row, (name, share) in enumerate(zip(fit.classes, fit.abundances.tolist())):
            bar = QProgressBar()
            bar.setRange(0, 1000)
            bar.setValue(round(1000 * min(max(share, 0), 1)))
            bar.setFormat(f"{share:.3f}")
            self._table.setItem(row, 0, QTableWidgetItem(name))
            self._table.item(row, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(fit.colours[row]))
            self._table.setCellWidget(row, 1, bar)
            if fit.uncertainty is not None:
                self._table.setItem(row, 2, QTableWidgetItem(f"± {fit.uncertainty[row]:.3f}"))
