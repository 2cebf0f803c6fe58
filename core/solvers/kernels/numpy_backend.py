"""The kernels in NumPy alone. `interface.Kernels` gives their formulas.

Inside this file the pixel is the last axis: the loops run over a few materials, and each step is one operation on
every pixel.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array

NAME = "numpy"


def _factorise(gram: Array, passive: Array) -> Array:
    """Cholesky factors (R, R, N) of each pixel's passive rows and columns, with the diagonal inverted.

    The other columns are zero, so substitution leaves zeros in their places. ``gram`` is (R, R, N) or (R, R, 1).
    """
    count, pixels = passive.shape
    factor = np.empty((count, count, pixels))
    for j in range(count):
        column = gram[j:, j] - np.einsum("ikn,kn->in", factor[j:, :j], factor[j, :j])
        factor[j, j] = passive[j] / np.sqrt(np.maximum(column[0], 1e-15 * np.abs(gram[j, j]) + 1e-300))
        factor[j + 1 :, j] = column[1:] * factor[j, j]
    return factor


def _forward(factor: Array, vectors: Array) -> Array:
    """L⁻¹v for each pixel, (R, N)."""
    result = np.empty(factor.shape[1:])
    for i in range(len(factor)):
        result[i] = (vectors[i] - np.einsum("kn,kn->n", factor[i, :i], result[:i])) * factor[i, i]
    return result


def _backward(factor: Array, vectors: Array) -> Array:
    """L'⁻¹v for each pixel, (R, N)."""
    result = np.empty(factor.shape[1:])
    for i in reversed(range(len(factor))):
        result[i] = (vectors[i] - np.einsum("kn,kn->n", factor[i + 1 :, i], result[i + 1 :])) * factor[i, i]
    return result


def _pivot(gram: Array, targets: Array, totals: Array | None, start: Array) -> tuple[Array, Array]:
    """Minimise ½x'Gx − h'x over x ≥ 0 (and 1'x = total) by block principal pivoting. Returns x and its passive set.

    Solve on the passive set, then swap every variable that is negative or that would lower the cost if freed. After
    three steps with no fewer such faults, swap only the last one, which cannot cycle in exact arithmetic. Rounding
    could make it cycle, so each single swap also widens the slack on the slope a little, from one rounding error.
    """
    count, pixels = targets.shape
    solution, found = np.empty((count, pixels)), np.empty((count, pixels), bool)
    pending, passive = np.arange(pixels), start
    fewest, chances, slack = np.full(pixels, count + 1), np.full(pixels, 3), np.full(pixels, 1e-15)
    while len(pending):
        factor = _factorise(gram, passive)
        part, multiplier = _forward(factor, targets), np.zeros(1)
        if totals is not None:
            ones = _forward(factor, np.ones(count))
            multiplier = (totals[pending] - (ones * part).sum(0)) / (ones * ones).sum(0)
            part += multiplier * ones
        x = _backward(factor, part)
        solution[:, pending], found[:, pending] = x, passive

        slope = np.einsum("ijn,jn->in", gram, x) - targets - multiplier
        scale = np.einsum("ijn,jn->in", np.abs(gram), np.abs(x)) + np.abs(targets) + np.abs(multiplier)
        wrong = np.where(passive, x < 0, slope < -slack * scale)
        faults = wrong.sum(0)
        chances = np.where(faults < fewest, 3, chances - 1)
        single = np.flatnonzero((chances < 0) & (faults > 0))
        wrong[:, single] &= np.cumsum(wrong[:, single], axis=0) == faults[single]
        slack[single] *= 1.02

        again = np.flatnonzero(faults)
        pending, passive, targets = pending[again], (passive ^ wrong).take(again, 1), targets.take(again, 1)
        fewest, chances, slack = np.minimum(fewest, faults)[again], chances[again], slack[again]
        gram = gram.take(again, 2) if gram.shape[2] > 1 else gram
    return solution, found


def solve_nonnegative(gram: Array, targets: Array, total: float, solution: Array) -> None:
    totals = np.full(len(targets), total) if total > 0 else None
    solution.T[:] = _pivot(gram[:, :, None], targets.T.copy(), totals, np.ones(targets.T.shape, bool))[0]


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
    pairs = (cross.T[:, None] * cross.T).reshape(count * count, rank)
    z = projections[:, count:].T.copy()
    s = 1 / (strength[:, None] + 1 / energy)
    g = gram[:, :, None] - np.einsum("pk,kn->pn", pairs, s).reshape(count, count, -1)
    h = projections[:, :count].T - np.einsum("ki,kn->in", cross, s * z)

    b, used = _pivot(g, np.ascontiguousarray(h), None, passive.T.copy())
    c = b.sum(0)
    out = np.flatnonzero((c < lowest) | (c > highest))
    limits = c[out].clip(lowest, highest)
    b[:, out], used[:, out] = _pivot(g.take(out, 2), h.take(out, 1), limits, np.ones((count, len(out)), bool))
    u = s * (z - np.einsum("ki,in->kn", cross, b))
    coefficients[:, :count], coefficients[:, count:], passive[:] = b.T, u.T, used.T

    factor = _factorise(g, np.ones_like(used))
    shared = np.zeros(len(energy))
    for k in range(rank):
        part = _forward(factor, cross[k])
        shared += s[k] ** 2 * np.einsum("in,in->n", part, part)
    terms[:] = np.maximum(np.einsum("k,kn->n", strength, s) - shared / energy, 0)


def _sum_of_four(grid: Array) -> Array:
    pairs = grid[:-1] + grid[1:]
    return pairs[:, :-1] + pairs[:, 1:]


def corner_means(valid: Array, energy: Array) -> tuple[Array, Array]:
    """For each pixel corner: how many valid pixels touch it, and the harmonic mean of their energy (0 for none)."""
    present = np.pad(valid, 1)
    inverse = np.zeros(present.shape)
    inverse[present] = 1 / energy
    touching = _sum_of_four(present.view(np.uint8))
    return touching, touching / np.maximum(_sum_of_four(inverse), 1e-300)


def relax_energy(
    valid: Array, squares: Array, terms: Array, coupling: float, floor: float, passes: int, energy: Array
) -> None:
    own, weight = squares / 2, 4 * coupling + terms / 2
    for _ in range(passes):
        around = _sum_of_four(corner_means(valid, energy)[1])[valid]
        np.maximum((own + coupling * around) / weight, floor, out=energy)
