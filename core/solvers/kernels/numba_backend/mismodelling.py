"""The block of CDA-ME."""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel
from .lanes import (
    LANES,
    factorise_lanes,
    fill,
    forward_lanes,
    invert_sum,
    multiply,
    set_scaled,
    subtract_product,
    subtract_scaled,
    try_lanes,
)
from .pivoting import pivot_within


@kernel
def _eliminate_residual(gram: Array, cross: Array, s: Array, z: Array, g: Array, h: Array, spare: Array) -> None:
    """The lower triangle of G = G₀ − X diag(s) X', and h ← h − X (s ⊙ z), for every lane."""
    for i in range(len(gram)):
        for j in range(i + 1):
            fill(g[i, j], gram[i, j])
    for k in range(len(cross)):
        set_scaled(spare, 1.0, s[k])
        multiply(spare, z[k])
        for i in range(len(gram)):
            subtract_scaled(h[i], cross[k, i], spare)
            for j in range(i + 1):
                subtract_scaled(g[i, j], cross[k, i] * cross[k, j], s[k])


@kernel
def _count_terms(
    factor: Array, cross: Array, strength: Array, s: Array, precision: Array, part: Array, terms: Array
) -> None:
    """Σₖ (λₖsₖ − sₖ² xₖ'G⁻¹xₖ / ε²) for every lane, from the full factor of G."""
    fill(terms, 0.0)
    for k in range(len(cross)):
        for i in range(len(part)):
            set_scaled(part[i], cross[k, i], s[k])
        forward_lanes(factor, part)
        for i in range(len(part)):
            subtract_product(terms, part[i], part[i])
    multiply(terms, precision)
    for k in range(len(cross)):
        subtract_scaled(terms, -strength[k], s[k])


@kernel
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
    lanes = max(1, min(LANES, len(energy)))
    g, factors = np.empty((count, count, lanes)), np.empty((count, count, lanes))
    h, b = np.empty((count, lanes)), np.empty((count, lanes))
    guess, descent = np.empty((count, lanes)), np.empty((count, lanes))
    s, z, precision, figure = np.empty((rank, lanes)), np.empty((rank, lanes)), np.empty(lanes), np.empty(lanes)
    own_g, own_h, own_b, used = np.empty((count, count)), np.empty(count), np.empty(count), np.empty(count, np.bool_)
    index, factor = np.empty(count, np.int64), np.empty((count, count))
    part, ones, wrong = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for start in range(0, len(energy), lanes):
        for p in range(lanes):
            n = min(start + p, len(energy) - 1)  # spare lanes repeat the last pixel
            precision[p] = 1.0 / energy[n]
            for i in range(count):
                h[i, p], guess[i, p] = projections[n, i], passive[n, i]
            for k in range(rank):
                z[k, p] = projections[n, count + k]
        for k in range(rank):
            invert_sum(s[k], strength[k], precision)
        _eliminate_residual(gram, cross, s, z, g, h, figure)
        try_lanes(g, h, guess, factors, b, descent)

        filled = min(lanes, len(energy) - start)
        for p in range(filled):
            c, missed = 0.0, False
            for i in range(count):
                c += b[i, p]
                missed |= (b[i, p] < 0) | ((guess[i, p] == 0) & (descent[i, p] > 0))
            if missed or c < lowest or c > highest:
                for i in range(count):
                    own_h[i], used[i] = h[i, p], passive[start + p, i]
                    for j in range(i + 1):
                        own_g[i, j] = own_g[j, i] = g[i, j, p]
                pivot_within(own_g, own_h, lowest, highest, count, used, own_b, index, factor, part, ones, wrong)
                for i in range(count):
                    b[i, p], passive[start + p, i] = own_b[i], used[i]

        for i in range(count):
            for k in range(rank):
                subtract_scaled(z[k], cross[k, i], b[i])
            fill(guess[i], 1.0)
        factorise_lanes(g, guess, factors)
        _count_terms(factors, cross, strength, s, precision, h, figure)
        for p in range(filled):
            terms[start + p] = max(figure[p], 0.0)
            for i in range(count):
                coefficients[start + p, i] = b[i, p]
            for k in range(rank):
                coefficients[start + p, count + k] = s[k, p] * z[k, p]
