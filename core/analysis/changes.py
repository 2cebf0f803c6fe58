"""The difference between two maps of abundances, added up a window at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

DEVIATIONS = 2.5
"""A change is clear beyond so many deviations of the noise, whose tails are longer than the normal's."""
_NEAR_ZERO, _FEW, _PRESENT, _USUAL_LIMIT = 0.15, 0.1, 0.02, 0.1
"""Ground is first taken as unchanged within that difference. If under that share of it is, or hardly a pixel has that
much of the class, the last is the limit."""
_LEAST_LIMIT, _LEAST_DEVIATIONS, _UNSHARED = 0.05, 1.96, 0.4
"""No smaller change is clear, unless it is so many times the two uncertainties combined. Nor is one under the last
share of those, which is the least part of an error that two dates do not share."""


@dataclass(frozen=True)
class Changes:
    """The area that each class gained and lost between two dates, as `change` returns it.

    Attributes
    ----------
    classes : tuple of str
        The R classes that either map has.
    pixels : int
        The number of pixels that both maps have. All the areas are summed over these.
    unit : {"ha", "px"}
        The unit of the areas: hectares, or pixels for maps with no CRS.
    before, after : ndarray of shape (R,)
        The area of each class at the earlier and at the later date.
    gained, lost : ndarray of shape (R,)
        The sum of each class's increases, and that of its decreases. Neither is negative.
    clearly_gained, clearly_lost : ndarray of shape (R,)
        The same sums over the pixels whose change is beyond the noise between the dates.
    limits : ndarray of shape (R,)
        The change in each class that noise explains. A pixel with a large uncertainty needs more.
    """

    classes: tuple[str, ...]
    pixels: int
    unit: str
    before: Array
    after: Array
    gained: Array
    lost: Array
    clearly_gained: Array | None
    clearly_lost: Array | None
    limits: Array | None = None


def noise_limits(before: Array, after: Array) -> Array:
    """Return the largest change (R,) that is noise, from the abundances (R, N) of some pixels at two dates.

    Most of a map's error is the same on both dates, and cancels. So the noise is measured, on the ground that has
    changed least. It includes any small shift of the whole scene, such as another sun brings.
    """
    return np.array([_limit((late - early)[early + late > _PRESENT]) for early, late in zip(before, after)])


def _limit(differences: Array) -> float:
    near = differences[np.abs(differences) < _NEAR_ZERO]
    if len(near) < max(10, _FEW * len(differences)):
        return _USUAL_LIMIT
    for _ in range(3):
        middle = float(np.median(near))
        # Real change mostly goes one way, so the narrower side is the purer.
        sides = middle - np.percentile(near, 10), np.percentile(near, 90) - middle
        deviation = min(np.mean(sides), 1.3 * min(sides)) / 1.28
        near = differences[np.abs(differences - middle) <= 3 * deviation + 1e-6]
    return float(abs(middle) + DEVIATIONS * deviation)


class ChangeTally:
    """Adds up a change a window at a time, given the `noise_limits`."""

    def __init__(self, classes: tuple[str, ...], limits: Array) -> None:
        self._classes, self._limits = classes, limits
        self._sums: Array = np.zeros(1)
        self.pixels = 0

    def add(self, areas: Array, before: Array, after: Array, *doubts: Array) -> tuple[Array, Array]:
        """Return the change, and its sign where it is clear. Each is (R, rows, columns), as any two ``doubts`` are."""
        difference, least = after - before, np.array(_LEAST_LIMIT)
        if doubts:
            both = np.hypot(*doubts)
            least = np.maximum(np.minimum(least, _LEAST_DEVIATIONS * both), _UNSHARED * both)
        limit, known = np.maximum(self._limits[:, None, None], least), ~np.isnan(difference[0])
        beyond, moves = np.abs(difference) > limit, [difference.clip(0), -difference.clip(max=0)]
        parts = [before, after, *moves, *(part * beyond for part in moves)]
        self._sums = self._sums + np.array([np.einsum("rij,ij->r", np.where(known, it, 0), areas) for it in parts])
        self.pixels += int(known.sum())
        return difference, np.where(np.isnan(difference + limit), np.nan, np.where(beyond, np.sign(difference), 0))

    def changes(self, unit: str) -> Changes:
        before, after, gained, lost, clearly_gained, clearly_lost = self._sums
        return Changes(
            self._classes, self.pixels, unit, before, after, gained, lost, clearly_gained, clearly_lost, self._limits
        )
