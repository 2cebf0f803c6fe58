"""The kernel that updates the gamma Markov random field of the residual energy."""

from __future__ import annotations

import numpy as np

from ....arrays import Array


def _sum_of_four(grid: Array) -> Array:
    pairs = grid[:-1] + grid[1:]
    return pairs[:, :-1] + pairs[:, 1:]


def corner_means(valid: Array, energy: Array) -> tuple[Array, Array]:
    """Return, for each pixel corner, how many valid pixels touch it and their energy's harmonic mean (0 for none)."""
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
