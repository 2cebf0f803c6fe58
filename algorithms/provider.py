"""Registers the algorithms."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.options import RASTER_FORMATS, VECTOR_FORMATS
from .assess import Assess
from .diagnose import Diagnose
from .estimate_noise import EstimateNoise
from .extract_endmembers import ExtractEndmembers
from .prepare_library import PrepareLibrary
from .ready_models import MODELS, ReadyModel
from .sample_endmembers import SampleEndmembers
from .shared.base import icon_path
from .simulate import Simulate
from .unmix_ev import UnmixEv
from .unmix_linear import UnmixLinear
from .unmix_me import UnmixMe
from .unmix_nl import UnmixNl

_ALGORITHMS = (
    UnmixMe,
    UnmixNl,
    UnmixEv,
    UnmixLinear,
    Diagnose,
    PrepareLibrary,
    EstimateNoise,
    ExtractEndmembers,
    SampleEndmembers,
    Simulate,
    Assess,
)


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
        for algorithm in _ALGORITHMS:
            self.addAlgorithm(algorithm())
        if QgsApplication.processingRegistry().providerById(self.ID) is self:
            self.add_models()

    def add_models(self) -> None:
        """Only once the provider is in the registry, which is after its first `loadAlgorithms`."""
        for path in MODELS:
            self.addAlgorithm(ReadyModel(path))

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(RASTER_FORMATS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this, and no longer the method above."""
        return [(driver, ending) for ending, driver in RASTER_FORMATS.items()]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return list(VECTOR_FORMATS)

    def supportsNonFileBasedOutput(self) -> bool:
        return False
