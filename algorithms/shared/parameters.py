"""Parameter definitions in one line each. None can be made without its help text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ...core.writing.targets import Target

COLUMN_WIDGET = "cda_class_column"


class RasterInput(QgsProcessingParameterRasterLayer):
    """Accepts a path without loading it as a layer.

    Loading would compute statistics, which takes seconds and leaves files beside the input; and where it failed, QGIS
    would not say why. The run opens the file, and does.
    """

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        return super().checkValueIsAcceptable(value, None)


class RasterInputs(QgsProcessingParameterMultipleLayers):
    """Accepts paths without loading them, as `RasterInput` does."""

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        return super().checkValueIsAcceptable(value, None)


def advanced(*parameters: Parameter) -> tuple[Parameter, ...]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return parameters


def added(*parameters: Parameter) -> tuple[Parameter, ...]:
    """For those that a released algorithm gains. A default alone does not keep older models valid in the modeler."""
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagOptional)
    return parameters


def raster(name: str, title: str, explanation: str, *, optional: bool = False) -> Parameter:
    return _explained(RasterInput(name, title, optional=optional), explanation)


def rasters(name: str, title: str, explanation: str) -> Parameter:
    return _explained(RasterInputs(name, title, QgsProcessing.SourceType.TypeRaster, optional=True), explanation)


def date(name: str, title: str, explanation: str) -> Parameter:
    kind = QgsProcessingParameterDateTime.Type.Date
    explanation += " In a script, write it as 2021-03-15."
    return _explained(QgsProcessingParameterDateTime(name, title, kind, optional=True), explanation)


def library(name: str, title: str, explanation: str, *, optional: bool = False) -> Parameter:
    # QGIS refuses any path outside the filter, and its own *.* refuses files with no extension.
    endings = "csv txt tsv xlsx xls ods sli esl hdr gpkg geojson sed sig asd"
    files = f"Spectra (*.{' *.'.join(f'{endings} {endings.upper()}'.split())});;All files (*)"
    return _explained(QgsProcessingParameterFile(name, title, optional=optional, fileFilter=files), explanation)


def file(name: str, title: str, explanation: str, files: str) -> Parameter:
    """An optional file, which may also be of a kind that the filter does not list."""
    return _explained(
        QgsProcessingParameterFile(name, title, optional=True, fileFilter=f"{files};;All files (*)"), explanation
    )


def features(name: str, title: str, explanation: str) -> Parameter:
    kinds = [QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVectorPolygon]
    return _explained(QgsProcessingParameterFeatureSource(name, title, kinds), explanation)


def polygons(name: str, title: str, explanation: str) -> Parameter:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon]
    return _explained(QgsProcessingParameterFeatureSource(name, title, kinds, optional=True), explanation)


def extent(name: str, title: str, explanation: str) -> Parameter:
    return _explained(QgsProcessingParameterExtent(name, title, optional=True), explanation)


def field(name: str, title: str, explanation: str, layer: str) -> Parameter:
    return _explained(QgsProcessingParameterField(name, title, parentLayerParameterName=layer), explanation)


def switch(name: str, title: str, explanation: str, *, default: bool = False) -> Parameter:
    return _explained(QgsProcessingParameterBoolean(name, title, default), explanation)


def folder(name: str, title: str, explanation: str, *, optional: bool = True) -> Parameter:
    behaviour = QgsProcessingParameterFile.Behavior.Folder
    return _explained(QgsProcessingParameterFile(name, title, behaviour, optional=optional), explanation)


def text(name: str, title: str, explanation: str, *, optional: bool = True, lines: bool = False) -> Parameter:
    return _explained(QgsProcessingParameterString(name, title, multiLine=lines, optional=optional), explanation)


def column(name: str, title: str, explanation: str) -> Parameter:
    """Text, which a dialog offers as a list of the columns of the library."""
    parameter = text(name, title, explanation)
    by_class = {"class": f"{__name__.rsplit('.', 3)[0]}.gui.class_column.ClassColumn"}
    by_type = {"widget_type": COLUMN_WIDGET}  # QGIS 4 drops the other way, and 3.22 ignores this one
    parameter.setMetadata({"widget_wrapper": by_type if Qgis.QGIS_VERSION_INT >= 34000 else by_class})
    return parameter


def choice(name: str, title: str, explanation: str, labels: Sequence[str], default: int | None) -> Parameter:
    return _explained(QgsProcessingParameterEnum(name, title, list(labels), defaultValue=default), explanation)


def number(
    name: str, title: str, explanation: str, default: float | None, least: float | None = None, decimals: int = 6
) -> Parameter:
    """With no ``default`` it is optional; with no ``decimals``, an integer."""
    kind = QgsProcessingParameterNumber.Type.Double if decimals else QgsProcessingParameterNumber.Type.Integer
    parameter = QgsProcessingParameterNumber(name, title, kind, default, optional=default is None)
    if least is not None:
        parameter.setMinimum(least)
    if decimals:
        parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
    return _explained(parameter, explanation)


def raster_output(name: str, title: str, explanation: str, *, optional: bool = False, usual: bool = True) -> Parameter:
    destination = QgsProcessingParameterRasterDestination(name, title, optional=optional, createByDefault=usual)
    return _explained(destination, explanation)


class _LayerOutput(QgsProcessingParameterVectorDestination):
    def isSupportedOutputValue(self, value: Any, context: QgsProcessingContext) -> tuple[bool, str]:
        """Ask QGIS about the file alone, or the dialog would take a layer's name for a part of its extension."""
        given = value.sink.staticValue() if isinstance(value, QgsProcessingOutputLayerDefinition) else value
        is_layer = isinstance(given, str) and Target.of(given).layer
        return super().isSupportedOutputValue(Target.of(given).file if is_layer else value, context)


def points_output(name: str, title: str, explanation: str, *, optional: bool = True) -> Parameter:
    """The dialog makes it by default."""
    kind = QgsProcessing.SourceType.TypeVectorPoint
    return _explained(_LayerOutput(name, title, kind, optional=optional), explanation)


def table_output(name: str, title: str, explanation: str, *, optional: bool = False) -> Parameter:
    """A layer, which may have no geometry."""
    kind = QgsProcessing.SourceType.TypeVector
    return _explained(_LayerOutput(name, title, kind, None, optional, not optional), explanation)


def file_output(
    name: str, title: str, explanation: str, files: str, *, optional: bool = True, usual: bool = True
) -> Parameter:
    """If it is ``usual``, the dialog makes it by default."""
    return _explained(QgsProcessingParameterFileDestination(name, title, files, None, optional, usual), explanation)


def folder_output(name: str, title: str, explanation: str, *, optional: bool = False) -> Parameter:
    return _explained(QgsProcessingParameterFolderDestination(name, title, None, optional, not optional), explanation)


def report_output(explanation: str) -> Parameter:
    """QGIS lists it in its results viewer, because of the filter."""
    return file_output("REPORT", "Report", explanation, "HTML files (*.html)")


def _explained(parameter: Parameter, explanation: str) -> Parameter:
    parameter.setHelp(explanation)
    return parameter
