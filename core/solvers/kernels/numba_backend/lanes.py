"""Small linear algebra on many pixels side by side, as the last axis, so that the compiler vectorises across them.

Each operation on a row of lanes is a function of its own: Debian's Numba 0.56 vectorises no loop inside another.
"""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel

LANES = 256


@kernel
def fill(row: Array, value: float) -> None:
    for p in range(len(row)):
        row[p] = value


@kernel
def set_scaled(row: Array, weight: float, other: Array) -> None:
    for p in range(len(row)):
        row[p] = weight * other[p]


@kernel
def subtract_scaled(row: Array, weight: float, other: Array) -> None:
    for p in range(len(row)):
        row[p] -= weight * other[p]


@kernel
def subtract_product(row: Array, first: Array, second: Array) -> None:
    for p in range(len(row)):
        row[p] -= first[p] * second[p]


@kernel
def multiply(row: Array, other: Array) -> None:
    for p in range(len(row)):
        row[p] *= other[p]


@kernel
def invert_sum(row: Array, value: float, other: Array) -> None:
    for p in range(len(row)):
        row[p] = 1.0 / (value + other[p])


@kernel
def _invert_root(row: Array, diagonal: Array, passive: Array) -> None:
    for p in range(len(row)):
        least = 1e-15 * abs(diagonal[p]) + 1e-300
        row[p] = passive[p] / np.sqrt(row[p] if row[p] > least else least)


@kernel
def factorise_lanes(gram: Array, passive: Array, factor: Array) -> None:
    """Cholesky factors with the diagonal inverted, and zeros in the columns where ``passive`` is 0."""
    for i in range(len(gram)):
        for j in range(i + 1):
            row = factor[i, j]
            set_scaled(row, 1.0, gram[i, j])
            for k in range(j):
                subtract_product(row, factor[i, k], factor[j, k])
            if j < i:
                multiply(row, factor[j, j])
            else:
                _invert_root(row, gram[i, i], passive[i])


@kernel
def forward_lanes(factor: Array, vector: Array) -> None:
    """v ← L⁻¹v"""
    for i in range(len(vector)):
        for k in range(i):
            subtract_product(vector[i], factor[i, k], vector[k])
        multiply(vector[i], factor[i, i])


@kernel
def try_lanes(gram: Array, target: Array, passive: Array, factor: Array, x: Array, descent: Array) -> None:
    """Solve every lane on its guessed ``passive`` set. ``descent`` receives h − Gx."""
    count = len(target)
    factorise_lanes(gram, passive, factor)
    for i in range(count):
        set_scaled(x[i], 1.0, target[i])
    forward_lanes(factor, x)
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            subtract_product(x[i], factor[k, i], x[k])
        multiply(x[i], factor[i, i])
    for i in range(count):
        set_scaled(descent[i], 1.0, target[i])
        for j in range(count):
            subtract_product(descent[i], gram[max(i, j), min(i, j)], x[j])
