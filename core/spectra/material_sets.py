"""A built-in set of materials as a library."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..materials import souza
from ..materials.broad_bands import LANDSAT, WINDOWS, best_band_set, sees_cellulose, window_means
from ..materials.statistics import statistics_of
from ..options import Materials
from ..raster import sensors
from .library import Library, listed
from .reading import select
from .resampling import resample

_CLASSES = {
    "ground_cover": {"green": "green", "dry": "dry", "soil": "bare", "water": "water"},
    "land_cover": {"impervious": "impervious", "green": "vegetation", "soil": "soil", "water": "water"},
}
"""The class of each material of the statistics, in the order of a map's bands."""
_OF_FOREST_DAMAGE = ("green", "dry", "soil", "shade")
_MERGED = "dry or bare"


def drawn_library(materials: Materials, classes: Mapping[str, str] | None = None) -> Library:
    """Return spectra that span each of the set's classes, or of other ``classes``. They are always the same."""
    if materials.name == "forest_damage" and not classes:
        return _forest_library(materials, Bands(6, np.array([485.0, 560, 660, 835, 1650, 2215])))
    statistics, classes = statistics_of(materials.number), classes or _CLASSES[materials.name]
    groups = [group for material in classes for group in statistics.groups if group.material == material]
    spectra = np.vstack([group.draw(group.size, np.random.RandomState(group.size)) for group in groups])
    labels = tuple(classes[group.material] for group in groups for _ in range(group.size))
    names = tuple(f"{group.name} {number + 1}" for group in groups for number in range(group.size))
    bands = Bands(len(statistics.wavelengths), statistics.wavelengths)
    return Library(f"the {materials}", spectra, labels, names, bands, 1.0, materials=materials)


def library_to_read_by(materials: Materials, image: str, bands: Bands) -> Library:
    """Return spectra on all the image's ``bands`` by which to judge its scale, with NaN in those that the set lacks.

    `library_to_unmix_with` takes their place once the bands are settled. NDFI's own endmembers are too bright for this.
    """
    if bands.wavelengths is None:
        raise InputError(
            f"{image} does not say what its bands are, which the built-in materials need to know. Under the advanced "
            f"parameters, enter its wavelengths or its sensor ({sensors.CHOICES}). Or choose a library of spectra."
        )
    library = drawn_library(materials, _CLASSES.get(materials.name, _CLASSES["ground_cover"]))
    spectra = resample(library.spectra, library.bands, bands)
    if materials.name == "forest_damage":
        _require_windows(materials, image, bands.wavelengths)
        spectra = np.where(window_means(bands.wavelengths, LANDSAT).any(0), spectra, np.nan)
    return replace(library, spectra=spectra, bands=bands)


def library_to_unmix_with(library: Library, image: str, classes: str, feedback: Feedback) -> Library:
    """Suit a `library_to_read_by` to the bands that are left in it, and keep the chosen ``classes``."""
    materials, wavelengths = library.materials or Materials(), np.asarray(library.wavelengths)
    if materials.name == "forest_damage":
        _require_windows(materials, image, wavelengths)
        library = _forest_library(materials, library.bands)
    elif (
        materials.name == "ground_cover"
        and (usable := best_band_set(wavelengths)) != "landsat"
        and not sees_cellulose(wavelengths)
    ):
        if not usable:
            raise InputError(
                f"The {materials} needs a red and a near-infrared band, and a green or a SWIR one, and {image} lacks "
                f"{_lacking(wavelengths, LANDSAT[1:])}. Use an image that has them, or a library of spectra."
            )
        feedback.warn(
            f"Dry plants and bare ground can be told apart only with both SWIR bands, and {image} lacks "
            f"{_lacking(wavelengths, LANDSAT[1:])}. They are mapped as one class, '{_MERGED}'."
        )
        library = replace(library, labels=tuple(_MERGED if it in ("dry", "bare") else it for it in library.labels))
    elif len(wavelengths) < len(library.classes) and not classes.strip():
        raise InputError(
            f"The {materials} has {len(library.classes)} classes, and {image} has only {len(wavelengths)} usable "
            "bands. Choose fewer of them as the classes to use, or an image with more bands."
        )
    return select(library, classes)


def _forest_library(materials: Materials, bands: Bands) -> Library:
    """Give each band the published value of the Landsat band that it lies in. Shade is zero."""
    spectra = np.vstack([souza.SPECTRA[:3], np.zeros(6)]) @ (window_means(np.asarray(bands.wavelengths), LANDSAT) > 0)
    classes = _OF_FOREST_DAMAGE
    return Library(f"the {materials}", spectra, classes, classes, bands, 1.0, "as published", materials=materials)


def _require_windows(materials: Materials, image: str, wavelengths: Array) -> None:
    if lacking := _lacking(wavelengths, LANDSAT):
        raise InputError(
            f"NDFI and the {materials} need Landsat's six bands or their like, and {image} lacks {lacking}. Use an "
            "image that has them and exclude none, or choose ground cover as the materials."
        )


def _lacking(wavelengths: Array, windows: tuple[str, ...]) -> str:
    gone = (name for name, row in zip(windows, window_means(wavelengths, windows)) if not row.any())
    return listed([f"{name} ({WINDOWS[name][0]} to {WINDOWS[name][2]} nm)" for name in gone])
