"""Naming, styling and ordering the layers that QGIS loads when a run ends."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import PurePath
from typing import TYPE_CHECKING, Callable, NamedTuple

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer

from ...core.options import RasterSource
from ...core.outputs import CARRIED_STYLES, Output
from ...core.writing.holders import HOLDER
from .values import Values

if TYPE_CHECKING:
    from ...core.writing.styles import Style

# QGIS silently skips a post-processor that Python no longer refers to.
_waiting: list[_Styler] = []
_ON_TOP = "cda/on_top"
"""The property of our points and outlines, which a map would hide."""


class Arrival(NamedTuple):
    """A layer that the output parameter ``name`` wrote."""

    name: str
    path: str
    style: Callable[[], Style]

    @classmethod
    def of(cls, name: str, path: str, output: Output, cover: Sequence[float] = ()) -> Arrival:
        """A raster that is drawn as that ``output`` is."""
        from ...core.writing.styles import style_of

        return cls(name, path, partial(style_of, output, path, cover))


def suffix_of(source: RasterSource) -> str:
    """Names a result for the image that it comes from, however many steps ago."""
    path = PurePath(source.path)
    name = (source.title or path.stem).rpartition(" – ")[2]
    if name == path.stem and name.startswith("MTD_"):  # every Sentinel-2 product has one called that
        name = path.parent.stem or name
    return "" if name in ("ABUNDANCES", "OUTPUT") else f" – {name}"  # a temporary file is named for its parameter


def add_styles(layer: QgsMapLayer, styles: Mapping[str, str]) -> None:
    """To its Styles menu, in place of any that its style file has brought."""
    layer.removeCustomProperty(CARRIED_STYLES)
    for name, text in styles.items():
        layer.styleManager().addStyle(name, QgsMapLayerStyle(text))


def adopt_styles(layer: QgsMapLayer) -> None:
    """Those that its style file carries."""
    if text := layer.customProperty(CARRIED_STYLES):
        with suppress(ValueError, TypeError, AttributeError, RecursionError):  # somebody has edited it
            add_styles(layer, json.loads(text))


def present(values: Values, arrivals: Sequence[Arrival], suffix: str = "") -> None:
    """Arrange for those that are to be loaded to arrive styled, named by title and ``suffix``, the first on top.

    If the project has those names already, they all get the next number.
    """
    loaded: dict[int, str] = {}
    titles = [values.algorithm.parameterDefinition(arrival.name).description() for arrival in arrivals]
    suffixes = (suffix + f" ({number})" * (number > 1) for number in count(1))
    suffix = next(own for own in suffixes if not any(title + own in values.layer_names for title in titles))
    for rank, arrival in enumerate(arrivals):
        if not values.context.willLoadLayerOnCompletion(source := HOLDER.get().source_of(arrival.path)):
            continue
        details = values.context.layerToLoadOnCompletionDetails(source)
        title = values.algorithm.parameterDefinition(arrival.name).description()
        # Else a model or a script has named it. The ready models call an output by its first word, in capitals.
        if details.name in ("", title, arrival.name, title.split()[0].upper()):
            details.name, details.forceName = title + suffix, True
        _waiting.append(_Styler(arrival.style(), rank, loaded))
        details.setPostProcessor(_waiting[-1])


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """``loaded`` is shared by the layers of one run: the ids of those that have arrived, by rank."""

    def __init__(self, style: Style, rank: int, loaded: dict[int, str]) -> None:
        super().__init__()
        self.style, self.rank, self.loaded = style, rank, loaded

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self in _waiting:
            _waiting.remove(self)
        if self.style.usual and layer.isSpatial():
            QgsMapLayerStyle(self.style.usual).writeToLayer(layer)
            add_styles(layer, self.style.alternatives)
            if isinstance(layer, QgsVectorLayer):
                layer.setCustomProperty(_ON_TOP, True)
        layer.triggerRepaint()
        self.loaded[self.rank] = layer.id()
        project, loaded = context.project(), self.loaded
        if project is None:
            return
        if project.mapLayer(layer.id()) is not None:
            _stack(project, loaded)
            return

        # Newer QGIS adds the layers after styling them all, in an order that depends on what is selected.
        # The slot must not refer to the project, or one that never gets the layer outlives QGIS and crashes it.
        def stack_once_added(layers: list[QgsMapLayer]) -> None:
            owner = layers[0].project()
            owner.layersAdded.disconnect(stack_once_added)
            QTimer.singleShot(0, lambda: _stack(owner, loaded))

        project.layersAdded.connect(stack_once_added)


def _stack(project: QgsProject, loaded: dict[int, str]) -> None:
    """Put the ``loaded`` layers one below another, by rank, with their legends open, and our features above."""
    found = (project.layerTreeRoot().findLayer(loaded[rank]) for rank in sorted(loaded))
    upper = None
    for node in (node for node in found if node is not None):
        if upper is not None:
            node = _moved(node, upper, 1)
        node.setExpanded(False)  # the panel follows only a change
        node.setExpanded(True)
        upper = node
    for marked in [node.layerId() for node in project.layerTreeRoot().findLayers() if _stays_on_top(node)]:
        nodes = project.layerTreeRoot().findLayers()
        place = [node.layerId() for node in nodes].index(marked)
        if covering := [node for node in nodes[:place] if isinstance(node.layer(), QgsRasterLayer)]:
            _moved(nodes[place], covering[0], 0)


def _stays_on_top(node: QgsLayerTreeLayer) -> bool:
    return node.layer() is not None and bool(node.layer().customProperty(_ON_TOP))


def _moved(node: QgsLayerTreeLayer, other: QgsLayerTreeLayer, offset: int) -> QgsLayerTreeLayer:
    """To just above the ``other`` with an ``offset`` of 0, and just below it with 1."""
    group = other.parent()
    place = group.children().index(other) + offset
    if group.children()[place : place + 1] == [node]:
        return node
    moved = node.clone()
    group.insertChildNode(place, moved)
    node.parent().removeChildNode(node)
    return moved
