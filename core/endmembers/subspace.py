"""How noisy some pixels are, and how many materials they hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..numerics.matrices import band_products
from ..numerics.noise import hysime_noise

LEAST_BANDS = 8
LEAST_PIXELS = 4 * LEAST_BANDS
"""With less, a band cannot be predicted from the others."""

DOMINANT = 0.02
"""A material is dominant if it adds a component with this share of the signal's root mean square."""


@dataclass(frozen=True)
class Subspace:
    noise_variance: Array
    """(L,), or zeros for too few pixels or bands."""
    power: Array
    """(L,): the mean square of each band's signal."""
    axes: Array
    """(K, L): HySime's subspace, strongest first."""
    count: int
    """Of dominant materials."""


def find_subspace(pixels: Array) -> Subspace:
    """HySime (Bioucas-Dias and Nascimento 2008): keep the signal's components whose power is above twice the noise."""
    moments = band_products(pixels) / len(pixels)
    # Rounding to float32 is noise too, and is all that an exact mixture has.
    noise, floor = _noise(pixels), 1e-12 * moments.diagonal().mean()
    values, vectors = np.linalg.eigh(moments - np.diag(noise))
    values, axes = values[::-1], vectors.T[::-1]
    # Among few pixels, noise alone makes components that are stronger than that (Marchenko and Pastur).
    bar = max(2, 1.25 * (1 + math.sqrt(len(noise) / len(pixels))) ** 2)
    kept = values > (bar - 1) * np.einsum("kl,l->k", axes**2, noise) + floor
    dominant = int((values[kept] >= DOMINANT**2 * values[kept].sum()).sum())
    return Subspace(noise, np.maximum(moments.diagonal() - noise, 0), axes[kept], dominant)


def _noise(pixels: Array) -> Array:
    """Few pixels cannot fit a regression on all the bands, so the bands are then taken in interleaved groups."""
    count, bands = pixels.shape
    noise = np.zeros(bands)
    if count >= LEAST_PIXELS and bands >= LEAST_BANDS:
        groups = math.ceil(bands / (count // 4))
        for first in range(groups):
            noise[first::groups] = hysime_noise(pixels[:, first::groups])
    return noise
