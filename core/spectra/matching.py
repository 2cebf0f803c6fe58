"""Putting a library on the bands of an image: by name, by wavelength, by number or, failing those, by position."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..bands import Bands, are_band_numbers
from ..errors import InputError
from ..feedback import Feedback
from ..raster import sensors
from ..raster.band_names import label_of
from ..raster.sensors import Sensor
from .library import Library, listed
from .resampling import have_same_centres, resample

_MULTISPECTRAL = 13
_SAME_COLOUR = 0.08
"""How far apart two sensors' bands of one colour may lie, as a share of their wavelength."""


def match_bands(
    library: Library, image: str, bands: Bands, wanted: Array, feedback: Feedback, sensor: Sensor | None = None
) -> Library:
    """The library on all the image's ``bands``, with NaN where it has nothing. ``wanted`` marks those in use.

    If only the library has wavelengths, the result keeps them. The image's ``bands`` have numbers where its file has
    other bands too.
    """
    own = library.bands
    if own.wavelengths is not None and bands.wavelengths is not None:
        return _by_wavelength(library, image, bands, feedback)
    if own.names and (matched := _by_name(library, image, bands, wanted, feedback, sensor)):
        return matched
    if own.numbers is not None:
        return _by_number(library, own.numbers, image, bands, wanted, feedback)
    if bands.numbers is not None and bands.count < bands.numbers.max() <= own.count and own.wavelengths is None:
        library = library.take_bands(bands.numbers - 1)  # it has a value for the flags too
    elif own.count != bands.count:
        lacking, remedy = (library.source, "Add a wavelength column")
        if own.wavelengths is not None or (own.names and bands.wavelengths is None):
            lacking, remedy = image, "Enter the image's wavelengths under the advanced parameters"
            remedy += f", or its sensor ({sensors.CHOICES})" * (bands.count <= _MULTISPECTRAL)
        raise InputError(
            f"{library.source} has {own.count} bands and {image} has {bands.count}, and {lacking} has no wavelengths "
            f"to match them by. {remedy}."
        )
    if own.wavelengths is not None and own.wavelengths[0] > own.wavelengths[-1]:
        raise InputError(
            f"{library.source} runs from long wavelengths to short, and {image} has no wavelengths to show whether "
            "it does too. Sort the library by rising wavelength, or use band numbers in place of its wavelengths."
        )
    _say_by_position(library, image, bands, feedback)
    return library if own.wavelengths is not None else replace(library, bands=bands)


def _say_by_position(library: Library, image: str, bands: Bands, feedback: Feedback) -> None:
    order = f": {listed(bands.names)}" if bands.names and all(bands.names) else ""
    feedback.info(
        f"The bands of {library.source} are paired with those of {image} by position only, so they must be in the "
        f"image's order{order}."
    )


def _picked(library: Library, bands: Bands, chosen: Array) -> Library:
    """``chosen`` has the library's band for each of the image's, or −1."""
    return replace(library, spectra=np.where(chosen >= 0, library.spectra[:, chosen], np.nan), bands=bands)


def _by_wavelength(library: Library, image: str, bands: Bands, feedback: Feedback) -> Library:
    own = library.bands
    if have_same_centres(own, bands):
        return replace(library, bands=bands)
    if bands.names and own.count <= _MULTISPECTRAL:  # a line between such bands says little about those of a sensor
        chosen = _nearest(own, bands, np.maximum(5, np.nan_to_num(0 if bands.fwhm is None else bands.fwhm) / 4))
        if (chosen < 0).any() and own.count == bands.count:
            loose = _nearest(own, bands, _SAME_COLOUR * np.asarray(bands.wavelengths))
            chosen = loose if (loose >= 0).all() else chosen
        if (chosen >= 0).sum() >= 2:
            feedback.info(f"Each band of {image} takes the band of {library.source} that lies at its wavelength.")
            others = resample(library.spectra, own, bands)
            return replace(library, spectra=np.where(chosen >= 0, library.spectra[:, chosen], others), bands=bands)
    widths = "its spacing" if bands.fwhm is None or np.isnan(bands.fwhm).all() else "its FWHM"
    feedback.info(f"{library.source} is resampled from {own} to those of {image}, with widths from {widths}.")
    return replace(library, spectra=resample(library.spectra, own, bands), bands=bands)


def _nearest(own: Bands, bands: Bands, within: Array) -> Array:
    """For each of the ``bands``, one of our ``own`` if each is the other's nearest; or else −1."""
    distances = np.abs(np.subtract.outer(np.asarray(bands.wavelengths), np.asarray(own.wavelengths)))
    chosen = distances.argmin(1)
    return np.where((distances.argmin(0)[chosen] == np.arange(bands.count)) & (distances.min(1) <= within), chosen, -1)


def _by_name(
    library: Library, image: str, bands: Bands, wanted: Array, feedback: Feedback, sensor: Sensor | None
) -> Library | None:
    """None where the names do not settle it."""
    own, labels = library.bands, [label_of(name) for name in library.bands.names]
    theirs, sure = sensors.sensor_of(own.names)
    is_coded = labels[0][1:2].isdigit()
    known = [index for index, label in enumerate(labels) if theirs and theirs.own_label(label)]
    if theirs and bands.wavelengths is not None and (sure or not is_coded):
        at = theirs.bands([labels[index] for index in known])
        if not bands.names or (is_coded and sensor and _differ(at, sensor)):
            feedback.warn(
                f"{library.source} has the bands of {theirs.title}, and {image} has others. Each is paired with the "
                "nearest in wavelength. Whole spectra would give better maps."
            )
            chosen = _nearest(at, bands, _SAME_COLOUR * np.asarray(bands.wavelengths))
            return _picked(library.take_bands(np.array(known)), bands, chosen)
    if sensor and not any(map(sensor.own_label, labels)) and theirs and sure:  # B8 for an image with NIR, say
        return None
    translated = [(sensor.own_label(label) if sensor else label) for label in labels]
    chosen = np.array([translated.index(name) if name and name in translated else -1 for name in bands.names], int)
    only_counts = own.numbers is not None and are_band_numbers(own.numbers)
    if (chosen >= 0).sum() < 2 or (only_counts and (chosen[wanted] < 0).any()):
        return None
    names = [name for name, index in zip(bands.names, chosen) if index >= 0]
    feedback.info(f"The bands of {library.source} are matched to those of {image} by name: {listed(names)}.")
    return _picked(library, bands, chosen)


def _differ(bands: Bands, sensor: Sensor) -> bool:
    """Whether the ``sensor`` has another colour under any of the names of these ``bands``."""
    shared = np.flatnonzero([bool(sensor.own_label(name)) for name in bands.names])
    if not len(shared):
        return True
    ours = bands.take(shared)
    return not np.allclose(np.asarray(sensor.bands(ours.names).wavelengths), np.asarray(ours.wavelengths), _SAME_COLOUR)


def _by_number(
    library: Library, numbers: Array, image: str, bands: Bands, wanted: Array, feedback: Feedback
) -> Library:
    counts = are_band_numbers(np.sort(numbers))
    is_plain = bands.numbers is None or (counts and len(numbers) == bands.count)
    in_file = np.arange(1, bands.count + 1) if is_plain else np.asarray(bands.numbers)
    places = {number: index for index, number in enumerate(numbers.tolist())}
    chosen = np.array([places.get(number, -1) for number in in_file.tolist()])
    named = np.array([{f"B{number}": index for number, index in places.items()}.get(it, -1) for it in bands.names], int)
    too_high = numbers.max() > in_file.max() and not (counts and not is_plain)
    if too_high and len(named) and ((named >= 0).sum() == len(numbers) or (named >= 0).all()):
        feedback.info(f"The band numbers of {library.source} are taken as the sensor's own, as {image} names them.")
        return _picked(library, bands, named)
    if too_high or (counts and (chosen[wanted] < 0).any()):
        raise InputError(
            f"{library.source} has {library.bands}, numbered up to {numbers.max()}, and {image} has {bands.count}. "
            "Use a library made for this image, or give the library a wavelength column."
        )
    _say_by_position(library, image, bands, feedback)
    if (named >= 0).sum() == len(numbers) and (named != chosen).any():
        feedback.warn(
            f"The band numbers of {library.source} are taken as positions in {image}, whose bands are "
            f"{listed(bands.names)}. If they are the sensor's own numbers, write them as B{numbers[0]} and so on."
        )
    elif library.bands.names and not counts:
        feedback.warn(
            f"{library.source} names its bands and {image} does not, so {library.bands.names[-1]} is taken as band "
            f"{numbers[-1]} of the file. If it is not, set the sensor, or enter the image's wavelengths."
        )
    return _picked(library, bands, chosen)
