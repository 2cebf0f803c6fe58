"""Opening an algorithm's dialog, filled in."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QWidget


class Dialogs:
    """Python must refer to each for as long as it is open. From QGIS 4.2 it is a dockable widget, and no dialog."""

    def __init__(self) -> None:
        self._open: list[QWidget] = []

    def show(self, algorithm: str, parameters: dict[str, Any]) -> None:
        from qgis import processing

        dialog = processing.createAlgorithmDialog(algorithm, parameters)
        self._open = [*(one for one in self._open if not sip.isdeleted(one) and not _is_closed(one)), dialog]
        dialog.show()


def _is_closed(dialog: QWidget) -> bool:
    """One that is docked behind another is not visible either, but it has not been hidden."""
    return bool(dialog.isHidden())
