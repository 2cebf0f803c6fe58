"""Telling spectra from the fill values that a file does not declare."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import HUGE, Array, batches

# The largest values of the integer types.
_HIGH_FILLS = (255, 32767, 65535)
_ABSURD = 1e4


@dataclass(frozen=True)
class Fills:
    """In the values that the image stores."""

    flat_above: float = math.inf
    """A pixel that is the same in every band is fill if that is above this, at most zero, or the top of a type."""
    beyond: float = HUGE
    """So is one in which any band is at least this large."""
    zero: float = -math.inf
    """So is one in which no band is above this, the value that means no light."""

    def found_in(self, low: Array, high: Array) -> Array:
        """Which pixels are fill, from the ``low``est and the ``high``est value of each."""
        return self.marked_in(low, high) | (high <= self.zero)

    def marked_in(self, low: Array, high: Array) -> Array:
        """Which of those hold a value that stands for fill."""
        flat = (low == high) & ((low <= 0) | (low > self.flat_above) | (low[..., None] == _HIGH_FILLS).any(-1))
        return flat | (low <= -self.beyond) | (high >= self.beyond)


def zero_of(spectra: Array, gain: Array | float = 1.0, offset: Array | float = 0.0) -> float:
    """`Fills.zero`. There is none where real ``spectra`` are often negative, as principal components are."""
    if np.any(np.less_equal(gain, 0)) or np.count_nonzero(spectra < 0) > spectra.size / 4:
        return -math.inf
    return float(np.min(-np.divide(offset, gain)))


def peaks_of(pixels: Array) -> Array:
    """The largest absolute value in each of the ``pixels`` (N, L)."""
    peaks = np.empty(len(pixels), pixels.dtype)
    for batch in batches(len(pixels), 256):
        np.abs(pixels[batch]).max(1, out=peaks[batch])
    return peaks


def absurd_size(peaks: Array) -> float:
    """A value that no measurement reaches, given the largest absolute value in each of some pixels."""
    return min(_ABSURD * float(np.sort(peaks)[int(0.9 * (len(peaks) - 1))]), HUGE)


def highest_flat_spectrum(spectra: Array) -> float:
    """The brightest that a real pixel could be with all its bands equal, given the library's ``spectra``.

    With few bands that happens by chance, and with a flat spectrum in the library by design.
    """
    flat = (np.ptp(spectra, axis=1) <= 0.01 * spectra.max(1)) & (spectra.max(1) > 0)
    return 2 * float(spectra.max()) if spectra.shape[1] < 10 or flat.any() else 0.0
