"""The arguments of `unmix` are checked, and become a cube with its bands last and a library on those bands."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..options import LibraryOptions, Materials
from ..raster.band_names import label_of
from ..raster.sensors import sensor_of
from ..spectra.library import Library
from ..spectra.matching import match_bands
from ..spectra.material_sets import library_to_read_by
from ..spectra.reading import read_library
from ..spectra.scale import infer_scales
from .brightness import comparable, ratios_to

_SPECTRAL = re.compile(r"(spectral_?)?(bands?|wave_?lengths?(_\w+)?|wl|wvl|wave|lambda|channels?|spectral)", re.I)
"""This matches the usual names of a DataArray's spectral axis, and of the coordinates along it."""
_PLANAR = re.compile(r"[xy]|lat(itude)?|lon(gitude)?|rows?|col(umn)?s?|lines?|samples?|(down|cross)track|time", re.I)
"""This matches the usual names of its axes in space and time."""


@dataclass(frozen=True)
class Axes:
    """Holds the labels of a DataArray, so that its maps can be labelled alike."""

    names: tuple[Hashable, ...]
    """The names of all the axes but the spectral one."""
    coordinates: Mapping[Hashable, Any] = field(default_factory=dict)
    """The coordinates that do not run along the spectral axis."""
    attributes: Mapping[Hashable, Any] = field(default_factory=dict)
    """The attributes that georeference the array."""
    wavelengths: Array | None = None
    """The band centres in nanometres, (L,), if a coordinate gives them."""


def is_labelled(values: Any) -> bool:
    """Say whether ``values`` is an xarray DataArray, without importing xarray."""
    return all(hasattr(values, name) for name in ("dims", "coords", "transpose", "attrs"))


def unlabelled(cube: Any, lengths: Sequence[int] = ()) -> tuple[Array, Axes]:
    """Return a DataArray's values with the bands last and its no-data masked, and its `labels_of`."""
    axes = labels_of(cube, lengths)
    values = cube.transpose(*axes.names, ...).values
    for fill in fills_of(cube):
        values = np.ma.masked_equal(values, fill, copy=False)
    return values, axes


def fills_of(cube: Any) -> list[Any]:
    """Return the values that a DataArray's attributes call no-data."""
    given = (cube.attrs.get(key) for key in ("_FillValue", "nodata", "missing_value"))
    return [fill for fill in given if isinstance(fill, (int, float, np.number)) and not np.isnan(fill)]


def labels_of(cube: Any, lengths: Sequence[int] = ()) -> Axes:
    """Return a DataArray's labels, without reading its values.

    The spectral axis is recognised by its name, by its coordinates, or by having one of the ``lengths``.
    """
    spectral = [name for name, own in cube.coords.items() if _SPECTRAL.fullmatch(str(name)) and own.ndim == 1]
    others = [name for name in cube.dims if not _PLANAR.fullmatch(str(name))]
    guesses = (
        [name for name in cube.dims if _SPECTRAL.fullmatch(str(name))],
        list({cube.coords[name].dims[0] for name in spectral}),
        others,
        [name for name in others if cube.sizes[name] in lengths],
    )
    if (band := next((names[0] for names in guesses if len(names) == 1), None)) is None:
        raise InputError(
            f"Cannot tell which axis of the cube ({', '.join(map(str, cube.dims))}) has its bands. Rename it to band."
        )
    wavelengths = None
    for name in sorted(spectral, key=lambda name: "band" in str(name).lower()):
        own = cube.coords[name]
        if wavelengths is None and own.dims == (band,) and own.dtype.kind in "iuf":
            centres = own.values.astype(float)
            counts = (centres == centres.round()).all() and centres.min() < 300  # these are band numbers
            wavelengths = None if counts else Bands.at(centres, str(own.attrs.get("units", ""))).wavelengths
    if wavelengths is None and band in cube.coords and cube.coords[band].dtype.kind in "OU":
        wavelengths = _by_names([str(name) for name in cube.coords[band].values])
    names = tuple(name for name in cube.dims if name != band)
    coordinates = {name: own.variable for name, own in cube.coords.items() if band not in own.dims}
    placing = {key: value for key, value in cube.attrs.items() if key in ("crs", "transform", "grid_mapping")}
    return Axes(names, coordinates, placing, wavelengths)


def _by_names(names: Sequence[str]) -> Array | None:
    """Return the wavelengths of bands whose ``names``, such as B04 and B8A, are surely all those of one sensor."""
    (sensor, is_sure), labels = sensor_of(names), [label_of(name) for name in names]
    return sensor.bands(labels).wavelengths if sensor and is_sure and all(map(sensor.own_label, labels)) else None


def numbers(values: Any, name: str, shape: str, *dimensions: int) -> Array:
    """Return ``values`` as a real, non-empty array with one of these numbers of ``dimensions``, or refuse them.

    ``name`` and ``shape`` describe the argument in the error message.
    """
    try:
        array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError as error:
        raise InputError(f"The {name} must be an array of shape {shape}, and its rows differ in length.") from error
    if array.ndim not in dimensions or not array.size or array.dtype.kind not in "biuf":
        raise InputError(f"The {name} must be real numbers of shape {shape}, not {array.dtype} of shape {array.shape}.")
    return array


def is_library(endmembers: Any) -> bool:
    """Say whether the endmembers are a `Library` or the path of one, rather than an array."""
    return isinstance(endmembers, (str, os.PathLike, Library, Materials))


def library_of_array(endmembers: Any, classes: Sequence[str] | None, bands: int) -> Library:
    """Check an array of endmembers (materials, bands), and wrap it as a library with these ``classes``."""
    if is_labelled(endmembers) and endmembers.ndim == 2:
        endmembers, axes = unlabelled(endmembers, [bands])
        if classes is None and (names := axes.coordinates.get(axes.names[0])) is not None:
            classes = names.values.tolist()
    spectra = np.ma.filled(numbers(endmembers, "endmembers", "(materials, bands)", 2).astype(float), np.nan)
    if spectra.shape[1] != bands:
        raise InputError(
            f"The endmembers have shape {spectra.shape} and the cube has {bands} bands. Give one row per material and "
            "one column per band, and put the cube's bands last."
        )
    if not np.isfinite(spectra).all():
        raise InputError("The endmembers hold NaN or infinity. Remove those bands from them and from the cube.")
    labels = tuple(f"endmember {n + 1}" for n in range(len(spectra)))
    return relabelled(Library("the endmember array", spectra, labels, labels, Bands(bands)), classes)


def relabelled(library: Library, classes: Sequence[str] | None) -> Library:
    """Return the library with one of the ``classes`` as each spectrum's label, or unchanged if they are None."""
    if classes is None:
        return library
    if len(labels := tuple(map(str, classes))) != len(library.labels):
        raise InputError(
            f"There are {len(library.labels)} endmembers and {len(labels)} classes. Give one name for each."
        )
    return replace(library, labels=labels)


def library_on(given: Any, bands: Bands, chooses_classes: bool, feedback: Feedback) -> tuple[Library, Array]:
    """Match a library, or its file, to the cube's ``bands``.

    Return it on the bands that all its spectra cover, and the indices of those bands.
    """
    if isinstance(given, Materials):
        given = library_to_read_by(given, "the cube", bands)
    elif not isinstance(given, Library):
        given = read_library(given, LibraryOptions(), feedback, bands, several=True, choose_classes=chooses_classes)
    if bands.wavelengths is None and given.bands.wavelengths is not None and given.bands.count != bands.count:
        raise InputError(
            f"{given.source} has {given.bands.count} bands and the cube has {bands.count}. Give the cube's "
            "wavelengths, and put its bands last."
        )
    library = match_bands(given, "the cube", bands, np.ones(bands.count, bool), feedback)
    covered = np.flatnonzero(~np.isnan(library.spectra).any(0))
    if not len(covered):
        raise InputError(f"{given.source} has {given.bands} and the cube has {bands}. Choose spectra that cover it.")
    if len(covered) < bands.count and not given.materials:
        feedback.warn(
            f"{bands.count - len(covered)} bands of the cube that {given.source} does not cover are left out."
        )
    return library.take_bands(covered), covered


def scales_of(library: Library, pixels: Array, feedback: Feedback) -> tuple[float, float]:
    """Infer and log the value that means reflectance 1 in the ``pixels``, and the one in the ``library``."""
    spectra = comparable(library)[1]
    cube, own = infer_scales(pixels, spectra, ratios_to(library, pixels, feedback), None, library.scale)
    feedback.info(
        f"The value that means reflectance 1 is taken as {cube:g} in the cube, and {own:g} in {library.source}."
    )
    return cube, own
