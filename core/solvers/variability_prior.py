"""CDA-EV's prior on the endmembers' shifts k = Bu, and its estimate from a scene."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Block
from . import noise
from .products import combine, project

# Of a pixel's eight neighbours, the first four come after it.
_SIDES = ((0, 1), (1, -1), (1, 0), (1, 1), (0, -1), (-1, 1), (-1, 0), (-1, -1))

LAPLACIAN_BOUND = 12
"""No eigenvalue of the Laplacian of an eight-neighbour grid is larger, with or without holes."""

# The least of 1 − ρ for neighbours. Smoother fields need wider halos and more sweeps.
_LEAST_ROUGHNESS = 0.01


def neighbour_table(valid: Array) -> Array:
    """(N, 9): the number of each valid pixel, then those of its neighbours, with its own in place of a missing one."""
    rows, columns = np.nonzero(valid)
    own, numbers = np.arange(len(rows), dtype=np.int64), np.full((valid.shape[0] + 2, valid.shape[1] + 2), -1, np.int64)
    numbers[rows + 1, columns + 1] = own
    table = np.stack([own, *(numbers[rows + 1 + down, columns + 1 + right] for down, right in _SIDES)], axis=1)
    return np.where(table < 0, own[:, None], table)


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
        """−log p for ``weights`` u, (N, R, K)."""
        twice = np.einsum("nrk,nrk->", weights, weights) / self.amplitude
        for side in range(1, 5):
            step = weights.take(neighbours[:, side], 0) - weights
            twice += np.einsum("nrk,nrk->k", step, step) @ self.stiffness
        return float(twice) / 2


class Moments:
    """Estimates α² and β² from the part of each pixel that shifts can explain and no change of abundances can.

    That part is r = Σ aᵣkᵣ + noise. Its variance gives α², and its differences between neighbours give their
    correlation ρ. Both weigh the terms by their size, since the largest are the ones that mimic abundances.
    """

    def __init__(self, sample: Block, spectra: Array, basis: Array) -> None:
        centre = spectra.mean(0)
        mixing = np.linalg.svd(spectra - centre, full_matrices=False)[2][:-1]
        _, sizes, axes = np.linalg.svd(basis - basis @ mixing.T @ mixing, full_matrices=False)
        axes = axes[sizes > 1e-6 * np.linalg.norm(basis)]
        both = np.vstack([mixing, axes])
        centred = sample.pixels - centre
        typical = noise.typical_rows(centred - combine(project(centred, mixing), mixing))
        self.sample, centred = sample.keep(typical), centred[typical]
        """The sample less its outliers."""
        self.basis, self.loadings, self.values = basis, basis @ axes.T, project(centred, axes)
        misfit = centred - combine(project(centred, both), both)  # what neither abundances nor shifts can explain
        self.least, self.most = noise.least_noise(spectra), float((spectra**2).mean())
        self.noise = len(axes) * float((misfit**2).sum(1).mean()) / (len(centre) - len(both))
        self.noise_variance, self.widening = noise.widened_noise(misfit, self.least)

    def estimate(self, abundances: Array, weights: Array, amplitude: float | None) -> VariabilityPrior:
        """The prior, given a fit of ``abundances`` (N, R) and ``weights`` u (N, R, K), and α² if that is known."""
        power = float((self.loadings**2).sum()) or math.inf
        excess = max(float((self.values**2).sum(1).mean()) - self.noise, 0.01 * self.noise)
        variance = min(max(excess / float((abundances**2).sum(1).mean()) / power, self.least), self.most)

        shifts = np.einsum("nrk,kj->nrj", weights, self.loadings)
        neighbours, squares, shares = neighbour_table(self.sample.valid), 0.0, 0.0
        for side in range(1, 5):
            first, second = neighbours[neighbours[:, side] != neighbours[:, 0]][:, [0, side]].T
            # Neighbours with the same shifts still differ where their abundances do.
            expected = np.einsum("nr,nrj->nj", abundances[first] - abundances[second], shifts[first] + shifts[second])
            squares += ((self.values[first] - self.values[second] - expected / 2) ** 2).sum() / 2
            squares -= len(first) * self.noise
            shares += ((abundances[first] + abundances[second]) ** 2).sum() / 4
        # Neighbours share misfit that is not noise, so pooling them helps as much less as pooling the bands does.
        semivariance = min(self.widening * squares / shares / power, variance) if shares else variance

        amplitude = amplitude or variance
        strongest = float((self.basis**2).sum(1).max(initial=1))
        roughness = strongest * max(semivariance, _LEAST_ROUGHNESS * amplitude)
        return VariabilityPrior(self.basis, amplitude, roughness)
