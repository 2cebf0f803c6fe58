"""Removing a map's mean error at field plots, where the plots are too few or too noisy to teach more than that.

The mean cover of the plots holds even if they lie at the wrong pixels. So a shift by the mean error is safe wherever
that error is beyond chance. If the error is also larger than the plots' own spread, their mean is a better guess than
the map, and the map's pattern is then kept only as far as it follows the plots.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .folds import Fold

_FEWEST_PLACES = 4


class Shift(NamedTuple):
    """Turns an abundance a into ``offset`` + ``slope`` · a, with an offset for each class that the plots give."""

    offset: Array
    slope: float = 1.0

    def changes(self, abundances: Array) -> Array:
        """Return what it adds to some ``abundances`` (N, C)."""
        return self.offset + (self.slope - 1) * abundances


def fit_shift(
    mapped: Array, truth: Array, folds: Sequence[Fold], worth: Array | float = 1.0
) -> tuple[Shift, Array] | None:
    """Return the shift, and its change to each plot (n, C) with that plot's fold left out; or None for no sure bias.

    Each fold counts once in judging the bias, since plots that lie together tend to share their error.
    """
    if len(folds) < _FEWEST_PLACES:
        return None
    weights, freedom = np.broadcast_to(worth, len(truth)), len(folds) - 1
    errors = np.array([((truth - mapped) * weights[:, None])[fold.left_out].mean(0) for fold in folds])
    student = 2.576 + 4.92 / freedom + 8.9 / freedom**2 + 18 / freedom**3  # at 99 %, to within 1 %
    sure = np.maximum(np.abs(errors.mean(0)) - student * errors.std(0, ddof=1) / len(folds) ** 0.5, 0)
    if not sure.any():
        return None
    is_gross = sure.mean() > np.abs(truth - truth.mean(0)).mean()

    def fitted(kept: Array) -> Shift:
        own, true = (values[kept] - values[kept].mean(0) for values in (mapped, truth))
        slope = float(np.clip((own * true).sum() / max((own**2).sum(), 1e-12), 0, 1)) if is_gross else 1.0
        return Shift(np.average((truth - slope * mapped)[kept], 0, weights[kept]), slope)

    changes = np.empty(truth.shape)
    for left_out, kept in folds:
        changes[left_out] = fitted(kept if kept.sum() > 1 else ~left_out).changes(mapped[left_out])
    return fitted(np.ones(len(truth), bool)), changes


def swapped_columns(mapped: Array, truth: Array) -> Array | None:
    """Return the plots' cover with two of its columns exchanged, if that takes a third off the map's error."""
    errors = np.array([np.abs(mapped - column[:, None]).mean(0) for column in truth.T])
    gains = {
        (a, b): errors[a, a] + errors[b, b] - errors[a, b] - errors[b, a]
        for a, b in combinations(range(len(errors)), 2)
    }
    if not gains or max(gains.values()) < errors.trace() / 3:
        return None
    order, pair = np.arange(len(errors)), max(gains, key=gains.__getitem__)
    order[list(pair)] = pair[::-1]
    return truth[:, order]
