"""Projecting pixels whose many bands lie together in memory. The bands fill the lanes, so nothing is transposed.

A spectrum is cut into parts of one register. Its last part ends at its last band, and so may overlap the one before.
"""

from __future__ import annotations

import numpy as np

from .jit import Array, allocating, inline
from .lanes import REGISTER, Lanes, LanesType, spreader, total, where
from .loops import upto
from .memory import allocator, inside_reader, prefetch

LEAST_BANDS, MOST_VECTORS = 12 * REGISTER, 9
"""With fewer bands or more vectors, adding up the lanes costs more than transposing would."""
_PIXELS, _VECTORS = 4, 3
"""So many are multiplied at once. The twelve running sums and the operands fit sixteen registers."""
_PART = LanesType(REGISTER)
_space, _spread, _read = allocator(_PART), spreader(_PART), inside_reader(_PART)


@allocating
def in_parts(scale: Array, vectors: Array) -> tuple[Array, Array, Array]:
    """Return the gain, the offset and the novelty of each band, the ``vectors``, and room for four pixels.

    The novelty is 0 where the last part repeats a band, and the vectors are padded with zeros to whole groups.
    """
    count, bands = vectors.shape
    parts, row = -(-bands // REGISTER), np.empty(REGISTER)
    scaling, packed = _space((parts, 3)), _space((-(-count // _VECTORS) * _VECTORS, parts))
    for part in upto(parts):
        first = min(part * REGISTER, bands - REGISTER)
        for v in upto(3):
            for lane in upto(REGISTER):
                row[lane] = scale[v, first + lane] if v < 2 else first + lane >= part * REGISTER
            scaling[part, v] = _read(row, 0)
        for v in upto(len(packed)):
            for lane in upto(REGISTER):
                row[lane] = vectors[v, first + lane] if v < count else 0.0
            packed[v, part] = _read(row, 0)
    return scaling, packed, _space((parts, _PIXELS))


@inline
def _scaled(spectra: Array, band: int, n: int, gain: Lanes, offset: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a part of four of the ``spectra`` (L, N), from a ``band`` and from pixel ``n`` on."""
    a, b = _read(spectra, (band, n)) * gain + offset, _read(spectra, (band, n + 1)) * gain + offset
    return a, b, _read(spectra, (band, n + 2)) * gain + offset, _read(spectra, (band, n + 3)) * gain + offset


@inline
def _load(spectra: Array, n: int, scaling: Array, y: Array) -> tuple[float, float, float, float]:
    """Scale four of the ``spectra`` into ``y``, and return each ‖y‖²."""
    last = len(y) - 1
    a, b, c, d = _scaled(spectra, len(spectra) - REGISTER, n, scaling[last, 0], scaling[last, 1])
    new = scaling[last, 2]
    a, b, c, d = where(new, a, 0.0), where(new, b, 0.0), where(new, c, 0.0), where(new, d, 0.0)
    y[last, 0], y[last, 1], y[last, 2], y[last, 3] = a, b, c, d
    e, f, g, h = a * a, b * b, c * c, d * d
    for part in upto(last):
        a, b, c, d = _scaled(spectra, part * REGISTER, n, scaling[part, 0], scaling[part, 1])
        y[part, 0], y[part, 1], y[part, 2], y[part, 3] = a, b, c, d
        e, f, g, h = e + a * a, f + b * b, g + c * c, h + d * d
    return total(e), total(f), total(g), total(h)


@inline
def _multiply(y: Array, n: int, vectors: Array, v: int, sums: Array, later: Array, ahead: int, pace: int) -> None:
    """Multiply four pixels by three vectors, and meanwhile prefetch ``later`` at ``pace`` bytes for each part."""
    a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = _spread(0.0)
    for part in upto(len(y)):
        prefetch(later, 0, ahead + part * pace)
        p, q, r = vectors[v, part], vectors[v + 1, part], vectors[v + 2, part]
        x = y[part, 0]
        a0, a1, a2 = a0 + x * p, a1 + x * q, a2 + x * r
        x = y[part, 1]
        b0, b1, b2 = b0 + x * p, b1 + x * q, b2 + x * r
        x = y[part, 2]
        c0, c1, c2 = c0 + x * p, c1 + x * q, c2 + x * r
        x = y[part, 3]
        d0, d1, d2 = d0 + x * p, d1 + x * q, d2 + x * r
    sums[n, v], sums[n, v + 1], sums[n, v + 2] = total(a0), total(a1), total(a2)
    sums[n + 1, v], sums[n + 1, v + 1], sums[n + 1, v + 2] = total(b0), total(b1), total(b2)
    sums[n + 2, v], sums[n + 2, v + 1], sums[n + 2, v + 2] = total(c0), total(c1), total(c2)
    sums[n + 3, v], sums[n + 3, v + 1], sums[n + 3, v + 2] = total(d0), total(d1), total(d2)


@inline
def project_pixels(row: Array, n: int, parts: tuple[Array, Array, Array], sums: Array, ahead: int) -> None:
    """Fill ``sums`` (pixels, P + 1) with the products of a ``row``'s pixels from ``n`` on, and last with each ‖y‖².

    The next pixels, which start ``ahead`` bytes into the row, are prefetched at an even pace.
    """
    (scaling, vectors, y), spectra = parts, row.T
    pace, last = -(-_PIXELS * _VECTORS * row.strides[0] // (len(y) * max(1, len(vectors)))), sums.shape[1] - 1
    for i in upto(0, len(sums), _PIXELS):
        sums[i, last], sums[i + 1, last], sums[i + 2, last], sums[i + 3, last] = _load(spectra, n + i, scaling, y)
        for v in upto(0, len(vectors), _VECTORS):
            _multiply(y, i, vectors, v, sums, row, ahead, pace)
            ahead += len(y) * pace
