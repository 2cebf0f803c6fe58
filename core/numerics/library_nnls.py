"""Non-negative least squares with every spectrum of a library as an endmember."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, planes
from .kernels import Kernels
from .matrices import product, squared_lengths, unit


class LibraryNnls(NamedTuple):
    """Solves NNLS on a whole library, and sums the coefficients by class."""

    spectra: Array
    """The library's spectra, scaled to length 1, as coordinates on K orthonormal axes: (S, K)."""
    classes: Array
    """The index of each spectrum's class, (S,)."""
    worth: Array
    """The factor on each spectrum's coefficient in its class's sum, (S,)."""

    @classmethod
    def of(cls, spectra: Array, classes: Array, axes: Array, power: float = 0.0) -> LibraryNnls:
        """Prepare ``spectra`` (S, L) for pixels that are given on the orthonormal ``axes`` (K, L).

        Each coefficient will be divided by its spectrum's length raised to ``power``. So 0 gives NNLS on spectra of
        length 1, and 1 gives plain NNLS.
        """
        lengths = np.sqrt(squared_lengths(spectra))
        worth = np.maximum(lengths, 1e-6 * lengths.max()) ** -power
        return cls(product(unit(spectra), axes.T), classes.astype(np.intp), worth)

    def fit(self, pixels: Array, count: int, kernels: Kernels) -> tuple[Array, Array]:
        """Fit ``pixels`` (N, K). Return the sums by class (N, ``count``), not normalised, and the fit (N, K)."""
        sums, fitted = planes(len(pixels), count), planes(*pixels.shape)
        kernels.solve_library(self.spectra, self.classes.copy(), self.worth, pixels, sums, fitted)
        return sums, fitted
