"""Leaving plots out by place, so that neighbours cannot vouch for one another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches

_FOLDS, _ROUNDS = 10, 10
_LEAST_GAP, _GAP_SHARE = 3.0, 0.05
"""In pixels, and as a share of the diagonal of all the plots."""


class Fold(NamedTuple):
    """Both are (n,). Plots that lie near those that are left out are in neither."""

    left_out: Array
    kept: Array


def spatial_folds(places: Array) -> list[Fold]:
    """Compact groups of the ``places`` (n, 2), by k-means from the most distant."""
    centres = places[[_squares(places, places.mean(0, keepdims=True)).argmax()]]
    while len(centres) < _FOLDS and (nearest := _squares(places, centres).min(1)).any():
        centres = np.vstack([centres, places[nearest.argmax()]])
    for _ in range(_ROUNDS):
        groups = _squares(places, centres).argmin(1)
        centres = np.array([places[groups == group].mean(0) for group in np.unique(groups)])
    gap, folds = max(_LEAST_GAP, _GAP_SHARE * float(np.linalg.norm(np.ptp(places, axis=0)))), []
    for group in np.unique(groups):
        own = places[groups == group]
        apart = [_squares(places[some], own).min(1) > gap**2 for some in batches(len(places), 2**20 // len(own))]
        folds.append(Fold(groups == group, np.concatenate(apart)))
    return folds


def _squares(first: Array, second: Array) -> Array:
    return (first[:, :1] - second[:, 0]) ** 2 + (first[:, 1:] - second[:, 1]) ** 2
