"""Plots are split into spatial folds for cross-validation, so that neighbours cannot vouch for one another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches

_FOLDS, _ITERATIONS = 10, 10
"""There are at most so many folds, and they are found by so many iterations of k-means."""
_LEAST_GAP, _GAP_SHARE = 3.0, 0.05
"""The buffer around a fold is the larger of so many pixels and this share of the diagonal of the plots' extent."""


class Fold(NamedTuple):
    """Holds two masks (n,), of the test plots and the training plots. Plots in the buffer between are in neither."""

    left_out: Array
    kept: Array


def spatial_folds(places: Array) -> list[Fold]:
    """Split the ``places`` (n, 2) into compact folds, by k-means with farthest-point initialisation."""
    centres = places[[_squared_distances(places, places.mean(0, keepdims=True)).argmax()]]
    while len(centres) < _FOLDS and (nearest := _squared_distances(places, centres).min(1)).any():
        centres = np.vstack([centres, places[nearest.argmax()]])
    for _ in range(_ITERATIONS):
        groups = _squared_distances(places, centres).argmin(1)
        centres = np.array([places[groups == group].mean(0) for group in np.unique(groups)])
    gap, folds = max(_LEAST_GAP, _GAP_SHARE * float(np.linalg.norm(np.ptp(places, axis=0)))), []
    for group in np.unique(groups):
        own = places[groups == group]
        apart = [
            _squared_distances(places[some], own).min(1) > gap**2 for some in batches(len(places), 2**20 // len(own))
        ]
        folds.append(Fold(groups == group, np.concatenate(apart)))
    return folds


def _squared_distances(first: Array, second: Array) -> Array:
    """Return the squared distances (n, m) between the points ``first`` (n, 2) and ``second`` (m, 2)."""
    return (first[:, :1] - second[:, 0]) ** 2 + (first[:, 1:] - second[:, 1]) ** 2
