"""The matrix products that touch every band of every pixel.

They avoid ``@``. Inside QGIS on Linux, NumPy's CBLAS calls bind to the unoptimised ones of GSL, which QGIS links first;
elsewhere, BLAS's own threads would compete with ours. ``einsum`` and SciPy's Fortran interface are spared the first.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches


def project(pixels: Array, vectors: Array) -> Array:
    """``pixels`` (N, L) times each of ``vectors`` (P, L), in double precision without a second copy of the pixels."""
    vectors, result = np.ascontiguousarray(vectors), np.empty((len(pixels), len(vectors)))
    for batch in batches(len(pixels), 256):
        np.einsum("nl,pl->np", np.ascontiguousarray(pixels[batch], np.float64), vectors, out=result[batch])
    return result


def combine(weights: Array, vectors: Array) -> Array:
    """The sums (N, L) of ``vectors`` (P, L) with each row of ``weights`` (N, P)."""
    return np.einsum("np,pl->nl", weights, np.ascontiguousarray(vectors))


def band_products(pixels: Array) -> Array:
    """Y'Y, (L, L), of ``pixels`` (N, L), in double precision."""
    pixels = np.ascontiguousarray(pixels, np.float64)
    try:
        from scipy.linalg.blas import dsyrk
    except Exception:  # missing, or built for another NumPy; small pieces keep even GSL's product in the cache
        return np.asarray(sum(pixels[batch].T @ pixels[batch] for batch in batches(len(pixels), 128)))
    upper = dsyrk(1.0, pixels.T)
    return np.triu(upper) + np.triu(upper, 1).T
