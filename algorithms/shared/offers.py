"""What a dialog offers at first, judging by the layers on the canvas."""

from __future__ import annotations

import os
from contextlib import suppress

import qgis.utils
from qgis.core import QgsMapLayer
from qgis.PyQt.QtCore import QThread

from ...core.errors import UnmixingError
from ...core.options import TIMELINE
from .parameters import Parameter
from .values import gdal_path, is_ours


def offer_series(parameter: Parameter) -> Parameter:
    """Start with the series whose layer is selected, or else the topmost one."""
    sources = (layer.source() for layer in _layers() if layer is not None)
    if found := next((source for source in sources if os.path.basename(source) == TIMELINE), None):
        parameter.setGuiDefaultValueOverride(os.path.dirname(found))
    return parameter


def offer_image(parameter: Parameter) -> Parameter:
    """Start with the image that the selected map was made from. QGIS would offer that map itself, after every run."""
    if (layer := next(iter(_layers()), None)) is not None and is_ours(layer):
        from ...core.tasks.origin import provenance_of

        with suppress(UnmixingError):
            made = provenance_of(gdal_path(layer.source()))
            is_of_image = made and made.algorithm.startswith(("cda:unmix", "cda:diagnose", "cda:find_target"))
            if made and is_of_image and isinstance(image := made.parameters.get("INPUT"), str):
                parameter.setGuiDefaultValueOverride(image)
    return parameter


def _layers() -> list[QgsMapLayer | None]:
    """Return the selected layer, and then those on the canvas. There are none outside the desktop's own thread."""
    iface = qgis.utils.iface
    if iface is None or QThread.currentThread() != iface.thread():
        return []
    return [iface.activeLayer(), *iface.mapCanvas().layers()]
