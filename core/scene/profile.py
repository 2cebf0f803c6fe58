"""What a calibration remembers of its image, so that another image can be read in the same way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..numerics.matrices import product, squared_lengths
from .brightness import few

_EXAMPLES, _EXAMPLE_VALUES = (48, 256), 8000
"""The fewest and the most pixels that are kept as examples. Between those, they hold so many values in all."""


@dataclass(frozen=True)
class ImageProfile:
    """Describes an image that has B bands, of which L were unmixed."""

    names: tuple[str, ...]
    """The name of each of the B bands, or an empty text."""
    wavelengths: Array | None
    widths: Array | None
    """The centre and the FWHM of each of the B bands in nanometres, where the image gives them."""
    used: Array
    """The indices of the L bands that were unmixed."""
    scale: Array
    """The gain and the offset, (2, L), that took the stored values to the units of the endmembers."""
    unit: float
    """The value that means reflectance 1 in those units. It is 1 unless the endmembers were an array."""
    examples: Array
    """A few pixels, (n, L), that span the image's range of spectra."""
    brightest_flat: float
    """A pixel that is equal in all its bands is taken for fill if it is brighter than this."""

    @classmethod
    def of(
        cls, bands: Bands, names: Sequence[str], used: Array, scale: Array, unit: float, pixels: Array, flat: float
    ) -> ImageProfile:
        """Describe an image from its ``bands`` and a sample of its ``pixels``, in the units of the endmembers."""
        pixels, chosen = few(pixels).astype(np.float32), [0]
        exact = pixels.astype(float)
        squares = squared_lengths(exact)
        nearest = _distances(exact, exact[:1], squares)[:, 0]
        while len(chosen) < np.clip(_EXAMPLE_VALUES // len(used), *_EXAMPLES) and nearest.max() > 1e-4:
            chosen.append(int(nearest.argmax()))
            nearest = np.minimum(nearest, _distances(exact, exact[chosen[-1:]], squares)[:, 0])
        return cls(tuple(names), bands.wavelengths, bands.fwhm, used, scale, unit, pixels[chosen], flat)

    @classmethod
    def of_bands(cls, bands: Bands, names: Sequence[str], used: Array) -> ImageProfile:
        """Describe only the ``bands`` of an image, which is enough to find them in another."""
        return cls(tuple(names), bands.wavelengths, bands.fwhm, used, np.empty((2, 0)), 1.0, np.empty((0, 0)), 0.0)

    @property
    def bands(self) -> Bands:
        """Return all B bands of the image."""
        return Bands(len(self.names), self.wavelengths, self.widths)

    def unlikeness(self, pixels: Array) -> float:
        """Return the median distance, from 0 to 1, of the ``pixels`` (N, L) from their nearest examples."""
        return float(np.median(_distances(pixels, self.examples, squared_lengths(pixels.astype(float))).min(1)))


def _distances(pixels: Array, examples: Array, own: Array) -> Array:
    """Return ‖y − e‖ / (‖y‖ + ‖e‖) for each pixel y and each example e, which is fair to dark and bright alike.

    The caller gives each pixel's ``own`` ‖y‖², which it needs many times.
    """
    own, other = own[:, None], squared_lengths(examples.astype(float))
    squares = np.maximum(own + other - 2 * product(pixels, examples.T), 0)
    return np.sqrt(squares) / np.maximum(np.sqrt(own) + np.sqrt(other), 1e-300)
