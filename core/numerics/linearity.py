"""A test, for each pixel, that it is a linear mixture at any brightness plus the sensor's noise.

Three χ² tests of the misfit of NNLS share the significance: 70 % along the axes on which the sample clearly departs, 20
% along all that the bilinear and smooth residuals add to the endmembers, and 10 % in all the bands, by Satterthwaite's
approximation. The first two include the pixel's distance from the cone of the endmembers, which is where a departure
shows when there are many of them, and gain a degree of freedom for each abundance at zero. The tests overlap, so
together they reject somewhat less than the significance.
"""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from .kernels import Kernels
from .least_squares import ridge_fit
from .matrices import principal_axes, product, squared_lengths

# How the significance is shared among the tests: where this scene departs, where any might, and all the bands.
_SHARES = (0.7, 0.2, 0.1)
_LEAST_STRENGTH, _CLEAR_POWER = 0.02, 1.5


def chi_square_limit(freedom: Array | float, tail: float) -> Array:
    """The value that χ² exceeds with probability ``tail``, by Wilson and Hilferty's cube root."""
    spread = 2 / (9 * np.asarray(freedom, float))
    return freedom * np.maximum(1 - spread - NormalDist().inv_cdf(tail) * np.sqrt(spread), 0) ** 3


def beyond(vectors: Array, spectra: Array) -> Array:
    """What is left of each of the ``vectors`` outside the span of the ``spectra``."""
    axes = np.linalg.qr(spectra.T)[0]
    return vectors - product(product(vectors, axes), axes.T)


def departure_axes(spectra: Array, families: list[Array], least: float) -> Array:
    """Orthonormal rows for what the ``families`` of residuals add to the ``spectra``, down to the ``least`` strength.

    Each family counts alike, and the strongest axis comes first.
    """
    parts = [part / size for family in families if (size := np.linalg.norm(part := beyond(family, spectra)))]
    _, sizes, axes = np.linalg.svd(np.vstack([*parts, 0 * spectra[:1]]), full_matrices=False)
    return axes[sizes > least * sizes[0]][: spectra.shape[1] - len(spectra)]


@dataclass(frozen=True)
class LinearityTest:
    """Three χ² tests whose sizes add up to the ``significance``."""

    significance: float
    noise_variance: Array
    design: Array
    """(R, R): the endmembers, in units of the noise, on the first R ``vectors``."""
    vectors: Array
    """(R + A, L): their products with noise are independent, with variance 1."""
    focus: int
    """How many of the A axes the scene as a whole departs along. They come first."""

    @classmethod
    def of(
        cls, significance: float, spectra: Array, families: list[Array], variance: Array, pixels: Array
    ) -> LinearityTest:
        weight = 1 / np.sqrt(variance)
        own, design = np.linalg.qr((spectra * weight).T)
        axes = departure_axes(spectra * weight, [family * weight for family in families], _LEAST_STRENGTH)
        power, rotation = principal_axes(product(pixels, (axes * weight).T))
        by_chance = (1 + np.sqrt(len(axes) / len(pixels))) ** 2
        focus = int((power > _CLEAR_POWER * by_chance).sum()) or len(axes)
        return cls(significance, variance, design.T, np.vstack([own.T, product(rotation, axes)]) * weight, focus)

    def rejects(self, projections: Array, misfit: Array, kernels: Kernels, feedback: Feedback) -> Array:
        """(N,), from the ``projections`` on the vectors and the squared ``misfit`` of NNLS in the image's units."""
        count, variance = len(self.design), self.noise_variance
        linear, outside = ridge_fit(projections[:, :count], self.design, kernels, feedback)
        bounded = np.count_nonzero(linear == 0, axis=1)
        freedom = variance.sum() ** 2 / (variance**2).sum()
        rejected = misfit > chi_square_limit(freedom, _SHARES[2] * self.significance) / freedom * variance.sum()
        for axes, share in zip((self.focus, len(self.vectors) - count), _SHARES):
            limits = chi_square_limit(np.maximum(axes + np.arange(count + 1), 1), share * self.significance)
            rejected |= outside + squared_lengths(projections[:, count : count + axes]) > limits[bounded]
        return rejected
