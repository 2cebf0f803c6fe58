"""The kernels that project pixels on a model's subspace, and compare each pixel with its fit there."""

from __future__ import annotations

import numpy as np

from .along_bands import LEAST_BANDS, MOST_VECTORS, in_parts, project_pixels
from .curves import arccosine
from .jit import Array, helper, inline, kernel
from .lanes import LANES, QUAD, REGISTER, Lanes, LanesType, anywhere, larger, root, spread, spreader, where
from .loops import upto
from .memory import allocator, prefetch, quad_reader, read, reader, space, write

_WIDTH, _GROUP = 2 * REGISTER, 6
"""So many pixels and vectors are multiplied at once. The twelve running sums and operands fit sixteen registers."""
_PIXELS = LanesType(_WIDTH)
_space, _spread, _read, _read_quads = allocator(_PIXELS), spreader(_PIXELS), reader(_PIXELS), quad_reader(_PIXELS)
_PIXELS_AHEAD = 8
_PIXELS_HELD = 63  # an odd number, so that the rows of a buffer do not evict one another
_CANCELLED = 1e-6
"""A squared distance below this share of ‖y‖² has lost its digits to cancellation, and is computed directly."""


@inline
def _scale_four_bands(y: Array, band: int, scale: Array, stored: tuple[Lanes, ...]) -> Lanes:
    """Apply gain and offset to four ``stored`` bands, put them in ``y``, and return their sum of squares."""
    y[band] = e = stored[0] * scale[band, 0] + scale[band, 1]
    y[band + 1] = f = stored[1] * scale[band + 1, 0] + scale[band + 1, 1]
    y[band + 2] = g = stored[2] * scale[band + 2, 0] + scale[band + 2, 1]
    y[band + 3] = h = stored[3] * scale[band + 3, 0] + scale[band + 3, 1]
    return e * e + f * f + g * g + h * h


@inline
def _load_pixels(row: Array, n: int, scale: Array, y: Array) -> Lanes:
    """Load the pixels of a ``row`` from number ``n`` on into ``y``, scaled, with the bands padded to whole quads.

    Return each ‖y‖².
    """
    (length, bands), squares = row.shape, _spread(0.0)
    whole = bands - bands % QUAD if row.strides[1] == row.itemsize and n + _WIDTH <= length else 0
    for band in upto(whole, len(y)):
        y[band] = _read(row, (n, band)) if band < bands else _spread(0.0)
    for band in upto(0, len(y), QUAD):
        stored = _read_quads(row, (n, band)) if band < whole else (y[band], y[band + 1], y[band + 2], y[band + 3])
        squares += _scale_four_bands(y, band, scale, stored)
    return squares


@inline
def _multiply(y: Array, vectors: Array, group: int, found: Array, later: Array, ahead: int, pace: int) -> None:
    """Multiply the pixels in ``y`` by one ``group`` of the ``vectors`` (groups, L, 6), into ``found``.

    Meanwhile ``later`` is prefetched from byte ``ahead`` on, at ``pace`` bytes per band.
    """
    a = b = c = d = e = f = _spread(0.0)
    for band in upto(vectors.shape[1]):
        prefetch(later, 0, ahead + band * pace)
        x = y[band]
        a, b, c = a + x * vectors[group, band, 0], b + x * vectors[group, band, 1], c + x * vectors[group, band, 2]
        d, e, f = d + x * vectors[group, band, 3], e + x * vectors[group, band, 4], f + x * vectors[group, band, 5]
    first = _GROUP * group
    found[first], found[first + 1], found[first + 2] = a, b, c
    found[first + 3], found[first + 4], found[first + 5] = d, e, f


@helper
def _pack(vectors: Array, packed: Array) -> None:
    """Rearrange ``vectors`` (P, L) into the groups of six that `_multiply` takes, padded with zeros."""
    for v in upto(len(packed) * _GROUP):
        for band in upto(packed.shape[1]):
            packed[v // _GROUP, band, v % _GROUP] = vectors[v, band] if v < len(vectors) else 0.0


@kernel
def multiply(rows: Array, matrix: Array, result: Array) -> None:
    depth, count = matrix.shape
    groups = -(-count // _GROUP)
    y, found, packed = _space(depth), _space(groups * _GROUP), np.empty((groups, depth, _GROUP))
    _pack(matrix.T, packed)
    for n in upto(0, len(rows), _WIDTH):
        for k in upto(depth):
            y[k] = _read(rows, (n, k))
        for group in upto(groups):
            _multiply(y, packed, group, found, rows, 0, 0)
        for v in upto(count):
            write(result, (n, v), found[v])


@helper
def _squared_distances(y: Array, vectors: Array, span: int, found: Array) -> Lanes:
    """Return the squared distance of each pixel in ``y`` from the span of the first ``span`` vectors."""
    squares = _spread(0.0)
    for band in upto(vectors.shape[1]):
        left = y[band]
        for v in upto(span):
            left -= found[v] * vectors[v, band]
        squares += left * left
    return squares


@kernel
def project(
    pixels: Array, wanted: Array, scale: Array, vectors: Array, span: int, zero: float, values: Array, odd: Array
) -> None:
    (height, width, bands), count = pixels.shape, len(vectors)
    groups = max(1, -(-count // _GROUP))
    y, found = _space(-(-bands // QUAD) * QUAD), _space(groups * _GROUP)
    packed, scaling = np.empty((groups, bands, _GROUP)), np.zeros((len(y), 2))
    _pack(vectors, packed)
    is_along = pixels.strides[2] == pixels.itemsize and bands >= LEAST_BANDS and count <= MOST_VECTORS
    is_along &= width >= _WIDTH
    parts = in_parts(scale, vectors[:, : bands * is_along])
    sums = np.empty((len(parts[1]) + 1, _WIDTH)).T
    for band in upto(bands):
        scaling[band, 0], scaling[band, 1] = scale[0, band], scale[1, band]
    # Later pixels load at an even pace through all the loops, so that the sums hide the wait for memory.
    stride = pixels.strides[1]
    pace = -(-_WIDTH * stride // (bands * groups))
    for i in upto(height):
        row = pixels[i]
        for start in upto(0, width, _WIDTH):
            j, end, needed = max(0, min(start, width - _WIDTH)), min(start + _WIDTH, width), False
            for column in upto(start, end):
                needed |= wanted[i, column]
            if not needed:
                continue
            ahead = end * stride if end < width else pixels.strides[0]
            if is_along:
                project_pixels(row, j, parts, sums, ahead)
                whole = _read(sums, (0, sums.shape[1] - 1))
                for v in upto(count):
                    found[v] = _read(sums, (0, v))
            else:
                whole = _load_pixels(row, j, scaling, y)
                for group in upto(groups):
                    _multiply(y, packed, group, found, row, ahead + group * bands * pace, pace)
            for column in upto(start, end):
                first = row[column, 0]
                is_flat = (first == row[column, bands - 1]) & (first == row[column, bands // 2])
                odd[i, column] = is_flat | (row[column, bands // 3] <= zero)
            n, outside = i * width + j, whole  # lanes past the end of a row go where the next row will overwrite them
            for v in upto(count):
                write(values, (n, v), found[v])
            for v in upto(span):
                outside -= found[v] * found[v]
            cancelled = _CANCELLED * whole - outside
            if anywhere(cancelled):
                if is_along:
                    _load_pixels(row, j, scaling, y)
                outside = where(cancelled, _squared_distances(y, vectors, span, found), outside)
            write(values, (n, count), whole)
            write(values, (n, count + 1), outside)


@kernel
def weigh_bands(pixels: Array, weights: Array, products: Array) -> None:
    """Compute W'Y with bands in the lanes, so that `_multiply` sums over a batch of pixels at a time."""
    bands, count, symmetric = pixels.T, len(products), weights.shape[1] == 0
    parts, groups = -(-len(bands) // _WIDTH), -(-count // _GROUP)
    y, found, totals = _space((parts, _PIXELS_HELD)), _space(groups * _GROUP), _space((parts, groups * _GROUP))
    packed = np.zeros((groups, _PIXELS_HELD, _GROUP))
    for part in upto(parts):
        for v in upto(len(found)):
            totals[part, v] = _spread(0.0)
    for start in upto(0, len(pixels), _PIXELS_HELD):
        for n in upto(_PIXELS_HELD):
            is_there = start + n < len(pixels)
            for part in upto(parts):
                prefetch(pixels, (start + n, _WIDTH * part), _PIXELS_AHEAD * pixels.strides[0])
                y[part, n] = _read(bands, (_WIDTH * part, start + n)) if is_there else _spread(0.0)
            for group in upto(groups if is_there else 0):
                for place in upto(min(_GROUP, count - _GROUP * group)):
                    v = _GROUP * group + place
                    packed[group, n, place] = pixels[start + n, v] if symmetric else weights[start + n, v]
        for part in upto(parts):
            needed = min(count, _WIDTH * (part + 1)) if symmetric else count
            for group in upto(-(-needed // _GROUP)):
                _multiply(y[part], packed, group, found, pixels, 0, 0)
            for v in upto(needed):
                totals[part, v] += found[v]
    columns = products.T
    for v in upto(count):
        for part in upto(parts):
            write(columns, (_WIDTH * part, v), totals[part, v])
        for band in upto(v if symmetric else 0):
            products[v, band] = products[band, v]


@kernel
def compare(
    design: Array,
    bands: int,
    coordinates: Array,
    squares: Array,
    abundances: Array,
    brightness: Array,
    weights: Array,
    figures: Array,
) -> None:
    count, x = abundances.shape[1], space(len(design))
    for n in upto(0, len(coordinates), LANES):
        for r in upto(count):
            x[r] = read(abundances, (n, r))
        for k in upto(weights.shape[1]):
            x[count + k] = read(weights, (n, k))
        c, error = read(brightness, n), read(squares, (n, 1))
        length = along = residual = departure = spread(0.0)
        for axis in upto(design.shape[1]):
            mixture = extra = spread(0.0)
            for r in upto(axis, count):
                mixture += design[r, axis] * x[r]
            for k in upto(max(axis, count), len(design)):
                extra += design[k, axis] * x[k]
            fitted, measured = c * mixture + extra, read(coordinates, (n, axis))
            error += (measured - fitted) * (measured - fitted)
            departure += (fitted - mixture) * (fitted - mixture)
            length += fitted * fitted
            along += fitted * measured
            residual += extra * extra
        error = root(error)
        write(figures, (n, 0), error * bands**-0.5)
        write(figures, (n, 1), arccosine(along / larger(root(length * read(squares, (n, 0))), 1e-300)))
        write(figures, (n, 2), root(residual) if weights.shape[1] else error)
        write(figures, (n, 3), root(departure))
