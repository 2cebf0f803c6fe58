"""The Gibbs sampler of RCA-MCMC. Here the pixel is the last axis of every array.

The model is y ~ N(Ma, s²QQ' + Σ), with a uniform on the simplex. Each pixel has a label under a Potts prior, which
selects its level of nonlinearity s².

A sweep proposes each label and its abundances together from their unconstrained posterior, and accepts the proposals
inside the simplex. It then draws the labels given the abundances, moves the abundances by slice sampling, and draws
each s² on a logarithmic grid. The grid starts where the nonlinearity is ten times the noise, so that level 1 differs
from level 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...numerics.matrices import product
from ...numerics.slices import simplex_directions, walk_simplex
from ...numerics.variability_prior import neighbour_table

GRANULARITY = 0.6
"""The Potts field, on eight neighbours, has this granularity β. Higher values give larger regions."""
_STEPS, _RANGE = 600, 1e7
"""The grid of values for s² has so many steps, and its last value is so many times its first."""
_FAINTEST = 10.0
"""The weakest nonlinear level has this signal-to-noise ratio. Any less could not be told from linear mixing."""


def _left_product(matrix: Array, planes: Array) -> Array:
    return product(planes.T, matrix.T).T


class System(NamedTuple):
    """Holds the normal equations that all pixels share at one noise variance. Q is rotated so Q'Σ⁻¹Q is diagonal."""

    basis: Array
    """The rotated interaction spectra Q', (D, L)."""
    vectors: Array
    """The vectors to project the pixels on, (R + D, L): M'Σ⁻¹ and then Q'Σ⁻¹."""
    gram: Array
    """The endmembers' Gram matrix M'Σ⁻¹M, (R, R)."""
    cross: Array
    """The coupling Q'Σ⁻¹M between interactions and endmembers, (D, R)."""
    strength: Array
    """The diagonal of Q'Σ⁻¹Q, (D,)."""

    @classmethod
    def of(cls, spectra: Array, bilinear: Array, variance: Array) -> System:
        """Build the system from the endmembers (R, L), their ``bilinear`` spectra (D, L) and the noise (L,)."""
        strength, rotation = np.linalg.eigh(product(bilinear / variance, bilinear.T))
        vectors = np.vstack([spectra, basis := product(rotation.T, bilinear)]) / variance
        both = product(vectors, spectra.T)
        return cls(basis, vectors, both[: len(spectra)], both[len(spectra) :], strength.clip(0))

    def shrinkage(self, variances: Array) -> Array:
        """Return the posterior variance of each bilinear term, (levels, D), for each of the prior ``variances`` s²."""
        return variances[:, None] / (1 + variances[:, None] * self.strength)

    def volume(self, variances: Array) -> Array:
        """Return ½ log det(I + s²Q'Σ⁻¹Q), the likelihood's normalising term, for each of the ``variances`` s²."""
        return np.log1p(variances[:, None] * self.strength).sum(1) / 2

    def candidates(self) -> Array:
        """Return the grid of values that a level's variance s² may take. Their prior probabilities are equal."""
        mimicked = self.cross @ simplex_directions(self.gram).T
        seen = np.linalg.eigvalsh(np.diag(self.strength) - mimicked @ mimicked.T)[-1]
        return _FAINTEST / max(seen, 1e-9 * self.strength[-1], 1e-300) * np.geomspace(1, _RANGE, _STEPS)


class Chain:
    """Holds the sampler's state: ``abundances`` (R, N), ``labels`` (N,) and the levels' rising ``variances`` s²."""

    def __init__(self, valid: Array, abundances: Array, variances: Array, random: np.random.Generator) -> None:
        self.abundances, self.variances, self.random = abundances, variances.copy(), random
        self.labels = np.zeros(abundances.shape[1], np.intp)
        table = neighbour_table(valid)
        rows, columns = np.nonzero(valid)
        # Pixels are drawn in four colours, so that no two neighbours are drawn together. Index N is a missing one.
        around = np.where(table[:, 1:] == table[:, :1], len(table), table[:, 1:]).T
        colours = (np.flatnonzero(rows % 2 * 2 + columns % 2 == colour) for colour in range(4))
        self._colours = [(own, around[:, own]) for own in colours if len(own)]

    def sweep(self, system: System, projections: Array, granularity: float = GRANULARITY) -> None:
        """Draw every label and abundance once, given the pixels' ``projections`` (R + D, N)."""
        count, shrinkage = len(self.abundances), system.shrinkage(self.variances)
        linear, bilinear = projections[:count], projections[count:]
        grams = [system.gram - system.cross.T * own @ system.cross for own in shrinkage]
        targets = [linear - _left_product(system.cross.T * own, bilinear) for own in shrinkage]
        self._draw_jointly(
            grams,
            targets,
            _left_product(shrinkage, bilinear**2) / 2 - system.volume(self.variances)[:, None],
            granularity,
        )
        fit = (
            _left_product(shrinkage, self.residual(system, projections) ** 2) / 2
            - system.volume(self.variances)[:, None]
        )
        for own, around in self._colours:
            self.labels[own] = self._draw_labels(fit[:, own], around, granularity)
        for level, (gram, target) in enumerate(zip(grams, targets)):
            own = np.flatnonzero(self.labels == level)
            self.abundances[:, own] = walk_simplex(self.abundances[:, own], gram, target[:, own], self.random)

    def _draw_jointly(self, grams: list[Array], targets: list[Array], scores: Array, granularity: float) -> None:
        """Propose each label and its abundances together without the bounds, and accept those inside the simplex.

        Drawing one given the other seldom changes a label, because the abundances have adapted to it.
        """
        centre, proposals = np.full(len(self.abundances), 1 / len(self.abundances)), []
        for score, gram, target in zip(scores, grams, targets):
            directions = simplex_directions(gram)
            best = _left_product(directions, target - (gram @ centre)[:, None])
            log_volume = np.log(np.linalg.norm(directions, axis=1)).sum()
            score += target.mean(0) - gram.mean() / 2 + (best**2).sum(0) / 2 + log_volume
            proposals.append(
                centre[:, None] + _left_product(directions.T, best + self.random.standard_normal(best.shape))
            )
        stacked = np.array(proposals)
        for own, around in self._colours:
            labels = self._draw_labels(scores[:, own], around, granularity)
            drawn = stacked[labels, :, own]
            inside = drawn.min(1) >= 0
            self.labels[own[inside]], self.abundances[:, own[inside]] = labels[inside], drawn[inside].T

    def _draw_labels(self, scores: Array, around: Array, granularity: float) -> Array:
        """Draw labels from the log likelihoods ``scores`` (levels, n) and the Potts prior of the pixels ``around``."""
        neighbours = np.append(self.labels, -1).astype(np.int8)[around]
        scores = scores + granularity * np.array([(neighbours == level).sum(0) for level in range(len(scores))])
        odds = np.exp(np.maximum(scores - scores.max(0), -50)).cumsum(0)
        return (odds < odds[-1] * self.random.random(odds.shape[1])).sum(0)

    def residual(self, system: System, projections: Array) -> Array:
        """Return the linear misfit projected on the interaction spectra, Q'Σ⁻¹(y − Ma): (D, N)."""
        return projections[len(self.abundances) :] - _left_product(system.cross, self.abundances)

    def draw_variances(self, system: System, residual: Array) -> None:
        """Draw the variance s² of each nonlinear level, and renumber the levels so that the variances still rise."""
        candidates, members = system.candidates(), self.labels[:, None] == np.arange(1, len(self.variances))
        scores = product(system.shrinkage(candidates), product(residual**2, members.astype(float))) / 2
        scores += self.random.gumbel(size=scores.shape) - np.outer(system.volume(candidates), members.sum(0))
        self.variances[1:] = candidates[scores.argmax(0)]
        order = np.argsort(self.variances, kind="stable")
        self.variances, self.labels = self.variances[order], np.argsort(order)[self.labels]
