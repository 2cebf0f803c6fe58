"""Cholesky factorisation and substitution, for a small system in each pixel."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def factorise(gram: Array, passive: Array) -> Array:
    """Return the Cholesky factor L of each pixel's passive rows and columns, (R, R, N), with its diagonal inverted.

    The other columns are zero, so substitution leaves zeros in their places. ``gram`` is (R, R, N) or (R, R, 1).
    """
    count, pixels = passive.shape
    factor = np.empty((count, count, pixels))
    for j in range(count):
        column = gram[j:, j] - np.einsum("ikn,kn->in", factor[j:, :j], factor[j, :j])
        factor[j, j] = passive[j] / np.sqrt(np.maximum(column[0], 1e-15 * np.abs(gram[j, j]) + 1e-300))
        factor[j + 1 :, j] = column[1:] * factor[j, j]
    return factor


def forward(factor: Array, vectors: Array) -> Array:
    """Return L⁻¹v for each pixel, (R, N), by forward substitution with the result of `factorise`."""
    result = np.empty(factor.shape[1:])
    for i in range(len(factor)):
        result[i] = (vectors[i] - np.einsum("kn,kn->n", factor[i, :i], result[:i])) * factor[i, i]
    return result


def backward(factor: Array, vectors: Array) -> Array:
    """Return L'⁻¹v for each pixel, (R, N), by back substitution with the result of `factorise`."""
    result = np.empty(factor.shape[1:])
    for i in reversed(range(len(factor))):
        result[i] = (vectors[i] - np.einsum("kn,kn->n", factor[i + 1 :, i], result[i + 1 :])) * factor[i, i]
    return result


def invert(factor: Array) -> Array:
    """Return the inverse L⁻¹ of each pixel's Cholesky factor, (R, R, N)."""
    inverse = np.zeros_like(factor)
    for i in range(len(factor)):
        inverse[i, :i] = -factor[i, i] * np.einsum("kn,kjn->jn", factor[i, :i], inverse[:i, :i])
        inverse[i, i] = factor[i, i]
    return inverse
