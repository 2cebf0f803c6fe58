"""The best combination of spectra, by a walk through the tree of all of them.

FCLS on some spectra is plain least squares, with sum 1, on those that it uses. So the best FCLS is the best such fit
that has no negative share. Each combination is its parent and one more spectrum, and its fit is one step of
Gram-Schmidt from its parent's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array


class _Fit(NamedTuple):
    """A combination of d spectra, and what it leaves of N pixels and of the T spectra that could join it."""

    path: tuple[int, ...]
    shares: Array
    """(d, N)"""
    error: Array
    """(N,)"""
    along: Array
    """(T, N): the product of what is left of each spectrum and of each pixel."""
    lengths: Array
    """(T,): the squared length of what is left of each spectrum."""
    mix: Array
    """(d, T): the shares with which it fits each spectrum."""
    factor: Array
    """(d − 1, T): each spectrum's coordinates along its edges, made orthonormal."""


def search_combinations(
    gram: Array,
    squares: Array,
    ends: Array,
    free: int,
    most: int,
    targets: Array,
    chosen: Array,
    shares: Array,
    errors: Array,
) -> None:
    spectra, tiny, z = len(ends), 1e-12 * squares.max(), np.ascontiguousarray(targets.T)
    alone = squares[:, None] - 2 * z
    best, pixels = alone.min(0), np.arange(len(targets))
    chosen[:], shares[:] = alone.argmin(0)[:, None], np.eye(shares.shape[1])[0]

    def extend(fit: _Fit) -> None:
        start, depth, first = ends[fit.path[-1]], len(fit.path), fit.path[0]
        usable = fit.lengths > tiny
        added = fit.along * (usable / np.maximum(fit.lengths, tiny))[:, None]
        errors = fit.error - added * fit.along
        hopeful = (errors < best) & (added > 0)
        for own, mix in zip(fit.shares, fit.mix):
            hopeful &= own > added * mix[:, None]
        if len(found := pixels[hopeful.any(0)]):
            last = np.where(hopeful[:, found], errors[:, found], np.inf).argmin(0)
            best[found], shares[found], chosen[found, :depth] = errors[last, found], 0, fit.path
            shares[found, :depth] = (fit.shares[:, found] - added[last, found] * fit.mix[:, last]).T
            shares[found, depth], chosen[found, depth] = added[last, found], start + last

        for own in np.flatnonzero(usable & (ends[start:] < spectra) & (depth + (first >= free) < most)):
            s, length = start + own, fit.lengths[own]
            later, rest = slice(ends[s], None), slice(ends[s] - start, None)
            cross = gram[s, later] - gram[first, s] - gram[first, later] + squares[first]
            cross -= fit.factor[:, own] @ fit.factor[:, rest]
            ratio, mix = cross / length, fit.mix[:, own, None]
            extend(
                _Fit(
                    (*fit.path, s),
                    np.vstack([fit.shares - mix * added[own], added[own]]),
                    errors[own],
                    fit.along[rest] - ratio[:, None] * fit.along[own],
                    fit.lengths[rest] - ratio * cross,
                    np.vstack([fit.mix[:, rest] - mix * ratio, ratio]),
                    np.vstack([fit.factor[:, rest], cross / np.sqrt(length)]),
                )
            )

    for s, row in enumerate(gram if most > 1 else gram[:free]):
        later, ones = slice(ends[s], None), np.ones((1, spectra - ends[s]))
        along, lengths = z[later] - z[s] + (squares[s] - row[later, None]), squares[later] - 2 * row[later] + squares[s]
        extend(_Fit((s,), np.ones((1, len(pixels))), alone[s], along, lengths, ones, ones[:0]))
    errors[:] = best
