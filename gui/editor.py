"""What the panel's buttons do: editing the library of the map that was clicked, and mapping with it."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, field
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProcessingUtils,
    QgsProject,
    QgsRectangle,
)
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QColorDialog, QFileDialog, QInputDialog

from ..algorithms.shared.values import gdal_path
from ..core.arrays import Array
from ..core.errors import InputError, UnmixingError
from ..core.feedback import Feedback
from ..core.outputs import ABUNDANCES
from ..core.report.axis import SpectralAxis
from ..core.tasks.improve.draft import Draft, next_versions
from ..core.tasks.improve.workbench import Workbench
from ..core.tasks.origin import Origin
from .panel import Panel
from .run_layers import Versions, layers_of, run_of
from .worker import Answer, Click, Worker

_PIXELS_AROUND, _MAPPING = 12, "Mapping the whole image"


@dataclass
class _Session:
    """One library's edits, which last for as long as the project is open."""

    bench: Workbench
    draft: Draft
    path: str
    """A map of the latest whole run."""
    runs: set[str]
    """All the runs that it has made or was made from."""
    versions: Versions = field(default_factory=Versions)


class Editor(QObject):
    pointed = pyqtSignal(QgsPointXY)
    """A place on the canvas is to be selected, as if it had been clicked."""

    def __init__(self, iface: QgisInterface, panel: Panel, worker: Worker) -> None:
        super().__init__(panel)
        self._iface, self._panel, self._worker, self._sessions = iface, panel, worker, list[_Session]()
        self._session: _Session | None = None
        self._patch: tuple[Array, str] | None = None
        page = panel.library
        for button, action in (
            (panel.add, self._add),
            (panel.undo, lambda session: session.draft.undo()),
            (page.rename, self._rename),
            (page.recolour, self._recolour),
            (page.remove, lambda session: session.draft.remove(*self._chosen())),
            (page.save, self._save),
            (panel.update_map, self._preview),
            (panel.apply, self._apply),
        ):
            button.clicked.connect(partial(self._do, action))
        panel.earlier.toggled.connect(self._show_earlier)
        panel.tabs.currentChanged.connect(self._turned)
        page.tree.currentItemChanged.connect(self._draw)
        panel.suggestions.tree.currentItemChanged.connect(self._draw)
        panel.suggestions.zoomed.connect(self._zoom)
        self._refresh()

    def follow(self, answer: Answer | None) -> None:
        """Turn to the library of the map that was clicked, and take the patch's spectra."""
        self._patch = None
        self._panel.add.setEnabled(False)
        if answer and answer.origin and answer.origin.recipe.model.algorithm != "diagnose":
            self._worker.request("Reading the library", partial(self._open, answer.origin, answer.click), self._opened)

    def reset(self) -> None:
        self._sessions, self._session, self._patch = [], None, None
        self._refresh()

    def _open(self, origin: Origin, click: Click, feedback: Feedback) -> tuple[_Session, Any]:
        run = run_of(origin.path)[0]
        if not (session := next((one for one in self._sessions if run in one.runs), None)):
            bench = Workbench.open(origin, self._worker.inspector, feedback)
            self._sessions.append(session := _Session(bench, Draft(bench.library), origin.path, {run}))
        return session, session.bench.patch(np.array(click.corners))

    def _opened(self, found: tuple[_Session, Any]) -> None:
        is_other, (self._session, self._patch) = found[0] is not self._session, found
        self._refresh(is_changed=is_other)
        self._panel.offer_likeliest()

    def _do(self, action: Callable[[_Session], object], *_: object) -> None:
        if session := self._session:
            before = session.draft.library
            try:
                action(session)
            except UnmixingError as error:
                self._panel.tell(str(error))
            self._refresh(is_changed=session.draft.library is not before)

    def _refresh(self, *, is_changed: bool = True) -> None:
        panel, session = self._panel, self._session
        for widget in (panel.library, panel.update_map, panel.apply, panel.label):
            widget.setEnabled(bool(session))
        panel.add.setEnabled(bool(session and self._patch))
        panel.undo.setEnabled(bool(session and session.draft.can_undo))
        panel.earlier.setEnabled(bool(session and session.versions.has_earlier))
        panel.tabs.setTabText(1, "Library (not saved)" if session and not session.draft.is_saved else "Library")
        if is_changed:
            panel.list_library(session.draft.library if session else None)
            panel.suggestions.display(())
            self._turned()

    def _turned(self, *_: object) -> None:
        page, session = self._panel.suggestions, self._session
        if session and self._panel.tabs.currentWidget() is page and not page.listed:
            library = session.draft.library

            def deliver(found: Any) -> None:
                if self._session is session and session.draft.library is library:
                    page.display(found)

            self._worker.request("Looking for patches", partial(session.bench.suggestions, library), deliver)
        self._draw()

    def _draw(self, *_: object) -> None:
        """Plot the library with its chosen class or the chosen suggestion, if one of those pages is in front."""
        panel, session = self._panel, self._session
        if not session or not panel.tabs.currentIndex():
            panel.plot.show_spectra(None)
            return
        library, scene = session.draft.library, session.bench.scene
        curves = [(name, mean, library.colours[name]) for name, mean in zip(library.classes, library.class_means())]
        (label, name), tree = panel.library.chosen(), panel.suggestions.tree
        rows = [n for n, pair in enumerate(zip(library.labels, library.names)) if pair == (label, name or pair[1])]
        if panel.tabs.currentWidget() is panel.library:
            curves += [("", library.spectra[n], library.colours[label]) for n in rows[-60:]]
        elif 0 <= (number := tree.indexOfTopLevelItem(tree.currentItem())) < len(panel.suggestions.listed):
            curves.append(("This pixel", panel.suggestions.listed[number].spectrum, "#000000"))
        panel.plot.show_spectra((SpectralAxis.of(scene.raster.bands.wavelengths, scene.bands), curves))

    def _chosen(self) -> tuple[str, str | None]:
        if not (chosen := self._panel.library.chosen())[0]:
            raise InputError("Select a class in the list first.")
        return chosen

    def _add(self, session: _Session) -> None:
        if patch := self._patch:
            session.draft.add(self._panel.label.currentText(), *patch)
            self._patch, label = None, session.draft.library.labels[-1]
            self._panel.tell(f"Added {patch[1]} to {label}. Add more, or press Update Map to see what it changes.")

    def _rename(self, session: _Session) -> None:
        old, classes = self._chosen()[0], session.draft.library.classes
        question = "Type a new name, or choose the class to merge it with:"
        new, agreed = QInputDialog.getItem(self._panel, "Rename", question, classes, classes.index(old))
        if agreed and new != old:
            session.draft.rename(old, new)

    def _recolour(self, session: _Session) -> None:
        label = self._chosen()[0]
        if (colour := QColorDialog.getColor(QColor(session.draft.library.colours[label]), self._panel)).isValid():
            session.draft.recolour(label, colour.name())

    def _save(self, session: _Session) -> None:
        if path := QFileDialog.getSaveFileName(self._panel, "Save the Library", "", "CSV files (*.csv)")[0]:
            if not path.lower().endswith(".csv") and Path(path := f"{path}.csv").exists():
                raise InputError(f"{Path(path).name} exists already. To replace it, choose it by its whole name.")
            session.draft.save(path)
            self._panel.tell(f"Saved as {Path(path).name}, on this image's bands.")

    def _transform(self, session: _Session) -> QgsCoordinateTransform:
        """Return the way from the image's CRS to that of the canvas."""
        own = QgsCoordinateReferenceSystem.fromWkt(session.bench.scene.raster.grid.crs)
        return QgsCoordinateTransform(
            own, self._iface.mapCanvas().mapSettings().destinationCrs(), QgsProject.instance()
        )

    def _preview(self, session: _Session) -> None:
        back = Qgis.TransformDirection.Reverse
        try:
            box = self._transform(session).transformBoundingBox(self._iface.mapCanvas().extent(), back)
        except QgsCsException:
            raise InputError("The view reaches too far beyond the map. Zoom to it, and try again.") from None
        corners = np.array([(x, y) for x in (box.xMinimum(), box.xMaximum()) for y in (box.yMinimum(), box.yMaximum())])
        folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))

        def deliver(found: tuple[Path, bool]) -> None:
            session.runs.add(run_of(str(found[0]))[0])
            self._panel.earlier.setChecked(False)
            session.versions.show_preview(found[0], layers_of(run_of(session.path)[0]).get(ABUNDANCES.name))
            part = "view" if found[1] else "middle of the view"
            self._panel.tell(f"The preview shows the {part} with the edited library. Apply makes the whole map.")

        work = partial(session.bench.preview, session.draft.library, corners, folder)
        self._worker.request("Updating the view", work, deliver)

    def _apply(self, session: _Session) -> None:
        if self._worker.is_doing(_MAPPING):
            raise InputError("The whole image is being mapped already. Wait for it, or press Cancel.")
        old = layers_of(run_of(session.path)[0])
        paths = {ABUNDANCES.name: session.path, **{name: gdal_path(layer.source()) for name, layer in old.items()}}
        paths = {
            name: path for name, path in paths.items() if name in (one.name for one in session.bench.recipe.model.maps)
        }
        if ABUNDANCES.name not in old:
            paths[ABUNDANCES.name] = str(Path(session.path).with_name("abundances.tif"))
        *maps, report = next_versions([*paths.values(), Path(paths[ABUNDANCES.name]).with_suffix(".html")])
        files, ids = dict(zip(paths, maps)), {name: layer.id() for name, layer in old.items() if name in paths}

        def deliver(trust: str) -> None:
            self._panel.earlier.setChecked(False)
            session.versions.replace(ids, files)
            session.path = str(maps[0])
            session.runs.add(run_of(session.path)[0])
            self._refresh(is_changed=False)
            self._panel.tell(
                f"The layers now show the new map, {maps[0].name}." + f" Trust in it is {trust}." * bool(trust)
            )
            self._iface.messageBar().pushSuccess("Applied", f'<a href="{escape(report.as_uri())}">Open the report</a>')

        work = partial(session.bench.run, session.draft.library, {**files, "REPORT": report})
        self._worker.request(_MAPPING, work, deliver)

    def _show_earlier(self, shown: bool) -> None:
        if self._session:
            self._session.versions.show_earlier(shown)

    def _zoom(self, number: int) -> None:
        if session := self._session:
            one, grid, canvas = (
                self._panel.suggestions.listed[number],
                session.bench.scene.raster.grid,
                self._iface.mapCanvas(),
            )
            places = grid.to_map(np.array([one.column, one.row]) + 0.5 + np.outer([0, -1, 1], [_PIXELS_AROUND] * 2))
            middle, *corners = (self._transform(session).transform(*place) for place in places.tolist())
            canvas.setExtent(QgsRectangle(*corners))
            canvas.refresh()
            self._panel.suggestions.tree.setCurrentItem(self._panel.suggestions.tree.topLevelItem(number))
            self.pointed.emit(middle)
