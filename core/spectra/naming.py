"""Names for the materials that were found in an image."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import count

import numpy as np

from ..analysis.separability import degrees_between
from ..arrays import Array
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..options import Materials
from .formats.delimited import typed_cells
from .library import Library
from .material_sets import drawn_library
from .resampling import resample

_PLAIN_NAMES = {
    "green": "green vegetation",
    "dry": "dry vegetation",
    "soil": "soil",
    "impervious": "built surface",
    "water": "water",
}
_RESEMBLES, _DARK = 0.14, 0.06
"""A spectrum resembles another that fits it to within the first share of its length, or of the second reflectance."""
_LIGHT = (0.5, 1.8)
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
    spectra: Array,
    typed: Sequence[str],
    library: Library | None,
    bands: Array | slice,
    feedback: Feedback,
    image_bands: Bands | None = None,
) -> list[str]:
    """For ``spectra`` (R, L): the name that was ``typed``, else the class of the nearest in the library, else a number.

    The ``library`` is on some ``bands`` of theirs. Equal typed names form a class; equal found ones get numbers.
    With no library, spectra on ``image_bands`` that have wavelengths are named after the built-in materials.
    """
    if len(typed) > len(spectra):
        raise InputError(
            f"There are {len(typed)} names for {len(spectra)} materials. Give one for each, from the brightest."
        )
    names = [*typed, *[""] * (len(spectra) - len(typed))]
    found = _nearest(spectra[:, bands], names, library, feedback) if library else {}
    if not library and image_bands is not None and image_bands.wavelengths is not None:
        return _numbered(names, _built_in_kinds(spectra, names, image_bands, feedback))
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


def _built_in_kinds(spectra: Array, names: Sequence[str], bands: Bands, feedback: Feedback) -> dict[int, str]:
    """Return the kind of built-in material that each spectrum with no name resembles, in some light, if any does."""
    library = drawn_library(Materials(), _PLAIN_NAMES)
    known = resample(library.spectra, library.bands, bands)
    covered, found = ~np.isnan(known).any(0), {}
    for number in (number for number, name in enumerate(names) if not name and covered.sum() > 2):
        own, others = spectra[number, covered], known[:, covered]
        light = (others @ own / (others**2).sum(1)).clip(*_LIGHT)
        misfits = np.sqrt(((own - light[:, None] * others) ** 2).mean(1) / max((own**2).mean(), _DARK**2))
        if misfits.min() < _RESEMBLES:
            found[number] = library.labels[misfits.argmin()]
    if found:
        feedback.info("Materials are named after the built-in ones that they resemble. Check the names on the map.")
    return found


def _numbered(names: Sequence[str], kinds: dict[int, str]) -> list[str]:
    """Number the materials of each kind from 1, passing over any name that was typed."""
    result = list(names)
    for number, kind in kinds.items():
        result[number] = next(name for n in count(1) if (name := f"{kind} {n}") not in result)
    return [name or f"material {number}" for number, name in enumerate(result, 1)]
