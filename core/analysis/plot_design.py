"""Drawing a stratified random sample of a map's pixels that is spread over it, and reaches its rare classes.

A stratum is a class and a range of its share. A stratum's pixels are strung along a Hilbert curve, which is cut into
equal lengths of area, and one pixel is drawn from each length.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array

STEPS = 20
"""A share is rounded down to so many steps."""
_RARE, _POWER, _LEAST, _PER_STRATUM = 0.02, 0.6, 2, 8
"""Plots go to the classes by that power of their area, at least so many to each, and about so many to a stratum."""


def cells_of(shares: Array, cover: Array) -> Array:
    """Number each pixel of ``shares`` (R, N) by its class and its step. A rare class needs less of a pixel."""
    owners = (shares / np.sqrt(cover.clip(0) + _RARE)[:, None]).argmax(0)
    return owners * STEPS + (STEPS * shares[owners, np.arange(len(owners))]).astype(int).clip(0, STEPS - 1)


class Stratum(NamedTuple):
    owner: int
    steps: range
    area: float
    plots: int

    def title(self, classes: Sequence[str]) -> str:
        return f"{classes[self.owner]} {100 * self.steps.start // STEPS} to {100 * self.steps.stop // STEPS} %"


def strata_of(areas: Array, pixels: Array, count: int) -> list[Stratum]:
    """Share ``count`` plots among the cells, whose ``areas`` and numbers of ``pixels`` are (R, `STEPS`)."""
    strata: list[Stratum] = []
    for owner, own in enumerate(_shared_out(count, areas.sum(1) ** _POWER, pixels.sum(1), _LEAST)):
        if own:
            parts, reached = max(1, round(own / _PER_STRATUM)), np.cumsum(areas[owner]) / areas[owner].sum()
            cuts = sorted({0, STEPS, *(1 + np.searchsorted(reached, np.arange(1, parts) / parts)).tolist()})
            ranges = [range(*ends) for ends in zip(cuts, cuts[1:]) if areas[owner, slice(*ends)].any()]
            sizes, room = (np.array([it[owner, steps].sum() for steps in ranges]) for it in (areas, pixels))
            strata += map(Stratum, [owner] * len(ranges), ranges, sizes, _shared_out(own, sizes, room, _LEAST))
    return strata


def _shared_out(count: int, claims: Array, room: Array, least: int) -> list[int]:
    """Give each claim its ``least``, and the rest in proportion, but none more than it has ``room`` for."""
    given = np.minimum(room, min(least, count // max(np.count_nonzero(room), 1))).astype(int)
    for _ in range(int(min(count, room.sum())) - given.sum()):
        given[np.where(given < room, claims / (given + 0.5), -1).argmax()] += 1
    return list(given.tolist())


def hilbert_keys(rows: Array, columns: Array, side: int) -> Array:
    """Return each place's distance along a Hilbert curve through a square whose ``side`` is a power of 2."""
    keys, x, y = np.zeros(len(rows), np.int64), np.asarray(columns), np.asarray(rows)
    while side := side // 2:
        right, low = x >= side, y >= side
        keys += side**2 * ((3 * right) ^ low)
        x, y = (np.where(right & ~low, side - 1 - own % side, own % side) for own in (x, y))
        x, y = np.where(low, x, y), np.where(low, y, x)
    return keys


@cache
def hilbert_order(side: int) -> tuple[Array, Array]:
    """Return the rows and the columns of a square in that order."""
    rows, columns = np.divmod(np.arange(side**2), side)
    order = np.argsort(hilbert_keys(rows, columns, side))
    return rows[order], columns[order]
