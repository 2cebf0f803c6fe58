"""The block of CDA-NL: its mode, and its mean."""

from __future__ import annotations

import math

import numpy as np

from .jit import Array, inline, kernel
from .lanes import LANES, factorise_lanes, fill, forward_lanes, multiply, set_scaled, subtract_product
from .pivoting import pivot_within


@kernel
def solve_bilinear(
    gram: Array,
    count: int,
    projections: Array,
    energy: Array,
    lowest: float,
    highest: float,
    passive: Array,
    coefficients: Array,
) -> None:
    size = len(gram)
    g, h, x, used = gram.copy(), np.empty(size), np.empty(size), np.empty(size, np.bool_)
    index, factor = np.empty(size, np.int64), np.empty((size, size))
    part, ones, wrong = np.empty(size), np.empty(size), np.empty(size, np.bool_)
    for n in range(len(energy)):
        c, squares = 0.0, 0.0
        for i in range(count):
            c += coefficients[n, i]
        ridge = 1.0 / (energy[n] * c**4)
        for i in range(count, size):
            squares += coefficients[n, i] ** 2
            g[i, i], h[i], used[i] = gram[i, i] + ridge, projections[n, i], passive[n, i]
        slope = squares * ridge / c
        for i in range(count):
            h[i], used[i] = projections[n, i] + 12 * slope, passive[n, i]
            for j in range(count):
                g[i, j] = gram[i, j] + 10 * slope / c
        pivot_within(g, h, lowest, highest, count, used, x, index, factor, part, ones, wrong)
        for i in range(size):
            coefficients[n, i], passive[n, i] = x[i], used[i]


@kernel
def _marginals(factor: Array, target: Array, column: Array, mean: Array, variance: Array) -> None:
    """Minus the mean, and minus the variance, of each unknown in every lane, from the columns of L⁻¹."""
    size = len(target)
    forward_lanes(factor, target)
    for j in range(size):
        fill(mean[j], 0.0)
        fill(variance[j], 0.0)
        for i in range(j, size):
            row = column[i]
            fill(row, 1.0 if i == j else 0.0)
            for k in range(j, i):
                subtract_product(row, factor[i, k], column[k])
            multiply(row, factor[i, i])
            subtract_product(mean[j], row, target[i])
            subtract_product(variance[j], row, row)


@inline
def _hazard(z: float) -> float:
    """φ(z)/Φ(z)"""
    return 0.0 if z > 10 else math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))


@kernel
def average_bilinear(
    gram: Array,
    count: int,
    projections: Array,
    variance: Array,
    damping: float,
    sites: Array,
    means: Array,
    squares: Array,
    terms: Array,
) -> None:
    size, lanes = len(gram), max(1, min(LANES, len(variance)))
    g, factor = np.empty((size, size, lanes)), np.empty((size, size, lanes))
    h, every, column = np.empty((size, lanes)), np.ones((size, lanes)), np.empty((size, lanes))
    mean, spread = np.empty((size, lanes)), np.empty((size, lanes))
    for i in range(size):
        for j in range(i):
            set_scaled(g[i, j], gram[i, j], every[i])
    for start in range(0, len(variance), lanes):
        for p in range(lanes):
            n = min(start + p, len(variance) - 1)  # spare lanes repeat the last pixel
            for i in range(size):
                g[i, i, p] = gram[i, i] + sites[n, 0, i] + (i >= count) / variance[n]
                h[i, p] = projections[n, i] + sites[n, 1, i]
        factorise_lanes(g, every, factor)
        _marginals(factor, h, column, mean, spread)

        for p in range(min(lanes, len(variance) - start)):
            n = start + p
            above, below = 0.0, 0.0
            for i in range(size):
                precision = -1.0 / spread[i, p]
                cavity = max(precision - sites[n, 0, i], 1e-9 * precision)
                s = 1.0 / math.sqrt(cavity)
                z = max((-mean[i, p] * precision - sites[n, 1, i]) * s, -30.0)
                hazard = _hazard(z)
                m, narrowing = z + hazard, 1.0 / (1.0 - hazard * (z + hazard))
                sites[n, 0, i] += damping * ((narrowing - 1.0) * cavity - sites[n, 0, i])
                sites[n, 1, i] += damping * ((m * narrowing - z) / s - sites[n, 1, i])
                means[n, i] = m * s
                if i >= count:
                    above += max(z * m, 0.0) / cavity
                    below += 1.0 + (max(-z * m, 0.0) - 1.0) / (cavity * variance[n])
            squares[n], terms[n] = above, max(below, 0.0)
