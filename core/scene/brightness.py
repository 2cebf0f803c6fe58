"""An image's pixels are compared with a library's spectra in brightness and fit, to judge their units."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..numerics.kernels import numpy_backend
from ..numerics.least_squares import nonnegative_fit
from ..spectra.library import Library

_MOST_SPECTRA = 20
"""At most this many library spectra are compared with the image."""


def few(pixels: Array) -> Array:
    """Return an evenly spaced subset of 500 to 1,000 pixels, or all if fewer. That is enough to judge units by."""
    return pixels[:: max(1, len(pixels) // 500)]


def lit(spectra: Array) -> Array:
    """Return the spectra without any shade spectrum (one that is nearly zero), which says nothing about scale."""
    lengths = np.linalg.norm(spectra, axis=1)
    return spectra[lengths > 1e-3 * lengths.max()]


def comparable(library: Library) -> tuple[Array, Array]:
    """Return a mask of the bands on which to compare the library with the image, and a few spectra on those.

    The spectra are class means. If the library has gaps, they are its own spectra that cover the most bands.
    """
    spectra = library.spectra if np.isnan(library.spectra).any() else library.class_means()
    known = ~np.isnan(spectra)
    bands = known[known.sum(1).argmax()]
    spectra = spectra[known[:, bands].all(1)][:, bands]
    count = min(*spectra.shape, _MOST_SPECTRA)
    return bands, spectra[np.linspace(0, len(spectra) - 1, count).round().astype(int)]


def misfit(pixels: Array, spectra: Array, feedback: Feedback) -> float:
    """Return the median error with which mixtures of the ``spectra`` fit the ``pixels`` (N, L).

    Illumination varies, so this mostly measures shape: it is the NNLS residual divided by the sum of the coefficients,
    plus a quarter of the FCLS residual.
    """
    if not len(spectra := lit(spectra)):
        return 1.0
    free, whole = (
        nonnegative_fit(pixels, spectra, numpy_backend, feedback.part(1, 1), sum_to_one=it) for it in (False, True)
    )
    shape, rest = (np.linalg.norm(pixels - fit @ spectra, axis=1) for fit in (free, whole))
    return float(np.median(shape / np.maximum(free.sum(1), 1e-3) + rest / 4))


def brightness_ratios(pixels: Array, spectra: Array, feedback: Feedback) -> Array:
    """Return two estimates, with opposite biases, of how many times brighter the median pixel is than the ``spectra``.

    The first is the sum of the NNLS coefficients, which runs high where a dark endmember soaks up misfit. The second is
    the ratio to the endmember at the smallest spectral angle, which runs low where a dark material is mixed in.
    """
    if not len(spectra := lit(spectra)):
        return np.zeros(2)
    lengths = np.linalg.norm(spectra, axis=1)
    mixed = nonnegative_fit(pixels, spectra, numpy_backend, feedback.part(1, 1), sum_to_one=False).sum(1)
    along = pixels @ (spectra / lengths[:, None]).T
    return np.median([mixed, along.max(1) / lengths[along.argmax(1)]], axis=1)


def ratios_to(library: Library, pixels: Array, feedback: Feedback) -> Array:
    """Return the `brightness_ratios` of some pixels (N, L) to a library on their bands.

    Built-in materials are compared only with land, since water may have any brightness. With no land both are 0.
    """
    if library.materials:
        green, infrared = (np.abs(np.asarray(library.wavelengths) - nm).argmin() for nm in (560, 860))
        if (is_land := pixels[:, infrared] > 1.2 * pixels[:, green]).mean() < 0.1:
            return np.zeros(2)
        pixels = pixels[is_land]
    bands, spectra = comparable(library)
    return brightness_ratios(pixels[:, bands], spectra, feedback)


def warn_of_other_units(pixels: Array, spectra: Array, feedback: Feedback) -> None:
    """Warn if the pixels are brighter or darker than any illumination of the ``spectra`` could explain.

    Endmembers that are given as an array are never rescaled, so the user has to correct their units.
    """
    lengths = np.linalg.norm(lit(spectra), axis=1)
    bright = float(np.percentile(np.linalg.norm(few(pixels).astype(float), axis=1), 90))
    if len(lengths) and bright > 0 and not min(lengths.max() / 20, lengths.min() / 2) < bright < 5 * lengths.max():
        ratio = bright / lengths.mean()
        larger, smaller = ("cube", "endmembers") if ratio > 1 else ("endmembers", "cube")
        factor = 10.0 ** max(1, round(abs(np.log10(ratio))))
        feedback.warn(
            f"The values of the {larger} are about {factor:g} times those of the {smaller}, so the two seem to be in "
            f"different units, and the abundances will be wrong. Bring them to one scale: divide the {larger} by the "
            f"value that means reflectance 1, probably {factor:g}."
        )
