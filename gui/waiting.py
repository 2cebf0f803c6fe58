"""Doing some work in the background, behind a dialog that can cancel it."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, TypeVar

from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QProgressDialog, QWidget

from ..core.feedback import Feedback

Result = TypeVar("Result")


def wait_for(work: Callable[[Feedback], Result], window: QWidget, title: str, text: str) -> Result:
    """Return its result, or raise its error. The dialog is modal, so the plugin cannot be unloaded meanwhile."""
    dialog, stop = QProgressDialog(text, "Cancel", 0, 0, window), threading.Event()
    dialog.setWindowTitle(title)
    with ThreadPoolExecutor(1, "cda-waiting") as pool:
        future, timer = pool.submit(work, Feedback(len, len, cancelled=stop.is_set)), QTimer(dialog)
        timer.timeout.connect(lambda: future.done() and dialog.accept())
        timer.start(100)
        dialog.exec()
        stop.set()
    sip.delete(dialog)
    return future.result()
