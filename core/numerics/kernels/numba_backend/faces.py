"""The kernel that solves NNLS or FCLS from a look-up table."""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel
from .lanes import QUAD, negatives, spread_quad, transposed
from .loops import upto
from .memory import quad_space, read_quad, write

_HELD = 256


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
