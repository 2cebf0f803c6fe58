"""The docked panel: a pixel's fit, the library, the places that are worth a look, and the buttons that map again."""

from __future__ import annotations

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QProgressBar,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..core.spectra.library import Library
from ..core.tasks.inspect_pixel import PixelFit
from ..core.tasks.keep_pixel import as_table, history_as_table
from ..core.tasks.series.history import History
from .library_page import LibraryPage, SuggestionsPage, button
from .plot import SpectrumPlot

_HINT = "Click on a result of CDA Unmixing, or drag a box over a patch of it, to see its fit and to say what it is."


class Panel(QgsDockWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__("Improve a Map", parent)
        self.setObjectName("cdaPixelPanel")
        self._text, self.plot, self._table = QLabel(), SpectrumPlot(), QTableWidget(0, 3)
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
        self.tabs, self.library, self.suggestions = QTabWidget(), LibraryPage(), SuggestionsPage()
        for page, title in ((self._table, "Pixel"), (self.library, "Library"), (self.suggestions, "Where to Look")):
            self.tabs.addTab(page, title)
        splitter, whole = QSplitter(), QWidget()
        layout = QVBoxLayout(whole)
        layout.addLayout(self._top_row())
        layout.addWidget(splitter, 1)
        layout.addLayout(self._bottom_row())
        splitter.addWidget(self.plot)
        splitter.addWidget(self.tabs)
        splitter.setSizes([560, 440])
        self.setWidget(whole)
        self.say("")
        self.wait("", 0)

    def _top_row(self) -> QHBoxLayout:
        row, shown = QHBoxLayout(), QCheckBox("Library spectra")
        shown.setToolTip("Draw the mean spectrum of each class, in its colour.")
        shown.toggled.connect(self.plot.show_library)
        self._copying = button("Copy", "Copy the abundances and the spectra, to paste into a spreadsheet.")
        self._copying.clicked.connect(self._copy)
        row.addWidget(self._text, 1)
        row.addWidget(shown)
        row.addWidget(self._copying)
        return row

    def _bottom_row(self) -> QHBoxLayout:
        row, self.label, self._progress = QHBoxLayout(), QComboBox(), QProgressBar()
        self.label.setEditable(True)
        self.label.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.label.setMinimumWidth(150)
        self.label.setToolTip("Choose a class, or type the name of a new one.")
        self.add = button("Add", "Add this pixel or patch to that class. It should hold nothing else.")
        self.undo = button("Undo", "Take back the last edit of the library.")
        self.cancel = button("Cancel", "Stop what is being done.")
        self.update_map = button("Update Map", "Unmix what is in view with the edited library, as a preview.")
        self.apply = button("Apply", "Unmix the whole image with it into new files, and put them in the layers' place.")
        self.earlier = button("Show Earlier", "Show the result from before Apply. Click again for the new one.")
        self.earlier.setCheckable(True)
        for widget in (QLabel("This is"), self.label, self.add, self.undo):
            row.addWidget(widget)
        row.addStretch()
        for widget in (self._progress, self.cancel, self.update_map, self.apply, self.earlier):
            row.addWidget(widget)
        return row

    def list_library(self, library: Library | None) -> None:
        typed = self.label.currentText()
        self.library.display(library)
        self.label.clear()
        self.label.addItems(library.classes if library else ())
        self.label.setEditText(typed)

    def offer_likeliest(self) -> None:
        if fit := self.plot.fit:
            self.label.setCurrentIndex(self.label.findText(fit.classes[fit.abundances.argmax()]))

    def _copy(self) -> None:
        if fit := self.plot.fit:
            QApplication.clipboard().setText(as_table(fit, QLocale.system().decimalPoint()))
        elif history := self.plot.history:
            QApplication.clipboard().setText(history_as_table(history, QLocale.system().decimalPoint()))

    def _display(self, shown: PixelFit | History | None) -> None:
        self.plot.display(shown)
        self._copying.setEnabled(shown is not None)
        self.tabs.setHidden(isinstance(shown, History))

    def tell(self, message: str) -> None:
        self._text.setText(message)

    def say(self, message: str) -> None:
        """Show a message, or else how to begin, in place of a fit."""
        self._text.setText(message or _HINT)
        self._display(None)
        self._table.setRowCount(0)

    def wait(self, job: str, progress: float) -> None:
        """Show how far a job is, or with an empty text that there is none."""
        self._progress.setMinimumWidth(220)
        self._progress.setFormat(f"{job}…")
        self._progress.setValue(round(100 * progress))
        for widget in (self._progress, self.cancel):
            widget.setVisible(bool(job))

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
