"""Coming near to NNLS on a whole library."""

from __future__ import annotations

import numpy as np
from numba import types

from .jit import Array, helper, kernel
from .lanes import REGISTER, LanesType, larger, spreader
from .loops import upto
from .memory import allocator, reader, write

_WIDTH, _GROUP = 4 * REGISTER, 4
"""ADMM takes so many pixels and running sums at once, which fills eight registers."""
_PIXELS = LanesType(_WIDTH, types.float32)
_space, _spread, _read = allocator(_PIXELS), spreader(_PIXELS), reader(_PIXELS)


@helper
def _add_product(matrix: Array, x: Array, start: Array, result: Array) -> None:
    """Compute ``result`` = ``start`` + ``matrix`` @ x. The number of rows must be a multiple of `_GROUP`."""
    for i in upto(0, len(matrix), _GROUP):
        a, b, c, d = start[i], start[i + 1], start[i + 2], start[i + 3]
        for k in upto(len(x)):
            value = x[k]
            a, b = a + matrix[i, k] * value, b + matrix[i + 1, k] * value
            c, d = c + matrix[i + 2, k] * value, d + matrix[i + 3, k] * value
        result[i], result[i + 1], result[i + 2], result[i + 3] = a, b, c, d


@kernel
def approach_library(axes: Array, gains: Array, flips: Array, tally: Array, pixels: Array, sums: Array) -> None:
    count, rank = axes.shape
    rows, columns = -(-count // _GROUP) * _GROUP, -(-rank // _GROUP) * _GROUP
    there, back = np.zeros((rows, columns), np.float32), np.zeros((columns, rows), np.float32)
    s, t, change = _space(rows), _space(columns), _space(columns)
    for k in upto(rank):
        for i in upto(count):
            there[i, k], back[k, i] = axes[i, k], -axes[i, k]
    for n in upto(0, len(pixels), _WIDTH):
        for k in upto(columns):
            t[k] = value = _read(pixels, (n, k)) if k < rank else _spread(0.0)
            change[k] = gains[0, min(k, rank - 1)] * value
        for i in upto(rows):
            s[i] = _spread(0.0)
        _add_product(there, change, s, s)
        for step in upto(1, len(gains)):
            for i in upto(count):
                s[i] = larger(s[i], -flips[step] * s[i])
            _add_product(back, s, t, change)
            for k in upto(rank):
                change[k] *= 2 * gains[step, k]
            _add_product(there, change, s, s)
        for r in upto(tally.shape[1]):
            value = _spread(0.0)
            for i in upto(count):
                value += tally[i, r] * larger(s[i], 0.0)
            write(sums, (n, r), value)
