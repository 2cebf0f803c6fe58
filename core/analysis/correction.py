"""Correcting a map by its errors at field plots: Gaussian processes, weighed by leaving whole areas out.

They regress the error on the abundances and on half-whitened components of the spectrum's shape and log length. Of a
grid of lengths and ridges, those with the least cross-validated error are averaged. If the gain is g standard errors,
g²/(g² + 1) of the correction is applied. None is, unless the map matches the plots better than it would in a random
order, and the corrected map beats the plots' median. Otherwise `bias` may still remove the map's mean error.
Either correction fades where a pixel is far from every plot.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches, golden_sequence, planes, spread_evenly
from ..feedback import Feedback
from ..numerics.matrices import band_products, principal_axes, product, squared_lengths
from .bias import Shift, fit_shift, swapped_columns
from .folds import Fold, spatial_folds

_COMPONENTS, _BRIGHTNESS_WEIGHT = 20, 0.2
LENGTHS, _RIDGES, _AVERAGED = (8.0, 4.0, 2.0, 1.0), (0.03, 0.1, 0.3, 1.0, 3.0, 10.0), 6
_MOST_ANCHORS, _VALUES_PER_BATCH = 400, 2**16
_AGREES, _BEATS_GUESS, _BEYOND_DOUBT = 2.0, 1.25, 4.0
"""In standard errors. Plots must agree with the map and beat their own median, or do the second beyond doubt."""
_LEAST_FOR_AGREEMENT, _LEAST_FOR_INTERVALS = 10, 5
UNLIKE = 2.0
"""A pixel is unlike every plot if its squared distance to them is this many times that of the loneliest plots."""


@dataclass(frozen=True)
class Features:
    """The abundances, and the spectrum's shape and brightness half whitened. Each set has a variance of 1."""

    centre: Array
    axes: Array
    scale: float

    @classmethod
    def of(cls, abundances: Array, spectra: Array) -> Features:
        shapes = _shapes(spectra)
        powers, axes = principal_axes(shapes - shapes.mean(0))
        powers = np.maximum(powers[:_COMPONENTS], 1e-8 * powers[0] + 1e-30)
        weights = powers**-0.25 / np.sqrt((powers**0.5).sum())
        return cls(shapes.mean(0), axes[:_COMPONENTS].T * weights, float(max(abundances.var(0).sum(), 1e-4)) ** -0.5)

    def __call__(self, abundances: Array, spectra: Array) -> Array:
        return np.vstack([self.scale * abundances.T, product(_shapes(spectra) - self.centre, self.axes).T]).T


def _shapes(spectra: Array) -> Array:
    lengths = np.sqrt(squared_lengths(spectra)) + 1e-12
    return np.vstack([spectra.T / lengths, _BRIGHTNESS_WEIGHT * np.log(lengths)]).T


def _distances(features: Array, anchors: Array, factor: float = 1.0) -> Array:
    """Their squares times a ``factor``, in one product."""
    own = np.vstack([features.T, squared_lengths(features), np.ones(len(features))])
    return product(own.T, factor * np.vstack([-2 * anchors.T, np.ones(len(anchors)), squared_lengths(anchors)]))


@dataclass(frozen=True)
class Correction:
    """Adds Σ (ℓ² exp(−d²/2ℓ²) + 1) w over the ``anchors`` and the lengths ℓ, each of which is half the last."""

    anchors: Array
    weights: Array
    """(lengths, anchors, C), or none at all for no correction."""
    reach: float
    known: Array
    """(R,): the classes that the plots give."""
    cover: Array
    """(R,): the map's mean, by which the others share what is left where the map gives them nothing."""
    spread: float | None = None
    shift: Shift | None = None
    """What corrects the map in place of the weights, if only its bias could be learned."""

    @property
    def is_made(self) -> bool:
        """Whether it changes the map at all."""
        return bool(len(self.weights) or self.shift)

    def __call__(self, abundances: Array, features: Array) -> tuple[Array, Array]:
        """The corrected abundances, and how unlike the plots each pixel is. The correction fades where that is high."""
        changes, unlike = planes(len(features), int(self.known.sum())), np.empty(len(features))
        changes[:] = self.shift.changes(abundances[:, self.known]) if self.shift else self.weights.sum((0, 1))
        used = np.flatnonzero(self.weights.any((1, 2)))
        longest = LENGTHS[used[0] if len(used) else 0]
        for batch in batches(len(features), max(256, _VALUES_PER_BATCH // len(self.anchors))):
            kernel = _distances(features[batch], self.anchors, -0.5 / longest**2)
            unlike[batch] = kernel.max(1) * (-2 * longest**2 / self.reach)
            for number in range(used[0], used[-1] + 1) if len(used) else ():
                if number == used[0]:  # the floor keeps the powers that follow from underflowing, which is slow
                    np.exp(np.maximum(kernel, -700 / 4.0 ** (used[-1] - number), out=kernel), out=kernel)
                else:
                    np.square(np.square(kernel, out=kernel), out=kernel)
                changes[batch] += product(kernel, LENGTHS[number] ** 2 * self.weights[number])
        if not self.is_made:
            return abundances, unlike
        return self.added(abundances, changes * (UNLIKE / np.maximum(unlike, UNLIKE))[:, None] ** 2), unlike

    def added(self, abundances: Array, changes: Array) -> Array:
        result = abundances + 1e-9 * (self.cover + 1e-3)
        result[:, self.known] = own = (result[:, self.known] + changes).clip(0)
        if not self.known.all():
            rest = result[:, ~self.known]
            result[:, ~self.known] = rest * ((1 - own.sum(1)).clip(0) / rest.sum(1))[:, None]
        total = result.sum(1, keepdims=True)
        return np.where(total > 0, result / np.maximum(total, 1e-300), abundances)

    def deviations(self, abundances: Array) -> Array:
        """Such that 1.645 times it held nine in ten of the errors at the plots that were left out."""
        return np.minimum((self.spread or 0) * _shape(abundances), 0.5)


def _shape(abundances: Array) -> Array:
    return np.sqrt(abundances * (1 - abundances) + 0.01)


class Learned(NamedTuple):
    correction: Correction
    left_out: Array
    """(n, R): each plot's abundances, as corrected without it and its neighbours."""
    is_unrelated: bool
    """Whether the plots, though enough to tell, match the map no better than they would in any other order."""
    is_swapped: bool
    """Whether they would match it much better with two of their classes exchanged."""


def learn(mapped: Array, features: Array, truth: Array, places: Array, cover: Array, feedback: Feedback) -> Learned:
    """From the abundances (n, R) at the plots, and their ``truth``, which is NaN for a class that they do not give."""
    given = ~np.isnan(truth[0])
    if (np.abs(truth[:, given].sum(1) - 1) < 0.02).all():  # which leaves nothing for the others
        truth = np.nan_to_num(truth)
    known, folds = ~np.isnan(truth[0]), spatial_folds(places)
    anchors = features[spread_evenly(len(features), _MOST_ANCHORS)]
    squares = _distances(features, anchors).clip(0)
    nearest = np.where(squares > 1e-9, squares, np.inf).min(1)
    reach = float(np.quantile(nearest[np.isfinite(nearest)], 0.95)) if np.isfinite(nearest).any() else 1.0
    plain = Correction(anchors, np.empty((0, len(anchors), known.sum())), reach, known, cover)

    def errors(abundances: Array) -> Array:
        return np.abs(abundances - truth)[:, given].mean(1)

    changes, weights = _candidates(squares, _distances(anchors, anchors), (truth - mapped)[:, known], folds, feedback)
    best = np.argsort([errors(plain.added(mapped, change)).mean() for change in changes], kind="stable")[:_AVERAGED]
    change = changes[best].mean(0)
    after, agreement = errors(plain.added(mapped, change)), _agreement(mapped[:, given], truth[:, given])
    gain, beats = (_score(errors(rival) - after) for rival in (mapped, np.median(truth, 0)))
    is_sound = (agreement > _AGREES and beats > _BEATS_GUESS) or (beats > _BEYOND_DOUBT and len(truth) > 20)
    correction, left_out = plain, mapped
    if is_sound and gain > 0:
        share = gain**2 / (gain**2 + 1)  # of a gain that may be luck, only a part is taken
        chosen = np.isin(np.arange(len(weights)), best)[:, None, None] * weights * share / _AVERAGED
        correction = replace(plain, weights=chosen.reshape(len(LENGTHS), -1, *weights.shape[1:]).sum(1))
        left_out = plain.added(mapped, share * change)
    swapped = swapped_columns(mapped[:, given], truth[:, given])
    is_swapped = swapped is not None and _agreement(mapped[:, given], swapped) > max(agreement, _AGREES) + 1
    if not is_swapped and (bias := fit_shift(mapped[:, known], truth[:, known], folds)):
        shifted = plain.added(mapped, bias[1])
        if _score(errors(left_out) - errors(shifted)) > _AGREES:
            correction, left_out = replace(plain, shift=bias[0]), shifted
    if len(truth) >= _LEAST_FOR_INTERVALS:
        ratios = (np.abs(left_out - truth) / _shape(left_out))[:, given]
        spread = float(np.quantile(ratios, min(1, 0.9 * (1 + 0.5 / len(truth))))) / 1.645
        correction = replace(correction, spread=spread)
    is_unrelated = len(truth) >= _LEAST_FOR_AGREEMENT and agreement < _AGREES and not is_sound
    return Learned(correction, left_out, is_unrelated, is_swapped)


def _candidates(
    squares: Array, among: Array, errors: Array, folds: Sequence[Fold], feedback: Feedback
) -> tuple[Array, Array]:
    """For each length and ridge: the change at each plot when its fold is left out, and the anchors' weights."""
    changes, weights = np.zeros((len(LENGTHS), len(_RIDGES), *errors.shape)), []
    for number, length in enumerate(LENGTHS):
        values, vectors = np.linalg.eigh(length**2 * np.exp(-among / 2 / length**2) + 1)
        root = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, values > 1e-9 * values[-1]]
        terms = product(length**2 * np.exp(-squares / 2 / length**2) + 1, root)
        gram, targets = band_products(terms), product(terms.T, errors)
        weights += [product(root, solution) for solution in _ridge_solutions(gram, targets)]
        for done, (left_out, kept) in enumerate(folds):
            rest = gram - band_products(terms[~kept]), targets - product(terms[~kept].T, errors[~kept])
            changes[number][:, left_out] = [product(terms[left_out], one) for one in _ridge_solutions(*rest)]
            feedback.step(number, len(LENGTHS)).advance((done + 1) / len(folds))
    return changes.reshape(-1, *errors.shape), np.array(weights)


def _ridge_solutions(gram: Array, targets: Array) -> list[Array]:
    return [np.linalg.solve(gram + ridge * np.eye(len(gram)), targets) for ridge in _RIDGES]


def _score(gains: Array) -> float:
    """Their mean, in standard errors."""
    return float(gains.mean() / (gains.std(ddof=1) / len(gains) ** 0.5 + 1e-9)) if len(gains) > 2 else 0.0


def _agreement(mapped: Array, truth: Array) -> float:
    """By how many standard deviations the error is lower than with the plots in a random order."""
    some = np.argsort(golden_sequence(np.arange(len(truth))))[:_MOST_ANCHORS]
    table = sum(np.abs(own[:, None] - other) for own, other in zip(mapped[some].T, truth[some].T))
    table = table - np.mean(table, 0) - np.mean(table, 1)[:, None] + np.mean(table)
    return float(-table.trace() / np.sqrt((table**2).sum() / max(len(some) - 1, 1) + 1e-18))
