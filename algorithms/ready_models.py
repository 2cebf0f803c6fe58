"""The graphical models in models/, as algorithms of the provider."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterLayer,
)
from qgis.PyQt.QtGui import QIcon

from ..core.errors import OutputError
from .shared.base import COMMON_TAGS, COVER_TAGS, READY, icon_path, refusal
from .shared.features import FeatureSource
from .shared.inputs import class_parameters
from .shared.manual import page_url
from .shared.offers import offer_image
from .shared.values import Values

MODELS = sorted((Path(__file__).parents[1] / "models").glob("*.model3"))


class ReadyModel(QgsProcessingModelAlgorithm):
    """Its id is its file's name. It finds its steps in the registry, so the provider must be there first."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        for name in self.parameterComponents():  # QGIS 3.22 does not load a parameter's own help
            self.parameterDefinition(name).setHelp(self.helpContent().get(name, ""))
        if column := self.parameterDefinition("CLASS_FIELD"):  # a file cannot know the plugin's folder
            column.setMetadata(class_parameters()[0].metadata())
        if image := self.parameterDefinition("INPUT"):
            offer_image(image)

    def createInstance(self) -> ReadyModel:
        return ReadyModel(self._path)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """QGIS's own check, but for loading rasters, which `parameters.RasterInput` avoids too."""
        for parameter in self.parameterDefinitions():
            own = None if parameter.type() == QgsProcessingParameterRasterLayer.typeName() else context
            if not parameter.checkValueIsAcceptable(value := parameters.get(parameter.name()), own):
                return False, refusal(parameter, value)
        try:
            self._spare_features(Values(self, parameters, context))
        except OutputError as error:
            return False, str(error)
        return True, ""

    def _spare_features(self, values: Values) -> None:
        """Each step guards its own inputs, but only the first is given the features."""
        kind = QgsProcessingParameterFeatureSource.typeName()
        if sources := [one.name() for one in self.parameterDefinitions() if one.type() == kind]:
            from ..core.writing.staging import file_of, refuse_clashes

            targets = {}
            for name in (one.name() for one in self.destinationParameterDefinitions()):
                given = values.parameters.get(name)
                path = given.sink.staticValue() if isinstance(given, QgsProcessingOutputLayerDefinition) else given
                if isinstance(path, str) and os.path.lexists(file_of(path)):
                    targets[name] = path
            refuse_clashes(
                targets, [file for name in filter(values.is_set, sources) for file in FeatureSource(values, name).files]
            )

    def name(self) -> str:
        return self._path.stem

    def displayName(self) -> str:
        return self._path.stem.replace("_", " ").capitalize()

    def tags(self) -> list[str]:
        return [*COMMON_TAGS, *COVER_TAGS]

    def helpUrl(self) -> str:
        if self.parameterDefinition("CATALOGUE"):
            return page_url("catalogues")
        if self.name() == "image_to_minerals":
            return page_url("minerals")
        return page_url("areas" if self.parameterDefinition("ZONES") else "endmembers")

    def groupId(self) -> str:
        return READY[0]

    def group(self) -> str:
        return READY[1]

    def svgIconPath(self) -> str:
        return icon_path("model")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())
