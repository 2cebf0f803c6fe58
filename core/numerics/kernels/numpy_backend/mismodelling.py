"""The kernel that solves CDA-ME for each pixel's abundances, illumination and residual."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ...cholesky import factorise, invert
from ...matrices import product
from .pivoting import pivot_within


def solve_mismodelling(
    gram: Array,
    cross: Array,
    strength: Array,
    projections: Array,
    energy: Array,
    lowest: float,
    highest: float,
    coefficients: Array,
    squares: Array,
    terms: Array,
) -> None:
    rank, count = cross.shape
    pairs = (cross.T[:, None] * cross.T).reshape(count * count, rank)
    z = projections[:, count:].T
    s = 1 / (strength[:, None] + 1 / energy)
    g = gram[:, :, None] - product(s.T, pairs.T).T.reshape(count, count, -1)
    h = projections[:, :count].T - product((s * z).T, cross).T

    b = pivot_within(g, h, lowest, highest, count, coefficients[:, :count].T > 0)
    u = s * (z - product(b.T, cross.T).T)
    coefficients[:, :count], squares[:] = b.T, np.einsum("kn,kn->n", u, u)
    if coefficients.shape[1] > count:
        coefficients[:, count:] = u.T
    if not len(terms):
        return

    inverse = invert(factorise(g, np.ones(b.shape, bool)))
    spread = product((s * s).T, pairs.T).T.reshape(g.shape)
    shared = np.einsum("kin,kin->n", np.einsum("kjn,ijn->kin", inverse, spread), inverse)
    terms[:] = np.maximum(np.einsum("k,kn->n", strength, s) - shared / energy, 0)
