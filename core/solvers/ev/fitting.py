"""Fits CDA-EV, y = Σ aᵣ(mᵣ + kᵣ), by accelerated descent on each pixel's abundances a and endmember shifts k.

With kᵣ = Buᵣ, a pixel's state is R × K numbers, and no sweep reads the bands. Every sweep is local and has no
coefficient that depends on the tile, so tiles agree where they meet. Conjugate gradients would take steps that depend
on the whole tile.

The joint prior that has the paper's conditional prior is

    −log p = Σ ‖u‖²/2α² over pixels + Σ ‖k − k′‖²/16β² over pairs of neighbours

A pair is left out if one of its pixels is masked or beyond the edge. A sweep majorises the second sum by a quadratic
that does not couple pixels, since no eigenvalue of an eight-neighbour Laplacian exceeds 12. Each pixel then eliminates
u, takes a Gauss-Newton step in a on the simplex, and solves for u exactly. Nesterov's momentum cuts the sweeps to the
order of √(1 + 12α²h/8β²), where h is the largest eigenvalue of H.

The robust estimator's noise is the misfit that no abundances and no shifts can explain. The model's own misfit would
count shifts that the prior has shrunk as noise, and so shrink them further.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ... import outputs
from ...arrays import Array, Block, planes
from ...feedback import Feedback
from ...numerics import noise_and_sweeps
from ...numerics.covariance import residual_basis
from ...numerics.descent import Descent
from ...numerics.kernels import Kernels
from ...numerics.least_squares import fit_sample, require_distinct
from ...numerics.matrices import product
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, Solution
from ...numerics.sample import Sample
from ...numerics.stopping import StoppingRules
from ...numerics.uncertainty import variability_deviations
from ...numerics.variability_prior import LAPLACIAN_BOUND, Moments, VariabilityPrior, neighbour_table
from ..dark_classes import warn_of_thin_spread
from .options import VariabilityModel

_WIDEST_HALO = 128
"""A tile's margin is at most this many pixels, however far the prior's correlation reaches."""
_PRIOR_ROUNDS = 2
_SWEEPS_PER_ROUND = 8
"""The estimate of α² and β² is refined for so many rounds, each after so many sweeps on the sample."""


class _System:
    """Holds the normal equations that all pixels share at one noise variance.

    They use coordinates for u in which a sweep's prior is N(ν, I) and the data's precision is diagonal. ``rotation``
    converts those coordinates back to u.
    """

    def __init__(self, spectra: Array, prior: VariabilityPrior, variance: Array) -> None:
        precision, weight = 1 / prior.amplitude + LAPLACIAN_BOUND * prior.stiffness, 1 / np.sqrt(variance)
        scaled = prior.basis * weight / np.sqrt(precision)[:, None]
        self.axes, self.gain, directions = np.linalg.svd(scaled, full_matrices=False)
        self.variance, self.rotation = variance, self.axes.T / np.sqrt(precision)
        self.pull = self.axes.T * (prior.stiffness / precision) @ self.axes

        # On the simplex, moving the origin to the centroid and adding a multiple of 11' change no solution.
        self.centre = spectra.mean(0)
        spectra = (spectra - self.centre) * weight
        self.parts = spectra @ directions.T
        outside = spectra - self.parts @ directions
        self.padding = float((spectra**2).sum()) / len(spectra) ** 2
        self.gram = outside @ outside.T + self.padding
        self.vectors = np.vstack([outside, directions]) * weight


@dataclass(frozen=True)
class VariabilitySolver:
    """Unmixes tiles by CDA-EV. Its prior, noise and number of sweeps are fixed, so every tile is treated alike."""

    spectra: Array
    prior: VariabilityPrior
    noise_variance: Array
    iterations: int = 1
    converged: bool = False
    costs: tuple[float, ...] = ()

    @cached_property
    def system(self) -> _System:
        return _System(self.spectra, self.prior, self.noise_variance)

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(np.vstack([self.spectra, self.prior.basis]), self.system.vectors)

    @property
    def halo(self) -> int:
        return min(self.iterations - 1, math.ceil(6 * self.prior.reach) + 4, _WIDEST_HALO)

    @property
    def state_size(self) -> int:
        count, rank = len(self.spectra), len(self.prior.basis)
        return 3 * count * rank + 3 * count + rank + 16

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        descent = VariabilityDescent(self, block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class VariabilityDescent(Descent):
    """Runs CDA-EV's descent on one block.

    ``fractions`` (N, R) holds the abundances a, and ``shifts`` (N, R, K) holds u in the coordinates of the `_System`.
    """

    def __init__(self, solver: VariabilitySolver, block: Block | Projected, kernels: Kernels) -> None:
        count, rank = len(solver.spectra), len(solver.prior.basis)
        super().__init__(solver.spectra, block, kernels, count + rank + 4)
        self.prior, self.neighbours = solver.prior, neighbour_table(block.valid)
        self.momentum = (self.prior.settling_time - 1) / (self.prior.settling_time + 1)
        self.fractions = planes(len(block), count)
        self.shifts, self.guess, self.next_guess = (planes(len(block), count, rank) for _ in range(3))
        self.fractions[:], self.shifts[:], self.guess[:] = 1 / count, 0, 0
        self._weights: Array | None = None
        self._use(solver.system)

    def set_noise(self, variance: Array) -> None:
        system = _System(self.spectra, self.prior, variance)
        rotation = self.system.axes.T @ system.axes
        self.shifts = self._rotated(self.shifts, rotation)
        self.guess = self._rotated(self.guess, rotation)
        self._weights = None
        self._use(system)

    def _use(self, system: _System) -> None:
        self.system, self.noise_variance, self.projections = system, system.variance, self.project(system.vectors)
        self.projections -= system.vectors @ system.centre

    def sweep(self, feedback: Feedback) -> None:
        self.each(self._update, feedback)
        self.guess, self.next_guess, self._weights = self.next_guess, self.guess, None
        self.sweeps += 1

    def _update(self, batch: slice) -> None:
        self.kernels.solve_variability(
            self.system.gram,
            self.system.parts,
            self.system.gain,
            self.system.pull,
            self.projections[batch],
            self.neighbours[batch],
            self.guess,
            min(self.momentum, self.sweeps / (self.sweeps + 3)),
            self.fractions[batch],
            self.shifts[batch],
            self.next_guess[batch],
        )

    def _rotated(self, values: Array, matrix: Array) -> Array:
        """Multiply each vector along the last axis of ``values`` (N, R, K) by the ``matrix`` (K, K)."""
        result = planes(*values.shape)

        def rotate(batch: slice) -> None:
            for r in range(self.count):
                result[batch, r] = product(values[batch, r], matrix)

        self.each(rotate)
        return result

    def weights(self) -> Array:
        """Return the coefficients u, (N, R, K), of each endmember's shift on the basis spectra: kᵣ = uᵣB'."""
        if self._weights is None:
            self._weights = self._rotated(self.shifts, self.system.rotation)
        return self._weights

    def abundances(self) -> Array:
        return self.fractions.copy("K")

    def residual(self) -> Array:
        return self.weights() * np.linalg.norm(self.prior.basis, axis=1)

    def solution(self) -> Solution:
        a, squares = self.fractions, (self.prior.basis**2).sum(1)
        mixed, variability = planes(len(a), len(squares)), planes(*a.shape)

        def finish(batch: slice) -> None:
            mixed[batch] = product(np.einsum("nr,nrk->nk", a[batch], self.shifts[batch]), self.system.rotation)
            for r in range(self.count):
                k = product(self.shifts[batch, r], self.system.rotation * np.sqrt(squares))
                variability[batch, r] = np.sqrt(np.einsum("nk,nk->n", k, k))

        self.each(finish)
        return Solution(
            a,
            np.ones(len(a)),
            mixed,
            self.prior.basis,
            {outputs.VARIABILITY: variability},
            partial(variability_deviations, self.spectra, self.prior, self.noise_variance, a),
            lambda pixels, classes: product(self.shifts[pixels, classes], self.system.rotation),
        )

    def cost(self) -> float:
        """Return −log posterior, which both estimators minimise."""
        system, weights = self.system, self.weights()
        scaled_centre = system.centre / self.noise_variance
        twice = self.unfitted_cost() + len(weights) * (system.centre @ scaled_centre - system.padding)
        twice -= 2 * self._pixel_sum @ scaled_centre

        def own_cost(batch: slice) -> float:
            a, projections = self.fractions[batch], self.projections[batch]
            inside = product(a, system.parts) + system.gain * np.einsum("nr,nrk->nk", a, self.shifts[batch])
            fit = np.einsum("nr,nr->", product(a, system.gram) - 2 * projections[:, : self.count], a)
            fit += np.einsum("nk,nk->", inside - 2 * projections[:, self.count :], inside)
            return float(fit) / 2 + self.prior.cost(weights, self.neighbours[batch])

        return float(twice) / 2 + sum(self.each(own_cost))

    @cached_property
    def _pixel_sum(self) -> Array:
        return self.sample.weigh(np.ones((len(self.block), 1)))[0]


def calibrate(
    model: VariabilityModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> VariabilitySolver:
    """Estimate α², β² and the noise on a sample of the scene, and count the sweeps needed."""
    require_distinct(endmembers, sum_to_one=True)
    spectra, basis = endmembers.spectra, residual_basis(model.covariance, endmembers, feedback)
    sample = noise_and_sweeps.affordable(Sample.of(sample, kernels), len(spectra) * len(basis) / 60)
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
        noise_and_sweeps.report_widened_noise(moments.noise_variance, moments.widening, feedback)
    else:
        descent = VariabilityDescent(solver, moments.sample, kernels)
        noise_and_sweeps.fit_noise(model.estimator, descent, rules, rest.part(0, 0.5))
        solver, rest = replace(solver, noise_variance=descent.noise_variance), rest.part(0.5, 1)
    descent = VariabilityDescent(solver, moments.sample, kernels)
    course = noise_and_sweeps.count_sweeps(descent, rules, rest)
    warn_of_thin_spread(endmembers, descent, feedback)
    return replace(solver, **course)


def _choose_prior(
    model: VariabilityModel, spectra: Array, moments: Moments, kernels: Kernels, feedback: Feedback
) -> VariabilityPrior:
    """Return the prior with the user's α² and β², and estimate whichever is not set.

    Estimates are rounded as the log shows them, so that typing them in repeats the run.
    """
    amplitude, roughness, basis = model.amplitude, model.roughness, moments.basis
    if amplitude is None or roughness is None:
        abundances = fit_sample(moments.sample, spectra, feedback.part(0, 0.1), sum_to_one=True)
        prior = moments.estimate(abundances, None, amplitude)
        for done in range(_PRIOR_ROUNDS):
            solver = VariabilitySolver(spectra, prior, moments.noise_variance)
            descent = VariabilityDescent(solver, moments.sample, kernels)
            descent.run(_SWEEPS_PER_ROUND, feedback.part(0.1, 1).step(done, _PRIOR_ROUNDS))
            prior = moments.estimate(descent.fractions, descent.weights(), amplitude)
        amplitude = amplitude or float(f"{prior.amplitude:.3g}")
        roughness = roughness or float(f"{prior.roughness:.3g}")
    first, second = ("as you set" if value else "estimated" for value in (model.amplitude, model.roughness))
    feedback.info(f"Variability: amplitude α² = {amplitude:g}, {first}; roughness β² = {roughness:g}, {second}.")
    return VariabilityPrior(basis, float(amplitude), float(roughness))
