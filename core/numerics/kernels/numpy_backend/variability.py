"""The kernel that updates CDA-EV's abundances and endmember shifts."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, pick
from ...matrices import product
from .pivoting import pivot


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
    count, sigma = len(gram), gain[:, None]
    shifts, next_guess = (np.moveaxis(values, 0, 2) for values in (shifts, next_guess))
    prior = 4 * pick(guess, neighbours[:, 0])
    for neighbour in neighbours.T[1:]:
        prior += pick(guess, neighbour)
    for around in prior:
        around[:] = product(around.T, pull).T
    own, z = parts[:, :, None] + prior * sigma, projections[:, count:].T.copy()

    def weights_and_step(a: Array) -> tuple[Array, Array]:
        s = 1 / (1 + sigma**2 * (a * a).sum(0))
        return s, sigma * s * (z - np.einsum("rkn,rn->kn", own, a))

    a = abundances.T.copy()
    s, t = weights_and_step(a)
    weighted = own * s
    g = gram[:, :, None] + np.einsum("ikn,jkn->ijn", weighted, own)
    h = projections[:, :count].T + np.einsum("ikn,kn->in", weighted, z) + (t * t).sum(0) * a
    a = pivot(g, np.ascontiguousarray(h), np.ones(a.shape[1]), count, a > 0)
    prior += a[:, None] * weights_and_step(a)[1]

    np.subtract(prior, shifts, out=next_guess)
    next_guess *= momentum
    next_guess += prior
    abundances[:], shifts[:] = a.T, prior
