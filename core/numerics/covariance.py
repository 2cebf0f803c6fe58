"""The prior covariance H of a residual spectrum, held as a low-rank factor B with BB' = H.

The K columns of B are called the basis spectra, or terms. H is singular, and is never inverted.
"""

from __future__ import annotations

import numpy as np

from .. import outputs
from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from .matrices import band_products
from .protocol import Endmembers

_ENOUGH_SPARE_SPECTRA = 40
"""The automatic covariance is wholly the library's once that has this many more spectra than classes."""
_MOST_TERMS = 24
"""A library's covariance is cut to this rank, so that the time per pixel does not grow with the library."""


def smooth_basis(positions: Array) -> Array:
    """Return B', (K, L), for the paper's smooth covariance H = exp(−(l − l')² / (L/2)²), strongest term first.

    ``positions`` (L,) gives each band's number l.
    """
    half_span, left, factor = (np.ptp(positions) + 1) / 2, np.ones(len(positions)), np.empty((0, len(positions)))
    # H has few eigenvalues above rounding error, so a few steps of pivoted Cholesky factorise all of it.
    while left[band := left.argmax()] > 1e-14:
        row = np.exp(-(((positions - positions[band]) / half_span) ** 2)) - factor[:, band] @ factor
        factor = np.vstack([factor, row / np.sqrt(left[band])])
        left -= factor[-1] ** 2
    _, sizes, axes = np.linalg.svd(factor, full_matrices=False)
    return (sizes[:, None] * axes)[sizes**2 > 1e-8 * sizes[0] ** 2]


def bilinear_spectra(spectra: Array) -> Array:
    """Return the interaction spectra Q', (D, L), of the endmembers ``spectra`` (R, L).

    Each is the band-by-band product of one of `outputs.pairs`, times √2 if the two materials differ.
    """
    return np.array([spectra[r] * spectra[s] * (1 if r == s else np.sqrt(2)) for r, s in outputs.pairs(len(spectra))])


def library_basis(deviations: Array, smooth: Array | None = None, weight: float = 1.0) -> Array:
    """Return B', (K, L), for the within-class covariance of a library, scaled to a mean variance of 1.

    ``deviations`` (S, L) are the spectra minus their class means. If a ``smooth`` basis is given, the result is for a
    blend: ``weight`` times the library's covariance, plus 1 − ``weight`` times the smooth one.
    """
    scatter = band_products(deviations)
    scatter *= weight / scatter.diagonal().mean()
    if smooth is not None:
        scatter += (1 - weight) * band_products(smooth)
    values, vectors = np.linalg.eigh(scatter)
    kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1][:_MOST_TERMS]
    return (vectors[:, kept] * np.sqrt(values[kept])).T


def _library_weight(choice: str, endmembers: Endmembers) -> float:
    """Return the weight, from 0 to 1, that the covariance option ``choice`` gives to the library's covariance."""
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
    """Return B', (K, L), for the covariance option ``choice``, with no more terms than the bands can support."""
    (count, bands), weight = endmembers.spectra.shape, _library_weight(choice, endmembers)
    if weight == 0:
        basis, origin = smooth_basis(endmembers.positions), "smooth"
    elif weight == 1:
        basis, origin = library_basis(endmembers.deviations), "from the spread of the library"
    else:
        basis = library_basis(endmembers.deviations, smooth_basis(endmembers.positions), weight)
        origin = f"{weight:.1%} from the spread of the library, which has few spectra, and the rest smooth"
    # The basis may take only half of the L − R spare dimensions, or no misfit remains to estimate the noise from.
    supported = (bands - count) // 2
    cut = f", cut from {len(basis)} to suit {bands} bands" if len(basis) > supported else ""
    feedback.info(f"Residual covariance: {origin}, {len(basis[:supported])} terms{cut}.")
    return basis[:supported]
