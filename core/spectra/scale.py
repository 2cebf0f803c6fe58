"""Which stored value means reflectance 1, for an image and a library that may not say."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from .library import Library

_USUAL_SCALES = (1.0, 100.0, 1000.0, 10000.0)


def scale_by_size(values: Array) -> float:
    """The likeliest scale from the size of the values alone: 0 to 1, percent or × 10000."""
    present = np.abs(values[np.isfinite(values)])
    high = np.percentile(present, 98) if len(present) else 0
    return 1.0 if high <= 2 else 100.0 if high <= 150 else 10000.0


def in_reflectance(library: Library, feedback: Feedback, scale: float | None = None) -> Library:
    """The library divided by ``scale``; by default its own, or the one that its size suggests."""
    scale = scale or library.scale or scale_by_size(library.spectra)
    if not library.materials:
        feedback.info(f"Scale of {library.source}: {scale:g} means reflectance 1, {library.scale_origin}.")
    return replace(library, spectra=library.spectra if scale == 1 else library.spectra / scale, scale=1.0)


def infer_scales(
    pixels: Array, spectra: Array, ratios: Array, image: float | None, library: float | None
) -> tuple[float, float]:
    """The scales of ``pixels`` (N, L) and of endmember ``spectra`` (R, L). One that is given is kept.

    Size alone mistakes × 1000 for × 10000. So where every one of ``ratios``, estimates of how many times brighter
    the pixels are than the spectra, says that size is off by 5 times or more, the usual scales that fit replace it.
    """
    first = (image or scale_by_size(pixels), library or scale_by_size(spectra))
    if not (ratios > 0).all():
        return first

    def mismatch(pair: tuple[float, float]) -> Array:
        return np.exp(np.abs(np.log(ratios * pair[1] / pair[0])))

    def implausibility(pair: tuple[float, float]) -> float:
        return float(abs(np.log(np.abs(spectra).max() / pair[1] / 0.5)))

    if mismatch(first).min() < 5:
        return first
    pairs = product([image] if image else _USUAL_SCALES, [library] if library else _USUAL_SCALES)
    # Either the two share their units, or the library must come out as a believable reflectance.
    believable = [pair for pair in pairs if pair[0] == pair[1] or implausibility(pair) < np.log(10)]
    close = [pair for pair in believable if mismatch(pair).min() < 2]
    # Multiple scattering or glint can take reflectance past 2, which size alone reads as percent.
    shared = [pair for pair in believable if pair[0] == pair[1] and mismatch(pair).min() < 5]
    return min(close or shared, key=implausibility, default=first)


def settings(gain: float, offset: float) -> str:
    """Name the parameters that set a gain and an offset, for a message."""
    scale = f"{1 / gain:g}"
    return f"an image scale of {scale} with an offset of {offset:g} (IMAGE_SCALE={scale} IMAGE_OFFSET={offset:g})"
