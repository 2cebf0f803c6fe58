"""Putting a library on the bands of an image."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..bands import Bands, are_band_numbers
from ..errors import InputError
from ..feedback import Feedback
from .library import Library
from .resampling import have_same_centres, resample


def match_bands(library: Library, image: str, bands: Bands, wanted: Array, feedback: Feedback) -> Library:
    """The library on all the image's ``bands``, with NaN where it has nothing. ``wanted`` marks those in use.

    If only the library has wavelengths, the result keeps them.
    """
    own = library.bands
    if own.wavelengths is not None and bands.wavelengths is not None:
        if not have_same_centres(own, bands):
            widths = "its spacing" if bands.fwhm is None or np.isnan(bands.fwhm).all() else "its FWHM"
            feedback.info(f"{library.source} is resampled from {own} to those of {image}, with widths from {widths}.")
        return replace(library, spectra=resample(library.spectra, own, bands), bands=bands)
    if own.numbers is not None:
        ends_early = are_band_numbers(np.sort(own.numbers)) and wanted[own.count :].any()
        if own.numbers.max() > bands.count or ends_early:
            raise InputError(
                f"{library.source} has {own}, numbered up to {own.numbers.max()}, and {image} has {bands.count}. "
                "Use a library made for this image, or give the library a wavelength column."
            )
        spectra = np.full((len(library.spectra), bands.count), np.nan)
        spectra[:, own.numbers - 1] = library.spectra
        return replace(library, spectra=spectra, bands=bands)
    if own.count != bands.count:
        lacking, remedy = (library.source, "Add a wavelength column")
        if own.wavelengths is not None:
            lacking, remedy = image, "Enter the image's wavelengths under the advanced parameters"
        raise InputError(
            f"{library.source} has {own.count} bands and {image} has {bands.count}, and {lacking} has no wavelengths "
            f"to match them by. {remedy}."
        )
    if own.wavelengths is not None and own.wavelengths[0] > own.wavelengths[-1]:
        raise InputError(
            f"{library.source} runs from long wavelengths to short, and {image} has no wavelengths to show whether "
            "it does too. Sort the library by rising wavelength, or use band numbers in place of its wavelengths."
        )
    return library if own.wavelengths is not None else replace(library, bands=bands)
