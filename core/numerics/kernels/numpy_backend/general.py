"""The kernels of the general model, which fits by iteratively reweighted NNLS."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, batches
from ...matrices import product
from .pivoting import pivot


def weighed_gram(means: Array, weights: Array) -> Array:
    """Return M' diag(w) M for each pixel, (R, R, N), from ``means`` M (K, R) and the pixels' ``weights`` w (N, K)."""
    rank, count = means.shape
    return product(weights, (means[:, :, None] * means[:, None]).reshape(rank, -1)).T.reshape(count, count, -1)


def solve_general(
    means: Array, variances: Array, light: float, precision: float, rounds: int, pixels: Array, amounts: Array
) -> None:
    b = x = np.full(amounts.T.shape, light / means.shape[1])
    for done in range(rounds):
        w = product(b.T, variances.T)
        np.reciprocal(np.add(w, 1, out=w), out=w)
        gram = weighed_gram(means, w)
        gram += precision
        w *= pixels
        x = pivot(gram, product(w, means).T + precision * light, None, len(b), x > 0)
        b = (b + x) / 2 if done else x
    amounts.T[:] = b


def weigh_misfit(means: Array, variances: Array, pixels: Array, amounts: Array, weighed: Array, terms: Array) -> None:
    variance, misfit = product(amounts, variances.T), product(amounts, -means.T)
    variance += 1
    misfit += pixels
    for column, some in enumerate(batches(len(means), 8), 1):
        variance[:, some].prod(1, out=terms[:, column])
    terms[:, 0] = np.einsum("nk,nk->n", np.divide(misfit, variance, out=weighed if weighed.size else variance), misfit)
