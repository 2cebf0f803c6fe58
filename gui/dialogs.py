"""Opening an algorithm's dialog, filled in."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QDialog


class Dialogs:
    """Python must refer to each for as long as it is open."""

    def __init__(self) -> None:
        self._open: list[QDialog] = []

    def show(self, algorithm: str, parameters: dict[str, Any]) -> None:
        from qgis import processing

        dialog = processing.createAlgorithmDialog(algorithm, parameters)
        self._open = [*(one for one in self._open if not sip.isdeleted(one) and one.isVisible()), dialog]
        dialog.show()
