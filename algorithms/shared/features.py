"""A layer of points or polygons, as the core wants it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from .values import Values

if TYPE_CHECKING:
    from ...core.raster.shapes import Shape
    from ...core.tasks.sample_endmembers import Features


class FeatureSource:
    """Made on the thread that owns the layer, and read on any."""

    def __init__(self, values: Values, name: str) -> None:
        given = values.parameters.get(name)
        whole = given.source if isinstance(given, QgsProcessingFeatureSourceDefinition) else given
        layer = values.algorithm.parameterAsVectorLayer({name: whole}, name, values.context)
        self._source = values.algorithm.parameterAsSource(values.parameters, name, values.context)
        self._transforms, self._name = values.context.transformContext(), layer.name() if layer else str(given)
        path = layer and QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
        self._files = (path,) if path else ()

    def labelled_by(self, field: str, feedback: Feedback) -> Features:
        from ...core.tasks.sample_endmembers import Features

        if self._source is None:
            raise InputError(f"Cannot open {self._name} as points or polygons. Choose a vector layer or file.")
        fields = self._source.fields()
        if (index := fields.lookupField(field)) < 0:
            remedy = f"Choose from: {', '.join(fields.names())}" if len(fields) else "Add one that names the materials"
            raise InputError(f"{self._name} has no field called '{field}'. {remedy}.")
        return Features(self._name, self._files, lambda crs: self._shapes(index, crs, feedback))

    def _shapes(self, field: int, crs: str, feedback: Feedback) -> Iterator[Shape]:
        from ...core.raster.shapes import Shape

        own, wanted = self._source.sourceCrs(), QgsCoordinateReferenceSystem.fromWkt(crs)
        if own.isValid() != wanted.isValid():
            lacking = "The image" if own.isValid() else self._name
            feedback.warn(f"{lacking} has no CRS, so the features are taken to be in the image's coordinates.")
        transform, unnamed, lost = QgsCoordinateTransform(own, wanted, self._transforms), 0, 0
        # A polygon that crosses itself still says which pixels are meant.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in self._source.getFeatures(QgsFeatureRequest().setSubsetOfAttributes([field]), unchecked):
            feedback.check()
            label, geometry = _label(feature[field]), feature.geometry()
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


def _label(value: Any) -> str:
    if value is None or value == NULL:
        return ""
    return " ".join((f"{value:.15g}" if isinstance(value, float) else str(value)).split())
