"""Finds each pixel's best combination of library spectra, by a depth-first search of all the combinations.

FCLS equals sum-to-one least squares on the spectra that it gives a positive share. So the best FCLS fit is the best
sum-to-one fit that has no negative share. Each combination is its parent plus one spectrum, and its fit follows from
the parent's by one step of Gram-Schmidt.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array


class _Fit(NamedTuple):
    """Holds the fit of a combination of d spectra to N pixels, and to the T spectra that could be added to it."""

    path: tuple[int, ...]
    """The indices of the d spectra."""
    shares: Array
    """Their sum-to-one abundances in each pixel, (d, N)."""
    error: Array
    """Each pixel's squared misfit minus ‖y‖², (N,)."""
    along: Array
    """The dot product of each candidate spectrum's residual with each pixel's residual, (T, N)."""
    lengths: Array
    """The squared norm of each candidate spectrum's residual, (T,)."""
    mix: Array
    """The abundances with which the combination fits each candidate spectrum, (d, T)."""
    factor: Array
    """Each candidate's coordinates on the orthonormalised edges of the combination's simplex, (d − 1, T)."""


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
        improves = (errors < best) & (added > 0)
        for own, mix in zip(fit.shares, fit.mix):
            improves &= own > added * mix[:, None]
        if len(found := pixels[improves.any(0)]):
            last = np.where(improves[:, found], errors[:, found], np.inf).argmin(0)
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
