"""UsLMM (Dobigeon, Moussaoui, Coulon, Tourneret and Hero 2009): endmembers and abundances by one Gibbs sampler.

It draws the endmembers' coordinates on R − 1 principal axes, which have wide Gaussian priors about N-FINDR's and may
not make a spectrum negative. In the burn-in the noise cools from a high value, because at its true one the corners only
creep.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..numerics.matrices import principal_axes, product, squared_lengths
from ..numerics.slices import slice_step, walk_simplex

_PIXELS, _BURN_IN, _SAMPLES = 2000, 1500, 300
_PRIOR_VARIANCE = 50.0
"""Of an endmember about its start, as a multiple of the pixels' own along each axis."""
_HOTTEST = 0.3
"""The noise that the burn-in starts from, as a share of the pixels' spread along their weakest axis."""


def sample_endmembers(pixels: Array, start: Array, random: np.random.Generator, feedback: Feedback) -> Array:
    """The posterior mean (R, L) of the corners of the simplex that the ``pixels`` fill, from those at ``start``."""
    pixels = pixels[random.permutation(len(pixels))[:_PIXELS]].astype(float)
    centre, count = pixels.mean(0), len(start)
    powers, axes = (part[: count - 1] for part in principal_axes(pixels - centre))
    points, expected = (product(own - centre, axes.T) for own in (pixels, start))
    outside = max(float(squared_lengths(pixels - centre).sum() - squared_lengths(points).sum()), 0)
    # No spectrum may go below 0, or further below it than it starts.
    floor = np.minimum((centre + expected @ axes).min(0), 0)
    corners, total, variance = expected.copy(), np.zeros_like(expected), 0.0
    abundances: Array = np.full((count, len(pixels)), 1 / count)
    hottest = _HOTTEST**2 * powers[-1]
    for sweep in range(_BURN_IN + _SAMPLES):
        # At the true noise the corners only creep, so the burn-in cools down to it.
        heat, least = max(0, 1 - sweep / (0.8 * _BURN_IN)), max(variance, 1e-4 * hottest)
        variance = max(least, least * (hottest / least) ** heat)
        abundances = walk_simplex(
            abundances, corners @ corners.T / variance, product(points, corners.T).T / variance, random
        )
        gram, targets = product(abundances, abundances.T) / variance, product(abundances, points) / variance
        for r, k in np.ndindex(corners.shape):
            prior = 1 / (_PRIOR_VARIANCE * powers[k])
            step, slope = (gram[r, r] + prior) ** -0.5, gram[r] @ corners[:, k] - targets[r, k]
            offset = np.array([step * (slope + prior * (corners[r, k] - expected[r, k]))])
            slack = centre + np.einsum("k,kl->l", corners[r], axes) - floor
            corners[r, k] += step * slice_step(offset, slack[:, None], step * axes[k, :, None], random)[0]
        misfit = outside + squared_lengths(points - product(abundances.T, corners)).sum()
        variance = misfit / random.chisquare(pixels.size)
        total += corners * (sweep >= _BURN_IN)
        feedback.advance((sweep + 1) / (_BURN_IN + _SAMPLES))
    return (centre + total / _SAMPLES @ axes).clip(0)
