"""The kernels as plain loops for Numba. `interface.Kernels` gives their formulas.

This file stands alone, with no import from the package: Numba's cache misses edits to a callee in another file, and
`loader` imports it under a name that does not depend on the plugin's folder.
"""

from __future__ import annotations

from typing import Any, Callable

import numba
import numpy as np

Array = np.ndarray

NAME = "numba"

SIGNATURES = {
    "solve_nonnegative": "(f8[:, ::1], f8[:, ::1], f8, f8[:, ::1])",
    "solve_mismodelling": (
        "(f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8, f8, b1[:, ::1], f8[:, ::1], f8[::1])"
    ),
    "relax_energy": "(b1[:, ::1], f8[::1], f8[::1], f8, f8, i8, f8[::1])",
}


def _kernel(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no folder for the cache is writable
        return numba.njit(nogil=True, error_model="numpy")(function)


_inline = numba.njit(error_model="numpy", inline="always")


@_inline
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


@_inline
def _forward(factor: Array, size: int, vector: Array) -> None:
    """v ← L⁻¹v"""
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]


@_inline
def _backward(factor: Array, size: int, vector: Array) -> None:
    """v ← L'⁻¹v"""
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for k in range(i + 1, size):
            value -= factor[k, i] * vector[k]
        vector[i] = value * factor[i, i]


@_kernel
def _pivot(
    gram: Array,
    target: Array,
    total: float,
    passive: Array,
    x: Array,
    index: Array,
    factor: Array,
    part: Array,
    ones: Array,
    wrong: Array,
) -> int:
    """One non-negative problem by block principal pivoting: the twin of `numpy_backend._pivot`, which explains it.

    Returns the size of the passive set, whose factor stays in ``factor``. The last five arrays are work space.
    """
    count = len(target)
    fewest, chances, slack = count + 1, 3, 1e-15
    while True:
        size = 0
        for r in range(count):
            x[r] = 0.0
            if passive[r]:
                index[size], part[size], ones[size] = r, target[r], 1.0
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
                slope, scale = -target[r] - multiplier, abs(target[r]) + abs(multiplier)
                for i in range(size):
                    term = gram[r, index[i]] * part[i]
                    slope += term
                    scale += abs(term)
                wrong[r] = slope < -slack * scale
            if wrong[r]:
                faults, last = faults + 1, r
        if faults == 0:
            return size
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


@_kernel
def solve_nonnegative(gram: Array, targets: Array, total: float, solution: Array) -> None:
    count = len(gram)
    target, x, part, ones = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    passive, wrong = np.empty(count, np.bool_), np.empty(count, np.bool_)
    index, factor = np.empty(count, np.int64), np.empty((count, count))
    for n in range(len(targets)):
        for r in range(count):
            target[r], passive[r] = targets[n, r], True
        _pivot(gram, target, total, passive, x, index, factor, part, ones, wrong)
        for r in range(count):
            solution[n, r] = x[r]


@_kernel
def solve_mismodelling(
    gram: Array,
    cross: Array,
    strength: Array,
    projections: Array,
    energy: Array,
    lowest: float,
    highest: float,
    passive: Array,
    coefficients: Array,
    terms: Array,
) -> None:
    rank, count = cross.shape
    h, b, part, ones, s = np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(rank)
    used, wrong = np.empty(count, np.bool_), np.empty(count, np.bool_)
    index, factor, g = np.empty(count, np.int64), np.empty((count, count)), np.empty((count, count))
    for n in range(len(energy)):
        precision = 1.0 / energy[n]
        for k in range(rank):
            s[k] = 1.0 / (strength[k] + precision)
        for i in range(count):
            used[i] = passive[n, i]
            value = projections[n, i]
            for k in range(rank):
                value -= cross[k, i] * s[k] * projections[n, count + k]
            h[i] = value
            for j in range(i + 1):
                value = gram[i, j]
                for k in range(rank):
                    value -= cross[k, i] * s[k] * cross[k, j]
                g[i, j] = g[j, i] = value

        size = _pivot(g, h, 0.0, used, b, index, factor, part, ones, wrong)
        c = 0.0
        for i in range(count):
            c += b[i]
        if c < lowest or c > highest:
            for i in range(count):
                used[i] = True
            size = _pivot(g, h, lowest if c < lowest else highest, used, b, index, factor, part, ones, wrong)

        for i in range(count):
            coefficients[n, i], passive[n, i], index[i] = b[i], used[i], i
        if size < count:
            _factorise(g, index, count, factor)
        effective = 0.0
        for k in range(rank):
            value = projections[n, count + k]
            for i in range(count):
                value -= cross[k, i] * b[i]
                part[i] = cross[k, i]
            coefficients[n, count + k] = s[k] * value
            _forward(factor, count, part)
            shared = 0.0
            for i in range(count):
                shared += part[i] * part[i]
            effective += s[k] * (strength[k] - s[k] * shared * precision)
        terms[n] = max(effective, 0.0)


@_kernel
def relax_energy(
    valid: Array, squares: Array, terms: Array, coupling: float, floor: float, passes: int, energy: Array
) -> None:
    rows, columns = valid.shape
    present, inverse = np.zeros((rows + 2, columns + 2)), np.zeros((rows + 2, columns + 2))
    w = np.empty((rows + 1, columns + 1))
    n = 0
    for i in range(rows):
        for j in range(columns):
            if valid[i, j]:
                present[i + 1, j + 1], inverse[i + 1, j + 1] = 1.0, 1.0 / energy[n]
                n += 1
    for _ in range(passes):
        for i in range(rows + 1):
            for j in range(columns + 1):  # 0/0 at a corner that no valid pixel reads
                touching = present[i, j] + present[i, j + 1] + present[i + 1, j] + present[i + 1, j + 1]
                w[i, j] = touching / (inverse[i, j] + inverse[i, j + 1] + inverse[i + 1, j] + inverse[i + 1, j + 1])
        n = 0
        for i in range(rows):
            for j in range(columns):
                if valid[i, j]:
                    around = w[i, j] + w[i, j + 1] + w[i + 1, j] + w[i + 1, j + 1]
                    energy[n] = max(floor, (squares[n] / 2 + coupling * around) / (4 * coupling + terms[n] / 2))
                    inverse[i + 1, j + 1] = 1.0 / energy[n]
                    n += 1
