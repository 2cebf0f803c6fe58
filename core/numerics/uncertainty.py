"""The posterior standard deviation of each abundance, from a Gaussian (Laplace) approximation about the fit.

It is conditional on the estimated noise and residual energy. The precision of b = c·a is the one that a sweep uses, and
the Jacobian carries it over to a = b/Σb. A uniform prior on the simplex would give narrower intervals than the prior
used here, and they would cover the truth less often on real scenes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array, batches, planes
from .cholesky import factorise, invert
from .matrices import product, squared_lengths
from .variability_prior import VariabilityPrior

_VALUES_PER_BATCH = 2**17
_FREQUENCIES, _PURITIES = 24, 12
"""CDA-EV's posterior is averaged over so many spatial frequencies a side, and tabulated at so many values of ‖a‖²."""


def _simplex_precision(count: int) -> Array:
    """Return the precision (R, R) of the widest distribution of abundances: pure pixels, equally often of each class.

    As a prior it stands in for the abundances' bounds where the data say little, and keeps every deviation within ½.
    """
    return count * np.eye(count) - 1


@dataclass(frozen=True)
class Marginal:
    """Gives the posterior precision of b = c·a after integrating out K residual terms that have the prior N(0, v)."""

    gram: Array
    """The precision that b would have with no residual, (R, R)."""
    cross: Array
    """The block of the joint precision that couples the residual terms with b, (K, R)."""
    strength: Array
    """The precision that the data give each residual term, (K,). The terms are rotated to make it diagonal."""

    def precision(self, variance: Array) -> Array:
        """Return the precision of b, (R, R, N), given each pixel's prior ``variance`` v, (N,)."""
        count = len(self.gram)
        pairs = (self.cross[:, :, None] * self.cross[:, None]).reshape(len(self.cross), count**2)
        shares = (variance / (1 + np.outer(self.strength, variance))).T
        return self.gram[:, :, None] - product(shares, pairs).T.reshape(count, count, -1)

    def deviations(self, variance: Array, linear: Array, bounds: Array | None = None) -> Array:
        """Return the standard deviations of a = b/Σb, (N, R), at the estimate b = ``linear``, (N, R).

        ``bounds`` (N, R) is the precision that the constraint b ≥ 0 adds, if that is known.
        """
        return abundance_deviations(lambda batch: self.precision(variance[batch]), linear, bounds)


def abundance_deviations(precision_of: Callable[[slice], Array], linear: Array, bounds: Array | None = None) -> Array:
    """Return the standard deviations of a = b/Σb, (N, R), as `Marginal.deviations` does, for any precision of b.

    ``precision_of`` returns that precision, (R, R, n), for a slice of the pixels.
    """
    count, result = linear.shape[1], planes(*linear.shape)
    diagonal = np.arange(count)
    for batch in batches(len(linear), _VALUES_PER_BATCH // count**2):
        brightness = linear[batch].sum(1)
        abundances, precision = linear[batch].T / brightness, precision_of(batch)
        # With J = (I − a1')/c the Jacobian of a, the prior P of `_simplex_precision` adds J'PJ = R·J'J.
        shared = abundances - (abundances**2).sum(0) / 2
        precision += count * (np.eye(count)[:, :, None] - shared - shared[:, None]) / brightness**2
        if bounds is not None:
            precision[diagonal, diagonal] += bounds[batch].T
        root = invert(factorise(precision, np.ones(abundances.shape, bool)))
        root -= root.sum(1, keepdims=True) * abundances
        result[batch] = (np.sqrt(np.einsum("krn,krn->rn", root, root)) / brightness).T
    return result


def variability_deviations(spectra: Array, prior: VariabilityPrior, noise_variance: Array, abundances: Array) -> Array:
    """Return the standard deviations of CDA-EV's ``abundances``, (N, R).

    Each pixel's neighbours are assumed to have its own abundances. The shift of its spectrum, Σ aᵣkᵣ, is then a
    stationary random field, whose posterior is found one spatial frequency at a time.
    """
    count, weight = len(spectra), 1 / np.sqrt(noise_variance)
    along = np.linalg.eigh(_simplex_precision(count))[1][:, 1:]
    mixing, basis = along.T @ spectra * weight, prior.basis * weight
    covariance = np.linalg.inv(mixing @ mixing.T + count * np.eye(count - 1))
    overlap = mixing @ basis.T
    mimicked, evidence = along @ covariance @ overlap, basis @ basis.T - overlap.T @ covariance @ overlap

    waves = 1 + 2 * np.cos((np.arange(_FREQUENCIES) + 0.5) * np.pi / _FREQUENCIES)
    laplacian = 9 - np.outer(waves, waves).reshape(-1, 1, 1)
    precision = np.eye(len(basis)) / prior.amplitude + laplacian * np.diag(prior.stiffness)
    purities = np.geomspace(1 / count, 1, _PURITIES)
    shifts = np.array([np.linalg.inv(precision / purity + evidence).mean(0) for purity in purities])
    table = np.einsum("rk,pkj,rj->rp", mimicked, shifts, mimicked) + np.diag(along @ covariance @ along.T)[:, None]
    purity = squared_lengths(abundances)
    return np.sqrt([np.interp(purity, purities, row) for row in table]).T
