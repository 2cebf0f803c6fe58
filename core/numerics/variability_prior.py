"""CDA-EV's prior on the endmembers' shifts k = Bu, and its estimate from a scene.

α² and β² are estimated by moments, from the part of each pixel that shifts can explain and no change of abundances can,
which is Σ aᵣkᵣ plus noise. α² is its variance, less that of the noise, over the mean of ‖a‖² and the variance that H
gives it. β² is its semivariance between neighbours, scaled likewise, times the largest eigenvalue of H and the widening
of the noise. The difference that neighbours owe to their abundances is removed first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, pick, planes
from ..feedback import Feedback
from . import noise
from .matrices import product, squared_lengths
from .sample import Sample

# Of a pixel's eight neighbours, the first four come after it.
_SIDES = ((0, 1), (1, -1), (1, 0), (1, 1), (0, -1), (-1, 1), (-1, 0), (-1, -1))

LAPLACIAN_BOUND = 12
"""No eigenvalue of the Laplacian of an eight-neighbour grid is larger, with or without holes."""

# The least of 1 − ρ for neighbours. Smoother fields need wider halos and more sweeps.
_LEAST_ROUGHNESS = 0.01


def neighbour_table(valid: Array) -> Array:
    """(N, 9): the number of each valid pixel, then those of its neighbours, with its own in place of a missing one."""
    (rows, columns), own = valid.shape, np.arange(np.count_nonzero(valid), dtype=np.int32)
    numbers, table = np.full((rows + 2, columns + 2), -1, np.int32), planes(len(own), 9, dtype=np.int32)
    numbers[1:-1, 1:-1][valid] = table[:, 0] = own
    for side, (down, right) in enumerate(_SIDES, 1):
        beside = numbers[1 + down : 1 + down + rows, 1 + right : 1 + right + columns][valid]
        table[:, side] = np.where(beside < 0, own, beside)
    return table


@dataclass(frozen=True)
class VariabilityPrior:
    """−log p = Σ ‖u‖²/2α² over pixels + Σ ‖k − k′‖²/16β² over pairs of neighbours."""

    basis: Array
    """B', (K, L), with orthogonal rows."""
    amplitude: float
    """α²"""
    roughness: float
    """β²"""

    @property
    def stiffness(self) -> Array:
        """(K,): the precision of the difference between two neighbours' u."""
        return (self.basis**2).sum(1) / (8 * self.roughness)

    @property
    def reach(self) -> float:
        """The distance in pixels over which the strongest term's correlation falls by a factor e."""
        return math.sqrt(3 * self.amplitude * self.stiffness.max(initial=0))

    @property
    def settling_time(self) -> float:
        """The sweeps in which an accelerated descent's error falls by a factor e: the root of the condition number."""
        return math.sqrt(1 + LAPLACIAN_BOUND * self.amplitude * self.stiffness.max(initial=0))

    def cost(self, weights: Array, neighbours: Array) -> float:
        """The share of −log p that is due to some rows of the `neighbour_table`, for all ``weights`` u (N, R, K)."""
        own = pick(weights, neighbours[:, 0])
        twice = np.einsum("rkn,rkn->", own, own) / self.amplitude
        for side in range(1, 5):
            step = pick(weights, neighbours[:, side]) - own
            twice += np.einsum("rkn,rkn->k", step, step) @ self.stiffness
        return float(twice) / 2


class Moments:
    """Estimates α² and β² from the part of each pixel that shifts can explain and no change of abundances can.

    That part is r = Σ aᵣkᵣ + noise. Its variance gives α², and its differences between neighbours give their
    correlation ρ. Both weigh the terms by their size, since the largest are the ones that mimic abundances.
    """

    def __init__(self, sample: Sample, spectra: Array, basis: Array) -> None:
        centre = spectra.mean(0)
        mixing = np.linalg.svd(spectra - centre, full_matrices=False)[2][:-1]
        _, sizes, axes = np.linalg.svd(basis - basis @ mixing.T @ mixing, full_matrices=False)
        axes = axes[sizes > 1e-6 * np.linalg.norm(basis)]
        both = np.vstack([mixing, axes])
        coordinates, squares = sample.project(both, len(both), centre)
        values, unexplained = coordinates[:, len(mixing) :], squares[:, 1]  # by abundances and shifts alike
        typical = noise.typical_pixels(unexplained + squared_lengths(values))
        self.sample = sample.keep(typical)
        """The sample less its outliers."""
        self.basis, self.loadings, self.values = basis, basis @ axes.T, np.ascontiguousarray(values[typical])
        self.least, self.most = noise.least_noise(spectra), float((spectra**2).mean())
        self.noise = len(axes) * float(unexplained[typical].mean()) / (len(centre) - len(both))
        fit = np.column_stack([coordinates[typical], np.ones(len(self.sample))]), np.vstack([both, centre])
        moments = self.sample.misfit_moments(*fit)
        self.noise_variance, self.widening = noise.widened_noise(moments, len(self.sample), self.least)
        self._neighbours = neighbour_table(self.sample.valid)

    def estimate(self, abundances: Array, weights: Array | None, amplitude: float | None) -> VariabilityPrior:
        """The prior, given ``abundances`` (N, R), perhaps ``weights`` u (N, R, K), and α² if that is known."""
        power = float((self.loadings**2).sum()) or math.inf
        excess = max(float(squared_lengths(self.values).mean()) - self.noise, 0.01 * self.noise)
        variance = min(max(excess / float(squared_lengths(abundances).mean()) / power, self.least), self.most)

        abundances = np.ascontiguousarray(abundances)
        shifts = np.empty((*abundances.shape, self.values.shape[1]))
        if weights is not None:
            for r in range(shifts.shape[1]):
                shifts[:, r] = product(weights[:, r], self.loadings)

        def differences(side: int) -> tuple[float, float]:
            first = np.flatnonzero(self._neighbours[:, side] != self._neighbours[:, 0])
            second = self._neighbours[first, side]
            a, b = abundances.take(first, 0), abundances.take(second, 0)
            step = self.values.take(first, 0) - self.values.take(second, 0)
            if weights is not None:  # neighbours with the same shifts still differ where their abundances do
                step -= np.einsum("nr,nrj->nj", (a - b) / 2, shifts.take(first, 0) + shifts.take(second, 0))
            return np.einsum("nj,nj->", step, step) / 2 - len(first) * self.noise, np.square(a + b).sum() / 4

        squares, shares = np.sum(self.sample.threads.each(differences, range(1, 5), Feedback()), axis=0)
        # Neighbours share misfit that is not noise, so pooling them helps as much less as pooling the bands does.
        semivariance = min(self.widening * squares / shares / power, variance) if shares else variance

        amplitude = amplitude or variance
        strongest = float((self.basis**2).sum(1).max(initial=1))
        roughness = strongest * max(semivariance, _LEAST_ROUGHNESS * amplitude)
        return VariabilityPrior(self.basis, amplitude, roughness)
