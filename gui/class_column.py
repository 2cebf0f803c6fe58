"""The class column of a dialog, as a list of the columns of the library that is chosen there."""

from __future__ import annotations

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterDefinition
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper, QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ..core.errors import UnmixingError
from ..core.feedback import Feedback

try:
    from processing.gui.wrappers import WidgetWrapper
except ImportError:  # it is deprecated, and the text box will do where it has gone
    WidgetWrapper = object

_LARGEST_BYTES, _MOST_CLASSES, _SETTLING_MILLISECONDS = 50 * 2**20, 100, 300


def columns_in(path: str) -> dict[str, list[str]]:
    """Those that could be classes, with their values. A library that cannot be read has none; a run will say why."""
    from ..core.spectra.class_columns import columns_of
    from ..core.spectra.gathering import gather

    try:
        if not os.path.isfile(path) or os.path.getsize(path) > _LARGEST_BYTES:
            return {}
        spectra = [one for part in gather(Path(path), None, Feedback(len, len)) for one in part.spectra]
    except (UnmixingError, OSError):
        return {}
    return {title: values for title, values in columns_of(spectra).items() if 1 < len(values) <= _MOST_CLASSES}


class ClassColumn:
    """What Processing calls to get the parameter's widget. The modeler and a batch get QGIS's own text box."""

    def __new__(cls, parameter: QgsProcessingParameterDefinition, dialog: QWidget, *_: int) -> Any:
        registry, kind = QgsGui.processingGuiRegistry(), type(dialog).__name__
        if kind == "ModelerParametersDialog":
            wrapper = registry.createModelerParameterWidget(dialog.model, dialog.childId, parameter, dialog.context)
        elif kind == "BatchAlgorithmDialog":
            wrapper = registry.createParameterWidgetWrapper(parameter, QgsProcessingGui.WidgetType.Batch)
        elif WidgetWrapper is object:
            wrapper = registry.createParameterWidgetWrapper(parameter, QgsProcessingGui.WidgetType.Standard)
        else:
            return _ColumnList(parameter, dialog)
        wrapper.setDialog(dialog)
        return wrapper


class _ColumnList(WidgetWrapper):
    """Any other name may still be typed.

    It is of Processing's older kind of wrapper. With the newer, PyQt loses track of a widget that is made in Python.
    """

    def createWidget(self) -> QWidget:
        box = QComboBox()
        box.setEditable(True)
        box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        box.lineEdit().setPlaceholderText("Automatic")
        self._library: QgsAbstractProcessingParameterWidgetWrapper | None = None
        self._listed, self._timer = "", QTimer(box)  # it waits for the end of a path that is being typed
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._list_columns)
        return box

    def wrappedWidget(self) -> QWidget:
        return self.widget

    def postInitialize(self, wrappers: Sequence[QgsAbstractProcessingParameterWidgetWrapper]) -> None:
        for wrapper in wrappers:
            if wrapper.parameterDefinition().name() == "ENDMEMBERS":
                self._library = wrapper
                wrapper.widgetValueHasChanged.connect(self._library_changed)

    def setValue(self, value: Any) -> None:
        self.widget.setEditText(value if isinstance(value, str) else "")

    def value(self) -> str:
        return str(self.widget.currentText())

    def _library_changed(self) -> None:
        self._timer.start(0 if os.path.isfile(self._path()) else _SETTLING_MILLISECONDS)

    def _path(self) -> str:
        value = self._library.parameterValue() if self._library else ""
        return value if isinstance(value, str) else ""

    def _list_columns(self) -> None:
        if (path := self._path()) == self._listed:
            return
        self._listed, chosen, columns = path, self.widget.currentText(), columns_in(path)
        is_stale = self.widget.findText(chosen) > 0 and chosen not in columns
        self.widget.clear()
        self.widget.addItem("")
        for row, (title, values) in enumerate(columns.items(), 1):
            self.widget.addItem(title)
            tip = f"<p>{len(values)} classes: {escape(', '.join(values[:20]))}</p>"
            self.widget.setItemData(row, tip, Qt.ItemDataRole.ToolTipRole)
        self.widget.setEditText("" if is_stale else chosen)
