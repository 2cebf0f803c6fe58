"""The block of CDA-ME."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from .pivoting import factorise, forward, pivot_within


def solve_mismodelling(
    gram: Array,
    cross: Array,
    strength: Array,
    projections: Array,
    energy: Array,
    lowest: float,
    highest: float,
    passive: Array,
    coefficients: Array,
    terms: Array,
) -> None:
    rank, count = cross.shape
    pairs = (cross.T[:, None] * cross.T).reshape(count * count, rank)
    z = projections[:, count:].T.copy()
    s = 1 / (strength[:, None] + 1 / energy)
    g = gram[:, :, None] - np.einsum("pk,kn->pn", pairs, s).reshape(count, count, -1)
    h = projections[:, :count].T - np.einsum("ki,kn->in", cross, s * z)

    b, used = pivot_within(g, np.ascontiguousarray(h), lowest, highest, count, passive.T.copy())
    u = s * (z - np.einsum("ki,in->kn", cross, b))
    coefficients[:, :count], coefficients[:, count:], passive[:] = b.T, u.T, used.T

    factor = factorise(g, np.ones_like(used))
    shared = np.zeros(len(energy))
    for k in range(rank):
        part = forward(factor, cross[k])
        shared += s[k] ** 2 * np.einsum("in,in->n", part, part)
    terms[:] = np.maximum(np.einsum("k,kn->n", strength, s) - shared / energy, 0)
