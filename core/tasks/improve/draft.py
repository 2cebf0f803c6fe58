"""A library that is being edited. Each edit can be undone, and no file changes until it is saved."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...options import FilePath
from ...spectra.export import format_library, require_csv_name
from ...spectra.library import Library
from ...writing.class_colours import class_colours
from ...writing.staging import staged, write_text


class Draft:
    """It starts from a ``library`` in reflectance. Each class keeps its colour whatever is done to the others."""

    def __init__(self, library: Library) -> None:
        self._history = [_coloured(replace(library, materials=None, numbers=()))]
        self._saved = self.library

    @property
    def library(self) -> Library:
        return self._history[-1]

    @property
    def can_undo(self) -> bool:
        return len(self._history) > 1

    @property
    def is_saved(self) -> bool:
        return self.library is self._saved

    def undo(self) -> None:
        del self._history[max(1, len(self._history) - 1) :]

    def add(self, label: str, spectra: Array, place: str) -> None:
        """Add the ``spectra`` (n, L) of a patch to a class, which may be a new one."""
        own, label = self.library, self._spelled(label)
        labels, names = own.labels + (label,) * len(spectra), own.names + (place,) * len(spectra)
        self._change(spectra=np.vstack([own.spectra, spectra]), labels=labels, names=names)

    def rename(self, old: str, new: str) -> None:
        """Give a class another name. If that is the name of another class, the two are merged."""
        own, new = self.library, self._spelled(new, old)
        moved = {
            kind: {new if name == old else name: it for name, it in sorted(values.items(), key=lambda it: it[0] != old)}
            for kind, values in (("colours", own.colours), ("shades", own.shades), ("grains", own.grains))
        }
        self._change(labels=tuple(new if label == old else label for label in own.labels), **moved)

    def recolour(self, label: str, colour: str) -> None:
        self._change(colours={**self.library.colours, label: colour})

    def remove(self, label: str, name: str | None = None) -> None:
        """Remove a class, or only its spectra that have this ``name``."""
        own = self.library
        kept = [n for n, pair in enumerate(zip(own.labels, own.names)) if pair != (label, name or pair[1])]
        if len({own.labels[n] for n in kept}) < 2:
            raise InputError("Unmixing needs two classes. Add another before you remove this one.")
        self._history.append(own.take_spectra(kept))

    def save(self, path: FilePath) -> None:
        write_library(self.library, path)
        self._saved = self.library

    def _spelled(self, label: str, apart_from: str = "") -> str:
        """Return a typed name as the library spells it."""
        if not (label := " ".join(label.split())):
            raise InputError("No class was given. Choose one, or type the name of a new one.")
        others = (name for name in self.library.classes if name != apart_from)
        return next((name for name in others if name.casefold() == label.casefold()), label)

    def _change(self, **parts: object) -> None:
        self._history.append(_coloured(replace(self.library, **parts)))  # type: ignore[arg-type]


def _coloured(library: Library) -> Library:
    return replace(library, colours=dict(zip(library.classes, class_colours(library.classes, library.colours))))


def write_library(library: Library, path: FilePath) -> None:
    require_csv_name(path)
    with staged({"OUTPUT": path}, ()) as drafts:
        write_text(drafts["OUTPUT"], path, format_library(library, named=True))


def next_versions(paths: Sequence[FilePath]) -> list[Path]:
    """Return a path beside each, such as map_v2.tif, with the first number that no file there has in its name."""
    stems = [Path(path).with_name(re.sub(r"(?<=.)_v\d+$", "", Path(path).stem)) for path in paths]
    taken = [name for folder in {stem.parent for stem in stems} for name in os.listdir(folder)]
    free = (n for n in count(2) if not any(name.startswith(f"{stem.name}_v{n}.") for stem in stems for name in taken))
    number = next(free)
    return [stem.with_name(f"{stem.name}_v{number}{Path(path).suffix}") for stem, path in zip(stems, paths)]
