"""The kernel that solves CDA-ME for each pixel's abundances, illumination and residual."""

from __future__ import annotations

import numpy as np

from .jit import Array, helper, kernel
from .lanes import LANES, Lanes, larger, spread
from .loops import upto
from .memory import read, space, write
from .pivoting import SPARE_ROWS, factorise, pivot_within


@helper
def _count_terms(factor: Array, cross: Array, strength: Array, s: Array, precision: Lanes, part: Array) -> Lanes:
    """Return the effective number of residual terms, Σₖ (λₖsₖ − sₖ² xₖ'G⁻¹xₖ / ε²), from the ``factor`` of all of G."""
    terms = spread(0.0)
    for k in upto(len(cross)):
        shared = spread(0.0)
        for i in upto(len(part)):
            value = spread(cross[k, i])
            for j in upto(i):
                value -= factor[i, j] * part[j]
            part[i] = value
            shared += value * value * factor[i, i]
        terms += s[k] * (strength[k] - s[k] * shared * precision)
    return larger(terms, 0.0)


@kernel
def solve_mismodelling(
    gram: Array,
    cross: Array,
    strength: Array,
    projections: Array,
    energy: Array,
    lowest: float,
    highest: float,
    coefficients: Array,
    squares: Array,
    terms: Array,
) -> None:
    rank, count = cross.shape
    g, h, b, passive = space((count, count)), space(count), space(count), space(count)
    s, z, index, work = space(rank), space(rank), np.empty(count, np.uint32), space((count + SPARE_ROWS, count))
    pairs = np.empty((count, count, rank))
    for i in upto(count):
        for j in upto(i + 1):
            for k in upto(rank):
                pairs[i, j, k] = cross[k, i] * cross[k, j]
    for n in upto(0, len(energy), LANES):
        precision = 1.0 / read(energy, n)
        for k in upto(rank):
            s[k] = weight = 1.0 / (strength[k] + precision)
            z[k] = weight * read(projections, (n, count + k))
        for i in upto(count):
            value, passive[i] = read(projections, (n, i)), read(coefficients, (n, i)) > 0.0
            for k in upto(rank):
                value -= cross[k, i] * z[k]
            h[i] = value
            for j in upto(i + 1):
                value = spread(gram[i, j])
                for k in upto(rank):
                    value -= pairs[i, j, k] * s[k]
                g[i, j] = value
        pivot_within(g, h, lowest, highest, count, passive, b, index, work)

        length = spread(0.0)
        for k in upto(rank):
            value = spread(0.0)
            for i in upto(count):
                value += cross[k, i] * b[i]
            u = z[k] - s[k] * value
            length += u * u
            if coefficients.shape[1] > count:
                write(coefficients, (n, count + k), u)
        write(squares, n, length)
        for i in upto(count):
            write(coefficients, (n, i), b[i])
            index[i], passive[i] = i, spread(1.0)
        if len(terms):
            factorise(g, passive, index, count, work)
            write(terms, n, _count_terms(work, cross, strength, s, precision, h))
