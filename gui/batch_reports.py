"""A batch of any algorithm that has a report ends in a Python error, and a dialog that is stuck.

QGIS's batch dialog lists the reports without the time that its results viewer requires (QGIS#47884; 3.22 to 3.44).
The viewer would also call every report "Report", so ours are listed by their titles.
"""

from __future__ import annotations

import re
import time
from contextlib import suppress
from functools import partial
from html import unescape
from typing import Any, Callable


def mend() -> Callable[[], object]:
    """Give that time a default, unless QGIS or another plugin has changed the method. Returns what undoes it."""
    try:
        from processing.core.ProcessingResults import resultsList

        add = resultsList.addResult
        if add.__defaults__ or add.__code__.co_varnames != ("self", "icon", "name", "timestamp", "result"):
            return lambda: None
    except (ImportError, AttributeError):
        return lambda: None

    def add_result(icon: Any, name: str, timestamp: Any = None, result: str = "") -> None:
        add(icon, _title_of(result) or name, timestamp or time.localtime(), result)

    resultsList.addResult = add_result
    return partial(vars(resultsList).pop, "addResult", None)


def _title_of(path: str) -> str:
    """Empty unless it is a report of ours."""
    with suppress(OSError, TypeError, ValueError), open(path, encoding="utf-8") as file:
        if found := re.search(r'content="CDA Unmixing"><title>(.*?)</title>', file.read(4096)):
            return unescape(found[1])
    return ""
