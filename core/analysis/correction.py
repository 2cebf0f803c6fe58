"""A map is corrected by its errors at field plots, with Gaussian processes chosen by spatial cross-validation.

They regress the error on the abundances and on half-whitened principal components of the spectrum's shape and log norm.
From a grid of length scales and ridge penalties, those with the least cross-validated error are averaged. If the error
falls by g standard errors, g²/(g² + 1) of the correction is applied. None is applied unless the corrected map beats the
plots' median, and either does so beyond doubt or the map matches the plots better than it would in a random order.
`bias` may remove just the map's mean error instead, where that does clearly better. Either correction fades where a
pixel is far from every plot in feature space.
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
"""The features keep so many principal components, and weight the spectrum's log norm by so much against its shape."""
LENGTHS, _RIDGES, _AVERAGED = (8.0, 4.0, 2.0, 1.0), (0.03, 0.1, 0.3, 1.0, 3.0, 10.0), 6
"""Every pair of these length scales and ridge penalties is tried, and so many of the best pairs are averaged."""
_MOST_ANCHORS, _VALUES_PER_BATCH = 400, 2**16
"""At most so many plots are anchors (inducing points), and about so many kernel values are computed at a time."""
_AGREES, _BEATS_GUESS, _BEYOND_DOUBT = 2.0, 1.25, 4.0
"""These thresholds, in standard errors, decide whether a correction is made.

The map must agree with the plots by the first, and once corrected must beat their median by the second. With more than
20 plots, beating the median by the third is enough.
"""
_LEAST_FOR_AGREEMENT, _LEAST_FOR_INTERVALS = 10, 5
"""It takes so many plots to call them unrelated to the map, and so many to estimate the uncertainty."""
UNLIKE = 2.0
"""A pixel is unlike every plot if its squared distance to the nearest is this many times `Correction.reach`."""


@dataclass(frozen=True)
class Features:
    """Describes a pixel by its abundances, and by half-whitened components of its spectrum's shape and brightness.

    Each of the two sets is scaled to a total variance of 1.
    """

    centre: Array
    """The mean of the spectra's shape and brightness, (S + 1,)."""
    axes: Array
    """The weighted principal axes of shape and brightness, (S + 1, components)."""
    scale: float
    """The factor by which the abundances are multiplied."""

    @classmethod
    def of(cls, abundances: Array, spectra: Array) -> Features:
        """Fit the features to the ``abundances`` (N, R) and the ``spectra`` (N, S) of a sample of pixels."""
        shapes = _shape_and_brightness(spectra)
        powers, axes = principal_axes(shapes - shapes.mean(0))
        powers = np.maximum(powers[:_COMPONENTS], 1e-8 * powers[0] + 1e-30)
        weights = powers**-0.25 / np.sqrt((powers**0.5).sum())
        return cls(shapes.mean(0), axes[:_COMPONENTS].T * weights, float(max(abundances.var(0).sum(), 1e-4)) ** -0.5)

    def __call__(self, abundances: Array, spectra: Array) -> Array:
        """Return the features of N pixels, (N, R + components)."""
        return np.vstack(
            [self.scale * abundances.T, product(_shape_and_brightness(spectra) - self.centre, self.axes).T]
        ).T


def _shape_and_brightness(spectra: Array) -> Array:
    """Return each spectrum divided by its norm, with its weighted log norm as a last column, (N, S + 1)."""
    lengths = np.sqrt(squared_lengths(spectra)) + 1e-12
    return np.vstack([spectra.T / lengths, _BRIGHTNESS_WEIGHT * np.log(lengths)]).T


def _squared_distances(features: Array, anchors: Array, factor: float = 1.0) -> Array:
    """Return ``factor`` times the squared distance from each pixel to each anchor, by one matrix product."""
    own = np.vstack([features.T, squared_lengths(features), np.ones(len(features))])
    return product(own.T, factor * np.vstack([-2 * anchors.T, np.ones(len(anchors)), squared_lengths(anchors)]))


@dataclass(frozen=True)
class Correction:
    """Adds Σ (ℓ² exp(−d²/2ℓ²) + 1) w to the abundances, where d is a pixel's distance from an anchor.

    The sum runs over the ``anchors`` and the length scales ℓ in `LENGTHS`, each of which is half the one before.
    """

    anchors: Array
    """The features of the plots that serve as inducing points, (anchors, features)."""
    weights: Array
    """The weights w for the C known classes, (lengths, anchors, C). It is empty if no regression is applied."""
    reach: float
    """The 95th percentile of the squared distance from a plot to the nearest other anchor."""
    known: Array
    """Whether the plots give the cover of each class, (R,)."""
    cover: Array
    """The map's mean abundances, (R,). The unknown classes share the remainder by these where all are mapped as 0."""
    spread: float | None = None
    """The factor that scales `deviations`, or None if there were too few plots to estimate it."""
    shift: Shift | None = None
    """The bias correction that is applied in place of the weights, if only the map's bias could be learned."""

    @property
    def is_made(self) -> bool:
        """Say whether the correction changes the map at all."""
        return bool(len(self.weights) or self.shift)

    def __call__(self, abundances: Array, features: Array) -> tuple[Array, Array]:
        """Return the corrected abundances (N, R), and how unlike the plots each pixel is, (N,).

        That is its squared distance to the nearest anchor in units of `reach`. The correction fades beyond `UNLIKE`.
        """
        changes, unlike = planes(len(features), int(self.known.sum())), np.empty(len(features))
        changes[:] = self.shift.changes(abundances[:, self.known]) if self.shift else self.weights.sum((0, 1))
        used = np.flatnonzero(self.weights.any((1, 2)))
        longest = LENGTHS[used[0] if len(used) else 0]
        for batch in batches(len(features), max(256, _VALUES_PER_BATCH // len(self.anchors))):
            kernel = _squared_distances(features[batch], self.anchors, -0.5 / longest**2)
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
        """Add ``changes`` (N, C) to the known classes, and return abundances that are non-negative and sum to one.

        The other classes share the remainder in proportion to their abundances.
        """
        result = abundances + 1e-9 * (self.cover + 1e-3)
        result[:, self.known] = own = (result[:, self.known] + changes).clip(0)
        if not self.known.all():
            rest = result[:, ~self.known]
            result[:, ~self.known] = rest * ((1 - own.sum(1)).clip(0) / rest.sum(1))[:, None]
        total = result.sum(1, keepdims=True)
        return np.where(total > 0, result / np.maximum(total, 1e-300), abundances)

    def deviations(self, abundances: Array) -> Array:
        """Return the abundances' standard deviations, (N, R).

        They are scaled so that 1.645 of them covered nine in ten of the cross-validated errors at the plots.
        """
        return np.minimum((self.spread or 0) * _error_scale(abundances), 0.5)


def _error_scale(abundances: Array) -> Array:
    """Return √(a(1 − a) + 0.01), to which the error of an abundance a is taken to be proportional."""
    return np.sqrt(abundances * (1 - abundances) + 0.01)


class Learned(NamedTuple):
    """Holds the correction that was learned from n plots, its cross-validation, and any signs of faulty plots."""

    correction: Correction
    left_out: Array
    """Each plot's abundances, as corrected without that plot and its neighbours, (n, R)."""
    is_unrelated: bool
    """Whether there are enough plots to tell, and they match the map no better than they would in a random order."""
    is_swapped: bool
    """Whether the plots would match the map much better with two of their classes exchanged."""


def learn(
    mapped: Array,
    features: Array,
    truth: Array,
    places: Array,
    cover: Array,
    feedback: Feedback,
    worth: Array | float = 1.0,
) -> Learned:
    """Learn a correction from the ``mapped`` abundances (n, R) at the plots and their measured cover, ``truth``.

    ``truth`` (n, R) is NaN for a class that the plots do not give. ``features`` describe the plots' pixels, ``places``
    (n, 2) are their positions in pixels, and ``cover`` (R,) is the map's mean. Each plot's error counts by its
    ``worth``, whose mean is 1.
    """
    given = ~np.isnan(truth[0])
    if (np.abs(truth[:, given].sum(1) - 1) < 0.02).all():  # the given classes sum to 1, so the others are 0
        truth = np.nan_to_num(truth)
    known, folds = ~np.isnan(truth[0]), spatial_folds(places)
    anchors = features[spread_evenly(len(features), _MOST_ANCHORS)]
    squares = _squared_distances(features, anchors).clip(0)
    nearest = np.where(squares > 1e-9, squares, np.inf).min(1)
    reach = float(np.quantile(nearest[np.isfinite(nearest)], 0.95)) if np.isfinite(nearest).any() else 1.0
    plain = Correction(anchors, np.empty((0, len(anchors), known.sum())), reach, known, cover)

    def errors(abundances: Array) -> Array:
        return worth * np.abs(abundances - truth)[:, given].mean(1)

    changes, weights = _candidates(
        squares, _squared_distances(anchors, anchors), (truth - mapped)[:, known], folds, feedback, worth
    )
    best = np.argsort([errors(plain.added(mapped, change)).mean() for change in changes], kind="stable")[:_AVERAGED]
    change = changes[best].mean(0)
    after, agreement = errors(plain.added(mapped, change)), _permutation_z_score(mapped[:, given], truth[:, given])
    gain, beats = (_t_statistic(errors(rival) - after) for rival in (mapped, np.median(truth, 0)))
    is_sound = (agreement > _AGREES and beats > _BEATS_GUESS) or (beats > _BEYOND_DOUBT and len(truth) > 20)
    correction, left_out = plain, mapped
    if is_sound and gain > 0:
        share = gain**2 / (gain**2 + 1)  # the correction is shrunk, because its gain may be luck
        chosen = np.isin(np.arange(len(weights)), best)[:, None, None] * weights * share / _AVERAGED
        correction = replace(plain, weights=chosen.reshape(len(LENGTHS), -1, *weights.shape[1:]).sum(1))
        left_out = plain.added(mapped, share * change)
    swapped = swapped_columns(mapped[:, given], truth[:, given])
    is_swapped = swapped is not None and _permutation_z_score(mapped[:, given], swapped) > max(agreement, _AGREES) + 1
    if not is_swapped and (bias := fit_shift(mapped[:, known], truth[:, known], folds, worth)):
        shifted = plain.added(mapped, bias[1])
        if _t_statistic(errors(left_out) - errors(shifted)) > _AGREES:
            correction, left_out = replace(plain, shift=bias[0]), shifted
    if len(truth) >= _LEAST_FOR_INTERVALS:
        ratios = (np.abs(left_out - truth) / _error_scale(left_out))[:, given]
        spread = float(np.quantile(ratios, min(1, 0.9 * (1 + 0.5 / len(truth))))) / 1.645
        correction = replace(correction, spread=spread)
    is_unrelated = len(truth) >= _LEAST_FOR_AGREEMENT and agreement < _AGREES and not is_sound
    return Learned(correction, left_out, is_unrelated, is_swapped)


def _candidates(
    squares: Array, among: Array, errors: Array, folds: Sequence[Fold], feedback: Feedback, worth: Array | float
) -> tuple[Array, Array]:
    """Fit and cross-validate a regression of the ``errors`` (n, C) for every length scale and ridge penalty.

    ``squares`` are the squared distances from the plots to the anchors, and ``among`` those between anchors. Return the
    change at each plot with its fold left out, (fits, n, C), and the anchors' weights, (fits, anchors, C).
    """
    changes, weights = np.zeros((len(LENGTHS), len(_RIDGES), *errors.shape)), []
    for number, length in enumerate(LENGTHS):
        values, vectors = np.linalg.eigh(length**2 * np.exp(-among / 2 / length**2) + 1)
        root = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, values > 1e-9 * values[-1]]
        terms = product(length**2 * np.exp(-squares / 2 / length**2) + 1, root)
        weighed, wanted = (own * np.sqrt(np.reshape(worth, (-1, 1))) for own in (terms, errors))
        gram, targets = band_products(weighed), product(weighed.T, wanted)
        weights += [product(root, solution) for solution in _ridge_solutions(gram, targets)]
        for done, (left_out, kept) in enumerate(folds):
            rest = gram - band_products(weighed[~kept]), targets - product(weighed[~kept].T, wanted[~kept])
            changes[number][:, left_out] = [product(terms[left_out], one) for one in _ridge_solutions(*rest)]
            feedback.step(number, len(LENGTHS)).advance((done + 1) / len(folds))
    return changes.reshape(-1, *errors.shape), np.array(weights)


def _ridge_solutions(gram: Array, targets: Array) -> list[Array]:
    """Solve the normal equations with each of the ridge penalties."""
    return [np.linalg.solve(gram + ridge * np.eye(len(gram)), targets) for ridge in _RIDGES]


def _t_statistic(gains: Array) -> float:
    """Return the mean of the ``gains`` in standard errors, or 0 if there are fewer than three."""
    return float(gains.mean() / (gains.std(ddof=1) / len(gains) ** 0.5 + 1e-9)) if len(gains) > 2 else 0.0


def _permutation_z_score(mapped: Array, truth: Array) -> float:
    """Return by how many standard deviations the map's error is lower than with the plots in a random order."""
    some = np.argsort(golden_sequence(np.arange(len(truth))))[:_MOST_ANCHORS]
    table = sum(np.abs(own[:, None] - other) for own, other in zip(mapped[some].T, truth[some].T))
    table = table - np.mean(table, 0) - np.mean(table, 1)[:, None] + np.mean(table)
    return float(-table.trace() / np.sqrt((table**2).sum() / max(len(some) - 1, 1) + 1e-18))
