"""Estimates of the noise variance of each band."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .matrices import band_products


def least_noise(spectra: Array) -> float:
    """A floor for the noise variance, 100 dB below the endmember ``spectra``, so that exact mixtures can be solved."""
    return 1e-10 * float((spectra**2).mean())


def hysime_noise(pixels: Array) -> Array | None:
    """HySime's estimate, (L,): what remains of each band after regression on all the others.

    That remainder is 1 / (Y'Y)⁻¹ₗₗ, over N − L + 1 degrees of freedom. Returns None when ``pixels`` (N, L) are too
    few for the regression to mean anything.
    """
    count, bands = pixels.shape
    if count < 2 * bands:
        return None
    values, vectors = np.linalg.eigh(band_products(pixels))
    return 1 / (vectors**2 @ (1 / np.maximum(values, 1e-14 * values[-1]))) / (count - bands + 1)


def typical_pixels(squares: Array) -> Array:
    """(N,): false for the few pixels, such as spikes, whose squared misfit is large enough to set a variance alone."""
    place = int(0.99 * (len(squares) - 1))
    return squares <= 100 * np.partition(squares, place)[place]


def widened_noise(moments: Array, count: int, floor: float) -> tuple[Array, float]:
    """The robust estimator's variance (L,), and the factor by which it was widened.

    ``moments`` (L, L) are the mean products of a model's misfit in ``count`` pixels. Misfit that is correlated across
    bands carries less information than as many independent errors would. With v its variance and C its band
    correlation, σ² = ½(v + mean v) · max(1, ‖C‖²/L − L/N).
    """
    bands, variance = len(moments), np.maximum(moments.diagonal(), floor)
    spread = np.sqrt(variance)
    factor = max(1.0, float(((moments / spread / spread[:, None]) ** 2).sum()) / bands - bands / count)
    return (variance + variance.mean()) / 2 * factor, factor


def posterior_noise(moments: Array, prior: Array) -> Array:
    """The published estimator's variance (L,): the mode under an inverse-gamma prior whose own mode is ``prior``.

    The prior counts for as much as the N pixels (φ + 1 = N/2), so the result does not depend on the sample's size.
    """
    return (prior + moments.diagonal()) / 2


def noise_prior_cost(variance: Array, prior: Array, count: int) -> float:
    """−log of that inverse-gamma prior for ``count`` pixels, less its least value."""
    return count / 2 * float((np.log(variance / prior) + prior / variance - 1).sum())
