"""The general model."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ...matrices import product
from .pivoting import pivot


def weighed_gram(means: Array, weights: Array) -> Array:
    """M' diag(w) M, (R, R, N), for ``means`` M (K, R) and each pixel's ``weights`` w (N, K)."""
    rank, count = means.shape
    return product(weights, (means[:, :, None] * means[:, None]).reshape(rank, -1)).T.reshape(count, count, -1)


def solve_general(
    means: Array, variances: Array, light: float, precision: float, rounds: int, pixels: Array, amounts: Array
) -> None:
    b = x = np.full(amounts.T.shape, light / means.shape[1])
    for done in range(rounds):
        w = 1 / (1 + product(b.T, variances.T))
        targets = product(w * pixels, means).T + precision * light
        x = pivot(weighed_gram(means, w) + precision, targets, None, len(b), x > 0)
        b = (b + x) / 2 if done else x
    amounts.T[:] = b
