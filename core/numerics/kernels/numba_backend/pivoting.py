"""LDL' factorisation and NNLS by block principal pivoting, for a small system in each lane.

Only the lower triangle of a matrix is read. The passive set is the unknowns that are free to be positive.
"""

from __future__ import annotations

import numpy as np

from .jit import Array, helper, kernel
from .lanes import (
    LANES,
    QUAD,
    Lanes,
    anywhere,
    larger,
    magnitude,
    negatives,
    smaller,
    spread,
    spread_quad,
    transposed,
    where,
)
from .loops import upto
from .memory import quad_space, read, read_quad, space, write

SPARE_ROWS = 3
"""The array ``work`` has a column for each unknown, and this many more rows than columns."""
_HELD = 256


@helper
def factorise(gram: Array, passive: Array, index: Array, size: int, factor: Array) -> None:
    """Factorise G = LDL' on the rows and columns ``index[:size]``, into ``factor``: L below the diagonal, D⁻¹ on it.

    The columns where ``passive`` is 0 are zero, so substitution leaves zeros in their places.
    """
    for i in upto(size):
        r = index[i]
        diagonal = gram[r, r]
        for j in upto(i):
            value = gram[r, index[j]]
            for k in upto(j):
                value -= factor[0, k + 1] * factor[j, k]  # the top row is free to hold this row of LD
            factor[0, j + 1] = value
            factor[i, j] = scaled = value * factor[j, j]
            diagonal -= value * scaled
        factor[i, i] = passive[r] / larger(diagonal, 1e-15 * magnitude(gram[r, r]) + 1e-300)


@helper
def _solve(target: Array, total: Lanes, summed: int, index: Array, size: int, work: Array) -> Lanes:
    """Solve with the factor in ``work``, into its first spare row. Return the Lagrange multiplier of the sum."""
    x, ones = len(target), len(target) + 1
    for i in upto(size):
        value = target[index[i]]
        for k in upto(i):
            value -= work[i, k] * work[x, k]
        work[x, i] = value
    multiplier = spread(0.0)
    if anywhere(total):
        reached, rate = spread(0.0), spread(0.0)
        for i in upto(size):
            value = spread(index[i] < summed)
            for k in upto(i):
                value -= work[i, k] * work[ones, k]
            work[ones, i] = value
            scaled = value * work[i, i]
            reached += scaled * work[x, i]
            rate += scaled * value
        multiplier = where(total, (total - reached) / rate, 0.0)
        for i in upto(size):
            work[x, i] += multiplier * work[ones, i]
    for done in upto(size):
        i = size - 1 - done
        value = work[x, i] * work[i, i]
        for k in upto(i + 1, size):
            value -= work[k, i] * work[x, k]
        work[x, i] = value
    return multiplier


@helper
def pivot(
    gram: Array,
    target: Array,
    total: Lanes,
    summed: int,
    pending: Lanes,
    passive: Array,
    x: Array,
    index: Array,
    work: Array,
) -> None:
    """Solve NNLS into ``x`` in the ``pending`` lanes, by the block principal pivoting that `numpy_backend` explains.

    A ``total`` above 0 fixes the sum of the first ``summed`` unknowns. An unknown that no pending lane uses is left out
    of the factor, so a sparse problem costs little however large it is.
    """
    count = len(target)
    found, descents, wrong = count, count + 1, count + 2
    fewest, chances, slack = spread(count + 1), spread(3.0), spread(1e-15)
    while True:
        size = 0
        for r in upto(count):
            index[size] = r
            size += anywhere(passive[r] * pending)
            x[r] = where(pending, 0.0, x[r])
        factorise(gram, passive, index, size, work)
        multiplier = _solve(target, total, summed, index, size, work)
        for i in upto(size):
            x[index[i]] = where(pending, work[found, i], x[index[i]])

        faults = steepest = leaving = spread(0.0)
        for r in upto(count):
            fault = x[r] < 0.0
            if anywhere(pending - passive[r]):
                descent = target[r] + multiplier if r < summed else target[r]
                scale = magnitude(target[r]) + magnitude(multiplier)
                for i in upto(size):
                    term = gram[max(r, index[i]), min(r, index[i])] * work[found, i]
                    descent -= term
                    scale += magnitude(term)
                fault = where(passive[r], fault, descent > slack * scale)
                work[descents, r] = descent
                steepest = larger(where(fault - passive[r], descent, 0.0), steepest)
            work[wrong, r] = fault = fault * pending
            faults += fault
            leaving += fault * passive[r]
        if not anywhere(faults):
            return
        pending = faults > 0.0
        chances = where((faults < fewest) * (chances > -1.0), 3.0, chances - 1.0)
        fewest, careful, single = smaller(faults, fewest), chances < 0.0, chances < -4.0 * count
        slack *= 1.0 + 0.02 * single
        allowed, open_to_all = spread(1.0), 1.0 - careful * (1.0 - single)
        for done in upto(count):
            r = count - 1 - done
            enters = larger(open_to_all, where(leaving, 0.0, 1.0 - (work[descents, r] < steepest)))
            swap = work[wrong, r] * allowed * larger(passive[r], enters)
            passive[r] = magnitude(passive[r] - swap)
            allowed -= swap * single


@helper
def pivot_within(
    gram: Array,
    target: Array,
    lowest: float,
    highest: float,
    summed: int,
    passive: Array,
    x: Array,
    index: Array,
    work: Array,
) -> None:
    """Solve as `pivot` does, keeping the sum of the first ``summed`` unknowns from ``lowest`` to ``highest``."""
    pivot(gram, target, spread(0.0), summed, spread(1.0), passive, x, index, work)
    total = spread(0.0)
    for r in upto(summed):
        total += x[r]
    outside = (total < lowest) + (total > highest)
    if anywhere(outside):
        for r in upto(summed):
            passive[r] = spread(1.0)
        pivot(gram, target, smaller(larger(total, lowest), highest), summed, outside, passive, x, index, work)


@kernel
def solve_nonnegative(gram: Array, targets: Array, total: float, solution: Array) -> None:
    count = len(gram)
    g, h, x, passive = space((count, count)), space(count), space(count), space(count)
    index, work = np.empty(count, np.uint32), space((count + SPARE_ROWS, count))
    for i in upto(count):
        passive[i] = spread(1.0)  # after that, each lane starts from its last answer, which is that of a pixel nearby
        for j in upto(i + 1):
            g[i, j] = spread(gram[i, j])
    for n in upto(0, len(targets), LANES):
        for r in upto(count):
            h[r] = read(targets, (n, r))
        pivot(g, h, spread(total), count, spread(1.0), passive, x, index, work)
        for r in upto(count):
            write(solution, (n, r), x[r])


@kernel
def search_faces(table: Array, coordinates: Array, solution: Array) -> None:
    """Pivot in rounds over a list of the unfinished pixels, so that no branch depends on a single pixel.

    Each pixel starts from the final passive set of an earlier one, which in a full tile is the pixel above it.
    """
    span, count = coordinates.shape[1], solution.shape[1]
    pending, faces, found = np.empty(_HELD + 1, np.uint32), np.empty(_HELD, np.uint32), quad_space((2, _HELD))
    for p in upto(_HELD):
        faces[p] = len(table) - 1
    for start in upto(0, len(solution), _HELD):
        held = left = min(_HELD, len(solution) - start)
        for p in upto(held):
            pending[p] = p
        for done in upto(4 * count):
            unsettled, left = left, 0
            for place in upto(unsettled):
                p = pending[place]
                face = faces[p]
                low, high = read_quad(table, (face, span), 0), read_quad(table, (face, span), 1)
                for axis in upto(span):
                    value = coordinates[np.uintp(start + p), axis]
                    low += value * read_quad(table, (face, axis), 0)
                    high += value * read_quad(table, (face, axis), 1)
                wrong = negatives(low) | negatives(high) << QUAD
                found[0, p] = low * read_quad(table, (face, span + 1), 0)
                found[1, p] = high * read_quad(table, (face, span + 1), 1)
                faces[p] = face ^ (wrong if done < count else wrong & -wrong)
                pending[np.uintp(left)] = p
                left += wrong != 0
        for place in upto(left):
            found[0, pending[place]] = spread_quad(np.nan)
        for first in upto(0, count, QUAD):
            half = found[first // QUAD]
            for p in upto(0, held, QUAD):
                columns = transposed(half[p], half[p + 1], half[p + 2], half[p + 3])
                for r in upto(first, min(first + QUAD, count)):
                    write(solution, (start + p, r), columns[r - first])
