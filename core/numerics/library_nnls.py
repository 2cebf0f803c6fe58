"""Non-negative least squares with every spectrum of a library as an endmember: exactly, or nearly by ADMM."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, planes
from .kernels import Kernels, multiplied
from .matrices import product, squared_lengths, unit

_MOST_AXES = 16
"""ADMM keeps this many singular vectors of the library, or twice the number of classes if that is more."""
_PENALTIES = (*[0.003] * 9, 0.01, 0.03, 0.1)
"""The ADMM penalty for each step. The low ones resolve spectra within a class, and the last remove absent classes."""


class LibraryNnls(NamedTuple):
    """Solves NNLS exactly on a whole library, and sums the coefficients by class."""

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


class LibraryAdmm(NamedTuple):
    """Approximates a `LibraryNnls` by a fixed number of ADMM steps, which is several times faster.

    ``rotation`` takes a pixel to the library's leading singular vectors. `Kernels.approach_library` defines the rest.
    """

    rotation: Array
    axes: Array
    gains: Array
    flips: Array
    tally: Array

    @classmethod
    def of(cls, nnls: LibraryNnls, count: int) -> LibraryAdmm:
        """Precompute the steps from the singular value decomposition of a library that has ``count`` classes."""
        axes, sizes, rotation = np.linalg.svd(nnls.spectra, full_matrices=False)
        kept, penalties = np.flatnonzero(sizes > 1e-6)[: max(_MOST_AXES, 2 * count)], np.array(_PENALTIES)
        gains = sizes[kept] ** 2 / (sizes[kept] ** 2 + penalties[:, None])
        tally = (nnls.classes[:, None] == np.arange(count)) * nnls.worth[:, None]
        return cls(rotation[kept].T / sizes[kept], axes[:, kept], gains, np.roll(penalties, 1) / penalties, tally)

    def sums(self, pixels: Array, kernels: Kernels) -> Array:
        """Return approximately the sums by class, (N, R), that `LibraryNnls.fit` gives for ``pixels`` (N, K)."""
        sums = planes(len(pixels), self.tally.shape[1])
        kernels.approach_library(
            self.axes, self.gains, self.flips, self.tally, multiplied(pixels, self.rotation, kernels), sums
        )
        return sums
