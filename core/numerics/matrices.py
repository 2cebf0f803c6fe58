"""Matrix products with a row for every pixel.

A plain ``@`` would be slow in two ways. BLAS would start threads that compete with ours, so unless `blas` holds
those back, products are cut into pieces too small for them. And inside QGIS it may reach the wrong BLAS.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches, planes
from . import blas

# OpenBLAS keeps a product of up to this many multiplications on the calling thread.
_ONE_THREAD = 2**18
_BRIEF, _LEAST_ROWS = 2**23, 32


def product(rows: Array, matrix: Array, precision: type = np.float64) -> Array:
    """``rows`` (N, K) times ``matrix`` (K, P), as `planes`."""
    result = planes(len(rows), matrix.shape[1], dtype=precision)
    rows, matrix = np.asarray(rows, precision), np.asarray(matrix, precision)
    most = _BRIEF if blas.is_on_calling_thread() else _ONE_THREAD
    piece = max(_LEAST_ROWS, most // max(1, matrix.size) // 8 * 8)
    if not matrix.size:
        result[:] = 0
    elif direct := blas.detour():
        direct.multiply(rows, matrix, result, piece)
    else:
        whole, matrix = len(rows) - len(rows) % piece, np.ascontiguousarray(matrix)
        first, out = (part[:whole].reshape(-1, piece, part.shape[1]) for part in (rows, result))
        np.matmul(matrix.T, first.swapaxes(1, 2), out=out.swapaxes(1, 2))
        np.matmul(matrix.T, rows[whole:].T, out=result[whole:].T)
    return result


def squared_lengths(rows: Array) -> Array:
    return np.einsum("nk,nk->n", rows, rows)


def unit(rows: Array) -> Array:
    """Each at length 1, unless it is zero."""
    return rows / np.sqrt(np.maximum(squared_lengths(rows), np.finfo(rows.dtype).tiny))[:, None]


def sum_of_logs(values: Array) -> float:
    """Of ``values`` (K, N) between 1e-70 and 1e70. Products of four spare most of the logarithms, which are slow."""
    return sum(float(np.log(values[rows].prod(0)).sum()) for rows in batches(len(values), 4))


def band_products(pixels: Array) -> Array:
    """Y'Y, (L, L), of ``pixels`` (N, L), in double precision."""
    bands = pixels.shape[1]
    total, part = np.zeros((bands, bands)), planes(bands, bands)
    for batch in batches(len(pixels), 1024):
        y = np.ascontiguousarray(pixels[batch], np.float64)
        if bands and (direct := blas.detour()):
            direct.multiply(y.T, y, part, bands)
            total += part
        else:
            total += y.T @ y
    return np.triu(total) + np.triu(total, 1).T


def principal_axes(pixels: Array) -> tuple[Array, Array]:
    """The mean square of the ``pixels`` (N, L) along each eigenvector of Y'Y, and those as rows; strongest first."""
    values, vectors = np.linalg.eigh(band_products(pixels))
    return values[::-1] / len(pixels), vectors.T[::-1]
