"""The kernel that solves NNLS or FCLS from a look-up table."""

from __future__ import annotations

import numpy as np

from ....arrays import Array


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
