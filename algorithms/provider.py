"""Registers the algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.options import RASTER_FORMATS
from .assess import Assess
from .base import icon_path
from .prepare_library import PrepareLibrary
from .simulate import Simulate
from .unmix_ev import UnmixEv
from .unmix_linear import UnmixLinear
from .unmix_me import UnmixMe
from .unmix_nl import UnmixNl


class Provider(QgsProcessingProvider):
    ID = "cda"

    def id(self) -> str:
        return self.ID

    def name(self) -> str:
        return "CDA Unmixing"

    def svgIconPath(self) -> str:
        return icon_path("cda")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def loadAlgorithms(self) -> None:
        for algorithm in (UnmixMe, UnmixNl, UnmixEv, UnmixLinear, PrepareLibrary, Simulate, Assess):
            self.addAlgorithm(algorithm())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(RASTER_FORMATS)

    def supportsNonFileBasedOutput(self) -> bool:
        return False
