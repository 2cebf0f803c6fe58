"""Registers the algorithms."""

from __future__ import annotations

from importlib import import_module

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core import solvers
from ..core.options import RASTER_FORMATS, VECTOR_FORMATS
from ..core.solvers.model import Model
from .assess import Assess
from .change import Change
from .composite import Composite
from .design_plots import DesignPlots
from .estimate_noise import EstimateNoise
from .extract_endmembers import ExtractEndmembers
from .find_images import FindImages
from .find_materials import FindMaterials
from .find_target import FindTarget
from .merge_classes import MergeClasses
from .monitor import Monitor
from .open_product import OpenProduct
from .prepare_library import PrepareLibrary
from .prune_library import PruneLibrary
from .ready_models import MODELS, ReadyModel
from .sample_data import SampleData
from .sample_endmembers import SampleEndmembers
from .shared.base import Algorithm, icon_path
from .simulate import Simulate
from .summarize import Summarize
from .unmix_series import UnmixSeries
from .unmix_table import UnmixTable

_TOOLS = (
    *(UnmixTable, OpenProduct, PrepareLibrary, PruneLibrary, EstimateNoise, ExtractEndmembers, SampleEndmembers),
    *(Summarize, MergeClasses, Change, SampleData, Simulate, Assess, FindImages, UnmixSeries, Composite, Monitor),
    *(DesignPlots, FindMaterials, FindTarget),
)


def _algorithm_of(model: type[Model]) -> type[Algorithm]:
    module = import_module(f".{model.algorithm}", __package__)
    return next(kind for kind in vars(module).values() if getattr(kind, "MODEL", None) is model)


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
        for algorithm in (*map(_algorithm_of, solvers.MODELS), *_TOOLS):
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
