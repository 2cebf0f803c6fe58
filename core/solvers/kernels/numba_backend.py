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

# Pixels that are solved side by side, as the last axis of small arrays, so that the compiler vectorises across them.
# Each operation on a row of lanes is a function of its own: Debian's Numba 0.56 vectorises no loop inside another.
_LANES = 256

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
) -> None:
    """One non-negative problem by block principal pivoting: the twin of `numpy_backend._pivot`, which explains it.

    The last five arrays are work space.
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
def _fill(row: Array, value: float) -> None:
    for p in range(len(row)):
        row[p] = value


@_kernel
def _set_scaled(row: Array, weight: float, other: Array) -> None:
    for p in range(len(row)):
        row[p] = weight * other[p]


@_kernel
def _subtract_scaled(row: Array, weight: float, other: Array) -> None:
    for p in range(len(row)):
        row[p] -= weight * other[p]


@_kernel
def _subtract_product(row: Array, first: Array, second: Array) -> None:
    for p in range(len(row)):
        row[p] -= first[p] * second[p]


@_kernel
def _multiply(row: Array, other: Array) -> None:
    for p in range(len(row)):
        row[p] *= other[p]


@_kernel
def _invert_sum(row: Array, value: float, other: Array) -> None:
    for p in range(len(row)):
        row[p] = 1.0 / (value + other[p])


@_kernel
def _invert_root(row: Array, diagonal: Array, passive: Array) -> None:
    for p in range(len(row)):
        least = 1e-15 * abs(diagonal[p]) + 1e-300
        row[p] = passive[p] / np.sqrt(row[p] if row[p] > least else least)


@_kernel
def _factorise_lanes(gram: Array, passive: Array, factor: Array) -> None:
    """`_factorise` for every lane, with zeros in the columns where ``passive`` is 0."""
    for i in range(len(gram)):
        for j in range(i + 1):
            row = factor[i, j]
            _set_scaled(row, 1.0, gram[i, j])
            for k in range(j):
                _subtract_product(row, factor[i, k], factor[j, k])
            if j < i:
                _multiply(row, factor[j, j])
            else:
                _invert_root(row, gram[i, i], passive[i])


@_kernel
def _forward_lanes(factor: Array, vector: Array) -> None:
    """`_forward` for every lane."""
    for i in range(len(vector)):
        for k in range(i):
            _subtract_product(vector[i], factor[i, k], vector[k])
        _multiply(vector[i], factor[i, i])


@_kernel
def _try_lanes(gram: Array, target: Array, passive: Array, factor: Array, x: Array, descent: Array) -> None:
    """Solve every lane on its guessed ``passive`` set. ``descent`` receives h − Gx."""
    count = len(target)
    _factorise_lanes(gram, passive, factor)
    for i in range(count):
        _set_scaled(x[i], 1.0, target[i])
    _forward_lanes(factor, x)
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            _subtract_product(x[i], factor[k, i], x[k])
        _multiply(x[i], factor[i, i])
    for i in range(count):
        _set_scaled(descent[i], 1.0, target[i])
        for j in range(count):
            _subtract_product(descent[i], gram[max(i, j), min(i, j)], x[j])


@_kernel
def _eliminate_residual(gram: Array, cross: Array, s: Array, z: Array, g: Array, h: Array, spare: Array) -> None:
    """The lower triangle of G = G₀ − X diag(s) X', and h ← h − X (s ⊙ z), for every lane."""
    for i in range(len(gram)):
        for j in range(i + 1):
            _fill(g[i, j], gram[i, j])
    for k in range(len(cross)):
        _set_scaled(spare, 1.0, s[k])
        _multiply(spare, z[k])
        for i in range(len(gram)):
            _subtract_scaled(h[i], cross[k, i], spare)
            for j in range(i + 1):
                _subtract_scaled(g[i, j], cross[k, i] * cross[k, j], s[k])


@_kernel
def _count_terms(
    factor: Array, cross: Array, strength: Array, s: Array, precision: Array, part: Array, terms: Array
) -> None:
    """Σₖ (λₖsₖ − sₖ² xₖ'G⁻¹xₖ / ε²) for every lane, from the full factor of G."""
    _fill(terms, 0.0)
    for k in range(len(cross)):
        for i in range(len(part)):
            _set_scaled(part[i], cross[k, i], s[k])
        _forward_lanes(factor, part)
        for i in range(len(part)):
            _subtract_product(terms, part[i], part[i])
    _multiply(terms, precision)
    for k in range(len(cross)):
        _subtract_scaled(terms, -strength[k], s[k])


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
    lanes = max(1, min(_LANES, len(energy)))
    g, factors = np.empty((count, count, lanes)), np.empty((count, count, lanes))
    h, b = np.empty((count, lanes)), np.empty((count, lanes))
    guess, descent = np.empty((count, lanes)), np.empty((count, lanes))
    s, z, precision, figure = np.empty((rank, lanes)), np.empty((rank, lanes)), np.empty(lanes), np.empty(lanes)
    own_g, own_h, own_b, used = np.empty((count, count)), np.empty(count), np.empty(count), np.empty(count, np.bool_)
    index, factor = np.empty(count, np.int64), np.empty((count, count))
    part, ones, wrong = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for start in range(0, len(energy), lanes):
        for p in range(lanes):
            n = min(start + p, len(energy) - 1)  # spare lanes repeat the last pixel
            precision[p] = 1.0 / energy[n]
            for i in range(count):
                h[i, p], guess[i, p] = projections[n, i], passive[n, i]
            for k in range(rank):
                z[k, p] = projections[n, count + k]
        for k in range(rank):
            _invert_sum(s[k], strength[k], precision)
        _eliminate_residual(gram, cross, s, z, g, h, figure)
        _try_lanes(g, h, guess, factors, b, descent)

        filled = min(lanes, len(energy) - start)
        for p in range(filled):
            c, missed = 0.0, False
            for i in range(count):
                c += b[i, p]
                missed |= (b[i, p] < 0) | ((guess[i, p] == 0) & (descent[i, p] > 0))
            if missed or c < lowest or c > highest:
                for i in range(count):
                    own_h[i], used[i] = h[i, p], passive[start + p, i]
                    for j in range(i + 1):
                        own_g[i, j] = own_g[j, i] = g[i, j, p]
                _pivot(own_g, own_h, 0.0, used, own_b, index, factor, part, ones, wrong)
                c = 0.0
                for i in range(count):
                    c += own_b[i]
                if c < lowest or c > highest:
                    for i in range(count):
                        used[i] = True
                    _pivot(own_g, own_h, min(max(c, lowest), highest), used, own_b, index, factor, part, ones, wrong)
                for i in range(count):
                    b[i, p], passive[start + p, i] = own_b[i], used[i]

        for i in range(count):
            for k in range(rank):
                _subtract_scaled(z[k], cross[k, i], b[i])
            _fill(guess[i], 1.0)
        _factorise_lanes(g, guess, factors)
        _count_terms(factors, cross, strength, s, precision, h, figure)
        for p in range(filled):
            terms[start + p] = max(figure[p], 0.0)
            for i in range(count):
                coefficients[start + p, i] = b[i, p]
            for k in range(rank):
                coefficients[start + p, count + k] = s[k, p] * z[k, p]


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
