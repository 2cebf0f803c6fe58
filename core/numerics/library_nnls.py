"""Non-negative least squares with every spectrum of a library as an endmember: exactly, or nearly by ADMM."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, planes
from .kernels import Kernels, multiplied
from .matrices import product, squared_lengths, unit

_PENALTIES, _MOST_AXES = (*[0.003] * 9, 0.01, 0.03, 0.1), 16
"""The splitting's, step by step. The first suit the differences within a class, and the last clear out absent ones."""


class LibraryNnls(NamedTuple):
    """All the mixtures of some spectra, as `Kernels.solve_library` takes them."""

    spectra: Array
    classes: Array
    worth: Array

    @classmethod
    def of(cls, spectra: Array, classes: Array, axes: Array, power: float = 0.0) -> LibraryNnls:
        """A coefficient is divided by its spectrum's length to that ``power``: with 1, it is that of plain NNLS."""
        lengths = np.sqrt(squared_lengths(spectra))
        worth = np.maximum(lengths, 1e-6 * lengths.max()) ** -power
        return cls(product(unit(spectra), axes.T), classes.astype(np.intp), worth)

    def fit(self, pixels: Array, count: int, kernels: Kernels) -> tuple[Array, Array]:
        """What each of ``count`` classes has of the ``pixels`` (N, S), not yet divided by the sum; and the fit."""
        sums, fitted = planes(len(pixels), count), planes(*pixels.shape)
        kernels.solve_library(self.spectra, self.classes.copy(), self.worth, pixels, sums, fitted)
        return sums, fitted


class LibraryAdmm(NamedTuple):
    """A `LibraryNnls` as `Kernels.approach_library` takes it. That is several times quicker than an exact fit."""

    rotation: Array
    axes: Array
    gains: Array
    flips: Array
    tally: Array

    @classmethod
    def of(cls, nnls: LibraryNnls, count: int) -> LibraryAdmm:
        axes, sizes, rotation = np.linalg.svd(nnls.spectra, full_matrices=False)
        kept, penalties = np.flatnonzero(sizes > 1e-6)[: max(_MOST_AXES, 2 * count)], np.array(_PENALTIES)
        gains = sizes[kept] ** 2 / (sizes[kept] ** 2 + penalties[:, None])
        tally = (nnls.classes[:, None] == np.arange(count)) * nnls.worth[:, None]
        return cls(rotation[kept].T / sizes[kept], axes[:, kept], gains, np.roll(penalties, 1) / penalties, tally)

    def sums(self, pixels: Array, kernels: Kernels) -> Array:
        """Nearly those of `LibraryNnls.fit`."""
        sums = planes(len(pixels), self.tally.shape[1])
        kernels.approach_library(
            self.axes, self.gains, self.flips, self.tally, multiplied(pixels, self.rotation, kernels), sums
        )
        return sums
