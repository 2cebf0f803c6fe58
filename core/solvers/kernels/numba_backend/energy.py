"""The gamma Markov field."""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel


@kernel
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
