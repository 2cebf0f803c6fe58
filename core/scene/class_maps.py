"""A finished map with one band for each class is opened and read as the input of another task."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..raster.description import Raster
from ..raster.metadata import describe, metadata_of
from ..raster.reader import read_values
from ..spectra.band_lists import band_title
from ..spectra.class_groups import folded
from ..writing.styles import band_colours

_VALUES_PER_TILE = 2**20
"""A map is read in tiles of about this many values, counted over all its bands."""
_SHARES = {"ABUNDANCES": "abundances", "TRUTH": "abundances", "UNCERTAINTY": "uncertainty"}
"""This gives a map's kind from the output name in its metadata."""
_DERIVED = {
    ("cda:merge_classes", "OUTPUT"): "abundances",
    ("cda:composite", "OUTPUT"): "abundances",
    ("cda:change", "OUTPUT"): "change",
}
"""This gives the kind from the algorithm and the output name, for maps that are made from other maps."""
_LOWEST, _HIGHEST = -1.0, 2.0
"""Fractions from another program must lie in this range. Our own maps are recognised by their metadata instead."""


@dataclass(frozen=True)
class ClassMap:
    """Describes a raster with one band for each class, such as a map of abundances."""

    raster: Raster
    classes: tuple[str, ...]
    colours: tuple[str, ...]
    kind: str
    """It is ``abundances``, ``uncertainty`` or ``change``, or empty for a map from another program."""
    items: Mapping[str, str]
    """The raster's metadata items."""

    @classmethod
    def open(cls, source: FilePath | RasterSource, *kinds: str) -> ClassMap:
        """Open a map. Refuse an image with wavelengths, and a map of ours that is not of one of the ``kinds``."""
        raster = describe(source)
        items, *of_bands = metadata_of(raster)
        made = items.get("CDA_ALGORITHM", ""), items.get("CDA_OUTPUT", "")
        kind = _DERIVED.get(made, _SHARES.get(made[1], ""))
        if made[1] == "SERIES":
            raise InputError(f"{raster.name} shows a whole series. Choose the map of one of its dates, or a composite.")
        if made[1] and kind not in kinds:
            raise InputError(
                f"{raster.name} is the {made[1]} of {made[0]}, and a map of {kinds[0]} is needed. Choose the layer "
                f"called {kinds[0].capitalize()}."
            )
        if raster.has_own_wavelengths:
            raise InputError(f"{raster.name} is an image with wavelengths. Unmix it first, and choose its {kinds[0]}.")
        classes = tuple(name.strip() or band_title(band, None) for band, name in enumerate(raster.band_names))
        if twice := [name for name in classes if classes.count(name) > 1]:
            raise InputError(f"{raster.name} has two bands called {twice[0]}. Give each band the name of one class.")
        return cls(raster, classes, band_colours(raster, of_bands), kind, items)

    @property
    def name(self) -> str:
        """Return the raster's name, for messages."""
        return self.raster.name

    def find(self, name: str) -> int | None:
        """Return the index of a class's band, or None. Failing an exact match, a single `folded` match will do."""
        if name in self.classes:
            return self.classes.index(name)
        alike = [band for band, own in enumerate(self.classes) if folded(own) == folded(name)]
        return alike[0] if len(alike) == 1 else None

    def read(self, window: Window) -> Array:
        """Read a window as (classes, rows, columns). A pixel that lacks a value in any band is NaN in all."""
        values = np.moveaxis(read_values(self.raster, window, np.arange(len(self.classes))), 2, 0)
        values[:, ~np.isfinite(values).all(0)] = np.nan
        if not self.kind and len(wild := values[(values < _LOWEST) | (values > _HIGHEST)]):
            raise InputError(
                f"{self.name} holds the value {wild[0]:g}, so it is not a map of fractions from 0 to 1. Choose the "
                "abundances; divide percentages by 100; or declare that value as no-data."
            )
        return values

    def tiles(self, feedback: Feedback, weight: float = 1) -> Iterator[Window]:
        """Yield windows that cover the map, and report progress.

        The windows are smaller if the caller reads ``weight`` pixels of another raster for each pixel of this one.
        """
        pixels = _VALUES_PER_TILE / len(self.classes) / max(1, weight)
        side = 256 if pixels >= 256**2 else 64 if pixels >= 64**2 else 16
        whole, width = Window(0, 0, *self.raster.grid.shape), side * max(1, int(pixels) // side**2)
        for strip in whole.strips(side):
            for window in strip.columns_by(width):
                feedback.advance((strip.top + strip.rows * window.left / whole.columns) / whole.rows)
                yield window
