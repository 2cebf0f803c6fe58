"""The values of one run's parameters, as the core wants them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QDate, QDateTime

from ...core.errors import InputError
from ...core.options import Polygons, RasterSource
from ...core.solvers.model import Model

AnyModel = TypeVar("AnyModel", bound=Model)


@dataclass(frozen=True)
class Values:
    """``sources`` are the raster inputs, as they were when the run was prepared."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    sources: Mapping[str, RasterSource | None] = field(default_factory=dict)
    polygons: Mapping[str, Polygons] = field(default_factory=dict)
    """Likewise, the polygon inputs that are set."""
    several: Mapping[str, tuple[RasterSource, ...]] = field(default_factory=dict)
    """Likewise, the inputs that are lists of rasters."""
    layer_names: Collection[str] = ()
    """Likewise, those of the project's layers."""

    def is_set(self, name: str) -> bool:
        value = self._given(name)
        return not (value is None or value == NULL or value == "")

    def is_temporary(self, name: str) -> bool:
        """Say whether an output is to be a temporary file."""
        given = self._given(name)
        given = given.sink.staticValue() if isinstance(given, QgsProcessingOutputLayerDefinition) else given
        return bool(given == QgsProcessing.TEMPORARY_OUTPUT)

    def text(self, name: str) -> str:
        return self.algorithm.parameterAsString(self.parameters, name, self.context)

    def number(self, name: str) -> float:
        return self.algorithm.parameterAsDouble(self.parameters, name, self.context)

    def optional_number(self, name: str) -> float | None:
        """QGIS itself reads an omitted number as 0."""
        return self.number(name) if self.is_set(name) else None

    def integer(self, name: str) -> int:
        return self.algorithm.parameterAsInt(self.parameters, name, self.context)

    def switch(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def choice(self, name: str, options: tuple[str, ...]) -> str:
        return options[self.algorithm.parameterAsEnum(self.parameters, name, self.context)]

    def model(self, kind: type[AnyModel]) -> AnyModel:
        """With each setting from the parameter of its name, read as the type of its default."""
        readers = {bool: self.switch, int: self.integer, float: self.number, str: self.text}
        settings: dict[str, Any] = {}
        for one in fields(kind):
            if one.name in kind.choices:
                settings[one.name] = self.choice(one.name.upper(), kind.choices[one.name])
            else:
                settings[one.name] = readers.get(type(one.default), self.optional_number)(one.name.upper())
        return kind(**settings)

    def extent(self, name: str) -> str:
        """As `ImageOptions` has it. Bare numbers are in the image's CRS, as they are for QGIS's own algorithms."""
        if not self.is_set(name):
            return ""
        box, given = self.algorithm.parameterAsExtent(self.parameters, name, self.context), self._given(name)
        sides = ",".join(map(repr, (box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum())))
        crs = self.algorithm.parameterAsExtentCrs(self.parameters, name, self.context)
        is_bare = type(given) is QgsRectangle or (isinstance(given, str) and re.fullmatch(r"[\d\s,.eE+-]+", given))
        if is_bare or not crs.isValid():
            return sides
        return f"{sides} [{crs.authid() if crs.authid().startswith('EPSG:') else 'WKT:' + wkt_of(crs)}]"

    def date(self, name: str) -> str:
        """As YYYY-MM-DD, or empty."""
        given = self._given(name)
        if isinstance(given, (QDate, QDateTime)):
            return str(given.toString("yyyy-MM-dd"))
        return str(given) if self.is_set(name) else ""

    def file(self, name: str) -> str:
        return self.algorithm.parameterAsFile(self.parameters, name, self.context)

    def file_output(self, name: str) -> str:
        """Empty for an optional output that is skipped."""
        return self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)

    def layer_output(self, name: str) -> str:
        """Empty for an optional output that is skipped."""
        return self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)

    def raster(self, name: str) -> RasterSource:
        """A raster input that is required."""
        source = self.sources[name]
        if source is None:
            raise InputError(f"No raster was given for {name}. Choose one.")
        return source

    def raster_source(self, name: str) -> RasterSource | None:
        """The file behind a raster input, or None if none was given."""
        if not self.is_set(name):
            return None
        value = self._given(name)
        is_text = isinstance(value, str)
        return self._source(
            name, value if is_text else self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        )

    def raster_sources(self, name: str) -> tuple[RasterSource, ...]:
        """The files behind a list of rasters. A text may have semicolons between its paths, as in the batch dialog."""
        given = self._given(name) if self.is_set(name) else []
        if isinstance(given, str) and not os.path.exists(given):
            given = given.split(";")
        return tuple(
            self._source(name, one) for one in (given if isinstance(given, (list, tuple)) else [given]) if one != ""
        )

    def _source(self, name: str, value: object) -> RasterSource:
        if isinstance(value, str):
            # A layer that is already loaded, by id, name or path; or else just a path.
            layer = QgsProcessingUtils.mapLayerFromString(
                value, self.context, False, QgsProcessingUtils.LayerHint.Raster
            )
            return RasterSource(gdal_path(value)) if layer is None else _source_of(layer)
        if not isinstance(value, QgsRasterLayer):
            raise InputError(f"The value of {name} is not a raster. Choose a raster layer or file.")
        return _source_of(value)

    def _given(self, name: str) -> Any:
        value = self.parameters.get(name)
        return value.value(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt(type(crs).WktVariant.WKT_PREFERRED_GDAL)) if crs.isValid() else ""


def gdal_path(source: str) -> str:
    """A layer's source without what only QGIS understands."""
    return re.split(r"\|(?:option|credential):", source)[0]


def is_ours(layer: QgsMapLayer | None) -> bool:
    """Whether it is a raster that this plugin wrote."""
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"):
        return False
    return "CDA_ALGORITHM" in layer.dataProvider().htmlMetadata()


def _source_of(layer: QgsRasterLayer) -> RasterSource:
    """A layer's file, with any CRS and no-data that only the project knows."""
    if layer.providerType() != "gdal":
        raise InputError(
            f"The layer {layer.name()} comes from the {layer.providerType()} provider and not from a file. "
            "Export it as a GeoTIFF, and choose that."
        )
    if not layer.isValid():  # opening it will tell why
        return RasterSource(gdal_path(layer.source()))
    provider, crs = layer.dataProvider(), layer.crs()
    ranges = {
        (-math.inf if math.isnan(span.min()) else span.min(), math.inf if math.isnan(span.max()) else span.max())
        for band in range(layer.bandCount())
        for span in provider.userNoDataValues(band + 1)
        if not (math.isnan(span.min()) and math.isnan(span.max()))
    }
    return RasterSource(
        gdal_path(layer.source()),
        wkt_of(crs) if crs.isValid() and crs != provider.crs() else None,
        tuple(sorted(ranges)),
        layer.name(),
    )
