"""The block of CDA-EV."""

from __future__ import annotations

import numpy as np

from .jit import Array, inline, kernel
from .pivoting import pivot


@inline
def _weights_and_step(own: Array, gain: Array, z: Array, a: Array, s: Array, t: Array) -> None:
    """s(a) and t(a)"""
    squares = 0.0
    for r in range(len(a)):
        squares += a[r] * a[r]
    for k in range(len(gain)):
        left = z[k]
        for r in range(len(a)):
            left -= own[r, k] * a[r]
        s[k] = 1.0 / (1.0 + gain[k] * gain[k] * squares)
        t[k] = gain[k] * s[k] * left


@kernel
def solve_variability(
    gram: Array,
    parts: Array,
    gain: Array,
    pull: Array,
    projections: Array,
    neighbours: Array,
    guess: Array,
    momentum: float,
    abundances: Array,
    shifts: Array,
    next_guess: Array,
) -> None:
    count, rank = parts.shape
    prior, own = np.empty((count, rank)), np.empty((count, rank))
    z, s, t = np.empty(rank), np.empty(rank), np.empty(rank)
    g, h, a, used = np.empty((count, count)), np.empty(count), np.empty(count), np.empty(count, np.bool_)
    index, factor = np.empty(count, np.int64), np.empty((count, count))
    part, ones, wrong = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for n in range(len(abundances)):
        for r in range(count):
            a[r] = abundances[n, r]
            for k in range(rank):
                prior[r, k] = 0.0
            for j in range(rank):
                around = 4.0 * guess[neighbours[n, 0], r, j]
                for side in range(1, 9):
                    around += guess[neighbours[n, side], r, j]
                for k in range(rank):
                    prior[r, k] += around * pull[j, k]
            for k in range(rank):
                own[r, k] = parts[r, k] + prior[r, k] * gain[k]
        for k in range(rank):
            z[k] = projections[n, count + k]

        _weights_and_step(own, gain, z, a, s, t)
        for i in range(count):
            target = projections[n, i]
            for k in range(rank):
                target += own[i, k] * s[k] * z[k] + t[k] * t[k] * a[i]
            h[i], used[i] = target, a[i] > 0
            for j in range(i + 1):
                value = gram[i, j]
                for k in range(rank):
                    value += own[i, k] * s[k] * own[j, k]
                g[i, j] = g[j, i] = value
        pivot(g, h, 1.0, count, used, a, index, factor, part, ones, wrong)

        _weights_and_step(own, gain, z, a, s, t)
        for r in range(count):
            abundances[n, r] = a[r]
            for k in range(rank):
                new = prior[r, k] + a[r] * t[k]
                next_guess[n, r, k] = new + momentum * (new - shifts[n, r, k])
                shifts[n, r, k] = new
