"""Adds the Processing provider and the map tool to QGIS, and takes them away again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication

from .algorithms.provider import Provider

if TYPE_CHECKING:
    from .gui.action import InspectAction


class Plugin:
    """The desktop calls ``initGui``; ``qgis_process`` calls only ``initProcessing``."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._action: InspectAction | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.add_models()
            self._provider.algorithmsLoaded.emit()

    def initGui(self) -> None:
        self.initProcessing()
        if self._action is None and self._iface is not None:
            from .gui.action import InspectAction

            self._action = InspectAction(self._iface)

    def unload(self) -> None:
        if self._action is not None:
            self._action.remove()
            self._action = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(Provider.ID)
            self._provider = None
