"""The kernel that moves CDA-NL's abundances and interactions towards their posterior mode."""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel
from .lanes import LANES, spread
from .loops import upto
from .memory import read, space, write
from .pivoting import SPARE_ROWS, pivot_within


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
