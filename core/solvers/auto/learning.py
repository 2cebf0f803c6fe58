"""Taking spectra from the purest pixels of a scene, and judging the library by them."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, golden_sequence
from ...numerics.kernels import Kernels
from ...numerics.library_nnls import LibraryNnls
from ...numerics.matrices import squared_lengths, unit
from ..account import ClassFit
from .blend import Blend, Estimates, typical_shapes
from .general import Bundle

_HEDGED = 0.7
"""Shapes carry over from another sensor or place better than brightness does, so they count for more in the search."""
_LEAST_PURITY, _TOP_SHARE, _LEAST_TOP = 0.8, 0.025, 3
_DIMMEST = 0.3
"""A pixel this much darker than a class may be water or deep shade, and must not teach that class to look like it."""
_WORTH = 20
"""The most spectra that a class's pixels count for together."""
_COMPARED = 48


def purest_pixels(blend: Blend, estimates: Estimates, pixels: Array, bundles: list[Bundle]) -> list[Array]:
    """For each class, the spectra (n, L) of the few ``pixels`` that hold most of it, if they hold little else."""
    # Rounding must not decide among the many that are wholly pure; they are taken from all over the sample.
    shares, order = estimates.mixed(_HEDGED).round(6), golden_sequence(np.arange(len(pixels)))
    lengths, (shade, dark), found = np.sqrt(squared_lengths(pixels)), blend.darkness, []
    for number, bundle in enumerate(bundles):
        top = np.lexsort((order, -shares[:, number]))[: max(_LEAST_TOP, int(_TOP_SHARE * len(pixels)))]
        least = 0 if dark[number] else _DIMMEST * blend.general.light * np.linalg.norm(bundle.mean)
        pure = (shares[top, number] > _LEAST_PURITY) & (lengths[top] > least) & ~shade[number]
        found.append(pixels[top[pure]].astype(float))
    return found


def taught(bundle: Bundle, pixels: Array) -> Bundle:
    """With the ``pixels`` beside its own spectra, which together never count for less than they do."""
    weights = np.full(len(pixels), min(1, _WORTH / max(len(pixels), 1)))
    own = bundle.weights * max(1, weights.sum() / bundle.weights.sum())
    return Bundle(np.vstack([bundle.spectra, pixels]), np.concatenate([own, weights]))


def compared(name: str, bundle: Bundle, pixels: Array, kernels: Kernels) -> ClassFit:
    """How near the mean of a class's purest ``pixels`` is to a mixture of its spectra in the library."""
    given = round(float(bundle.weights.sum()))
    if not len(pixels):
        return ClassFit(name, given, 0)
    mean, shapes = pixels.mean(0), typical_shapes(bundle.spectra, _COMPARED)
    fitted = LibraryNnls.of(shapes, np.zeros(len(shapes)), np.eye(len(mean))).fit(unit(mean[None]), 1, kernels)[1]
    angle = np.degrees(np.arccos(min(1.0, float(np.linalg.norm(fitted)))))
    brightness = np.linalg.norm(mean) / np.linalg.norm(bundle.mean)
    return ClassFit(name, given, len(pixels), float(angle), float(brightness))
