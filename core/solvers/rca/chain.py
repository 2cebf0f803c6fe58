"""The Gibbs sampler of RCA-MCMC. Here the pixel is the last axis of every array.

y ~ N(Ma, s²QQ' + Σ), with a uniform on the simplex, and s² set by a label under a Potts prior. A sweep proposes each
label and its abundances together from their posterior without bounds, and accepts those inside the simplex. It then
draws the labels given the abundances, moves the abundances by slice steps, and draws each s² on a grid that is uniform
in its logarithm. The grid starts where the nonlinearity is ten times the noise, so that level 1 differs from level 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...numerics.matrices import product
from ...numerics.slices import simplex_directions, walk_simplex
from ...numerics.variability_prior import neighbour_table

GRANULARITY = 0.6
"""β of the Potts field, on eight neighbours."""
_STEPS, _RANGE = 600, 1e7
_FAINTEST = 10.0
"""The signal-to-noise ratio of the weakest level above 0. Any less could not be told from linear mixing."""


def _times(matrix: Array, planes: Array) -> Array:
    return product(planes.T, matrix.T).T


class System(NamedTuple):
    """What the pixels share at one noise variance. The bilinear spectra are turned so that Q'Σ⁻¹Q is diagonal."""

    basis: Array
    vectors: Array
    """(R + D, L): what to project the pixels on."""
    gram: Array
    cross: Array
    strength: Array

    @classmethod
    def of(cls, spectra: Array, bilinear: Array, variance: Array) -> System:
        strength, rotation = np.linalg.eigh(product(bilinear / variance, bilinear.T))
        vectors = np.vstack([spectra, basis := product(rotation.T, bilinear)]) / variance
        both = product(vectors, spectra.T)
        return cls(basis, vectors, both[: len(spectra)], both[len(spectra) :], strength.clip(0))

    def shrinkage(self, variances: Array) -> Array:
        """(levels, D): the posterior variance of each bilinear term, if its prior's is one of the ``variances``."""
        return variances[:, None] / (1 + variances[:, None] * self.strength)

    def volume(self, variances: Array) -> Array:
        return np.log1p(variances[:, None] * self.strength).sum(1) / 2

    def candidates(self) -> Array:
        """The values that a level's variance may take, all equally likely beforehand."""
        mimicked = self.cross @ simplex_directions(self.gram).T
        seen = np.linalg.eigvalsh(np.diag(self.strength) - mimicked @ mimicked.T)[-1]
        return _FAINTEST / max(seen, 1e-9 * self.strength[-1], 1e-300) * np.geomspace(1, _RANGE, _STEPS)


class Chain:
    """``abundances`` (R, N), ``labels`` (N,) and the ``variances`` s² of the levels, which rise from 0."""

    def __init__(self, valid: Array, abundances: Array, variances: Array, random: np.random.Generator) -> None:
        self.abundances, self.variances, self.random = abundances, variances.copy(), random
        self.labels, table, (rows, columns) = (
            np.zeros(abundances.shape[1], np.intp),
            neighbour_table(valid),
            np.nonzero(valid),
        )
        # No two pixels of one colour are neighbours. One that is missing stands at the end, with a label of its own.
        around = np.where(table[:, 1:] == table[:, :1], len(table), table[:, 1:]).T
        colours = (np.flatnonzero(rows % 2 * 2 + columns % 2 == colour) for colour in range(4))
        self._colours = [(own, around[:, own]) for own in colours if len(own)]

    def sweep(self, system: System, projections: Array, granularity: float = GRANULARITY) -> None:
        """Draw every label and abundance once, given the pixels' ``projections`` (R + D, N)."""
        count, shrinkage = len(self.abundances), system.shrinkage(self.variances)
        linear, bilinear = projections[:count], projections[count:]
        grams = [system.gram - system.cross.T * own @ system.cross for own in shrinkage]
        targets = [linear - _times(system.cross.T * own, bilinear) for own in shrinkage]
        self._jump(
            grams, targets, _times(shrinkage, bilinear**2) / 2 - system.volume(self.variances)[:, None], granularity
        )
        fit = _times(shrinkage, self.residual(system, projections) ** 2) / 2 - system.volume(self.variances)[:, None]
        for own, around in self._colours:
            self.labels[own] = self._draw(fit[:, own], around, granularity)
        for level, (gram, target) in enumerate(zip(grams, targets)):
            own = np.flatnonzero(self.labels == level)
            self.abundances[:, own] = walk_simplex(self.abundances[:, own], gram, target[:, own], self.random)

    def _jump(self, grams: list[Array], targets: list[Array], scores: Array, granularity: float) -> None:
        """Draw a label and its abundances together as if they had no bounds, and keep those that are within them.

        Drawing one given the other seldom changes a label, because the abundances have come to suit it.
        """
        centre, proposals = np.full(len(self.abundances), 1 / len(self.abundances)), []
        for score, gram, target in zip(scores, grams, targets):
            directions = simplex_directions(gram)
            best = _times(directions, target - (gram @ centre)[:, None])
            score += (
                target.mean(0)
                - gram.mean() / 2
                + (best**2).sum(0) / 2
                + np.log(np.linalg.norm(directions, axis=1)).sum()
            )
            proposals.append(centre[:, None] + _times(directions.T, best + self.random.standard_normal(best.shape)))
        stacked = np.array(proposals)
        for own, around in self._colours:
            labels = self._draw(scores[:, own], around, granularity)
            drawn = stacked[labels, :, own]
            inside = drawn.min(1) >= 0
            self.labels[own[inside]], self.abundances[:, own[inside]] = labels[inside], drawn[inside].T

    def _draw(self, scores: Array, around: Array, granularity: float) -> Array:
        neighbours = np.append(self.labels, -1).astype(np.int8)[around]
        scores = scores + granularity * np.array([(neighbours == level).sum(0) for level in range(len(scores))])
        odds = np.exp(np.maximum(scores - scores.max(0), -50)).cumsum(0)
        return (odds < odds[-1] * self.random.random(odds.shape[1])).sum(0)

    def residual(self, system: System, projections: Array) -> Array:
        """Q'Σ⁻¹(y − Ma), (D, N)."""
        return projections[len(self.abundances) :] - _times(system.cross, self.abundances)

    def draw_variances(self, system: System, residual: Array) -> None:
        """And number the levels in their new order."""
        candidates, members = system.candidates(), self.labels[:, None] == np.arange(1, len(self.variances))
        scores = product(system.shrinkage(candidates), product(residual**2, members.astype(float))) / 2
        scores += self.random.gumbel(size=scores.shape) - np.outer(system.volume(candidates), members.sum(0))
        self.variances[1:] = candidates[scores.argmax(0)]
        order = np.argsort(self.variances, kind="stable")
        self.variances, self.labels = self.variances[order], np.argsort(order)[self.labels]
