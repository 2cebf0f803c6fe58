"""The prior covariance H of a residual spectrum, as a few basis spectra B with BB' = H. H is never inverted."""

from __future__ import annotations

import numpy as np

from .. import outputs
from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from .matrices import band_products
from .protocol import Endmembers

# The automatic choice trusts a library wholly once it has this many more spectra than classes.
_ENOUGH_SPARE_SPECTRA = 40
# So that a larger library costs a pixel no more.
_MOST_TERMS = 24


def smooth_basis(positions: Array) -> Array:
    """B', (K, L), for the paper's H = exp(−(l − l')² / (L/2)²) on band ``positions``; strongest first."""
    half_span, left, factor = (np.ptp(positions) + 1) / 2, np.ones(len(positions)), np.empty((0, len(positions)))
    # H has few eigenvalues above rounding, so a few steps of pivoted Cholesky hold all of it.
    while left[band := left.argmax()] > 1e-14:
        row = np.exp(-(((positions - positions[band]) / half_span) ** 2)) - factor[:, band] @ factor
        factor = np.vstack([factor, row / np.sqrt(left[band])])
        left -= factor[-1] ** 2
    _, sizes, axes = np.linalg.svd(factor, full_matrices=False)
    return (sizes[:, None] * axes)[sizes**2 > 1e-8 * sizes[0] ** 2]


def bilinear_spectra(spectra: Array) -> Array:
    """Q', (D, L): the product of each of `outputs.pairs`, times √2 for two different materials."""
    return np.array([spectra[r] * spectra[s] * (1 if r == s else np.sqrt(2)) for r, s in outputs.pairs(len(spectra))])


def library_basis(deviations: Array, smooth: Array | None = None, weight: float = 1.0) -> Array:
    """B', (K, L), for the covariance of spectra about their class means, scaled like the smooth H to variance 1.

    That has the ``weight``, and the covariance of the ``smooth`` basis has the rest.
    """
    scatter = band_products(deviations)
    scatter *= weight / scatter.diagonal().mean()
    if smooth is not None:
        scatter += (1 - weight) * band_products(smooth)
    values, vectors = np.linalg.eigh(scatter)
    kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1][:_MOST_TERMS]
    return (vectors[:, kept] * np.sqrt(values[kept])).T


def _library_weight(choice: str, endmembers: Endmembers) -> float:
    """The share of the covariance, from 0 to 1, that ``choice`` takes from the library."""
    spread = max(endmembers.deviations.max(initial=0), -endmembers.deviations.min(initial=0))
    varies = spread > 1e-9 * np.abs(endmembers.spectra).max()
    if choice == "library" and not varies:
        raise InputError(
            f"{endmembers.source} has only one spectrum per class, so it gives no covariance. "
            "Add more spectra of each class, or choose the smooth covariance."
        )
    if choice == "automatic" and varies:
        return min(1, (len(endmembers.deviations) - len(endmembers.spectra)) / _ENOUGH_SPARE_SPECTRA) ** 2
    return float(choice == "library")


def residual_basis(choice: str, endmembers: Endmembers, feedback: Feedback) -> Array:
    """The basis that ``choice`` asks for, with no more terms than the bands can support."""
    (count, bands), weight = endmembers.spectra.shape, _library_weight(choice, endmembers)
    if weight == 0:
        basis, origin = smooth_basis(endmembers.positions), "smooth"
    elif weight == 1:
        basis, origin = library_basis(endmembers.deviations), "from the spread of the library"
    else:
        basis = library_basis(endmembers.deviations, smooth_basis(endmembers.positions), weight)
        origin = f"{weight:.1%} from the spread of the library, which has few spectra, and the rest smooth"
    # Half of what the endmembers leave free must stay free, or no misfit remains to estimate the noise from.
    supported = (bands - count) // 2
    cut = f", cut from {len(basis)} to suit {bands} bands" if len(basis) > supported else ""
    feedback.info(f"Residual covariance: {origin}, {len(basis[:supported])} terms{cut}.")
    return basis[:supported]
