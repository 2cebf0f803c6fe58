"""Adds the Processing provider, the menu and the map tool to QGIS, and takes them away again."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import Provider
from .algorithms.shared.shown import ShownLayers
from .core.tasks.speed_up import OwnNumba
from .core.writing.holders import HOLDER, Holder


class Plugin:
    """The desktop calls ``initGui``; ``qgis_process`` calls only ``initProcessing``."""

    def __init__(self, iface: Any) -> None:
        self._iface, self._desktop = iface, ExitStack()
        self._provider: Provider | None = None
        self._numba = OwnNumba(QgsApplication.qgisSettingsDirPath())

    def initProcessing(self) -> None:
        if self._provider is None:
            self._numba.activate()
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.add_models()
            self._provider.algorithmsLoaded.emit()
            HOLDER.set(ShownLayers())  # for scripts that call `core` from the console

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None:
            from .gui import batch_reports
            from .gui.action import InspectAction
            from .gui.class_column import ClassColumns
            from .gui.menu import Menu
            from .gui.results import Results
            from .gui.timeline import Timelines

            self._desktop.callback((inspect := InspectAction(self._iface)).remove)
            self._desktop.callback(ClassColumns().remove)
            self._desktop.callback(Menu(self._iface, self._numba, inspect.action).remove)
            self._desktop.callback(Results(self._iface).remove)
            self._desktop.callback(Timelines(self._iface).remove)
            self._desktop.callback(batch_reports.mend())

    def unload(self) -> None:
        self._desktop.close()
        self._numba.deactivate()
        HOLDER.set(Holder())
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(Provider.ID)
            self._provider = None
        # QGIS now forgets the modules that it has seen imported by name, so show it those that came another way.
        for name in [name for name in list(sys.modules) if name.startswith(f"{__package__}.")]:
            __import__(name, fromlist=["__name__"])
