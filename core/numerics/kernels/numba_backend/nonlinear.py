"""The block of CDA-NL: its mode, and its mean."""

from __future__ import annotations

import numpy as np

from .curves import LOWEST_SCORE, hazard
from .jit import Array, helper, kernel
from .lanes import LANES, larger, root, spread
from .loops import upto
from .memory import read, space, write
from .pivoting import SPARE_ROWS, factorise, pivot_within


@kernel
def solve_bilinear(
    gram: Array, count: int, projections: Array, energy: Array, lowest: float, highest: float, coefficients: Array
) -> None:
    size = len(gram)
    g, h, x, passive = space((size, size)), space(size), space(size), space(size)
    index, work = np.empty(size, np.uint32), space((size + SPARE_ROWS, size))
    for i in upto(size):
        for j in upto(i):
            g[i, j] = spread(gram[i, j])
    for n in upto(0, len(energy), LANES):
        c = squares = spread(0.0)
        for i in upto(size):
            old = read(coefficients, (n, i))
            h[i], passive[i] = read(projections, (n, i)), old > 0.0
            if i < count:
                c += old
            else:
                squares += old * old
        inverse = 1.0 / c
        ridge = inverse * inverse * inverse * inverse / read(energy, n)
        slope = squares * ridge * inverse
        for i in upto(count):
            h[i] += 12.0 * slope
            for j in upto(i + 1):
                g[i, j] = gram[i, j] + 10.0 * slope * inverse
        for i in upto(count, size):
            g[i, i] = gram[i, i] + ridge
        pivot_within(g, h, lowest, highest, count, passive, x, index, work)
        for i in upto(size):
            write(coefficients, (n, i), x[i])


@helper
def _marginals(factor: Array, target: Array, column: Array, mean: Array, variance: Array) -> None:
    """The mean and the variance of each unknown, from the columns of L⁻¹."""
    size = len(target)
    for i in upto(size):
        value = target[i]
        for k in upto(i):
            value -= factor[i, k] * target[k]
        target[i] = value
    for j in upto(size):
        column[j], width = spread(1.0), factor[j, j]
        centre = width * target[j]
        for i in upto(j + 1, size):
            value = spread(0.0)
            for k in upto(j, i):
                value -= factor[i, k] * column[k]
            column[i], scaled = value, value * factor[i, i]
            centre += scaled * target[i]
            width += scaled * value
        mean[j], variance[j] = centre, width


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
    size = len(gram)
    g, factor, index = space((size, size)), space((size, size)), np.empty(size, np.uint32)
    h, every, column, mean, width = space(size), space(size), space(size), space(size), space(size)
    for i in upto(size):
        index[i], every[i] = i, spread(1.0)
        for j in upto(i):
            g[i, j] = spread(gram[i, j])
    for n in upto(0, len(variance), LANES):
        prior = 1.0 / read(variance, n)
        for i in upto(size):
            g[i, i] = gram[i, i] + read(sites, (n, 0, i)) + (1.0 if i >= count else 0.0) * prior
            h[i] = read(projections, (n, i)) + read(sites, (n, 1, i))
        factorise(g, every, index, size, factor)
        _marginals(factor, h, column, mean, width)

        # Three short loops, so that the processor can overlap the long wait for one root or quotient with the next.
        for i in upto(size):
            precision = 1.0 / width[i]
            width[i] = cavity = larger(precision - read(sites, (n, 0, i)), 1e-9 * precision)
            column[i] = s = 1.0 / root(cavity)
            mean[i] = larger((mean[i] * precision - read(sites, (n, 1, i))) * s, LOWEST_SCORE)
        for i in upto(size):
            h[i] = hazard(mean[i])
        above = below = spread(0.0)
        for i in upto(size):
            cavity, s, z, tau, nu = width[i], column[i], mean[i], read(sites, (n, 0, i)), read(sites, (n, 1, i))
            m = z + h[i]
            narrowing = 1.0 / (1.0 - h[i] * m)
            write(sites, (n, 0, i), tau + damping * ((narrowing - 1.0) * cavity - tau))
            write(sites, (n, 1, i), nu + damping * ((m * narrowing - z) * (s * cavity) - nu))
            write(means, (n, i), m * s)
            if i >= count:
                above += larger(z * m, 0.0) * (s * s)
                below += 1.0 + (larger(0.0 - z * m, 0.0) - 1.0) * (s * s) * prior
        write(squares, n, above)
        write(terms, n, larger(below, 0.0))
