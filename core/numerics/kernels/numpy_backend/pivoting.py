"""NNLS by block principal pivoting, for a small system in each pixel.

The passive set is the unknowns that are free to be positive. The others are held at zero.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ...cholesky import backward, factorise, forward


def pivot(gram: Array, targets: Array, totals: Array | None, summed: int, start: Array) -> Array:
    """Minimise ½x'Gx − h'x over x ≥ 0 by block principal pivoting, from the passive set ``start``. Return x, (R, N).

    ``totals`` (N,), if given, fix the sum of the first ``summed`` unknowns.

    Each step solves on the passive set, then swaps every infeasible variable: one that is negative, or that would lower
    the cost if freed. That can cycle among many similar spectra. So after three steps with no fewer infeasible
    variables, only the negative ones are dropped, or if there are none, only the steepest is freed. After 4R such steps
    only the last infeasible variable is swapped, which cannot cycle in exact arithmetic. Rounding could still make it
    cycle, so each single swap also widens the tolerance on the gradient a little.
    """
    count, pixels = targets.shape
    solution, pending, passive = np.empty((count, pixels)), np.arange(pixels), start
    fewest, chances, slack = np.full(pixels, count + 1), np.full(pixels, 3), np.full(pixels, 1e-15)
    counted = (np.arange(count) < summed).astype(float)
    while len(pending):
        factor = factorise(gram, passive)
        part, multiplier = forward(factor, targets), np.zeros(1)
        if totals is not None:
            ones = forward(factor, counted)
            multiplier = (totals[pending] - (ones * part).sum(0)) / (ones * ones).sum(0)
            part += multiplier * ones
        x = backward(factor, part)
        solution[:, pending if len(pending) < pixels else slice(None)] = x

        slope = np.einsum("ijn,jn->in", gram, x) - targets - counted[:, None] * multiplier
        scale = np.einsum("ijn,jn->in", np.abs(gram), np.abs(x)) + np.abs(targets) + np.abs(multiplier)
        wrong = np.where(passive, x < 0, slope < -slack * scale)
        faults = wrong.sum(0)
        chances = np.where((faults < fewest) & (chances >= 0), 3, chances - 1)
        careful = np.flatnonzero((chances < 0) & (chances >= -4 * count) & (faults > 0))
        leaving = wrong[:, careful] & passive[:, careful]
        slopes = np.where(wrong[:, careful], slope[:, careful], np.inf)
        wrong[:, careful] = np.where(leaving.any(0), leaving, slopes == slopes.min(0))
        single = np.flatnonzero((chances < -4 * count) & (faults > 0))
        wrong[:, single] &= np.cumsum(wrong[:, single], axis=0) == faults[single]
        slack[single] *= 1.02

        again = np.flatnonzero(faults)
        pending, passive, targets = pending[again], (passive ^ wrong).take(again, 1), targets.take(again, 1)
        fewest, chances, slack = np.minimum(fewest, faults)[again], chances[again], slack[again]
        gram = gram.take(again, 2) if gram.shape[2] > 1 else gram
    return solution


def pivot_within(gram: Array, targets: Array, lowest: float, highest: float, summed: int, start: Array) -> Array:
    """Solve as `pivot` does, keeping the sum of the first ``summed`` unknowns from ``lowest`` to ``highest``."""
    x = pivot(gram, targets, None, summed, start)
    totals = x[:summed].sum(0)
    out = np.flatnonzero((totals < lowest) | (totals > highest))
    limits, passive = totals[out].clip(lowest, highest), x.take(out, 1) > 0
    passive[:summed] = True
    x[:, out] = pivot(gram.take(out, 2), targets.take(out, 1), limits, summed, passive)
    return x


def solve_nonnegative(gram: Array, targets: Array, total: float, solution: Array) -> None:
    totals = np.full(len(targets), total) if total > 0 else None
    solution.T[:] = pivot(gram[:, :, None], targets.T.copy(), totals, len(gram), np.ones(targets.T.shape, bool))


def search_faces(table: Array, coordinates: Array, solution: Array) -> None:
    pixels, count = solution.shape
    pending, faces, bits = np.arange(pixels), np.full(pixels, len(table) - 1), 1 << np.arange(count)
    table, affine = table[..., :count].copy(), np.column_stack([coordinates, np.ones(pixels)])
    solution[:, 0] = np.nan
    for done in range(4 * count):
        rows = table.take(faces, 0)
        values = np.einsum("ns,nsr->nr", affine.take(pending, 0), rows[:, :-1])
        wrong = (values < 0) @ bits
        settled = wrong == 0
        solution[pending[settled]] = (values * rows[:, -1])[settled]
        pending, faces = pending[~settled], (faces ^ (wrong if done < count else wrong & -wrong))[~settled]
        if not len(pending):
            return
