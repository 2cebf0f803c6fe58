"""The kernels that move CDA-NL's abundances and interactions towards their posterior mode or mean."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ....arrays import Array
from ...cholesky import factorise, forward, invert
from .pivoting import pivot_within

_LOWEST, _HIGHEST, _STEPS = -30, 10, 512
"""The table of `_hazard` runs between these standard scores, with so many entries per unit."""


def _copy_per_pixel(gram: Array, pixels: int) -> Array:
    return np.broadcast_to(gram[:, :, None], (*gram.shape, pixels)).copy()


def solve_bilinear(
    gram: Array, count: int, projections: Array, energy: Array, lowest: float, highest: float, coefficients: Array
) -> None:
    c, bilinear = coefficients[:, :count].sum(1), coefficients[:, count:]
    ridge = 1 / (energy * c**4)
    slope = np.einsum("nd,nd->n", bilinear, bilinear) * ridge / c
    g, h, diagonal = _copy_per_pixel(gram, len(c)), projections.T.copy(), np.arange(count, len(gram))
    g[diagonal, diagonal] += ridge
    g[:count, :count] += 10 * slope / c
    h[:count] += 12 * slope
    coefficients.T[:] = pivot_within(g, h, lowest, highest, count, coefficients.T > 0)


@cache
def _hazard_table() -> Array:
    grid = np.arange(_LOWEST * _STEPS, _HIGHEST * _STEPS + 2) / _STEPS
    return math.sqrt(2 / math.pi) * np.exp(-(grid**2) / 2) / [math.erfc(-z / math.sqrt(2)) for z in grid]


def _hazard(z: Array) -> Array:
    """Return the inverse Mills ratio φ(z)/Φ(z) to within 2e-7. It comes from a table, because NumPy has no erfc."""
    place = (np.minimum(z, _HIGHEST) - _LOWEST) * _STEPS
    index, table = place.astype(np.intp), _hazard_table()
    left = table.take(index, mode="clip")
    return left + (place - index) * (table.take(index + 1, mode="clip") - left)


def _marginals(factor: Array, target: Array) -> tuple[Array, Array]:
    """Return each unknown's mean and variance under a Gaussian, given the Cholesky ``factor`` of its precision."""
    inverse = invert(factor)
    return np.einsum("ijn,in->jn", inverse, forward(factor, target)), np.einsum("ijn,ijn->jn", inverse, inverse)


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
    tau, nu = np.moveaxis(sites, 0, 2).copy()
    g, diagonal = _copy_per_pixel(gram, len(variance)), np.arange(len(gram))
    g[diagonal, diagonal] += tau + (diagonal >= count)[:, None] / variance
    mean, spread = _marginals(factorise(g, np.ones(tau.shape, bool)), projections.T + nu)

    cavity = np.maximum(1 / spread - tau, 1e-9 / spread)
    s = 1 / np.sqrt(cavity)
    z = np.maximum((mean / spread - nu) * s, _LOWEST)
    hazard = _hazard(z)
    m = z + hazard
    narrowing = 1 / (1 - hazard * m)
    sites[:, 0] += damping * ((narrowing - 1) * cavity - tau).T
    sites[:, 1] += damping * ((m * narrowing - z) / s - nu).T
    means.T[:] = m * s
    product, cavity = (z * m)[count:], cavity[count:]
    squares[:] = (np.maximum(product, 0) / cavity).sum(0)
    terms[:] = np.maximum((1 + (np.maximum(-product, 0) - 1) / (cavity * variance)).sum(0), 0)
