"""Matrix products with a row for every pixel.

A plain ``@`` would be slow in two ways. BLAS would start threads that compete with ours, so products are cut into
pieces too small for that. And inside QGIS on Linux, NumPy's CBLAS calls bind to the unoptimised ones of GSL, which QGIS
links first, so there they go through SciPy's Fortran interface.
"""

from __future__ import annotations

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array, batches, planes

# OpenBLAS keeps a product of up to this many multiplications on the calling thread.
_ONE_THREAD = 2**18
_LEAST_ROWS = 32


def _scipy_blas() -> Any:
    try:
        from scipy.linalg import blas
    except Exception:  # missing, or built for another NumPy
        return None
    return blas


@cache
def _detour() -> Any:
    """SciPy's BLAS, if the program that runs us has put a CBLAS of its own before NumPy's."""
    return _scipy_blas() if sys.platform == "linux" and hasattr(ctypes.CDLL(None), "cblas_dgemm") else None


def product(rows: Array, matrix: Array) -> Array:
    """``rows`` (N, K) times ``matrix`` (K, P), as `planes`."""
    result, piece = planes(len(rows), matrix.shape[1]), max(_LEAST_ROWS, _ONE_THREAD // max(1, matrix.size))
    if not matrix.size:
        result[:] = 0
    elif blas := _detour():
        matrix, turned = np.asfortranarray(matrix), rows.strides[1] < rows.strides[0]
        for batch in batches(len(rows), piece):
            result[batch] = blas.dgemm(1.0, rows[batch].T if turned else rows[batch], matrix, trans_a=turned)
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
    total, blas = np.zeros((pixels.shape[1],) * 2), _detour()
    for batch in batches(len(pixels), 1024):
        y = np.ascontiguousarray(pixels[batch], np.float64)
        total += blas.dsyrk(1.0, y.T) if blas else y.T @ y
    return np.triu(total) + np.triu(total, 1).T


def principal_axes(pixels: Array) -> tuple[Array, Array]:
    """The mean square of the ``pixels`` (N, L) along each eigenvector of Y'Y, and those as rows; strongest first."""
    values, vectors = np.linalg.eigh(band_products(pixels))
    return values[::-1] / len(pixels), vectors.T[::-1]
