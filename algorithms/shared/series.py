"""What the algorithms that read a series share."""

from __future__ import annotations

import os
from typing import Any

import qgis.utils
from qgis.PyQt.QtCore import QThread

from ...core.options import TIMELINE
from . import parameters
from .parameters import Parameter
from .values import Values

TAGS = ("time series", "dates", "multitemporal", "monitoring")


def series_parameter() -> Parameter:
    """In the dialog it starts as the series whose layer is selected, or else the topmost one."""
    parameter = parameters.folder("SERIES", "Series", "The folder that Unmix a series wrote.", optional=False)
    iface = qgis.utils.iface
    if iface is not None and QThread.currentThread() == iface.thread():
        sources = (layer.source() for layer in (iface.activeLayer(), *iface.mapCanvas().layers()) if layer is not None)
        if found := next((source for source in sources if os.path.basename(source) == TIMELINE), None):
            parameter.setGuiDefaultValueOverride(os.path.dirname(found))
    return parameter


def suffix_of_series(folder: str) -> str:
    """Names a result for its series, unless that is in a temporary folder."""
    name = os.path.basename(os.path.normpath(folder))
    return "" if name == "OUTPUT" else f" – {name}"


def period(values: Values) -> dict[str, Any]:
    return {"start": values.date("START"), "end": values.date("END")}
