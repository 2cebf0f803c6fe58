"""A library from elsewhere is adapted to an image, for those classes of which the image has pure pixels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Block
from ..endmembers.extraction import purities
from ..endmembers.screening import without_lone
from ..feedback import Feedback
from ..numerics.matrices import unit
from ..spectra.library import Library, listed

_LEAST_PURITY, _PURITY_MARGIN, _LEAST_PIXELS = 0.8, 0.05, 4
"""A class is adapted only if `_LEAST_PIXELS` pixels reach `_LEAST_PURITY`.

The pixels that are averaged reach it too, and are at most `_PURITY_MARGIN` less pure than the last of those few.
"""
_MOST_ANGLE = 0.25
"""The pure pixels' spectral angle to their class must be below this share of their angle to any other class."""


def adapt_library(library: Library, sample: Block, feedback: Feedback) -> Library:
    """Shift each class's spectra to the mean of its purest pixels, if that is far closer to it than to any other."""
    pixels, means = without_lone(sample).pixels, library.class_means()
    shifts, adapted = np.zeros_like(means), []
    for number, purity in enumerate(purities(pixels, means, feedback).T if len(pixels) >= _LEAST_PIXELS else ()):
        if (top := np.sort(purity)[-_LEAST_PIXELS]) < _LEAST_PURITY:
            continue
        pure = pixels[purity >= max(top - _PURITY_MARGIN, _LEAST_PURITY)]
        mean = pure.mean(0, dtype=float)
        angles = np.arccos(np.clip(unit(means) @ unit(mean[None])[0], -1, 1))
        if angles[number] < _MOST_ANGLE * np.delete(angles, number).min():
            shifts[number] = mean - means[number]
            adapted.append(f"{library.classes[number]} ({len(pure):,} pixels, {angles[number]:.3f} rad away)")
    kept = [name for name, shift in zip(library.classes, shifts) if not shift.any()]
    feedback.info(f"Adapted to the image: {listed(adapted) or 'no class'}.")
    if kept:
        feedback.info(f"Not adapted, for want of pure pixels that are clearly theirs: {listed(kept)}.")
    return replace(library, spectra=library.spectra + shifts[library.class_numbers()])
