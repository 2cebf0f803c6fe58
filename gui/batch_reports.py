"""In older QGIS, a batch of any algorithm that has a report ends in a Python error and a dialog that is stuck.

Its batch dialog lists the reports without the time that the results viewer requires (QGIS#47884).
"""

from __future__ import annotations

import time
from functools import partial
from typing import Any, Callable


def mend() -> Callable[[], object]:
    """Give that time a default, if this QGIS has the fault. Returns what undoes it."""
    try:
        from processing.core.ProcessingResults import resultsList
        from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

        faulty = "localtime" not in BatchAlgorithmDialog.loadHTMLResults.__code__.co_names
    except (ImportError, AttributeError):
        faulty = False
    if not faulty or "addResult" in vars(resultsList):
        return lambda: None
    add = resultsList.addResult

    def add_result(icon: Any, name: str, timestamp: Any = None, result: str = "") -> None:
        add(icon, name, timestamp or time.localtime(), result)

    resultsList.addResult = add_result
    return partial(vars(resultsList).pop, "addResult", None)
