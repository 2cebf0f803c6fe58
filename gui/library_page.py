"""The panel's pages that list the library by class, and the places that are worth a look."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..core.spectra.library import Library
from ..core.tasks.improve.workbench import Suggestion

_MOST_NAMES = 200


def button(label: str, tip: str) -> QPushButton:
    result = QPushButton(label)
    result.setToolTip(tip)
    return result


def _tree(*headings: str) -> QTreeWidget:
    tree = QTreeWidget()
    tree.setHeaderLabels(headings)
    tree.header().setStretchLastSection(False)
    tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return tree


class LibraryPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.tree, layout, column = _tree("Class", "Spectra"), QHBoxLayout(self), QVBoxLayout()
        self.rename = button("Rename…", "Give the class another name. With the name of another class, the two merge.")
        self.recolour = button("Colour…", "Choose the class's colour.")
        self.remove = button("Remove", "Remove the class, or only the spectra that are selected.")
        self.save = button("Save…", "Write the library to a CSV. Until then, no file of yours is changed.")
        for one in (self.rename, self.recolour, self.remove, self.save):
            column.addWidget(one)
        column.addStretch()
        layout.addWidget(self.tree)
        layout.addLayout(column)

    def display(self, library: Library | None) -> None:
        chosen = self.chosen()[0]
        self.tree.clear()
        counts = Counter(zip(library.labels, library.names)) if library else Counter()
        for label, size in zip(library.classes, library.class_sizes()) if library else ():
            item = QTreeWidgetItem(self.tree, [label, f"{size:,}"])
            item.setData(0, Qt.ItemDataRole.DecorationRole, QColor(library.colours[label] if library else ""))
            for name, count in [(pair[1], count) for pair, count in counts.items() if pair[0] == label][-_MOST_NAMES:]:
                QTreeWidgetItem(item, [name, f"{count:,}"])
            if label == chosen:
                self.tree.setCurrentItem(item)

    def chosen(self) -> tuple[str, str | None]:
        """Return the class that is selected, or an empty text; and the name of its spectra, if only some are."""
        if (item := self.tree.currentItem()) is None:
            return "", None
        return (item.text(0), None) if item.parent() is None else (item.parent().text(0), item.text(0))


class SuggestionsPage(QWidget):
    zoomed = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.tree, self.listed = _tree("Why", "Mapped as", ""), list[Suggestion]()
        self.tree.setRootIsDecorated(False)
        QVBoxLayout(self).addWidget(self.tree)

    def display(self, suggestions: Sequence[Suggestion]) -> None:
        self.tree.clear()
        self.listed = list(suggestions)
        for number, one in enumerate(suggestions):
            zoom = button("Zoom", "Go to this pixel and select it, so that you can say what it is.")
            zoom.clicked.connect(partial(self._zoom, number))
            self.tree.setItemWidget(QTreeWidgetItem(self.tree, [one.reason, one.likeliest]), 2, zoom)

    def _zoom(self, number: int, *_: object) -> None:
        self.zoomed.emit(number)
