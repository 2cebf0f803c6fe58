"""The kernel that updates CDA-EV's abundances and endmember shifts."""

from __future__ import annotations

import numpy as np

from .jit import Array, helper, kernel
from .lanes import LANES, spread
from .loops import upto
from .memory import read, space, take, write
from .pivoting import SPARE_ROWS, pivot


@helper
def _sum_around(neighbours: Array, guess: Array, n: int, around: Array) -> None:
    """Sum four times each pixel's ``guess`` and its eight neighbours' into ``around``, (R, K).

    Away from edges and holes the neighbours of adjacent pixels are adjacent too, and are loaded as one vector.
    """
    count, rank = around.shape
    for side in upto(neighbours.shape[1]):
        first, weight = neighbours[n, side], 1.0 if side else 4.0
        adjacent = n + LANES <= len(neighbours)
        for lane in upto(LANES if adjacent else 0):
            adjacent &= neighbours[n + lane, side] == first + lane
        rows = read(neighbours, (n, side))
        for r in upto(count):
            for k in upto(rank):
                value = read(guess, (first, r, k)) if adjacent else take(guess, (0, r, k), rows)
                around[r, k] = around[r, k] + value if side else weight * value


@helper
def _weights_and_step(own: Array, gain: Array, z: Array, a: Array, s: Array, t: Array) -> None:
    """Compute the weights s(a) and the step t(a) that `Kernels.solve_variability` defines."""
    squares = spread(0.0)
    for r in upto(len(a)):
        squares += a[r] * a[r]
    for k in upto(len(gain)):
        left = z[k]
        for r in upto(len(a)):
            left -= own[r, k] * a[r]
        s[k] = weight = 1.0 / (1.0 + gain[k] * gain[k] * squares)
        t[k] = gain[k] * weight * left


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
    around, prior, own = space((count, rank)), space((count, rank)), space((count, rank))
    z, s, t, weighted = space(rank), space(rank), space(rank), space(rank)
    g, h, a, passive = space((count, count)), space(count), space(count), space(count)
    index, work = np.empty(count, np.uint32), space((count + SPARE_ROWS, count))
    for n in upto(0, len(abundances), LANES):
        _sum_around(neighbours, guess, n, around)
        for r in upto(count):
            a[r] = read(abundances, (n, r))
            for k in upto(rank):
                value = spread(0.0)
                for j in upto(rank):
                    value += around[r, j] * pull[j, k]
                prior[r, k], own[r, k] = value, parts[r, k] + value * gain[k]
        for k in upto(rank):
            z[k] = read(projections, (n, count + k))

        _weights_and_step(own, gain, z, a, s, t)
        for i in upto(count):
            value, passive[i] = read(projections, (n, i)), a[i] > 0.0
            for k in upto(rank):
                weighted[k] = product = own[i, k] * s[k]
                value += product * z[k] + t[k] * t[k] * a[i]
            h[i] = value
            for j in upto(i + 1):
                value = spread(gram[i, j])
                for k in upto(rank):
                    value += weighted[k] * own[j, k]
                g[i, j] = value
        pivot(g, h, spread(1.0), count, spread(1.0), passive, a, index, work)

        _weights_and_step(own, gain, z, a, s, t)
        for r in upto(count):
            write(abundances, (n, r), a[r])
            for k in upto(rank):
                new = prior[r, k] + a[r] * t[k]
                write(next_guess, (n, r, k), new + momentum * (new - read(shifts, (n, r, k))))
                write(shifts, (n, r, k), new)
