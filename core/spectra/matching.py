"""Which of a library's bands goes with each band of an image."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..wavelengths import are_band_numbers, describe_bands
from .library import Library


def match_bands(library: Library, image: str, wavelengths: Array | None, wanted: Array) -> Array:
    """For each band of the image, the index of the library's band; −1 where it has none.

    ``wanted`` marks the image's bands that are in use. A library that lacks one of them is refused, unless its band
    numbers leave that band out on purpose.
    """
    count, own = len(wanted), library.spectra.shape[1]
    if library.wavelengths is not None and wavelengths is not None:
        matches = _by_wavelength(library.wavelengths, wavelengths)
        missing = np.flatnonzero(wanted & (matches < 0))
        if len(missing):
            raise InputError(
                f"{library.source} has {own} bands ({_span(library.wavelengths)}) and {image} has {count} "
                f"({_span(wavelengths)}), and the library has none at the wavelengths of image bands "
                f"{describe_bands(missing)} (the first is {wavelengths[missing[0]]:g} nm). Resample the library to the "
                "image's wavelengths, or exclude those bands."
            )
        return matches
    numbers = library.band_numbers
    if numbers is not None:
        ends_early = are_band_numbers(np.sort(numbers)) and wanted[own:].any()
        if numbers.max() > count or ends_early:
            raise InputError(
                f"{library.source} has {own} bands, numbered up to {numbers.max()}, and {image} has {count}. "
                "Use a library made for this image, or give the library a wavelength column."
            )
        matches = np.full(count, -1)
        matches[numbers - 1] = np.arange(own)
        return matches
    if own != count:
        lacking, remedy = (library.source, "Add a wavelength column")
        if library.wavelengths is not None:
            lacking, remedy = image, "Give the library exactly one value for each band of the image"
        raise InputError(
            f"{library.source} has {own} bands and {image} has {count}, and {lacking} has no wavelengths to match "
            f"them by. {remedy}."
        )
    if library.wavelengths is not None and library.wavelengths[0] > library.wavelengths[-1]:
        raise InputError(
            f"{library.source} runs from long wavelengths to short, and {image} has no wavelengths to show whether "
            "it does too. Sort the library by rising wavelength, or use band numbers in place of its wavelengths."
        )
    return np.arange(count)


def _by_wavelength(own: Array, image: Array) -> Array:
    """The nearest band, if it is within rounding (1 nm) or a quarter of the image's band spacing, up to 10 nm."""
    spacing = np.median(np.abs(np.diff(image))) if len(image) > 1 else 0
    tolerance = np.clip(spacing / 4, 1, 10)
    if len(own) == len(image) and (np.abs(own - image) <= min(tolerance, spacing / 2)).all():
        return np.arange(len(image))  # also keeps overlapping detectors apart
    nearest = np.array([np.abs(own - centre).argmin() for centre in image])
    return np.where(np.abs(own[nearest] - image) <= tolerance, nearest, -1)


def _span(wavelengths: Array) -> str:
    return f"{wavelengths.min():g} to {wavelengths.max():g} nm"
