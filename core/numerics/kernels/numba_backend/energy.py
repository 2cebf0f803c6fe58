"""The kernel that updates the gamma Markov random field of the residual energy."""

from __future__ import annotations

import numpy as np

from .jit import Array, inline, kernel
from .lanes import LANES, Lanes, larger, spread, where
from .loops import upto
from .memory import read, read_inside, write


@inline
def _sum_of_four(grid: Array, j: int, upper: int, lower: int) -> Lanes:
    left = read_inside(grid, (j, upper)) + read_inside(grid, (j, lower))
    return left + (read_inside(grid, (j + 1, upper)) + read_inside(grid, (j + 1, lower)))


@inline
def _all(valid: Array, row: int) -> bool:
    every = True
    for j in upto(valid.shape[1]):
        every &= valid[row, j]
    return every


@kernel
def relax_energy(
    valid: Array, squares: Array, terms: Array, coupling: float, floor: float, passes: int, energy: Array
) -> None:
    """Do all the passes in one scan of the rows, each a row behind the last, so that they stay in the cache.

    The grids are ring buffers of rows, indexed by column first. Pixel j is in column j + 1, and its left corners are in
    column j.
    """
    height, width = valid.shape
    ring, room = passes + 2, width + 2 * LANES
    present, own, weight = np.zeros((ring, room)).T, np.zeros((ring, room)).T, np.zeros((ring, room)).T
    inverse, w, latest = np.zeros((2 * passes + 2, room)).T, np.zeros((2 * passes, room)).T, np.zeros(room)
    full, inside, taken, given = np.zeros(ring, np.bool_), present[: width + 1], 0, 0
    for newest in upto(height + passes):
        here = newest % ring
        full[here] = newest < height and _all(valid, newest)
        for j in upto(0, width if full[here] else 0, LANES):
            write(inside, (j + 1, here), spread(1.0))
            write(latest, j + 1, read(energy, taken + j))
            write(own, (j + 1, here), read(squares, taken + j))
            write(weight, (j + 1, here), read(terms, taken + j))
        taken += width * full[here]
        for j in upto(0 if full[here] else width):
            present[j + 1, here] = shown = newest < height and valid[newest, j]
            if shown:
                latest[j + 1], own[j + 1, here], weight[j + 1, here] = energy[taken], squares[taken], terms[taken]
                taken += 1
        for j in upto(1, width + 1, LANES):
            write(inverse, (j, newest % 2), where(read_inside(present, (j, here)), 1.0 / read_inside(latest, j), 0.0))
            write(own, (j, here), 0.5 * read_inside(own, (j, here)))
            write(weight, (j, here), 1.0 / (4 * coupling + 0.5 * read_inside(weight, (j, here))))

        for done in upto(min(passes, newest + 1)):
            # The corners above the row that this pass has just been given complete the row before it.
            row = newest - done
            here, before, pair = row % ring, (row + ring - 1) % ring, 2 * done
            for j in upto(0, width + 1, LANES):  # 0/0 at a corner that no valid pixel reads
                mean = _sum_of_four(present, j, before, here) / _sum_of_four(inverse, j, pair, pair + 1)
                write(w, (j, pair + row % 2), mean)
            for j in upto(1, width + 1, LANES):
                around = _sum_of_four(w, j - 1, pair, pair + 1)
                new = (read_inside(own, (j, before)) + coupling * around) * read_inside(weight, (j, before))
                new = larger(new, floor)
                if done == passes - 1:
                    write(latest, j, new)
                else:
                    new = where(read_inside(present, (j, before)), 1.0 / new, 0.0)
                    write(inverse, (j, pair + 2 + (row + 1) % 2), new)

        if newest >= passes and full[(newest - passes) % ring]:
            row_of_energy = energy[given : given + width]
            for j in upto(0, width, LANES):
                write(row_of_energy, j, read_inside(latest, j + 1))
            given += width
        elif newest >= passes:
            for j in upto(width):
                if valid[newest - passes, j]:
                    energy[given] = latest[j + 1]
                    given += 1
