"""CDA-EV's prior on the shifts k = Bu of the endmembers, and the estimation of its parameters from a scene.

The amplitude α² and the roughness β² are estimated by the method of moments. It uses the part of each pixel that shifts
can explain and no change of abundances can, which is Σ aᵣkᵣ plus noise.

α² is that part's variance minus the noise's, divided by the mean of ‖a‖² and by the variance that H gives it. β² is its
semivariance between neighbours, scaled likewise, times the largest eigenvalue of H and the inflation factor of the
noise. The difference between neighbours that is due to their abundances is removed first.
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

_SIDES = ((0, 1), (1, -1), (1, 0), (1, 1), (0, -1), (-1, 1), (-1, 0), (-1, -1))
"""The (row, column) offsets of a pixel's eight neighbours. The first four come after it, row by row."""

LAPLACIAN_BOUND = 12
"""No eigenvalue of the Laplacian of an eight-neighbour grid is larger, with or without holes."""

_LEAST_ROUGHNESS = 0.01
"""This is the floor on 1 − ρ, for the correlation ρ of neighbours. Smoother fields need wider halos and more sweeps."""


def neighbour_table(valid: Array) -> Array:
    """Return (N, 9) indices for the ``valid`` pixels of a grid: each pixel's own, then its eight neighbours'.

    A pixel's own index stands in for a neighbour that is masked or beyond the edge.
    """
    (rows, columns), own = valid.shape, np.arange(np.count_nonzero(valid), dtype=np.int32)
    numbers, table = np.full((rows + 2, columns + 2), -1, np.int32), planes(len(own), 9, dtype=np.int32)
    numbers[1:-1, 1:-1][valid] = table[:, 0] = own
    for side, (down, right) in enumerate(_SIDES, 1):
        beside = numbers[1 + down : 1 + down + rows, 1 + right : 1 + right + columns][valid]
        table[:, side] = np.where(beside < 0, own, beside)
    return table


@dataclass(frozen=True)
class VariabilityPrior:
    """The prior on the shifts: −log p = Σ ‖u‖²/2α² over pixels + Σ ‖k − k′‖²/16β² over pairs of neighbours."""

    basis: Array
    """The basis spectra B' of the shifts, (K, L), which are orthogonal to one another."""
    amplitude: float
    """The prior variance α² of each term of a shift, which sets how far an endmember may stray."""
    roughness: float
    """The variance β² of a shift about the mean of its eight neighbours' shifts."""

    @property
    def stiffness(self) -> Array:
        """Return the prior precision of the difference in u between two neighbours, for each term: (K,)."""
        return (self.basis**2).sum(1) / (8 * self.roughness)

    @property
    def reach(self) -> float:
        """Return the correlation length in pixels, over which the strongest term's correlation falls by a factor e."""
        return math.sqrt(3 * self.amplitude * self.stiffness.max(initial=0))

    @property
    def settling_time(self) -> float:
        """Return the sweeps in which an accelerated descent's error falls by a factor e: √(condition number)."""
        return math.sqrt(1 + LAPLACIAN_BOUND * self.amplitude * self.stiffness.max(initial=0))

    def cost(self, weights: Array, neighbours: Array) -> float:
        """Return the part of −log p that belongs to some pixels, given as their rows of the `neighbour_table`.

        ``weights`` holds u for all the pixels, (N, R, K).
        """
        own = pick(weights, neighbours[:, 0])
        twice = np.einsum("rkn,rkn->", own, own) / self.amplitude
        for side in range(1, 5):
            step = pick(weights, neighbours[:, side]) - own
            twice += np.einsum("rkn,rkn->k", step, step) @ self.stiffness
        return float(twice) / 2


class Moments:
    """Estimates α² and β² from the part of each pixel that shifts can explain and no change of abundances can.

    That part is r = Σ aᵣkᵣ + noise. Its variance gives α², and its differences between neighbours give their
    correlation ρ. Both weight the terms by their size, since the largest are the ones that mimic abundances.
    """

    def __init__(self, sample: Sample, spectra: Array, basis: Array) -> None:
        centre = spectra.mean(0)
        mixing = np.linalg.svd(spectra - centre, full_matrices=False)[2][:-1]
        _, sizes, axes = np.linalg.svd(basis - basis @ mixing.T @ mixing, full_matrices=False)
        axes = axes[sizes > 1e-6 * np.linalg.norm(basis)]
        both = np.vstack([mixing, axes])
        coordinates, squares = sample.project(both, len(both), centre)
        values, unexplained = coordinates[:, len(mixing) :], squares[:, 1]  # by neither abundances nor shifts
        typical = noise.typical_pixels(unexplained + squared_lengths(values))
        self.sample = sample.keep(typical)
        """The sample without its outliers."""
        self.basis, self.loadings, self.values = basis, basis @ axes.T, np.ascontiguousarray(values[typical])
        self.least, self.most = noise.least_noise(spectra), float((spectra**2).mean())
        self.noise = len(axes) * float(unexplained[typical].mean()) / (len(centre) - len(both))
        fit = np.column_stack([coordinates[typical], np.ones(len(self.sample))]), np.vstack([both, centre])
        moments = self.sample.misfit_moments(*fit)
        self.noise_variance, self.widening = noise.widened_noise(moments, len(self.sample), self.least)
        self._neighbours = neighbour_table(self.sample.valid)

    def estimate(self, abundances: Array, weights: Array | None, amplitude: float | None) -> VariabilityPrior:
        """Estimate the prior from the sample's ``abundances`` (N, R) and, if known, its shifts' ``weights`` u.

        The weights are (N, R, K). An ``amplitude`` that is given is kept as α², and only β² is estimated.
        """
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
        # The misfit is correlated between neighbours as it is between bands, so the same inflation factor applies.
        semivariance = min(self.widening * squares / shares / power, variance) if shares else variance

        amplitude = amplitude or variance
        strongest = float((self.basis**2).sum(1).max(initial=1))
        roughness = strongest * max(semivariance, _LEAST_ROUGHNESS * amplitude)
        return VariabilityPrior(self.basis, amplitude, roughness)
