"""The second opinion: the posterior mean of a pixel's shares, by importance sampling from simulated mixtures.

A pixel is described by its shape and the logarithm of its length. Its likelihood under one simulated mixture is a
Student's t about that mixture, with the covariance of the simulated changes. Since the likelihood of a set of shares is
the mean over its mixtures, a class pays for its breadth. The prior of the shares is Dirichlet-multinomial about the
scene's cover, which is found by expectation-maximisation.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, batches, planes
from ...feedback import Feedback
from ...numerics.matrices import band_products, product, squared_lengths, unit
from . import constants
from .simulation import Changes, Mixtures

_TAIL = 24
"""The degrees of freedom of the t plus the number of features. The density is then a twelfth power, which is quick."""
_NEARLY_PURE, _AVERAGED, _VALUES_IN_CACHE = 0.75, 768, 2**16


def features_of(coordinates: Array, dim: float) -> Array:
    """Return each pixel's shape and the logarithm of its length, (N, A + 1). Both level off below ``dim``."""
    result, lengths = planes(len(coordinates), coordinates.shape[1] + 1), np.sqrt(squared_lengths(coordinates)) + dim
    np.divide(coordinates, lengths[:, None], out=result[:, :-1])
    np.log(lengths / dim, out=result[:, -1])
    return result


class _Group(NamedTuple):
    """Mixtures with the same largest class and a like purity, which share one covariance."""

    centre: Array
    whitening: Array
    terms: Array
    """(D + 2, k): times a pixel's whitened features, 1 and their square, it gives 1 + distance² / freedom."""
    log_density: float
    starts: Array
    """Where the mixtures of each composition begin."""
    first: int
    """The number of its first composition."""


@dataclass(frozen=True)
class Posterior:
    """Simulated mixtures, gathered into C compositions: the numbers of patches that each class has."""

    groups: tuple[_Group, ...]
    counts: Array
    """(C, R)"""
    levels: Array
    """(C,): the mean of the last feature."""
    worth: Array
    """(C,): what each mixture of a composition counts for, if that composition has a prior of 1."""
    dark: Array
    dim: float
    concentration: float = constants.CONCENTRATION

    @classmethod
    def of(cls, mixtures: Mixtures, changes: Changes, dark: Array, dim: float) -> Posterior:
        """Gather the ``mixtures`` into groups, and give each group the covariance of the ``changes``."""
        count, size = len(dark), len(mixtures.pixels)
        cells = (np.arange(size)[:, None] * count + mixtures.classes).ravel()
        counts = np.bincount(cells, minlength=size * count).reshape(size, count)
        kinds = 2 * counts.argmax(1) + (counts.max(1) > _NEARLY_PURE * constants.PATCHES)
        order = np.argsort(kinds, kind="stable")
        is_first = np.r_[True, np.diff(mixtures.classes[order], axis=0).any(1)]
        features, groups = features_of(mixtures.pixels[order], dim), []
        for rows in np.split(np.arange(size), np.flatnonzero(np.diff(kinds[order])) + 1):
            centre = features[rows].mean(0)
            spread = features[rows] - centre
            some = order[rows[:: 1 + len(rows) // _AVERAGED]]
            covariance = _covariance(Mixtures(*(part[some] for part in mixtures)), changes, dim)
            covariance += constants.BANDWIDTH**2 * band_products(spread) / len(rows) + 1e-10 * np.eye(len(centre))
            whitening = np.linalg.inv(np.linalg.cholesky((_TAIL - len(centre)) * covariance)).T
            white = product(spread, whitening)
            terms = np.vstack([-2 * white.T, 1 + squared_lengths(white), np.ones(len(rows))])
            density = float(np.log(whitening.diagonal()).sum())
            starts = np.flatnonzero(is_first[rows])
            groups.append(_Group(centre, whitening, terms, density, starts, int(is_first[: rows[0]].sum())))
        starts = np.flatnonzero(is_first)
        sizes, distinct = np.diff(starts, append=size), counts[order[starts]]
        # Horvitz and Thompson's weight: one over the chance that a composition was drawn at all.
        chances = -np.expm1(-size * _probabilities(distinct, np.full(count, constants.PROPOSAL / count)))
        return cls(
            tuple(groups), distinct, np.add.reduceat(features[:, -1], starts) / sizes, 1 / (chances * sizes), dark, dim
        )

    def likelihoods(self, coordinates: Array, feedback: Feedback) -> Array:
        """Return each pixel's likelihood (N, C), summed over each composition's mixtures and scaled to a peak of 1."""
        values, highest = np.empty((len(coordinates), len(self.counts))), max(one.log_density for one in self.groups)
        for group, batch, squares in self._compared(coordinates, feedback):
            density = np.reciprocal(squares, out=squares) * squares
            density *= squares
            density *= density
            density *= density
            sums = np.add.reduceat(density, group.starts, 1)
            values[batch, group.first : group.first + len(group.starts)] = sums * np.exp(group.log_density - highest)
        values += 1e-300
        values /= values.max(1, keepdims=True)
        return values

    def distances(self, coordinates: Array, feedback: Feedback) -> Array:
        """Return each pixel's squared Mahalanobis distance (N,) from the nearest mixture, per feature."""
        nearest, width = np.full(len(coordinates), np.inf), coordinates.shape[1] + 1
        for _, batch, squares in self._compared(coordinates, feedback):
            nearest[batch] = np.minimum(nearest[batch], squares.min(1))
        return np.maximum(nearest - 1, 0) * (_TAIL - width) / width

    def _compared(self, coordinates: Array, feedback: Feedback) -> Iterator[tuple[_Group, slice, Array]]:
        """Yield 1 + distance² / freedom, (n, k), for a few pixels at a time and the mixtures of one group."""
        features = features_of(coordinates, self.dim)
        for done, group in enumerate(self.groups, 1):
            white = product(features - group.centre, group.whitening)
            white = np.c_[white, np.ones(len(white)), squared_lengths(white)]
            for batch in batches(len(white), max(8, _VALUES_IN_CACHE // group.terms.shape[1])):
                yield group, batch, product(group.terms.T, white[batch].T).T
            feedback.advance(done / len(self.groups))

    def weights(self, cover: Array) -> Array:
        """Return the prior weight (C,) of each mixture of a composition, in a scene with this ``cover``."""
        darkness = self.counts[:, self.dark].sum(1)
        is_shore = (darkness > 0) & (darkness < constants.PATCHES)
        return (
            self.worth
            * _probabilities(self.counts, self.concentration * cover)
            * np.where(is_shore, constants.SHORE, 1)
        )

    def cover(self, likelihoods: Array) -> Array:
        """Find the cover (R,) that is the mean of the pixels' posterior means, given that cover as their prior.

        A dark class counts only where it fills most of a pixel, since shade explains the rest as well.
        """
        cover = np.full(len(self.dark), 1 / len(self.dark))
        is_thin = self.counts[:, self.dark].sum(1, keepdims=True) < constants.OPEN_WATER * constants.PATCHES
        counted = np.where(self.dark & is_thin, 0, self.counts)
        for _ in range(constants.PASSES * bool(len(likelihoods))):
            cover = np.einsum("c,cr->r", self._claims(likelihoods, cover), counted) / constants.PATCHES
            cover += constants.LEAST_COVER
            cover /= cover.sum()
        return cover

    def likely_concentration(self, likelihoods: Array) -> float:
        """Return the usual concentration, or more if the marginal likelihood shows that most pixels are well mixed."""
        trials, evidence = constants.CONCENTRATION * 2.0 ** np.arange(-1, 5), []
        for own in (replace(self, concentration=trial) for trial in trials):
            weights = own.weights(own.cover(likelihoods))[:, None]
            evidence.append(np.log(product(likelihoods, weights) / np.sum(weights[:, 0] / self.worth)).mean())
        odds = np.exp(constants.INDEPENDENT * (np.array(evidence) - max(evidence)))
        found = float(np.exp(np.average(np.log(trials), weights=odds)))
        return constants.CONCENTRATION * float(np.clip(found / constants.WELL_MIXED, 1, constants.MOST_MIXED))

    def expected(self, quantities: Array, likelihoods: Array, cover: Array) -> Array:
        """Return each pixel's posterior mean (N, Q) of some ``quantities`` (C, Q) of the compositions."""
        sums = product(likelihoods, self.weights(cover)[:, None] * np.c_[quantities, np.ones(len(quantities))])
        return sums[:, :-1] / sums[:, -1:]

    def shares(self, likelihoods: Array, cover: Array) -> Array:
        """Return each pixel's posterior mean of the shares, (N, R)."""
        return self.expected(self.counts / constants.PATCHES, likelihoods, cover)

    def covariance(self, likelihoods: Array, cover: Array) -> Array:
        """Return the posterior covariance (R, R) of a pixel's shares, as a mean over the pixels."""
        rows = self.counts / constants.PATCHES * np.sqrt(self._claims(likelihoods, cover))[:, None]
        return band_products(rows) - band_products(self.shares(likelihoods, cover)) / max(len(likelihoods), 1)

    def _claims(self, likelihoods: Array, cover: Array) -> Array:
        """Return the posterior probability (C,) of each composition, as a mean over the pixels."""
        weights = self.weights(cover)
        totals = np.einsum("nc,c->n", likelihoods, weights)
        return weights * np.einsum("n,nc->c", 1 / totals, likelihoods) / max(len(totals), 1)


def _probabilities(counts: Array, concentrations: Array) -> Array:
    """Return the Dirichlet-multinomial probability of each row of ``counts`` (C, R)."""
    steps = np.arange(constants.PATCHES)
    table = np.c_[np.zeros(len(concentrations)), np.log((concentrations[:, None] + steps) / (1 + steps)).cumsum(1)]
    total = np.log((concentrations.sum() + steps) / (1 + steps)).sum()
    return np.exp(table[np.arange(len(table)), counts].sum(1) - total)


def _covariance(mixtures: Mixtures, changes: Changes, dim: float) -> Array:
    """Return the mean covariance that the ``changes`` give to the features of the ``mixtures``, to first order.

    A change d of a pixel x, over ‖x‖ + dim, changes its features by (d, 0) − (x'd / ‖x‖) (shape, −1).
    """
    (count, width), lengths = mixtures.pixels.shape, np.sqrt(squared_lengths(mixtures.pixels))
    shapes, directions = mixtures.pixels / (lengths + dim)[:, None], unit(mixtures.pixels)
    returns, squares = np.c_[shapes, -np.ones(count)], np.einsum("kpa,kpa->kp", mixtures.parts, mixtures.parts)
    owners, patches = np.nonzero(squares)
    parts, classes = mixtures.parts[owners, patches] / (lengths + dim)[owners, None], mixtures.classes[owners, patches]

    amounts = np.bincount(classes, squared_lengths(parts), len(changes.levels)) / count
    shared = np.einsum("r,rab->ab", amounts, changes.shapes + changes.curves)
    shared += changes.noise * np.mean((lengths + dim) ** -2) + changes.stray * squared_lengths(shapes).mean()
    along = product(directions, shared)
    cross = np.c_[along, np.zeros(count)] - np.einsum("ka,ka->k", along, directions)[:, None] * returns / 2
    cross = product(returns.T, cross) / count
    result = np.pad(shared, (0, 1)) - cross - cross.T

    brighter = np.vstack([parts * changes.levels[classes, None], shapes * changes.light])
    owners = np.r_[owners, np.arange(count)]
    moved = -np.einsum("ka,ka->k", brighter, directions[owners])[:, None] * returns[owners]
    moved[:, :width] += brighter
    return result + band_products(moved) / count
