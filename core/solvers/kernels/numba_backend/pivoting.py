"""Non-negative problems, one pixel at a time."""

from __future__ import annotations

import numpy as np

from .jit import Array, inline, kernel


@inline
def _factorise(gram: Array, index: Array, size: int, factor: Array) -> None:
    """Cholesky factor of the rows and columns ``index[:size]`` of ``gram``, with its diagonal inverted."""
    for i in range(size):
        for j in range(i + 1):
            value = gram[index[i], index[j]]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = value * factor[j, j]
            else:
                factor[i, i] = 1.0 / np.sqrt(max(value, 1e-15 * abs(gram[index[i], index[i]]) + 1e-300))


@inline
def _forward(factor: Array, size: int, vector: Array) -> None:
    """v ← L⁻¹v"""
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]


@inline
def _backward(factor: Array, size: int, vector: Array) -> None:
    """v ← L'⁻¹v"""
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for k in range(i + 1, size):
            value -= factor[k, i] * vector[k]
        vector[i] = value * factor[i, i]


@kernel
def pivot(
    gram: Array,
    target: Array,
    total: float,
    summed: int,
    passive: Array,
    x: Array,
    index: Array,
    factor: Array,
    part: Array,
    ones: Array,
    wrong: Array,
) -> None:
    """One non-negative problem by block principal pivoting. Its twin in `numpy_backend` explains it.

    A ``total`` above 0 fixes the sum of the first ``summed`` unknowns. The last five arrays are work space.
    """
    count = len(target)
    fewest, chances, slack = count + 1, 3, 1e-15
    while True:
        size = 0
        for r in range(count):
            x[r] = 0.0
            if passive[r]:
                index[size], part[size], ones[size] = r, target[r], r < summed
                size += 1
        _factorise(gram, index, size, factor)
        _forward(factor, size, part)
        multiplier = 0.0
        if total > 0:
            _forward(factor, size, ones)
            reached, rate = 0.0, 0.0
            for i in range(size):
                reached += ones[i] * part[i]
                rate += ones[i] * ones[i]
            multiplier = (total - reached) / rate
            for i in range(size):
                part[i] += multiplier * ones[i]
        _backward(factor, size, part)
        for i in range(size):
            x[index[i]] = part[i]

        faults, last = 0, 0
        for r in range(count):
            if passive[r]:
                wrong[r] = x[r] < 0
            else:
                slope, scale = -target[r] - multiplier * (r < summed), abs(target[r]) + abs(multiplier)
                for i in range(size):
                    term = gram[r, index[i]] * part[i]
                    slope += term
                    scale += abs(term)
                wrong[r] = slope < -slack * scale
            if wrong[r]:
                faults, last = faults + 1, r
        if faults == 0:
            return
        if faults < fewest:
            fewest, chances = faults, 3
        else:
            chances -= 1
        if chances >= 0:
            for r in range(count):
                passive[r] ^= wrong[r]
        else:
            passive[last] = not passive[last]
            slack *= 1.02


@kernel
def solve_nonnegative(gram: Array, targets: Array, total: float, solution: Array) -> None:
    count = len(gram)
    target, x, part, ones = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    passive, wrong = np.empty(count, np.bool_), np.empty(count, np.bool_)
    index, factor = np.empty(count, np.int64), np.empty((count, count))
    for n in range(len(targets)):
        for r in range(count):
            target[r], passive[r] = targets[n, r], True
        pivot(gram, target, total, count, passive, x, index, factor, part, ones, wrong)
        for r in range(count):
            solution[n, r] = x[r]


@kernel
def pivot_within(
    gram: Array,
    target: Array,
    lowest: float,
    highest: float,
    summed: int,
    passive: Array,
    x: Array,
    index: Array,
    factor: Array,
    part: Array,
    ones: Array,
    wrong: Array,
) -> None:
    """`pivot`, with the sum of the first ``summed`` unknowns kept from ``lowest`` to ``highest``."""
    pivot(gram, target, 0.0, summed, passive, x, index, factor, part, ones, wrong)
    total = 0.0
    for r in range(summed):
        total += x[r]
    if total < lowest or total > highest:
        for r in range(summed):
            passive[r] = True
        pivot(gram, target, min(max(total, lowest), highest), summed, passive, x, index, factor, part, ones, wrong)
