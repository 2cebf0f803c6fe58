"""The passes over the bands."""

from __future__ import annotations

import numpy as np

from .jit import Array, helper, inline, kernel
from .lanes import LANES, QUAD, Lanes, anywhere, spread, spread_quad, sums, transposed
from .loops import upto
from .memory import foresee, quad_space, read, read_bands, read_quad, space, write

_GROUP = 3
"""Vectors taken together. Their twelve running sums and the operands fill the sixteen registers of AVX2."""

_PIXELS_AHEAD = 8
_PIXELS_HELD = 63  # an odd number, so that the rows of a buffer do not evict one another
_CANCELLED = 1e-6


@inline
def _keep(y: Array, q: int, scale: Array, stored: tuple[Lanes, ...], squares: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    gain, offset = scale[0, q], scale[1, q]
    e, f, g, h = (
        stored[0] * gain + offset,
        stored[1] * gain + offset,
        stored[2] * gain + offset,
        stored[3] * gain + offset,
    )
    y[q, 0], y[q, 1], y[q, 2], y[q, 3] = e, f, g, h
    return squares[0] + e * e, squares[1] + f * f, squares[2] + g * g, squares[3] + h * h


@inline
def _fetch(row: Array, n: int, scale: Array, y: Array, ahead: int, pace: int) -> Lanes:
    """Put four pixels of a ``row`` in ``y``, (quads of bands, 4), in their true units. Returns each ‖y‖²."""
    (length, bands), size, zero = row.shape, row.itemsize, spread_quad(0.0)
    squares, whole = (zero, zero, zero, zero), bands // QUAD if n + QUAD <= length else 0
    if row.strides[1] == size:
        for q in upto(whole):
            foresee(row, n, ahead + q * pace)
            e, f = read_quad(row, n, q), read_quad(row, n + 1, q)
            squares = _keep(y, q, scale, (e, f, read_quad(row, n + 2, q), read_quad(row, n + 3, q)), squares)
    elif row.strides[0] == size:
        for q in upto(whole):
            band = QUAD * q
            foresee(row, (n, band + n // QUAD % QUAD), 2 * LANES * size)
            e, f = read_quad(row, (n, band), 0), read_quad(row, (n, band + 1), 0)
            stored = transposed(e, f, read_quad(row, (n, band + 2), 0), read_quad(row, (n, band + 3), 0))
            squares = _keep(y, q, scale, stored, squares)
    else:
        whole = 0
    for q in upto(whole, len(y)):
        e, f = read_bands(row, (n, QUAD * q)), read_bands(row, (min(n + 1, length - 1), QUAD * q))
        g = read_bands(row, (min(n + 2, length - 1), QUAD * q))
        squares = _keep(y, q, scale, (e, f, g, read_bands(row, (min(n + 3, length - 1), QUAD * q))), squares)
    return sums(squares[0], squares[1], squares[2], squares[3])


@inline
def _multiply(y: Array, vectors: Array, first: int, found: Array, later: Array, ahead: int, pace: int) -> None:
    """The four pixels in ``y`` times the group of ``vectors`` from the ``first``."""
    a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = spread_quad(0.0)
    for q in upto(len(y)):
        foresee(later, 0, ahead + q * pace)
        u, v, w = vectors[first, q], vectors[first + 1, q], vectors[first + 2, q]
        x = y[q, 0]
        a0, a1, a2 = a0 + x * u, a1 + x * v, a2 + x * w
        x = y[q, 1]
        b0, b1, b2 = b0 + x * u, b1 + x * v, b2 + x * w
        x = y[q, 2]
        c0, c1, c2 = c0 + x * u, c1 + x * v, c2 + x * w
        x = y[q, 3]
        d0, d1, d2 = d0 + x * u, d1 + x * v, d2 + x * w
    found[first], found[first + 1], found[first + 2] = sums(a0, b0, c0, d0), sums(a1, b1, c1, d1), sums(a2, b2, c2, d2)


@helper
def _remainders(y: Array, vectors: Array, span: int, found: Array, spare: Array) -> Lanes:
    """The squared lengths of the pixels in ``y``, once the first ``span`` vectors are taken out of them."""
    for v in upto(span):
        write(spare, 0, found[v])
        for q in upto(len(y)):
            for pixel in upto(QUAD):
                y[q, pixel] -= spare[pixel] * vectors[v, q]
    a = b = c = d = spread_quad(0.0)
    for q in upto(len(y)):
        a, b, c, d = a + y[q, 0] * y[q, 0], b + y[q, 1] * y[q, 1], c + y[q, 2] * y[q, 2], d + y[q, 3] * y[q, 3]
    return sums(a, b, c, d)


@helper
def _pack(rows: Array, packed: Array, spare: Array) -> None:
    """Copy ``rows`` into quads, with zeros beyond their ends."""
    for v in upto(len(packed)):
        for q in upto(packed.shape[1]):
            for i in upto(QUAD):
                spare[i] = rows[v, QUAD * q + i] if v < len(rows) and QUAD * q + i < rows.shape[1] else 0.0
            packed[v, q] = read_quad(spare, 0, 0)


@kernel
def project(pixels: Array, wanted: Array, scale: Array, vectors: Array, span: int, values: Array, flat: Array) -> None:
    height, width, bands = pixels.shape
    count, quads, groups = len(vectors), -(-bands // QUAD), -(-len(vectors) // _GROUP)
    y, found, spare = quad_space((quads, QUAD)), quad_space(groups * _GROUP), np.empty(QUAD)
    packed, scaling = quad_space((groups * _GROUP, quads)), quad_space((2, quads))
    _pack(vectors, packed, spare)
    _pack(scale, scaling, spare)
    # Later pixels load at an even pace through all the loops, so that the sums hide the wait for memory.
    stride = pixels.strides[1]
    pace = -(-QUAD * stride // (quads * (groups + 1)))
    for i in upto(height):
        row = pixels[i]
        for j in upto(0, width, QUAD):
            needed = False
            for column in upto(j, min(j + QUAD, width)):
                needed |= wanted[i, column]
            if not needed:
                continue
            ahead = _PIXELS_AHEAD * stride + (pixels.strides[0] - width * stride) * (j + _PIXELS_AHEAD >= width)
            whole = _fetch(row, j, scaling, y, ahead, pace)
            for column in upto(j, min(j + QUAD, width)):
                flat[i, column] = (row[column, 0] == row[column, bands - 1]) & (
                    row[column, 0] == row[column, bands // 2]
                )
            for group in upto(groups):
                _multiply(y, packed, group * _GROUP, found, row, j * stride + ahead + (group + 1) * quads * pace, pace)
            n, outside = i * width + j, whole  # lanes past the end of a row go where the next row will overwrite them
            for v in upto(count):
                write(values, (n, v), found[v])
            for v in upto(span):
                outside -= found[v] * found[v]
            if anywhere(_CANCELLED * whole - outside):
                outside = _remainders(y, packed, span, found, spare)
            write(values, (n, count), whole)
            write(values, (n, count + 1), outside)


@inline
def _accumulate(y: Array, part: int, weights: Array, first: int, held: int, products: Array) -> None:
    a, b = products[first, part], products[first + 1, part]
    for n in upto(held):
        a, b = a + y[part, n] * weights[n, first], b + y[part, n] * weights[n, first + 1]
    products[first, part], products[first + 1, part] = a, b


@kernel
def weigh_bands(pixels: Array, weights: Array, products: Array) -> None:
    bands, count, symmetric = pixels.T, len(products), weights.shape[1] == 0
    parts, rows = -(-len(bands) // LANES), count + count % 2
    y, found = space((parts, _PIXELS_HELD)), space((rows, parts))
    w = np.zeros((_PIXELS_HELD, rows + LANES))
    columns = w.T
    for v in upto(rows):
        for part in upto(parts):
            found[v, part] = spread(0.0)
    for start in upto(0, len(pixels), _PIXELS_HELD):
        held = min(_PIXELS_HELD, len(pixels) - start)
        for n in upto(held):
            for part in upto(parts):
                foresee(pixels, (start + n, LANES * part), _PIXELS_AHEAD * pixels.strides[0])
                y[part, n] = value = read(bands, (LANES * part, start + n))
                if symmetric:
                    write(columns, (LANES * part, n), value)
            for v in upto(weights.shape[1]):
                w[n, v] = weights[start + n, v]
        for part in upto(parts):
            for first in upto(0, min(rows, LANES * (part + 1)) if symmetric else rows, 2):
                _accumulate(y, part, w, first, held, found)
    columns = products.T
    for v in upto(count):
        for part in upto(parts):
            write(columns, (LANES * part, v), found[v, part])
        for band in upto(v if symmetric else 0):
            products[v, band] = products[band, v]
