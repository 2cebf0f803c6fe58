"""A layer of points or polygons, as the core wants it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, QUrl

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.options import Polygons
from ...core.writing.targets import Target
from .values import Values, wkt_of

if TYPE_CHECKING:
    from ...core.raster.shapes import Shape
    from ...core.tasks.sample_endmembers import Features


def names_of(layer: QgsMapLayer) -> list[str]:
    """The names of a layer's own file, for `files_behind`."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    whole = layer.source().partition("|")[0] if layer.providerType() in ("gdal", "ogr", "gpx") else None
    return [name for name in dict.fromkeys([path, whole]) if name]


def _as_input(layer: QgsVectorLayer) -> list[str]:
    """Name what a layer is read from. In a GeoPackage that is the layer alone, so that others may be written."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    is_query = layer.subsetString().lstrip().lower().startswith("select")
    if layer.providerType() != "ogr" or not Target(parts.get("path") or "").is_geopackage or is_query:
        return names_of(layer)
    own = f"layername={parts['layerName']}" if parts.get("layerName") else f"layerid={parts.get('layerId') or 0}"
    return [f"{layer.source().partition('|')[0]}|{own}"]


def _files_with_links(layer: QgsVectorLayer, seen: set[str]) -> Iterator[str]:
    """With those of the layers that are joined to it, or that it is a query of."""
    seen.add(layer.id())
    yield from _as_input(layer)
    linked = [join.joinLayer() for join in layer.vectorJoins()]
    if layer.providerType() == "virtual":
        project = layer.project() or QgsProject.instance()
        linked += [project.mapLayer(one.layerId()) for one in layer.dependencies()]
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode()))
        yield from (one.source().partition("|")[0] for one in definition.sourceLayers() if one.source())
    for other in linked:
        if isinstance(other, QgsVectorLayer) and other.id() not in seen:
            yield from _files_with_links(other, seen)


class FeatureSource:
    """Made on the thread that owns the layer, and read on any."""

    def __init__(self, values: Values, name: str) -> None:
        given = values.parameters.get(name)
        whole = given.source if isinstance(given, QgsProcessingFeatureSourceDefinition) else given
        layer = values.algorithm.parameterAsVectorLayer({name: whole}, name, values.context)
        self._source = values.algorithm.parameterAsSource(values.parameters, name, values.context)
        self._transforms, self.name = values.context.transformContext(), layer.name() if layer else str(given)
        self.files = () if layer is None else tuple(_files_with_links(layer, set()))
        self.file = file = next(filter(os.path.exists, (Target.of(name).file for name in self.files)), "")
        self.origin = layer.source() if file and layer.providerType() == "ogr" else file or self.name
        """What GDAL would open it by. It holds no password."""
        is_part = isinstance(given, QgsProcessingFeatureSourceDefinition) and (
            given.selectedFeaturesOnly or given.featureLimit >= 0 or getattr(given, "filterExpression", "")
        )
        self._is_as_saved = bool(file) and not is_part and _is_as_saved(layer)

    def opened(self) -> QgsProcessingFeatureSource:
        if self._source is None:
            raise InputError(f"Cannot open {self.name} as points or polygons. Choose a vector layer or file.")
        return self._source

    def polygons(self) -> Polygons:
        """All of them, with their attributes."""
        source, shapes, rows = self.opened(), [], []
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            shapes.append(bytes(feature.geometry().asWkb()))
            rows.append(tuple(map(_plain, feature.attributes())))
        path, marker, layer = self.origin.partition("|")
        saved = os.path.abspath(path) + marker + layer if self._is_as_saved else ""
        fields = tuple(source.fields().names())
        return Polygons(self.name, tuple(shapes), wkt_of(source.sourceCrs()), fields, tuple(rows), self.files, saved)

    def labelled_by(self, field: str, feedback: Feedback) -> Features:
        from ...core.tasks.sample_endmembers import Features

        fields = self.opened().fields()
        if (index := fields.lookupField(field)) < 0:
            remedy = f"Choose from: {', '.join(fields.names())}" if len(fields) else "Add one that names the materials"
            raise InputError(f"{self.name} has no field called '{field}'. {remedy}.")
        return Features(self.name, self.files, lambda crs: self._shapes(index, crs, feedback))

    def _shapes(self, field: int, crs: str, feedback: Feedback) -> Iterator[Shape]:
        from ...core.raster.shapes import Shape

        own, wanted = self._source.sourceCrs(), QgsCoordinateReferenceSystem.fromWkt(crs)
        if own.isValid() != wanted.isValid():
            lacking = "The image" if own.isValid() else self.name
            feedback.warn(f"{lacking} has no CRS, so the features are taken to be in the image's coordinates.")
        transform, unnamed, lost = QgsCoordinateTransform(own, wanted, self._transforms), 0, 0
        # A polygon that crosses itself still says which pixels are meant.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in self._source.getFeatures(QgsFeatureRequest().setSubsetOfAttributes([field]), unchecked):
            feedback.check()
            label, geometry = as_text(feature[field]), feature.geometry()
            try:
                geometry.transform(transform)
            except QgsCsException:
                lost += 1
                continue
            if label and not geometry.isEmpty():
                yield Shape(label, bytes(geometry.asWkb()))
            else:
                unnamed += 1
        if unnamed:
            feedback.warn(f"Features left out because they have no class or no geometry: {unnamed:,}.")
        if lost:
            feedback.warn(f"Features left out because they have no place in the image's CRS: {lost:,}.")


def _is_as_saved(layer: QgsVectorLayer) -> bool:
    """Whether GDAL would find the same features by its source."""
    options = layer.source().split("|")[1:]
    is_plain = layer.providerType() == "ogr" and all(option.startswith("layername=") for option in options)
    return is_plain and not (layer.subsetString() or layer.isModified()) and layer.crs() == layer.dataProvider().crs()


def _plain(value: Any) -> object:
    if value is None or value == NULL:
        return None
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return value if isinstance(value, (str, int, float)) else str(value)


def as_text(value: Any) -> str:
    if value is None or value == NULL:
        return ""
    return " ".join((f"{value:.15g}" if isinstance(value, float) else str(value)).split())
