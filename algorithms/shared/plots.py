"""The parameter for field plots, which takes a layer or any file that the core reads them from."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingParameterFeatureSource,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from .features import FeatureSource, as_text
from .parameters import Parameter
from .values import Values

if TYPE_CHECKING:
    from ...core.plots.records import PlotSource

HELP = (
    "<b>Plots</b> are points or polygons in any CRS with a field for the cover of each class, from 0 to 1 or in "
    "percent; or a CSV or workbook with such columns and <i>x,y</i> or <i>lon,lat</i>. Polygons that name their class "
    "in a field, or a finer classified raster, give the cover of every pixel that they fill."
)


class _PlotsInput(QgsProcessingParameterFeatureSource):
    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        """A path is not loaded as a layer: QGIS cannot read every table that the run can, and would not say why."""
        return super().checkValueIsAcceptable(value, None)


def plots_parameter(explanation: str) -> Parameter:
    parameter = _PlotsInput("PLOTS", "Field plots", [QgsProcessing.SourceType.TypeVector], optional=True)
    parameter.setHelp(explanation)
    return parameter


def takes_plots(algorithm: QgsProcessingAlgorithm) -> bool:
    return (parameter := algorithm.parameterDefinition("PLOTS")) is not None and not parameter.isDestination()


class GivenPlots:
    """Made on the thread that owns the layer, and read on any."""

    def __init__(self, values: Values) -> None:
        self._path, self._features = "", None
        if not values.is_set("PLOTS"):
            return
        given = values.parameters["PLOTS"]
        layer = QgsProcessingUtils.mapLayerFromString(given, values.context, False) if isinstance(given, str) else given
        if isinstance(given, str) and not isinstance(layer, QgsVectorLayer):
            self._path = given if layer is None else layer.source()
        else:
            self._features = FeatureSource(values, "PLOTS")

    def source(self, feedback: Feedback) -> PlotSource | None:
        from ...core.plots.records import Records
        from ...core.spectra.formats.delimited import Row, Table

        if (features := self._features) is None:
            return self._path or None
        source, self._features = features.opened(), None  # it holds the file open, and a dialog may keep the algorithm
        if source.wkbType() == QgsWkbTypes.Type.NoGeometry:
            if not os.path.isfile(features.file):
                raise InputError(f"{features.name} has no geometry. Save it as a CSV with x and y, or lon and lat.")
            return features.file
        rows, geometries = [], []
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            feedback.check()
            rows.append(Row(feature.id(), list(map(as_text, feature.attributes()))))
            geometries.append(bytes(feature.geometry().asWkb()))
        crs = source.sourceCrs()
        wkt = crs.toWkt(type(crs).WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else ""
        table = Table(features.name, rows, "\t", feedback)
        return Records(table, source.fields().names(), geometries, wkt, features.origin, features.files)
