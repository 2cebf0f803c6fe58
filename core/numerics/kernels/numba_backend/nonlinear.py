"""The kernels that move CDA-NL's abundances and interactions towards their posterior mode or mean.

For the mean, nearly all the time goes to factorising the precision A = LDL' and inverting L. That uses 3 × 3 blocks,
whose nine sums stay in registers. Both are one Gaussian elimination, on the rows of A and on those of the identity. One
matrix holds the two: LD below the blocks on the diagonal, and the transpose of L⁻¹ in and above them.
"""

from __future__ import annotations

import numpy as np

from .curves import LOWEST_SCORE, hazard
from .jit import Array, helper, inline, kernel
from .lanes import LANES, REGISTER, Lanes, LanesType, larger, root, spread, spreader
from .loops import upto
from .memory import allocator, read, reader, space, write
from .pivoting import SPARE_ROWS, pivot_within

_PIXELS = LanesType(REGISTER)
_space, _spread, _read = allocator(_PIXELS), spreader(_PIXELS), reader(_PIXELS)


@inline
def _inverse(pivot: Lanes, whole: Lanes) -> Lanes:
    return 1.0 / larger(pivot, 1e-15 * whole + 1e-300)


@inline
def _pivots(gram: Array, diagonal: Array, j: int, w: Array, rows: Array, inverse: Array, h: Array) -> tuple[Lanes, ...]:
    """Factorise the diagonal block at ``j``, and store its ``rows`` of L, its D⁻¹ and its part of L⁻¹h.

    Return the three entries of L that lie inside the block.
    """
    aa, bb, cc = diagonal[j], diagonal[j + 1], diagonal[j + 2]
    ba, ca, cb = _spread(gram[j + 1, j]), _spread(gram[j + 2, j]), _spread(gram[j + 2, j + 1])
    ha, hb, hc = h[j], h[j + 1], h[j + 2]
    for k in upto(j):
        rows[k, 0] = a = w[j, k] * inverse[k]
        rows[k, 1] = b = w[j + 1, k] * inverse[k]
        rows[k, 2] = c = w[j + 2, k] * inverse[k]
        aa, ba, ca = aa - a * w[j, k], ba - b * w[j, k], ca - c * w[j, k]
        bb, cb, cc = bb - b * w[j + 1, k], cb - c * w[j + 1, k], cc - c * w[j + 2, k]
        ha, hb, hc = ha - a * h[k], hb - b * h[k], hc - c * h[k]
    inverse[j] = first = _inverse(aa, diagonal[j])
    p, q = ba * first, ca * first
    inverse[j + 1] = second = _inverse(bb - p * ba, diagonal[j + 1])
    cb -= q * ba
    r = cb * second
    inverse[j + 2] = _inverse(cc - q * ca - r * cb, diagonal[j + 2])
    hb -= p * ha
    h[j], h[j + 1], h[j + 2] = ha, hb, hc - q * ha - r * hb
    return p, q, r


@inline
def _store(w: Array, i: int, j: int, a: Lanes, b: Lanes, c: Lanes, inside: tuple[Lanes, ...]) -> None:
    b -= inside[0] * a
    w[i, j], w[i, j + 1], w[i, j + 2] = a, b, c - inside[1] * a - inside[2] * b


@helper
def _eliminate(gram: Array, start: Array, diagonal: Array, w: Array, rows: Array, inverse: Array, h: Array) -> None:
    """Factorise and invert A into ``w``, where A is the ``gram`` with its diagonal replaced by ``diagonal``.

    ``start`` holds A's blocks below the diagonal, and the identity elsewhere.
    """
    for j in upto(0, len(w), 3):
        inside = _pivots(gram, diagonal, j, w, rows, inverse, h)
        for i in upto(0, len(w), 3):
            a0, a1, a2 = _spread(start[i, j]), _spread(start[i, j + 1]), _spread(start[i, j + 2])
            b0, b1, b2 = _spread(start[i + 1, j]), _spread(start[i + 1, j + 1]), _spread(start[i + 1, j + 2])
            c0, c1, c2 = _spread(start[i + 2, j]), _spread(start[i + 2, j + 1]), _spread(start[i + 2, j + 2])
            for k in upto(0 if i > j else i, j):
                x, y, z = rows[k, 0], rows[k, 1], rows[k, 2]
                a, b, c = w[i, k], w[i + 1, k], w[i + 2, k]
                a0, a1, a2 = a0 - a * x, a1 - a * y, a2 - a * z
                b0, b1, b2 = b0 - b * x, b1 - b * y, b2 - b * z
                c0, c1, c2 = c0 - c * x, c1 - c * y, c2 - c * z
            _store(w, i, j, a0, a1, a2, inside)
            _store(w, i + 1, j, b0, b1, b2, inside)
            _store(w, i + 2, j, c0, c1, c2, inside)


@helper
def _marginals(w: Array, inverse: Array, h: Array, mean: Array, variance: Array) -> None:
    """Compute the ``mean`` and the ``variance`` of each unknown from the results of `_eliminate`."""
    for i in upto(0, len(w), 3):
        a0 = a1 = b0 = b1 = c0 = c1 = _spread(0.0)
        for k in upto(i, len(w)):
            a, b, c = w[i, k] * inverse[k], w[i + 1, k] * inverse[k], w[i + 2, k] * inverse[k]
            a0, b0, c0 = a0 + a * h[k], b0 + b * h[k], c0 + c * h[k]
            a1, b1, c1 = a1 + a * w[i, k], b1 + b * w[i + 1, k], c1 + c * w[i + 2, k]
        mean[i], mean[i + 1], mean[i + 2] = a0, b0, c0
        variance[i], variance[i + 1], variance[i + 2] = a1, b1, c1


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
    room = (size + 2) // 3 * 3
    g, start, w, rows = np.zeros((room, room)), np.zeros((room, room)), _space((room, room)), _space((room, 3))
    diagonal, inverse, h, mean, width = _space(room), _space(room), _space(room), _space(room), _space(room)
    tau, nu = _space(size), _space(size)
    for i in upto(room):
        start[i, i], diagonal[i] = 1.0, _spread(1.0)
        for j in upto(i if i < size else 0):
            g[i, j], start[i, j] = gram[i, j], gram[i, j] if j // 3 < i // 3 else 0.0
    for n in upto(0, len(variance), REGISTER):
        prior = 1.0 / _read(variance, n)
        for i in upto(size, room):
            h[i] = _spread(0.0)
        for i in upto(size):
            tau[i], nu[i] = _read(sites, (n, 0, i)), _read(sites, (n, 1, i))
            diagonal[i] = gram[i, i] + tau[i] + (1.0 if i >= count else 0.0) * prior
            h[i] = _read(projections, (n, i)) + nu[i]
        _eliminate(g, start, diagonal, w, rows, inverse, h)
        _marginals(w, inverse, h, mean, width)

        # Three short loops, so that the processor can overlap the long wait for one root or quotient with the next.
        for i in upto(size):
            precision = 1.0 / width[i]
            width[i] = cavity = larger(precision - tau[i], 1e-9 * precision)
            inverse[i] = s = 1.0 / root(cavity)
            mean[i] = larger((mean[i] * precision - nu[i]) * s, LOWEST_SCORE)
        for i in upto(size):
            diagonal[i] = hazard(mean[i])
        above = below = _spread(0.0)
        for i in upto(size):
            cavity, s, z = width[i], inverse[i], mean[i]
            m = z + diagonal[i]
            narrowing = 1.0 / (1.0 - diagonal[i] * m)
            write(sites, (n, 0, i), tau[i] + damping * ((narrowing - 1.0) * cavity - tau[i]))
            write(sites, (n, 1, i), nu[i] + damping * ((m * narrowing - z) * (s * cavity) - nu[i]))
            write(means, (n, i), m * s)
            if i >= count:
                above += larger(z * m, 0.0) * (s * s)
                below += 1.0 + (larger(0.0 - z * m, 0.0) - 1.0) * (s * s) * prior
        write(squares, n, above)
        write(terms, n, larger(below, 0.0))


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
