"""The layers of one run in the project, and putting those of a later run in their place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from qgis.core import QgsLayerTreeLayer, QgsMapLayer, QgsMapLayerStyle, QgsProject, QgsRasterLayer

from ..algorithms.shared.values import gdal_path, is_ours
from ..core.errors import UnmixingError
from ..core.outputs import ABUNDANCES
from ..core.raster.gdal_calls import opened
from ..core.raster.metadata import describe
from ..core.writing.styles import ALONE, style_of

_EARLIER = " (earlier)"


def made_by(layer: QgsMapLayer | None) -> tuple[str, str]:
    """Return a text that is the same for all the maps of one run, and which of its outputs the layer is."""
    return run_of(gdal_path(layer.source())) if layer is not None and is_ours(layer) else ("", "")


def run_of(path: str) -> tuple[str, str]:
    with suppress(UnmixingError, KeyError), opened(path, strict=False) as dataset:
        items = dataset.GetMetadata()
        return f"{items['CDA_ALGORITHM']} {items['CDA_PARAMETERS']}", str(items["CDA_OUTPUT"])
    return "", ""


def layers_of(run: str) -> dict[str, QgsRasterLayer]:
    """Return the project's top layer of each output of a run."""
    layers = (node.layer() for node in reversed(QgsProject.instance().layerTreeRoot().findLayers()))
    return {made[1]: layer for layer in layers if run and (made := made_by(layer))[0] == run}


def _nodes(ids: Iterable[str]) -> list[QgsLayerTreeLayer]:
    return [node for own in ids if (node := QgsProject.instance().layerTreeRoot().findLayer(own)) is not None]


def _show_the_same_class(layer: QgsRasterLayer, model: QgsMapLayer | None) -> None:
    """Draw new abundances for the class that the ``model`` layer shows, so that the two can be compared."""
    if made_by(layer)[1] == ABUNDANCES.name and model is not None and len(bands := model.renderer().usesBands()) == 1:
        name = describe(gdal_path(model.source())).band_names[bands[0] - 1]
        if style := style_of(ABUNDANCES, gdal_path(layer.source())).alternatives.get(ALONE + name):
            QgsMapLayerStyle(style).writeToLayer(layer)


class Versions:
    """It holds only the ids of layers, since the user may remove any."""

    def __init__(self) -> None:
        self._preview, self._earlier = "", list[str]()
        self._pairs: list[tuple[str, str]] = []
        """The earlier and the later layer of each map that was shown."""

    @property
    def has_earlier(self) -> bool:
        return bool(_nodes(self._earlier))

    def show_preview(self, path: Path | None, model: QgsMapLayer | None = None) -> None:
        project = QgsProject.instance()
        project.removeMapLayers([node.layerId() for node in _nodes([self._preview])])
        if path:
            layer = project.addMapLayer(QgsRasterLayer(str(path), "Preview of the view"), False)
            project.layerTreeRoot().insertLayer(0, layer)
            _show_the_same_class(layer, model)
            self._preview = layer.id()

    def replace(self, old: Mapping[str, str], files: Mapping[str, Path]) -> None:
        """Load each of the ``files`` above the ``old`` layer of that output, which is turned off and kept."""
        project = QgsProject.instance()
        self.show_earlier(False)
        self.show_preview(None)
        project.removeMapLayers([node.layerId() for node in _nodes(self._earlier)])
        self._earlier, self._pairs = list(old.values()), []
        for output, path in files.items():
            node = next(iter(_nodes([old.get(output, "")])), None)
            layer = project.addMapLayer(
                QgsRasterLayer(str(path), node.name() if node else output.title()), node is None
            )
            if node is not None:
                _show_the_same_class(layer, node.layer())
                new = node.parent().insertLayer(node.parent().children().index(node), layer)
                new.setItemVisibilityChecked(node.itemVisibilityChecked())
                self._pairs += [(node.layerId(), layer.id())] * node.itemVisibilityChecked()
                node.setName(node.name() + _EARLIER)
                node.setItemVisibilityChecked(False)
                node.setExpanded(False)

    def show_earlier(self, shown: bool) -> None:
        for ids, is_shown in (
            ([it[0] for it in self._pairs], shown),
            ([*(it[1] for it in self._pairs), self._preview], not shown),
        ):
            for node in _nodes(ids):
                node.setItemVisibilityChecked(is_shown)
