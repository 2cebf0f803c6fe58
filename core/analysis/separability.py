"""Which classes of a library cannot be told apart, and which of its spectra look mislabelled."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches
from ..numerics.matrices import product, unit

_LEAST_DEGREES, _MOST_CONFUSED = 3.0, 0.2
_NEIGHBOURS, _CLEARLY_NEARER, _MOST_COMPARED = 3, 2.0, 5000


class Likeness(NamedTuple):
    """Two classes that are easily confused."""

    first: int
    second: int
    degrees: float
    """Between their means."""
    confused: float
    """For the class that fares worse, the share of its spectra whose nearest is in the other."""


class Stray(NamedTuple):
    """A spectrum that is much more like another class than its own, by the mean angle to its nearest in each."""

    spectrum: int
    other: int
    own_degrees: float
    other_degrees: float


def degrees_between(first: Array, second: Array) -> Array:
    """(N, M). Brightness does not count, since light and shade change it."""
    return np.degrees(np.arccos(product(unit(first), unit(second).T).clip(-1, 1)))


def review(spectra: Array, classes: Array) -> tuple[list[Likeness], list[Stray]]:
    """Each list has the worst first. The ``spectra`` (S, L) have no gaps, and ``classes`` (S,) count from 0."""
    sizes = np.bincount(classes)
    members = [np.flatnonzero(classes == number) for number in range(len(sizes))]
    nearest, near = np.full((2, len(spectra), len(sizes)), np.inf)
    for number, own in enumerate(members):
        own = own[:: len(spectra) // _MOST_COMPARED + 1]
        for batch in batches(len(spectra), 2**21 // len(own)):
            angles = np.ascontiguousarray(degrees_between(spectra[batch], spectra[own]))
            angles[np.arange(len(spectra))[batch, None] == own] = np.inf
            least = np.sort(angles, 1)[:, : max(1, min(_NEIGHBOURS, len(own) - 1))]
            nearest[batch, number], near[batch, number] = least[:, 0], least.mean(1)

    means = np.array([spectra[own].mean(0) for own in members])
    apart, lit = degrees_between(means, means), np.abs(means).max(1) > 1e-6 * np.abs(means).max()

    def confused(own: int, other: int) -> float:
        rows = nearest[members[own]]
        return float((rows[:, other] < rows[:, own]).mean()) if sizes[own] > _NEIGHBOURS else 0.0

    pairs = [
        Likeness(one, two, float(apart[one, two]), max(confused(one, two), confused(two, one)))
        for one, two in combinations(np.flatnonzero(lit).tolist(), 2)
    ]
    alike = [pair for pair in pairs if pair.degrees < _LEAST_DEGREES or pair.confused > _MOST_CONFUSED]
    inside, outside = near[np.arange(len(spectra)), classes], near.min(1)
    odd = (sizes[classes] > 2) & lit[classes] & (inside > _CLEARLY_NEARER * outside) & (inside > _LEAST_DEGREES)
    strays = [
        Stray(int(it), int(near[it].argmin()), float(inside[it]), float(outside[it])) for it in np.flatnonzero(odd)
    ]
    return (
        sorted(alike, key=lambda pair: (-pair.confused, pair.degrees)),
        sorted(strays, key=lambda stray: stray.other_degrees / stray.own_degrees),
    )
