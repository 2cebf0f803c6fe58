"""Asking whether to install Numba or to remove it, and doing so in the background."""

from __future__ import annotations

import sys

from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMessageBox, QWidget

from ..core.errors import Cancelled, UnmixingError
from ..core.tasks.speed_up import OwnNumba
from .waiting import wait_for

_TITLE = "Speed Up"
_BUTTONS = QMessageBox.StandardButton


def speed_up(window: QWidget, numba: OwnNumba) -> None:
    if numba.folder:
        if _says(window, f"Numba is installed in {numba.folder}.\n\nRemove it? Maps stay the same.", asking=True):
            numba.remove()
            _says(window, "Numba is removed. A QGIS that has loaded it keeps it until it is closed.")
        return
    question = (
        "Numba makes large scenes faster to unmix. The maps are the same.\n\nDownload it with pip (about 80 MB) "
        f"into {numba.home}? QGIS's own packages are not changed, and Speed Up can remove it again."
    )
    if not _says(window, question, asking=True):
        return
    try:
        installed = wait_for(numba.install, window, _TITLE, "Downloading Numba and trying it…")
    except Cancelled:
        return
    except (UnmixingError, OSError) as error:
        _says(window, str(error))
        return
    numba.activate()
    when = "once you restart QGIS" if {"numba", "llvmlite"} & set(sys.modules) else "from the next run"
    _says(window, f"Numba is installed, and is used {when}." if installed else "QGIS has a working Numba already.")


def _says(window: QWidget, text: str, *, asking: bool = False) -> bool:
    """Whether the answer is Yes."""
    box = QMessageBox(QMessageBox.Icon.Question if asking else QMessageBox.Icon.Information, _TITLE, "", parent=window)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setStandardButtons(_BUTTONS.Yes | _BUTTONS.No if asking else _BUTTONS.Ok)
    box.exec()
    agreed = box.standardButton(box.clickedButton()) == _BUTTONS.Yes
    sip.delete(box)
    return bool(agreed)
