"""CDA-EV: y = Σ aᵣ(mᵣ + kᵣ), by accelerated descent on each pixel's block (a, k).

With kᵣ = Buᵣ, a pixel's state is R × K numbers, and no sweep touches the bands. Every sweep is local and has no
coefficient that depends on the tile, so tiles agree. docs/method.md has the derivation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import outputs
from ..arrays import Array, Block, batches
from ..feedback import Feedback
from ..options import VariabilityModel
from . import calibration
from .covariance import residual_basis
from .descent import Descent
from .kernels import Kernels, batch_size
from .linear import nonnegative_fit, require_distinct
from .products import project
from .protocol import Endmembers, Solution
from .stopping import StoppingRules
from .variability_prior import LAPLACIAN_BOUND, Moments, VariabilityPrior, neighbour_table

KERNELS = ("solve_nonnegative", "solve_variability")

_WIDEST_HALO = 128
_PRIOR_ROUNDS = 2
_SWEEPS_PER_ROUND = 8


@dataclass(frozen=True)
class VariabilitySolver:
    """CDA-EV with its prior, its noise and its number of sweeps fixed, so that every tile is treated alike."""

    spectra: Array
    prior: VariabilityPrior
    noise_variance: Array
    iterations: int = 1
    converged: bool = False

    @property
    def halo(self) -> int:
        return min(self.iterations - 1, math.ceil(6 * self.prior.reach) + 4, _WIDEST_HALO)

    @property
    def state_size(self) -> int:
        count, rank = len(self.spectra), len(self.prior.basis)
        return 3 * count * rank + 3 * (count + rank) + 20

    def solve(self, block: Block, kernels: Kernels, feedback: Feedback) -> Solution:
        descent = VariabilityDescent(self, block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class VariabilityDescent(Descent):
    """``shifts`` (N, R, K) are u in coordinates where a sweep's prior is N(ν, I) and the data's precision diagonal."""

    def __init__(self, solver: VariabilitySolver, block: Block, kernels: Kernels) -> None:
        super().__init__(solver.spectra, block, kernels)
        self.prior, self.neighbours = solver.prior, neighbour_table(block.valid)
        pixels, rank = len(block.pixels), len(self.prior.basis)
        self.precision = 1 / self.prior.amplitude + LAPLACIAN_BOUND * self.prior.stiffness
        self.momentum = (self.prior.settling_time - 1) / (self.prior.settling_time + 1)
        self.abundances = np.full((pixels, self.count), 1 / self.count)
        self.shifts, self.guess, self.next_guess = (np.zeros((pixels, self.count, rank)) for _ in range(3))
        self.batches = list(batches(pixels, batch_size(self.count + rank) // 2))
        self.axes = np.eye(rank)
        self.set_noise(solver.noise_variance)

    def set_noise(self, variance: Array) -> None:
        weight = 1 / np.sqrt(variance)
        scaled = self.prior.basis * weight / np.sqrt(self.precision)[:, None]
        axes, self.gain, directions = np.linalg.svd(scaled, full_matrices=False)
        if self.sweeps:
            self.shifts, self.guess = (_turned(values, axes.T @ self.axes) for values in (self.shifts, self.guess))
        self.noise_variance, self.axes = variance, axes
        self.pull = np.ascontiguousarray(axes.T * (self.prior.stiffness / self.precision) @ axes)

        # On the simplex, moving the origin to the centroid and adding a multiple of 11' change no solution.
        self.centre = self.spectra.mean(0)
        spectra = (self.spectra - self.centre) * weight
        self.parts = project(spectra, directions)
        outside = spectra - self.parts @ directions
        self.padding = float((spectra**2).sum()) / self.count**2
        self.gram = project(outside, outside) + self.padding
        vectors = np.vstack([outside, directions]) * weight
        self.projections = project(self.block.pixels, vectors) - vectors @ self.centre

    def sweep(self, feedback: Feedback) -> None:
        momentum = min(self.momentum, self.sweeps / (self.sweeps + 3))
        for batch in self.batches:
            feedback.check()
            self.kernels.solve_variability(
                self.gram,
                self.parts,
                self.gain,
                self.pull,
                self.projections[batch],
                self.neighbours[batch],
                self.guess,
                momentum,
                self.abundances[batch],
                self.shifts[batch],
                self.next_guess[batch],
            )
        self.guess, self.next_guess = self.next_guess, self.guess
        self.sweeps += 1

    def weights(self, batch: slice = slice(None)) -> Array:
        """u, (N, R, K): kᵣ = uᵣ B'."""
        return _turned(self.shifts[batch], self.axes / np.sqrt(self.precision)[:, None])

    def residual(self) -> Array:
        return self.weights() * np.linalg.norm(self.prior.basis, axis=1)

    def solution(self) -> Solution:
        a, squares = self.abundances.copy(), (self.prior.basis**2).sum(1)
        mixed, variability = np.empty((len(a), len(squares))), np.empty_like(a)
        for batch in self.batches:
            u = self.weights(batch)
            mixed[batch] = np.einsum("nr,nrk->nk", a[batch], u)
            variability[batch] = np.sqrt(np.einsum("nrk,nrk,k->nr", u, u, squares))
        return Solution(a, np.ones(len(a)), mixed, self.prior.basis, {outputs.VARIABILITY: variability})

    def cost(self) -> float:
        """−log posterior, for either estimator."""
        a, scaled_centre = self.abundances, self.centre / self.noise_variance
        twice = self.unfitted_cost() + len(a) * (self.centre @ scaled_centre - self.padding)
        twice -= 2 * len(a) * self.mean_pixel @ scaled_centre
        inside = project(a, self.parts.T) + self.gain * np.einsum("nr,nrk->nk", a, self.shifts)
        twice += ((project(a, self.gram) - 2 * self.projections[:, : self.count]) * a).sum()
        twice += ((inside - 2 * self.projections[:, self.count :]) * inside).sum()
        return float(twice) / 2 + self.prior.cost(self.weights(), self.neighbours)

    @cached_property
    def mean_pixel(self) -> Array:
        return self.block.pixels.mean(0, dtype=np.float64)


def _turned(values: Array, matrix: Array) -> Array:
    """``matrix`` times each vector along the last axis of ``values`` (N, R, K)."""
    return np.einsum("nrk,jk->nrj", values, np.ascontiguousarray(matrix))


def calibrate(
    model: VariabilityModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> VariabilitySolver:
    """Estimate α², β² and the noise on a sample of the scene, and count the sweeps needed."""
    require_distinct(endmembers, sum_to_one=True)
    spectra, basis = endmembers.spectra, residual_basis(model.covariance, endmembers, feedback)
    sample = calibration.affordable(sample, len(spectra) * len(basis) / 60)
    moments = Moments(sample, spectra, basis)
    prior = _choose_prior(model, spectra, moments, kernels, feedback.part(0, 0.65))
    solver = VariabilitySolver(spectra, prior, moments.noise_variance)
    thresholds = model.tolerance, 20 * model.tolerance, model.tolerance / 5
    rules = StoppingRules(
        *thresholds, model.max_iterations, patience=2, min_iterations=math.ceil(2 * prior.settling_time)
    )
    if 4 * prior.reach > _WIDEST_HALO:
        feedback.warn(
            f"This roughness and amplitude tie each pixel to those {prior.reach:.0f} pixels away. The run will be "
            "slow, and the edges of tiles may show. Raise the roughness, or leave it unset."
        )

    rest = feedback.part(0.65, 1)
    if model.estimator == "robust":
        # The model's own misfit would count shifts that the prior has shrunk as noise, and so shrink them further.
        calibration.report_widened_noise(moments.noise_variance, moments.widening, feedback)
    else:
        descent = VariabilityDescent(solver, moments.sample, kernels)
        calibration.fit_noise(model.estimator, descent, rules, rest.part(0, 0.5))
        solver, rest = replace(solver, noise_variance=descent.noise_variance), rest.part(0.5, 1)
    descent = VariabilityDescent(solver, moments.sample, kernels)
    iterations, converged = calibration.count_sweeps(descent, rules, rest)
    return replace(solver, iterations=iterations, converged=converged)


def _choose_prior(
    model: VariabilityModel, spectra: Array, moments: Moments, kernels: Kernels, feedback: Feedback
) -> VariabilityPrior:
    """The user's α² and β², or else estimates, rounded as in the log so that typing them in repeats the run."""
    amplitude, roughness, basis = model.amplitude, model.roughness, moments.basis
    if amplitude is None or roughness is None:
        abundances = nonnegative_fit(moments.sample.pixels, spectra, kernels, feedback.part(0, 0.1), sum_to_one=True)
        prior = moments.estimate(abundances, np.zeros((*abundances.shape, len(basis))), amplitude)
        for done in range(_PRIOR_ROUNDS):
            solver = VariabilitySolver(spectra, prior, moments.noise_variance)
            descent = VariabilityDescent(solver, moments.sample, kernels)
            descent.run(_SWEEPS_PER_ROUND, feedback.part(0.1, 1).step(done, _PRIOR_ROUNDS))
            prior = moments.estimate(descent.abundances, descent.weights(), amplitude)
        amplitude, roughness = (
            amplitude or float(f"{prior.amplitude:.3g}"),
            roughness or float(f"{prior.roughness:.3g}"),
        )
    first, second = ("as you set" if value else "estimated" for value in (model.amplitude, model.roughness))
    feedback.info(f"Variability: amplitude α² = {amplitude:g}, {first}; roughness β² = {roughness:g}, {second}.")
    return VariabilityPrior(basis, float(amplitude), float(roughness))
