"""The one step of a solver that touches every band."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches


def project(pixels: Array, vectors: Array) -> Array:
    """``pixels`` (N, L) times each of ``vectors`` (P, L), in double precision without a second copy of the pixels."""
    columns = np.ascontiguousarray(vectors.T)
    result = np.empty((len(pixels), len(vectors)))
    for batch in batches(len(pixels), 1024):
        np.matmul(pixels[batch].astype(np.float64, copy=False), columns, out=result[batch])
    return result


def batch_size(unknowns: int) -> int:
    """Pixels per kernel call: few enough that the call is brief, and that NumPy's matrices for them stay small."""
    return min(8192, max(64, 500_000 // unknowns**2))
