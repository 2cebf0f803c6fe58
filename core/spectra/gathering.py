"""The spectra in a file, or in every file of a folder."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import HUGE
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from .formats import asd_binary, format_of, usgs
from .formats.source import Source, Spectrum

_ENDINGS = (
    ".sli",
    ".hdr",
    ".gpkg",
    ".geojson",
    ".xlsx",
    ".xls",
    ".ods",
    ".sed",
    ".sig",
    ".asd",
    ".txt",
    ".tsv",
    ".asc",
    ".csv",
)
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Found:
    """What one file holds."""

    name: str
    kind: str
    spectra: list[Spectrum]
    files: list[Path]


def gather(path: Path, image: Bands | None, feedback: Feedback, *, several: bool = False) -> list[Found]:
    """Where ``several`` spectra are needed, an ASD file, which only ever holds one, stands for those beside it too."""
    if os.path.isdir(path):
        return _gather_folder(path, _candidates(path, feedback), image, feedback)
    if several and path.suffix.lower() == ".asd" and asd_binary.recognises(Source(path, feedback)):
        folder = path.absolute().parent
        paths = [one for one in sorted(folder.glob("*.[aA][sS][dD]")) if not one.name.startswith(".")]
        paths.sort(key=lambda one: one.name != path.name)
        if len(paths) > 1:
            feedback.warn(f"{path.name} holds one spectrum, so all {len(paths)} ASD files in its folder are used.")
            return _gather_folder(folder, paths, image, feedback)
    found = _read(Source(path, feedback, image))
    feedback.info(f"{found.name} is read as {found.kind}.")
    return [found]


def _read(source: Source) -> Found:
    reader = format_of(source)
    spectra = [
        replace(spectrum, values=np.where(np.abs(spectrum.values) < HUGE, spectrum.values, np.nan))
        for spectrum in reader.read(source)
    ]
    return Found(source.name, reader.TITLE, spectra, [source.path, *source.companions])


def _gather_folder(folder: Path, paths: list[Path], image: Bands | None, feedback: Feedback) -> list[Found]:
    """Each spectrum also gets the fields ``file`` and ``folder``. A file that cannot be read is named and skipped."""
    quiet = replace(feedback, info=lambda _: None)
    found: list[Found] = []
    used: set[Path] = set()
    failures: list[str] = []
    shared: dict[object, object] = {}
    count = values = 0
    for done, path in enumerate(paths):
        feedback.advance(done / len(paths))
        source = Source(path, quiet, image, shared=shared)
        try:
            if path in used or (path.suffix.lower() == ".txt" and usgs.is_companion(source)):
                continue
            part = _read(source)
        except InputError as error:
            failures.append(str(error))
            continue
        origin = {"file": path.stem, "folder": path.absolute().parent.name}
        found.append(replace(part, spectra=[replace(one, fields={**origin, **one.fields}) for one in part.spectra]))
        used.update(part.files)
        count, values = count + len(part.spectra), values + sum(one.bands.count for one in part.spectra)
        limits.require_library_size(folder.name, count, values // count)
    for failure in failures[:_MOST_WARNINGS]:
        feedback.warn(f"Skipped: {failure}")
    if len(failures) > _MOST_WARNINGS:
        feedback.warn(f"{len(failures) - _MOST_WARNINGS} more files were skipped.")
    if not found:
        raise InputError(f"The folder {folder} holds no spectra that can be read. Choose one with library files.")
    kinds = "; ".join(f"{number} as {kind}" for kind, number in Counter(part.kind for part in found).items())
    feedback.info(f"Files read from {folder.name}: {kinds}.")
    return found


def _candidates(folder: Path, feedback: Feedback) -> list[Path]:
    """In order of name, but with a library before the files that go with it."""
    paths: list[Path] = []
    others = 0
    for parent, folders, names in os.walk(folder):
        feedback.check()
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        visible = [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
        known = [path for path in visible if path.suffix.lower() in _ENDINGS and path.is_file()]
        # ECOSTRESS pairs each spectrum with a file of notes.
        known = [path for path in known if not path.name.lower().endswith(".ancillary.txt")]
        paths += sorted(known, key=lambda path: (path.stem.casefold(), _ENDINGS.index(path.suffix.lower())))
        others += len(visible) - len(known)
        limits.require_within(folder.name, len(paths), limits.LIBRARY_FILES, "files or more", "Choose a smaller folder")
    if others:
        feedback.info(f"{others} files in {folder.name} are not of a kind that holds spectra.")
    return paths
