"""The class column of a dialog, as a list of the columns of the library that is chosen there."""

from __future__ import annotations

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterDefinition
from qgis.gui import (
    QgsAbstractProcessingParameterWidgetWrapper,
    QgsGui,
    QgsProcessingGui,
    QgsProcessingParameterWidgetFactoryInterface,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ..algorithms.shared.parameters import COLUMN_WIDGET
from ..core.errors import UnmixingError
from ..core.feedback import Feedback

_LARGEST_BYTES, _MOST_CLASSES, _SETTLING_MILLISECONDS = 50 * 2**20, 100, 300
_KEPT: dict[int, object] = {}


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


class ClassColumns(QgsProcessingParameterWidgetFactoryInterface):
    """Gives Processing the widget of each parameter that asks for this kind."""

    def __init__(self) -> None:
        super().__init__()
        QgsGui.processingGuiRegistry().addParameterWidgetFactory(self)

    def remove(self) -> None:
        QgsGui.processingGuiRegistry().removeParameterWidgetFactory(self)

    def parameterType(self) -> str:
        return COLUMN_WIDGET

    def createWidgetWrapper(self, parameter: QgsProcessingParameterDefinition, kind: Any) -> _ColumnList:
        return _kept(_ColumnList(parameter, kind))

    def compatibleParameterTypes(self) -> list[str]:
        return ["string", "field", "enum"]

    def compatibleOutputTypes(self) -> list[str]:
        return ["outputString"]

    def compatibleDataTypes(self, *_: object) -> list[int]:
        return []


class ClassColumn:
    """Gives the same widget to an older QGIS, which calls a class for it. Its modeler gets the plain text box."""

    def __new__(cls, parameter: QgsProcessingParameterDefinition, dialog: Any, *_: int) -> Any:
        registry, kinds, kind = QgsGui.processingGuiRegistry(), QgsProcessingGui.WidgetType, type(dialog).__name__
        if kind == "ModelerParametersDialog":
            wrapper = registry.createModelerParameterWidget(dialog.model, dialog.childId, parameter, dialog.context)
        else:
            wrapper = _ColumnList(parameter, kinds.Batch if kind == "BatchAlgorithmDialog" else kinds.Standard)
        wrapper.setDialog(dialog)
        return wrapper


def _kept(made: Any) -> Any:
    """Keep an object until Qt destroys it. QGIS calls on it after PyQt has taken it for deleted, and would crash."""
    _KEPT[key := id(made)] = made
    made.destroyed.connect(lambda: _KEPT.pop(key, None))
    return made


class _ColumnList(QgsAbstractProcessingParameterWidgetWrapper):
    """An editable list, so that any other name may still be typed.

    When QGIS hands back an object that Python made, PyQt wraps it anew and takes the first wrapping for deleted. So
    this reaches itself and its widget through QGIS, and its slots are not bound methods, which PyQt would pass over.
    """

    def __init__(self, parameter: QgsProcessingParameterDefinition, kind: Any) -> None:
        super().__init__(parameter, kind)
        self._address = sip.unwrapinstance(self)
        self._library: QgsAbstractProcessingParameterWidgetWrapper | None = None
        self._listed, self._timer = "", QTimer()  # it waits for the end of a path that is being typed
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: self._list_columns())

    @property
    def _wrapper(self) -> QgsAbstractProcessingParameterWidgetWrapper:
        return sip.wrapinstance(self._address, QgsAbstractProcessingParameterWidgetWrapper)

    @property
    def _box(self) -> QComboBox:
        return sip.cast(self._wrapper.wrappedWidget(), QComboBox)

    def createWidget(self) -> QWidget:
        box = _kept(QComboBox())
        box.setEditable(True)
        box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        box.lineEdit().setPlaceholderText("Automatic")
        box.setToolTip(self._wrapper.parameterDefinition().toolTip())
        box.editTextChanged.connect(lambda: self._wrapper.widgetValueHasChanged.emit(self._wrapper))
        box.destroyed.connect(self._timer.stop)
        return box

    def postInitialize(self, wrappers: Sequence[QgsAbstractProcessingParameterWidgetWrapper]) -> None:
        for wrapper in wrappers:
            if wrapper.parameterDefinition().name() == "ENDMEMBERS":
                self._library = wrapper
                wrapper.widgetValueHasChanged.connect(lambda: self._library_changed())

    def setWidgetValue(self, value: Any, context: QgsProcessingContext) -> None:
        self._box.setEditText(value if isinstance(value, str) else "")

    def widgetValue(self) -> str:
        return str(self._box.currentText())

    def _library_changed(self) -> None:
        self._timer.start(0 if os.path.isfile(self._path()) else _SETTLING_MILLISECONDS)

    def _path(self) -> str:
        value = self._library.parameterValue() if self._library else ""
        return value if isinstance(value, str) else ""

    def _list_columns(self) -> None:
        if (path := self._path()) == self._listed:
            return
        box = self._box
        self._listed, chosen, columns = path, box.currentText(), columns_in(path)
        is_stale = box.findText(chosen) > 0 and chosen not in columns
        box.clear()
        box.addItem("")
        for row, (title, values) in enumerate(columns.items(), 1):
            box.addItem(title)
            tip = f"<p>{len(values)} classes: {escape(', '.join(values[:20]))}</p>"
            box.setItemData(row, tip, Qt.ItemDataRole.ToolTipRole)
        box.setEditText("" if is_stale else chosen)
