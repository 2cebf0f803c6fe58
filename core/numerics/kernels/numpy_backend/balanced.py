"""The kernel of SK-Hype, which balances a linear mixture against a nonlinear part."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ...matrices import product, squared_lengths
from .general import weighed_gram
from .pivoting import pivot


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
