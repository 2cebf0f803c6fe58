"""Estimates of the noise variance of each band."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .matrices import band_products


def least_noise(spectra: Array) -> float:
    """Return a floor for the noise variance, 100 dB below the ``spectra``, so that noiseless mixtures can be solved."""
    return 1e-10 * float((spectra**2).mean())


def hysime_noise(pixels: Array) -> Array | None:
    """Estimate the noise variance (L,) as HySime does, from the residual of each band's regression on the others.

    The residual sum of squares of band l is 1 / (Y'Y)⁻¹ₗₗ, with N − L + 1 degrees of freedom. Return None if the
    ``pixels`` (N, L) are fewer than 2L, which is too few for the regression.
    """
    count, bands = pixels.shape
    if count < 2 * bands:
        return None
    values, vectors = np.linalg.eigh(band_products(pixels))
    return 1 / (vectors**2 @ (1 / np.maximum(values, 1e-14 * values[-1]))) / (count - bands + 1)


def typical_pixels(squares: Array) -> Array:
    """Return a mask (N,) that is false for outliers, such as spikes, which alone would dominate a variance.

    An outlier's squared misfit, in ``squares``, is over 100 times the 99th percentile.
    """
    place = int(0.99 * (len(squares) - 1))
    return squares <= 100 * np.partition(squares, place)[place]


def widened_noise(moments: Array, count: int, floor: float) -> tuple[Array, float]:
    """Return the robust estimator's noise variance (L,), and the factor by which it was inflated, or widened.

    ``moments`` (L, L) are the second moments of a model's misfit over N = ``count`` pixels. Misfit that is correlated
    across bands carries less information than as many independent errors would. So, with v its variance and C its
    correlation between bands, σ² = ½(v + mean v) · max(1, ‖C‖²/L − L/N).
    """
    bands, variance = len(moments), np.maximum(moments.diagonal(), floor)
    spread = np.sqrt(variance)
    factor = max(1.0, float(((moments / spread / spread[:, None]) ** 2).sum()) / bands - bands / count)
    return (variance + variance.mean()) / 2 * factor, factor


def posterior_noise(moments: Array, prior: Array) -> Array:
    """Return the published estimator's noise variance (L,), given the misfit's second ``moments`` (L, L).

    It is the posterior mode under an inverse-gamma prior whose own mode is ``prior``. The prior weighs as much as the N
    pixels (φ + 1 = N/2), so the result does not depend on the sample's size.
    """
    return (prior + moments.diagonal()) / 2


def noise_prior_cost(variance: Array, prior: Array, count: int) -> float:
    """Return −log of the inverse-gamma prior of `posterior_noise` for ``count`` pixels, shifted to be 0 at its mode."""
    return count / 2 * float((np.log(variance / prior) + prior / variance - 1).sum())
