"""Naming, styling and ordering the layers that QGIS loads when a run ends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
)

from .styles import Style
from .values import Values

# QGIS silently skips a post-processor that Python no longer refers to.
_waiting: list[_Styler] = []


class Arrival(NamedTuple):
    """A raster that the output parameter ``name`` wrote."""

    name: str
    path: str
    style: Style


def present(values: Values, arrivals: Sequence[Arrival], suffix: str = "") -> None:
    """Arrange for those that are to be loaded to arrive styled, named by title and ``suffix``, the first on top."""
    loaded: dict[int, str] = {}
    for rank, arrival in enumerate(arrivals):
        if not values.context.willLoadLayerOnCompletion(arrival.path):
            continue
        details = values.context.layerToLoadOnCompletionDetails(arrival.path)
        title = values.algorithm.parameterDefinition(arrival.name).description()
        if details.name in ("", title):  # else a model or a script has named it
            details.name, details.forceName = title + suffix, True
        if hasattr(details, "layerSortKey"):  # from QGIS 3.32, which then orders the layers itself
            details.layerSortKey = len(arrivals) - rank
        _waiting.append(_Styler(arrival.style, rank, loaded))
        details.setPostProcessor(_waiting[-1])


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """``loaded`` is shared by the layers of one run: the ids of those that have arrived, by rank."""

    def __init__(self, style: Style, rank: int, loaded: dict[int, str]) -> None:
        super().__init__()
        self.style, self.rank, self.loaded = style, rank, loaded

    def postProcessLayer(
        self, layer: QgsRasterLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self in _waiting:
            _waiting.remove(self)
        self.style(layer)
        layer.triggerRepaint()
        above = [rank for rank in self.loaded if rank < self.rank]
        if above and context.project():
            _move_below(context.project(), layer.id(), self.loaded[max(above)])
        self.loaded[self.rank] = layer.id()


def _move_below(project: QgsProject, layer_id: str, upper_id: str) -> None:
    node, upper = (project.layerTreeRoot().findLayer(identifier) for identifier in (layer_id, upper_id))
    if node is not None and upper is not None:
        moved = node.clone()
        upper.parent().insertChildNode(upper.parent().children().index(upper) + 1, moved)
        moved.setExpanded(upper.isExpanded())
        node.parent().removeChildNode(node)
