"""Products of tall matrices, which have a row for every pixel.

A plain ``@`` would be slow for two reasons. BLAS would start threads that compete with ours, so unless `blas` has
limited it to one thread, products are cut into pieces too small to be threaded. And inside QGIS, ``@`` may call an
unoptimised BLAS.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches, planes
from . import blas

_ONE_THREAD = 2**18
"""OpenBLAS keeps a product of up to this many multiplications on the calling thread."""
_BRIEF, _LEAST_ROWS = 2**23, 32
"""With BLAS on one thread a piece may have this many multiplications, and any piece has at least so many rows."""


def product(rows: Array, matrix: Array, precision: type = np.float64) -> Array:
    """Return ``rows`` (N, K) @ ``matrix`` (K, P), in the memory layout of `planes`."""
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
    """Return the squared Euclidean norm of each row, (N,)."""
    return np.einsum("nk,nk->n", rows, rows)


def unit(rows: Array) -> Array:
    """Scale each row to length 1. A row of zeros stays zero."""
    return rows / np.sqrt(np.maximum(squared_lengths(rows), np.finfo(rows.dtype).tiny))[:, None]


def sum_of_logs(values: Array) -> float:
    """Return the sum of the logarithms of ``values`` (K, N), which must lie between 1e-70 and 1e70.

    Logarithms are slow, so the rows are first multiplied together in fours.
    """
    return sum(float(np.log(values[rows].prod(0)).sum()) for rows in batches(len(values), 4))


def band_products(pixels: Array) -> Array:
    """Return Y'Y, (L, L), for the ``pixels`` Y (N, L), in double precision."""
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
    """Return the eigenvalues (L,) and eigenvectors, as rows, of Y'Y / N, largest first. No mean is removed."""
    values, vectors = np.linalg.eigh(band_products(pixels))
    return values[::-1] / len(pixels), vectors.T[::-1]
