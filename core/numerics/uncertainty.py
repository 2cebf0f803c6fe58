"""The posterior standard deviation of each abundance, from a Gaussian about the fit.

It holds at the estimated noise and energy. The precision of b is that of a sweep, and the Jacobian carries it to a =
b/Σb. A uniform prior on the simplex would be narrower than the one used here, and cover less of the truth on real
scenes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array, batches, planes
from .kernels.numpy_backend.pivoting import factorise, invert
from .matrices import product, squared_lengths
from .variability_prior import VariabilityPrior

_VALUES_PER_BATCH = 2**17
_FREQUENCIES, _PURITIES = 24, 12


def _simplex_precision(count: int) -> Array:
    """That of the widest distribution that abundances can have: pure pixels of each class alike.

    It stands in for their bounds where the data say little, and keeps every deviation within ½.
    """
    return count * np.eye(count) - 1


@dataclass(frozen=True)
class Marginal:
    """The precision of b = c·a, once residual terms with a prior N(0, v) have been integrated out."""

    gram: Array
    """(R, R): the precision with no residual."""
    cross: Array
    """(K, R): how b and the terms overlap."""
    strength: Array
    """(K,): the data's precision of the terms, which are turned to make it diagonal."""

    def precision(self, variance: Array) -> Array:
        """(R, R, N), for each pixel's ``variance`` v."""
        count = len(self.gram)
        pairs = (self.cross[:, :, None] * self.cross[:, None]).reshape(len(self.cross), count**2)
        shares = (variance / (1 + np.outer(self.strength, variance))).T
        return self.gram[:, :, None] - product(shares, pairs).T.reshape(count, count, -1)

    def deviations(self, variance: Array, linear: Array, bounds: Array | None = None) -> Array:
        """Of a = b / Σb, (N, R), at b = ``linear``. ``bounds`` (N, R) is the precision that b ≥ 0 adds, if known."""
        return abundance_deviations(lambda batch: self.precision(variance[batch]), linear, bounds)


def abundance_deviations(precision_of: Callable[[slice], Array], linear: Array, bounds: Array | None = None) -> Array:
    """`Marginal.deviations`, given the precision of b, (R, R, n), for any batch of the pixels."""
    count, result = linear.shape[1], planes(*linear.shape)
    diagonal = np.arange(count)
    for batch in batches(len(linear), _VALUES_PER_BATCH // count**2):
        brightness = linear[batch].sum(1)
        abundances, precision = linear[batch].T / brightness, precision_of(batch)
        # With J = (I − a1')/c, the Jacobian of a, the simplex adds J'PJ = R·J'J.
        shared = abundances - (abundances**2).sum(0) / 2
        precision += count * (np.eye(count)[:, :, None] - shared - shared[:, None]) / brightness**2
        if bounds is not None:
            precision[diagonal, diagonal] += bounds[batch].T
        root = invert(factorise(precision, np.ones(abundances.shape, bool)))
        root -= root.sum(1, keepdims=True) * abundances
        result[batch] = (np.sqrt(np.einsum("krn,krn->rn", root, root)) / brightness).T
    return result


def variability_deviations(spectra: Array, prior: VariabilityPrior, noise_variance: Array, abundances: Array) -> Array:
    """Of CDA-EV's ``abundances``, (N, R), taking each pixel's neighbours to be mixed as it is.

    The shift of its spectrum, Σ aᵣkᵣ, is then a stationary field, whose posterior is found a frequency at a time.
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
