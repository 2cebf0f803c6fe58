"""The difference between two maps of abundances, added up a window at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window

DEVIATIONS = 1.96
"""Errors that are independent and normal pass so many standard deviations in one pixel of twenty."""
_PICTURE_SIDE = 200


@dataclass(frozen=True)
class Changes:
    """The area that each class gained and lost between two dates, as `change` returns it.

    Attributes
    ----------
    classes : tuple of str
        The R classes that both maps have.
    pixels : int
        The number of pixels that both maps have. All the areas are summed over these.
    unit : {"ha", "px"}
        The unit of the areas: hectares, or pixels for maps with no CRS.
    before, after : ndarray of shape (R,)
        The area of each class at the earlier and at the later date.
    gained, lost : ndarray of shape (R,)
        The sum of each class's increases, and that of its decreases. Neither is negative.
    clearly_gained, clearly_lost : ndarray of shape (R,) or None
        The same sums over the pixels whose change is beyond the uncertainties, if those were given.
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


class ChangeTally:
    def __init__(self, classes: tuple[str, ...], shape: tuple[int, int]) -> None:
        self._classes, self._step = classes, math.ceil(max(shape) / _PICTURE_SIDE)
        self._sums: Array = np.zeros(1)
        self.pixels = 0
        self.picture = np.full((len(classes), *(math.ceil(side / self._step) for side in shape)), np.nan, np.float32)
        """The change in every few rows and columns."""

    def add(self, window: Window, areas: Array, before: Array, after: Array, *doubts: Array) -> list[Array]:
        """The change and, with the two ``doubts``, its sign where it is beyond them. Each is (R, rows, columns)."""
        maps = [difference := after - before]
        known = ~np.isnan(difference[0])
        parts = [before, after, difference.clip(0), -difference.clip(max=0)]
        if doubts:
            limit = DEVIATIONS * np.hypot(*doubts)
            beyond = np.abs(difference) > limit
            maps.append(np.where(np.isnan(difference + limit), np.nan, np.where(beyond, np.sign(difference), 0)))
            parts += [part * beyond for part in parts[2:]]
        self._sums = self._sums + np.array([np.einsum("rij,ij->r", np.where(known, it, 0), areas) for it in parts])
        self.pixels += int(known.sum())
        top, left = (-(-start // self._step) for start in window[:2])
        some = difference[:, -window.top % self._step :: self._step, -window.left % self._step :: self._step]
        self.picture[:, top : top + some.shape[1], left : left + some.shape[2]] = some
        return maps

    def changes(self, unit: str) -> Changes:
        before, after, gained, lost, *clear = self._sums
        return Changes(self._classes, self.pixels, unit, before, after, gained, lost, *(clear or [None, None]))
