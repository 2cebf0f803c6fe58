"""The layers that show a file which a run replaces.

Left open, such a layer would keep Windows from replacing the file. Elsewhere it would go on showing the earlier map,
and as it closed it would write that map's band names and statistics beside the new one.
"""

from __future__ import annotations

import gc
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Callable

import qgis.utils
from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QMetaObject, QObject, Qt, QThread, pyqtSlot

from ...core.errors import OutputError
from ...core.paths import real_path
from ...core.writing.holders import Holder
from .features import names_of
from .loading import adopt_styles

# How long a run waits for the main thread, which may in turn be waiting for the run.
_PATIENT_SECONDS, _BRIEF_SECONDS = 15, 0.25


class ShownLayers(Holder):
    """Those of the project, of a run's ``context`` and of scripts."""

    def __init__(self, context: QgsProcessingContext | None = None) -> None:
        self._context = context
        self._sources: dict[str, str] = {}

    def written(self, sources: Mapping[str, str]) -> None:
        self._sources.update(sources)
        if (context := self._context) is not None and any(target != source for target, source in sources.items()):
            waiting = context.layersToLoadOnCompletion()
            context.setLayersToLoadOnCompletion({sources.get(key, key): details for key, details in waiting.items()})

    def source_of(self, target: str) -> str:
        return self._sources.get(target, target)

    def check(self, paths: Collection[Path]) -> None:
        def refuse_edited() -> None:
            edited = [layer for layer in QgsProject.instance().mapLayers().values() if layer.isEditable()]
            for layer in _showing(edited, paths):
                raise OutputError(
                    f"Cannot replace the file of the layer {layer.name()}, which is being edited. Switch off Toggle "
                    "Editing, or choose another file name."
                )

        if any(map(os.path.exists, paths)):
            _on_main_thread(refuse_edited, _BRIEF_SECONDS)

    def without(self, paths: Collection[Path], action: Callable[[], None]) -> None:
        def released(then: Callable[[], None]) -> None:
            layers = _showing(self._layers(), paths)
            if layers and _is_main_thread() and qgis.utils.iface is not None:
                for canvas in qgis.utils.iface.mapCanvases():  # each draws from a copy of the layer
                    if canvas.isDrawing():
                        canvas.waitWhileRendering()
            with ExitStack() as stack:
                for layer in layers:
                    if not (sip.isdeleted(layer) or layer.isEditable()):
                        stack.enter_context(_closed(layer))
                then()

        def elsewhere() -> None:
            patient = any(map(os.path.exists, paths)) and QCoreApplication.instance().thread().loopLevel()
            if not _on_main_thread(lambda: released(action), _PATIENT_SECONDS if patient else _BRIEF_SECONDS):
                action()

        released(action if _is_main_thread() else elsewhere)

    def _layers(self) -> list[QgsMapLayer]:
        """Those that belong to this thread."""
        thread, stores, layers = QThread.currentThread(), [], []
        if self._context is not None:
            stores += [self._context.temporaryLayerStore(), self._context.project()]
        if _is_main_thread():
            stores.append(QgsProject.instance())
            kinds = QgsRasterLayer, QgsVectorLayer  # an object refers to its class
            layers = [one for one in gc.get_referrers(*kinds) if type(one) in kinds and sip.ispyowned(one)]
        for store in stores:
            if store is not None and store.thread() == thread:
                layers += store.mapLayers().values()
        return [layer for layer in dict.fromkeys(layers) if not sip.isdeleted(layer) and layer.thread() == thread]


def _showing(layers: Iterable[QgsMapLayer], paths: Collection[Path]) -> list[QgsMapLayer]:
    from ...core.writing.sources import files_behind

    wanted, present = {os.path.normcase(path) for path in paths}, any(map(os.path.exists, paths))

    def shows(names: list[str]) -> bool:
        # A layer may outlive its file. But most outputs are new, and should not wait for the disk of every layer.
        files = map(real_path, files_behind(names, opening=False)) if present else map(os.path.abspath, names)
        return not wanted.isdisjoint(map(os.path.normcase, files))

    return [
        layer
        for layer in layers
        if isinstance(layer, (QgsRasterLayer, QgsVectorLayer))
        and layer.isValid()
        and layer.providerType() in ("gdal", "ogr", "delimitedtext")
        and shows(names_of(layer))
    ]


@contextmanager
def _closed(layer: QgsMapLayer) -> Iterator[None]:
    """QGIS has no call that only closes a layer, so it is given a source that is not there."""
    source, provider, style = layer.source(), layer.providerType(), QgsMapLayerStyle()
    own_crs = layer.crs() if layer.crs() != layer.dataProvider().crs() else None
    bands = _band_names(layer)
    nodata = [layer.dataProvider().userNoDataValues(band + 1) for band in range(len(bands))]
    style.readFromLayer(layer)
    options = QgsDataProvider.ProviderOptions()
    options.transformContext = layer.transformContext()
    blocked = layer.blockSignals(True)  # nothing else need know of it
    try:
        layer.setDataSource("", layer.name(), provider, options)
    finally:
        layer.blockSignals(blocked)
    try:
        yield
    finally:
        layer.setDataSource(source, layer.name(), provider, options)
        if own_crs is not None:
            layer.setCrs(own_crs)
        if not layer.isValid() or _band_names(layer) == bands:
            style.writeToLayer(layer)
            for band, ranges in enumerate(nodata if layer.isValid() else ()):
                layer.dataProvider().setUserNoDataValue(band + 1, ranges)
        else:
            _restyle(layer)
        layer.triggerRepaint()


def _band_names(layer: QgsMapLayer) -> list[str]:
    """The band of a map of categories is known by those too, since its legend names them."""
    if not isinstance(layer, QgsRasterLayer):
        return []
    return [
        layer.bandName(band) + "".join(f"|{it.label} {it.color.name()}" for it in layer.dataProvider().colorTable(band))
        for band in range(1, layer.bandCount() + 1)
    ]


def _restyle(layer: QgsRasterLayer) -> None:
    """Its styles were made for other bands, and one called "Only soil" might now show water."""
    from ...core.writing.styles import ALONE, TOGETHER

    for name in layer.styleManager().styles():
        if name.startswith((ALONE, TOGETHER)):
            layer.styleManager().removeStyle(name)
    fresh, style = QgsRasterLayer(layer.source(), "", layer.providerType()), QgsMapLayerStyle()
    style.readFromLayer(fresh)
    style.writeToLayer(layer)
    adopt_styles(layer)


def _is_main_thread() -> bool:
    application = QCoreApplication.instance()
    return application is None or QThread.currentThread() == application.thread()


class _Errand(QObject):
    def __init__(self, task: Callable[[], None]) -> None:
        super().__init__()
        self.task: Callable[[], None] | None = task
        self.outcome: Future[None] = Future()

    @pyqtSlot()
    def run(self) -> None:
        task, self.task = self.task, None
        self.deleteLater()
        if self.outcome.set_running_or_notify_cancel() and task is not None:
            try:
                self.outcome.set_result(task())
            except BaseException as error:
                self.outcome.set_exception(error)


def _on_main_thread(task: Callable[[], None], seconds: float) -> bool:
    """Whether the main thread took the ``task`` up in time. If not, it never will."""
    if _is_main_thread():
        task()
        return True
    errand = _Errand(task)
    outcome = errand.outcome
    errand.moveToThread(QCoreApplication.instance().thread())
    sip.transferto(errand, errand)  # it deletes itself, on its new thread
    QMetaObject.invokeMethod(errand, "run", Qt.ConnectionType.QueuedConnection)
    if not wait([outcome], seconds).done and outcome.cancel():
        errand.task = None
        return False
    outcome.result()
    return True
