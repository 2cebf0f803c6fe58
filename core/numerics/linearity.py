"""A test of the hypothesis that a pixel is a linear mixture, at any brightness, plus the sensor's noise.

Three χ² tests of the NNLS misfit share the significance level. 70 % goes to the axes along which the sample clearly
departs from linear mixing, 20 % to all the axes that the bilinear and smooth residuals add to the endmembers, and 10 %
to the misfit in all bands, by Satterthwaite's approximation.

The first two tests include the pixel's distance from the cone of the endmembers, which is where a departure shows when
the endmembers are many. They gain a degree of freedom for each abundance at zero. The tests overlap, so together they
reject somewhat fewer linear pixels than the significance level allows.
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

_SHARES = (0.7, 0.2, 0.1)
"""The shares of the significance level: for the axes where this scene departs, where any might, and all bands."""
_LEAST_STRENGTH = 0.02
"""An axis is tested only if its singular value is over this share of the largest."""
_CLEAR_POWER = 1.5
"""The sample clearly departs along an axis whose power is this many times the most that noise alone would give."""


def chi_square_limit(freedom: Array | float, tail: float) -> Array:
    """Return the value that χ² exceeds with probability ``tail``, by the Wilson-Hilferty approximation."""
    spread = 2 / (9 * np.asarray(freedom, float))
    return freedom * np.maximum(1 - spread - NormalDist().inv_cdf(tail) * np.sqrt(spread), 0) ** 3


def beyond(vectors: Array, spectra: Array) -> Array:
    """Return the part of each of the ``vectors`` (n, L) that is orthogonal to all the ``spectra`` (R, L)."""
    axes = np.linalg.qr(spectra.T)[0]
    return vectors - product(product(vectors, axes), axes.T)


def departure_axes(spectra: Array, families: list[Array], least: float) -> Array:
    """Return orthonormal axes (A, L) for what the ``families`` of residual spectra add to the span of ``spectra``.

    Each family has the same weight. The strongest axis comes first, and those weaker than ``least`` times it are
    dropped.
    """
    parts = [part / size for family in families if (size := np.linalg.norm(part := beyond(family, spectra)))]
    _, sizes, axes = np.linalg.svd(np.vstack([*parts, 0 * spectra[:1]]), full_matrices=False)
    return axes[sizes > least * sizes[0]][: spectra.shape[1] - len(spectra)]


@dataclass(frozen=True)
class LinearityTest:
    """Tests pixels for linear mixing by three χ² tests, whose levels add up to the ``significance``."""

    significance: float
    noise_variance: Array
    design: Array
    """The noise-whitened endmembers, as coordinates on the first R ``vectors``: (R, R)."""
    vectors: Array
    """The R + A vectors to project pixels on, (R + A, L). Noise gives independent projections of variance 1."""
    focus: int
    """The sample clearly departs from linear mixing along the first so many of the A further axes."""

    @classmethod
    def of(
        cls, significance: float, spectra: Array, families: list[Array], variance: Array, pixels: Array
    ) -> LinearityTest:
        """Build the test for a noise ``variance`` (L,), ordering the axes by their power in a sample of ``pixels``."""
        weight = 1 / np.sqrt(variance)
        own, design = np.linalg.qr((spectra * weight).T)
        axes = departure_axes(spectra * weight, [family * weight for family in families], _LEAST_STRENGTH)
        power, rotation = principal_axes(product(pixels, (axes * weight).T))
        by_chance = (1 + np.sqrt(len(axes) / len(pixels))) ** 2
        focus = int((power > _CLEAR_POWER * by_chance).sum()) or len(axes)
        return cls(significance, variance, design.T, np.vstack([own.T, product(rotation, axes)]) * weight, focus)

    def rejects(self, projections: Array, misfit: Array, kernels: Kernels, feedback: Feedback) -> Array:
        """Say for each of N pixels whether linear mixing is rejected.

        ``projections`` (N, R + A) are on `vectors`, and ``misfit`` (N,) is the squared NNLS misfit in the image's
        units.
        """
        count, variance = len(self.design), self.noise_variance
        linear, outside = ridge_fit(projections[:, :count], self.design, kernels, feedback)
        bounded = np.count_nonzero(linear == 0, axis=1)
        freedom = variance.sum() ** 2 / (variance**2).sum()
        rejected = misfit > chi_square_limit(freedom, _SHARES[2] * self.significance) / freedom * variance.sum()
        for axes, share in zip((self.focus, len(self.vectors) - count), _SHARES):
            limits = chi_square_limit(np.maximum(axes + np.arange(count + 1), 1), share * self.significance)
            rejected |= outside + squared_lengths(projections[:, count : count + axes]) > limits[bounded]
        return rejected
