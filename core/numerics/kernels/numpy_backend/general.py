"""The kernels that fit by iteratively reweighted NNLS: those of the general model, and that of SK-Hype."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ...matrices import product, squared_lengths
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


def weigh_misfit(means: Array, variances: Array, pixels: Array, amounts: Array, weighed: Array, squares: Array) -> None:
    variance, misfit = product(amounts, variances.T), product(amounts, -means.T)
    variance += 1
    misfit += pixels
    squares[:] = np.einsum("nk,nk->n", np.divide(misfit, variance, out=weighed), misfit)


def solve_balanced(
    gram: Array, cross: Array, strength: Array, projections: Array, rounds: int, coefficients: Array
) -> None:
    count = len(gram)
    z, h, w = projections[:, count:], coefficients[:, :count], coefficients[:, count:]
    balance, diagonal, h[:] = np.full(len(z), 0.5), np.arange(count), 1
    for _ in range(rounds):
        s = (1 / (strength[:, None] + 1 / (1 - balance))).T
        g = gram[:, :, None] - weighed_gram(cross, s)
        g[diagonal, diagonal] += 1 / balance
        h[:] = pivot(g, (projections[:, :count] - product(s * z, cross)).T, None, count, h.T > 0).T
        w[:] = s * (z - product(h, cross.T))
        linear, rest = np.sqrt(squared_lengths(h)), np.sqrt(squared_lengths(w))
        balance = (linear / (linear + rest + 1e-300)).clip(1e-6, 1 - 1e-6)
