"""Names for the materials that were found in an image."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..analysis.separability import degrees_between
from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from .formats.delimited import typed_cells
from .library import Library

_FAIR_DEGREES, _MOST_DEGREES, _DEGREES_PER_DOUBLING = 10.0, 35.0, 2.0


def typed_names(text: str) -> list[str]:
    """From a list with commas, semicolons, tabs or line ends between its items. An item may be empty."""
    text = text.strip().lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    separator = next((it for it in "\n\t;" if it in text), ",")
    items = text.split("\n") if separator == "\n" else typed_cells(text, separator)
    names = [" ".join((item.strip().strip(",;") if separator == "\n" else item).split()) for item in items]
    while names and not names[-1]:
        names.pop()
    return names


def name_materials(
    spectra: Array, typed: Sequence[str], library: Library | None, bands: Array | slice, feedback: Feedback
) -> list[str]:
    """For ``spectra`` (R, L): the name that was ``typed``, else the class of the nearest in the library, else a number.

    The ``library`` is on some ``bands`` of theirs. Equal typed names form a class; equal found ones get numbers.
    """
    if len(typed) > len(spectra):
        raise InputError(
            f"There are {len(typed)} names for {len(spectra)} materials. Give one for each, from the brightest."
        )
    names = [*typed, *[""] * (len(spectra) - len(typed))]
    found = _nearest(spectra[:, bands], names, library, feedback) if library else {}
    counts, seen = Counter([*found.values(), *names]), Counter[str]()
    for number, name in found.items():
        seen[name] += 1
        names[number] = name if counts[name] == 1 else f"{name} {seen[name]}"
    return [name or f"material {number}" for number, name in enumerate(names, 1)]


def _nearest(spectra: Array, names: Sequence[str], library: Library, feedback: Feedback) -> dict[int, str]:
    """Mostly by shape. Brightness tells apart what has little shape, such as water, asphalt and white roofs."""
    angles, found = degrees_between(spectra, library.spectra), {}
    own, other = (np.log2(np.linalg.norm(it, axis=1).clip(1e-12)) for it in (spectra, library.spectra))
    for number, best in enumerate((angles + _DEGREES_PER_DOUBLING * np.abs(own[:, None] - other)).argmin(1)):
        if names[number]:
            continue
        angle, label = angles[number, best], library.labels[best]
        said = f"Material {number + 1} is {angle:.1f}° from {library.names[best]} in {library.source}"
        if angle > _MOST_DEGREES:
            feedback.warn(f"{said}, its nearest spectrum, which is too far to name it by.")
            continue
        found[number] = label
        if angle > _FAIR_DEGREES:
            feedback.warn(f"{said}, and is called {label}. That is a poor match: check it on the map.")
        else:
            feedback.info(f"{said}, and is called {label}.")
    return found
