"""The folder of a series while a run adds to it. After any failure, it lists only dates whose maps are whole."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path
from typing import Any

from ...calibration.calibration import Calibration
from ...errors import InputError, OutputError
from ...feedback import Feedback
from ...options import ImageOptions, Materials
from ...raster.areas.polygons import as_polygons
from ...raster.grid import Grid
from ...raster.metadata import describe, metadata_of
from ...series import fingerprints
from ...series.index import CALIBRATION, INDEX, TIMELINE, Series
from ...series.timeline import timeline
from ...writing.class_colours import class_colours
from ...writing.provenance import Provenance
from ...writing.qml import keep_styles
from ...writing.staging import staged, write_text
from ...writing.styles import Style, timeline_style
from ..given_calibration import Given
from ..recipe import Recipe
from .images import Found
from .one_date import Made

ALGORITHM = "cda:unmix_series"
_WHOLE_LIBRARY = 64 * 2**20


def settings_of(recipe: Recipe, given: Given | None, margin: float) -> dict[str, Any]:
    """Return what the maps depend on, under the words that a message uses. A file is known by its contents."""
    options, endmembers = recipe.image_options, recipe.endmembers
    area = None if options.area is None else as_polygons(options.area)
    mask = options.mask and describe(options.mask)
    if given:
        materials = fingerprints.of_bytes(given.calibration.as_text().encode())
    elif isinstance(endmembers, Materials):
        materials = endmembers.name
    else:
        materials = fingerprints.of_files([os.fspath(endmembers or "")], _WHOLE_LIBRARY)
    reading = asdict(replace(options, mask=None, area=None, extent="", dem=None))
    settings = {
        "library, materials or calibration": materials,
        "choice of classes, or library scale": None if given else asdict(recipe.library_options),
        "model or seed": None if given else [recipe.model.algorithm, asdict(recipe.model), recipe.adapt],
        "study area": area and fingerprints.of_bytes(*sorted(area.shapes)),
        "extent": options.extent,
        "mask": mask and (fingerprints.of_files(mask.files) or mask.name),
        "DEM": options.dem and fingerprints.of_files(describe(options.dem).files),
        "way of reading the images": {name: it for name, it in reading.items() if it != getattr(ImageOptions, name)},
        "margin around clouds": margin,
    }
    return dict(json.loads(json.dumps(settings)))


class Folder:
    """Any thread may add a date."""

    def __init__(self, path: Path, settings: Mapping[str, Any], given: Given | None) -> None:
        """Open the series that is at ``path`` already, if any, and refuse one that was made in another way."""
        self.path, self._settings, self._lock = path, settings, threading.Lock()
        self.series = Series.open(path) if (path / INDEX).exists() else None
        self.calibration = given.calibration if given else None
        if path.exists() and not path.is_dir():
            raise OutputError(f"Cannot write the series to {path}, which is a file. Choose a folder.")
        if not self.series:
            for name in (name for name in (TIMELINE, CALIBRATION) if (path / name).exists()):
                if not any(map(_is_ours, path.glob("????-??-??.tif"))) and not (given and self._holds(given)):
                    raise OutputError(f"The series would overwrite {path / name}. Choose an empty folder.")
            return
        try:
            self.calibration = Calibration.load(path / CALIBRATION)
        except InputError as error:
            raise InputError(
                f"No date can be added to the series in {path}. Choose an empty folder. {error}"
            ) from error
        ignored = list(settings)[:3] if given and self._holds(given) else []
        for name in (name for name in settings if name not in ignored):
            if settings[name] != self.series.settings.get(name):
                raise InputError(
                    f"The series in {path} was made with another {name}, and new dates could not be compared with its "
                    "own. Use the same as before, or choose an empty folder."
                )

    def _holds(self, given: Given) -> bool:
        try:
            return Calibration.load(self.path / CALIBRATION).as_text() == given.calibration.as_text()
        except InputError:
            return False

    def grid(self) -> Grid | None:
        """Return the grid of the maps that are there."""
        for date_ in self.series.dates if self.series else ():
            if self.series and _is_ours(path := self.series.path_of(date_)):
                return describe(path).grid
        return None

    def needs(self, day: date, images: Sequence[Found], feedback: Feedback) -> bool:
        """Say whether a date must be mapped: it is new, it has a new image, or its map is gone or cut short."""
        path, known = self.path / f"{day}.tif", self.series.days.get(day) if self.series else None
        if not (known and known.clear):
            if os.path.lexists(path) and not _is_ours(path):
                raise OutputError(f"The series would overwrite {path}, which is not its own. Choose an empty folder.")
        elif not path.exists() or path.stat().st_size < known.size:
            return True
        now = {one.name: one.fingerprint for one in images}
        if not known or set(now.values()) <= set(known.images.values()):
            return not known
        gone = [name for name, own in known.images.items() if name not in now and own not in now.values()]
        if gone and known.clear:
            feedback.warn(f"{path.name} is kept, since {gone[0]} is missing. To use the new images, delete that map.")
        return not (gone and known.clear)

    def start(self, calibration: Calibration) -> None:
        """Begin the series, if it is new. Nothing is written until a date has a map."""
        self.calibration = calibration
        if not self.series:
            colours = class_colours(calibration.classes, calibration.library.colours)
            self.series = Series(self.path, calibration.classes, colours, calibration.materials, self._settings)

    def add(self, day: date, made: Made) -> None:
        """Record a date whose map has just been written, or which had no clear pixel."""
        with self._lock:
            if not (series := self.series) or (not made.day.clear and (day in series.dates or not made.day.images)):
                return
            rivals = (one.clear for one in series.days.values() if one.trust == made.day.trust)
            reasons = made.verdict.partition(". ")[2]  # its first sentence only names the trust
            best = {made.day.trust: f"On {day}: {reasons}"} if made.day.clear > max(rivals, default=0) else {}
            self.series = replace(series, days={**series.days, day: made.day}, verdicts={**series.verdicts, **best})
            if self.series.dates:
                self._write(self.series, {})

    def finish(self, passed_over: Mapping[str, str], grid: Grid, made: Provenance, feedback: Feedback) -> None:
        """Write the index and the layer that shows all the dates, if there are any."""
        if not self.series or not self.series.dates:
            return
        kept = {day: one for day, one in self.series.days.items() if not one.clear or self.series.path_of(day).exists()}
        self.series = series = replace(self.series, days=kept, passed_over=dict(passed_over))
        self._write(series, {TIMELINE: timeline(series, grid, made)}, feedback)

    def _write(self, series: Series, texts: Mapping[str, str], feedback: Feedback | None = None) -> None:
        texts = {**texts, INDEX: series.as_text()}
        if not (self.path / INDEX).exists() and self.calibration:
            texts = {CALIBRATION: self.calibration.as_text(), **texts}
        paths = {name: self.path / name for name in texts}
        with staged(paths, ()) as drafts:
            for name, text in texts.items():
                write_text(drafts[name], paths[name], text)
            if feedback:
                keep_styles({TIMELINE: style_of_series(series).file}, drafts, paths, feedback)


def style_of_series(series: Series) -> Style:
    """Show the commonest class on the clearest date."""
    first = int((series.clear @ series.cover).argmax())
    return timeline_style(int(series.clear.argmax()), series.classes, series.colours, first)


def _is_ours(path: Path) -> bool:
    try:
        return metadata_of(describe(path))[0].get("CDA_ALGORITHM") == ALGORITHM
    except InputError:
        return False
