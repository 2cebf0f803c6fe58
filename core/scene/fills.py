"""Fill values that a file does not declare as no-data are told apart from real spectra."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import HUGE, Array, batches

_HIGH_FILLS = (255, 32767, 65535)
"""The largest values of the 8-bit and 16-bit integer types are often used as fill."""
_ABSURD = 1e4
"""A value this many times the 90th percentile of the pixels' peaks cannot be a measurement."""


@dataclass(frozen=True)
class Fills:
    """Holds the thresholds by which a pixel is taken for fill. They apply to stored values, before any scaling."""

    flat_above: float = math.inf
    """A pixel that is equal in all bands is fill if it is above this, at most 0, or an integer type's maximum."""
    beyond: float = HUGE
    """A pixel is fill if the absolute value of any band is at least this."""
    zero: float = -math.inf
    """This stored value means zero reflectance. A pixel is fill if none of its bands is above it."""

    def found_in(self, low: Array, high: Array) -> Array:
        """Return a mask of the pixels that are fill for any reason, given each pixel's lowest and highest value."""
        return self.marked_in(low, high) | (high <= self.zero)

    def marked_in(self, low: Array, high: Array) -> Array:
        """Return a mask of the pixels that hold a fill value, as opposed to those that are only at or below `zero`."""
        flat = (low == high) & ((low <= 0) | (low > self.flat_above) | (low[..., None] == _HIGH_FILLS).any(-1))
        return flat | (low <= -self.beyond) | (high >= self.beyond)


def zero_of(spectra: Array, gain: Array | float = 1.0, offset: Array | float = 0.0) -> float:
    """Return the stored value that means zero reflectance, for `Fills.zero`.

    Return −∞, which turns that test off, if a gain is not positive, or if real ``spectra`` are often negative, as
    principal components are.
    """
    if np.any(np.less_equal(gain, 0)) or np.count_nonzero(spectra < 0) > spectra.size / 4:
        return -math.inf
    return float(np.min(-np.divide(offset, gain)))


def peaks_of(pixels: Array) -> Array:
    """Return the largest absolute value in each of the ``pixels`` (N, L)."""
    peaks = np.empty(len(pixels), pixels.dtype)
    for batch in batches(len(pixels), 256):
        np.abs(pixels[batch]).max(1, out=peaks[batch])
    return peaks


def absurd_size(peaks: Array) -> float:
    """Return a value that no measurement reaches, for `Fills.beyond`, given the `peaks_of` some pixels."""
    return min(_ABSURD * float(np.sort(peaks)[int(0.9 * (len(peaks) - 1))]), HUGE)


def highest_flat_spectrum(spectra: Array) -> float:
    """Return the highest value that a real pixel could have in all its bands alike, given the library's ``spectra``.

    Such a pixel arises by chance if there are few bands, and by design if the library has a flat spectrum. Otherwise
    none is real, and the result is 0.
    """
    flat = (np.ptp(spectra, axis=1) <= 0.01 * spectra.max(1)) & (spectra.max(1) > 0)
    return 2 * float(spectra.max()) if spectra.shape[1] < 10 or flat.any() else 0.0
