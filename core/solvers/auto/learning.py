"""Taking spectra from the purest pixels of a scene, and comparing the library with them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...numerics.kernels import Kernels
from ...numerics.library_nnls import LibraryNnls
from ...numerics.matrices import squared_lengths, unit
from ..account import ClassFit
from . import constants
from .bundles import Bundle

_LEAST_TOP, _COMPARED = 6, 48


def purities(shares: Array, pixels: Array, bundles: Sequence[Bundle], dark: Array) -> Array:
    """Return how pure each pixel is of each class, (N, R), or 0 if it is too bright to teach that class.

    Where dark classes are mostly spread thinly, a small share of them is taken for shade and leaves a pixel pure.
    """
    lengths = np.sqrt(squared_lengths(pixels))[:, None]
    classes = np.array([np.linalg.norm(bundle.mean) for bundle in bundles])
    usual = np.where(dark, constants.WATERY * np.median(classes), np.median(lengths) if len(pixels) else 0)
    darkness = shares[:, dark].sum(1, keepdims=True)
    thin = darkness[darkness < constants.OPEN_WATER].sum() / max(darkness.sum(), 1e-9)
    shading = np.minimum(darkness, constants.SHADING * np.interp(thin, constants.THIN, (0, 1))) * ~dark
    return shares / (1 - shading) * (lengths <= constants.BRIGHTEST * np.maximum(classes, usual))


def purest_pixels(shares: Array, pixels: Array) -> list[Bundle]:
    """Return, for each class, the few ``pixels`` that hold most of it, if they hold little else.

    Their weights fall gradually with their rank and their purity, so that no small change of the shares is decisive.
    """
    (least, full), found = constants.PURITY, []
    for own in shares.T.round(9):  # rounding errors must not decide among those that are wholly pure
        most = max(_LEAST_TOP, int(constants.TOP_SHARE * len(own)))
        top = np.argsort(-own, kind="stable")[:most]
        weights = (1 - np.arange(len(top)) / most) * np.minimum((own[top] - least) / (full - least), 1)
        pure, weights = pixels[top[weights > 0]], weights[weights > 0]
        order = np.argsort(squared_lengths(pure))
        found.append(Bundle(pure[order], weights[order] * constants.WORTH / max(weights.sum(), constants.WORTH)))
    return found


def taught(bundle: Bundle, pixels: Bundle, *, shape_only: bool) -> Bundle:
    """Add scene ``pixels`` to a class's spectra. With ``shape_only`` they get its length, so that shade stays shade."""
    spectra = unit(pixels.spectra) * np.linalg.norm(bundle.mean) if shape_only else pixels.spectra
    return Bundle(np.vstack([bundle.spectra, spectra]), np.concatenate([bundle.weights, pixels.weights]))


def compared(name: str, bundle: Bundle, pixels: Bundle, kernels: Kernels) -> ClassFit:
    """Say how near the mean of a class's purest ``pixels`` is to a mixture of its spectra in the library."""
    given = round(float(bundle.weights.sum()))
    if not len(pixels.spectra):
        return ClassFit(name, given, 0)
    mean, spectra = pixels.mean, bundle.thinned(_COMPARED).spectra
    nnls = LibraryNnls(unit(spectra), np.zeros(len(spectra), np.intp), np.ones(len(spectra)))
    angle = np.degrees(np.arccos(min(1.0, float(np.linalg.norm(nnls.fit(unit(mean[None]), 1, kernels)[1])))))
    brightness = np.linalg.norm(mean) / np.linalg.norm(bundle.mean)
    return ClassFit(name, given, len(pixels.spectra), float(angle), max(float(brightness), 1e-6))
