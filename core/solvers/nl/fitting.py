"""Fits CDA-NL, y = c·Ma + c²Qγ with γ ≥ 0, by coordinate descent on the block (a, c, γ) and on the energy ε².

With b = c·a and g = c²γ, one matrix product reduces each pixel to R + D numbers, and no sweep reads the bands again.

For the posterior mode, the block is an NNLS problem. The prior's term ‖g‖²/(2ε²c⁴) becomes a ridge on g, plus its
second-order expansion in c = 1'b about the last sweep, so a fixed point solves the paper's cubic for c. The energy
counts D terms for the published estimator. For the robust one it counts Σ ε²c⁴λ/(1 + ε²c⁴λ), over the eigenvalues λ of
the precision that the data gives g once b is integrated out.

The mode of a truncated Gaussian lies too near zero, which biases a. Expectation propagation gives the mean of γ
instead: each bound is replaced by a Gaussian site, which each sweep moves towards matching the truncated moments. The
same moments give ε². The mean is worse than the mode where the model is wrong.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ... import outputs
from ...arrays import Array, Block, planes
from ...feedback import Feedback
from ...numerics import noise_and_sweeps
from ...numerics.covariance import bilinear_spectra
from ...numerics.descent import Descent
from ...numerics.energy import EnergyField
from ...numerics.kernels import Kernels
from ...numerics.least_squares import require_distinct
from ...numerics.matrices import product, squared_lengths, sum_of_logs
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import BRIGHTNESS_RANGE, Endmembers, Solution
from ...numerics.sample import Sample
from ...numerics.stopping import StoppingRules
from ...numerics.uncertainty import Marginal
from ..dark_classes import warn_of_thin_spread
from .options import NonlinearModel

_NOISE_LIKE = 20
"""The posterior mean is used only if the misfit has at least this many effectively independent bands.

The mean relies on the whole model being right, and such a misfit looks like noise.
"""
_DAMPING = 0.8
"""Each sweep moves the sites of expectation propagation by this share of the full update."""
_WARM_UP_SWEEPS = 10
"""The posterior mean runs this many sweeps on the sample, to find the energy from which tiles start."""
_HALF_NORMAL_VARIANCE = 1 - 2 / np.pi
"""This is the variance of the absolute value of a standard normal."""


def _fourth_power(values: Array) -> Array:
    return np.square(np.square(values))


@dataclass(frozen=True)
class NonlinearSolver:
    """Unmixes tiles by CDA-NL. Its noise and number of sweeps are fixed, so that every tile is treated alike."""

    model: NonlinearModel
    spectra: Array
    noise_variance: Array
    field: EnergyField
    averaged: bool = False
    """True if γ is estimated by its posterior mean, and False if by its mode."""
    iterations: int = 1
    converged: bool = False
    costs: tuple[float, ...] = ()

    @cached_property
    def frame(self) -> Frame:
        design = np.vstack([self.spectra, bilinear_spectra(self.spectra)])
        return Frame.of(design, design / self.noise_variance)

    @property
    def halo(self) -> int:
        return self.field.halo(self.iterations)

    @property
    def state_size(self) -> int:
        return 3 * len(self.spectra) * (len(self.spectra) + 3) + 10

    def descent(self, block: Block | Projected, kernels: Kernels) -> NonlinearDescent:
        """Start the descent on a block, towards the posterior mean or the mode as calibrated."""
        return (MeanDescent if self.averaged else ModeDescent)(self, block, kernels)

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        descent = self.descent(block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class NonlinearDescent(Descent):
    """Runs CDA-NL's coordinate descent on one block. ``coefficients`` (N, R + D) holds each pixel's b and then g."""

    def __init__(self, solver: NonlinearSolver, block: Block | Projected, kernels: Kernels) -> None:
        self.solver, self.basis = solver, bilinear_spectra(solver.spectra)
        super().__init__(solver.spectra, block, kernels, len(solver.spectra) + len(self.basis))
        self.energy = np.full(len(block), solver.field.start)
        self.coefficients = planes(len(block), self.count + len(self.basis))
        self.coefficients[:, : self.count], self.coefficients[:, self.count :] = 1 / self.count, 0
        self.squares, self.terms = planes(len(block), 2).T
        self.set_noise(solver.noise_variance)

    def set_noise(self, variance: Array) -> None:
        count, precision = self.count, 1 / self.solver.model.illumination_variance
        design = np.vstack([self.spectra, self.basis])
        self.noise_variance, self.gram = variance, product(design, (design / variance).T)
        self.gram[:count, :count] += precision
        self.projections = self.project(design / variance)
        self.projections[:, :count] += precision
        # These are the eigenvalues of the precision that the data give g, once b is integrated out.
        cross = self.gram[:count, count:]
        left = self.gram[count:, count:] - cross.T @ np.linalg.solve(self.gram[:count, :count], cross)
        self.strength = np.maximum(np.linalg.eigvalsh(left), 0)

    @abstractmethod
    def update(self, batch: slice) -> None:
        """Update (a, c, γ) in a batch of pixels, and set the ``squares`` and ``terms`` whose ratio estimates ε²."""

    def sweep(self, feedback: Feedback) -> None:
        if self.sweeps:
            self.solver.field.relax(self.energy, self.block.valid, self.squares, self.terms, self.kernels)
        self.each(self.update, feedback)
        self.sweeps += 1

    def brightness(self, batch: slice = slice(None)) -> Array:
        """Return the illumination factor c = 1'b of a batch of pixels, clipped to its range."""
        lowest, highest = BRIGHTNESS_RANGE
        return np.minimum(np.maximum(self.coefficients[batch, : self.count].sum(1), lowest), highest)

    def residual(self, batch: slice = slice(None)) -> Array:
        """Return the interaction coefficients γ = g/c² of a batch of pixels, (n, D)."""
        return self.coefficients[batch, self.count :] / np.square(self.brightness(batch))[:, None]

    def signal_to_noise(self, batch: slice) -> Array:
        """Return the prior variance of g divided by its noise variance, along each principal axis: (D, n)."""
        return np.outer(self.strength, self.energy[batch] * _fourth_power(self.brightness(batch)))

    def linear_part(self) -> Array:
        """Return the endmembers' coefficients b = c·a, (N, R)."""
        return self.coefficients[:, : self.count]

    def abundances(self) -> Array:
        b = self.linear_part()
        return b / b.sum(1, keepdims=True)

    def solution(self) -> Solution:
        b, g = self.linear_part(), self.coefficients[:, self.count :]
        c = b.sum(1, keepdims=True)
        return Solution(b / c, c[:, 0], g, self.basis, {outputs.INTERACTIONS: g / c**2}, partial(self._deviations, b))

    def bounds(self) -> Array | None:
        """Return the precision that the constraint b ≥ 0 adds to b, (N, R), or None if it is not estimated."""
        return None

    def _deviations(self, b: Array) -> Array:
        """Return the abundances' standard deviations, with g's half-normal prior replaced by a Gaussian as wide."""
        count, variance = self.count, _HALF_NORMAL_VARIANCE * self.energy * _fourth_power(self.brightness())
        strength, rotation = np.linalg.eigh(self.gram[count:, count:])
        cross = product(rotation.T, self.gram[count:, :count])
        marginal = Marginal(self.gram[:count, :count], cross, np.maximum(strength, 0))
        return marginal.deviations(variance, b, self.bounds())

    def cost(self) -> float:
        """Return −log posterior. For the robust estimator, a log determinant takes the place of D log ε²."""
        twice = self.unfitted_cost() + len(self.block) / self.solver.model.illumination_variance
        return (twice + sum(self.each(self._twice_cost))) / 2 + self.solver.field.cost(self.energy, self.block.valid)

    def _twice_cost(self, batch: slice) -> float:
        x, energy = self.coefficients[batch], self.energy[batch]
        twice = np.einsum("np,np->", product(x, self.gram) - 2 * self.projections[batch], x)
        twice += (squared_lengths(self.residual(batch)) / energy).sum()
        if self.solver.model.estimator == "published":
            return float(twice + len(self.basis) * np.log(energy).sum())
        return float(twice + sum_of_logs(1 + self.signal_to_noise(batch)))


class ModeDescent(NonlinearDescent):
    """Finds the posterior mode of (a, c, γ), given ε²."""

    def set_noise(self, variance: Array) -> None:
        super().set_noise(variance)
        if self.sweeps:
            self.each(self._update_energy_statistics)

    def update(self, batch: slice) -> None:
        self.kernels.solve_bilinear(
            self.gram,
            self.count,
            self.projections[batch],
            self.energy[batch],
            *BRIGHTNESS_RANGE,
            self.coefficients[batch],
        )
        self._update_energy_statistics(batch)

    def _update_energy_statistics(self, batch: slice) -> None:
        self.squares[batch], self.terms[batch] = squared_lengths(self.residual(batch)), len(self.basis)
        if self.solver.model.estimator == "robust":
            self.terms[batch] -= (1 / (1 + self.signal_to_noise(batch))).sum(0)


class MeanDescent(NonlinearDescent):
    """Finds the posterior mean of γ by expectation propagation, and the mode of (a, c) given that."""

    def __init__(self, solver: NonlinearSolver, block: Block | Projected, kernels: Kernels) -> None:
        super().__init__(solver, block, kernels)
        # The first sites give g the mean and the variance of its half-normal prior.
        self.sites = planes(len(block), 2, len(self.gram))
        self.sites[:, :, : self.count] = 0
        variance = _HALF_NORMAL_VARIANCE * solver.field.start
        self.sites[:, 0, self.count :] = 1 / variance - 1 / solver.field.start
        self.sites[:, 1, self.count :] = np.sqrt(2 / np.pi * solver.field.start) / variance

    def update(self, batch: slice) -> None:
        scale, energy = _fourth_power(self.brightness(batch)), self.energy[batch]
        squares, terms = self.squares[batch], self.terms[batch]
        self.kernels.average_bilinear(
            self.gram,
            self.count,
            self.projections[batch],
            energy * scale,
            _DAMPING,
            self.sites[batch],
            self.coefficients[batch],
            squares,
            terms,
        )
        # The sites lag behind ε², so a full step makes it swing. More terms at its present value shorten the step;
        # D in all would make it an EM step, which crawls where there is no nonlinearity.
        inertia = np.minimum(np.maximum(len(self.basis) - terms, 0), 3 * terms)
        squares /= scale
        squares += inertia * energy
        terms += inertia

    def bounds(self) -> Array:
        return self.sites[:, 0, : self.count]

    def linear_part(self) -> Array:
        """Return the mode of b given the mean of g.

        The mean of b is never zero, and would put every class everywhere.
        """
        count, b = self.count, planes(len(self.block), self.count)
        gram, explained = self.gram[:count, :count], self.gram[count:, :count]

        def solve(batch: slice) -> None:
            targets = self.projections[batch, :count] - product(self.coefficients[batch, count:], explained)
            self.kernels.solve_nonnegative(gram, targets, 0.0, b[batch])
            brightness = b[batch].sum(1).clip(*BRIGHTNESS_RANGE)
            for bound in BRIGHTNESS_RANGE:
                if len(out := np.flatnonzero(brightness == bound)):
                    self.kernels.solve_nonnegative(gram, targets[out], bound, bounded := planes(len(out), count))
                    b[batch][out] = bounded

        self.each(solve)
        return b


def calibrate(
    model: NonlinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> NonlinearSolver:
    """Estimate the noise on a sample of the scene, choose between mode and mean, and count the sweeps needed."""
    require_distinct(endmembers, sum_to_one=True)
    spectra, basis = endmembers.spectra, bilinear_spectra(endmembers.spectra)
    sample = noise_and_sweeps.affordable(Sample.of(sample, kernels), ((len(spectra) + len(basis)) / 14) ** 2)
    sample, variance = noise_and_sweeps.screen(sample, spectra, feedback.part(0, 0.05))
    # The bilinear terms start at a tenth of the size of the endmembers, in whatever units those have.
    start = 0.01 * float((spectra**2).mean() / (basis**2).sum(0).mean())
    field = EnergyField(float(model.coupling), start, 1e-10 * start)
    solver = NonlinearSolver(model, spectra, variance, field)
    rules = StoppingRules(model.tolerance, model.tolerance / 10, model.tolerance / 10, model.max_iterations, patience=2)

    descent = solver.descent(sample, kernels)
    widening = noise_and_sweeps.fit_noise(model.estimator, descent, rules, feedback.part(0.05, 0.5))
    solver = replace(solver, noise_variance=descent.noise_variance)
    if model.estimator == "robust" and min(len(sample.pixels), len(variance) / widening) >= _NOISE_LIKE:
        solver = replace(solver, averaged=True, field=solver.field.starting_at(descent.energy))
        descent = solver.descent(sample, kernels)
        descent.run(_WARM_UP_SWEEPS, feedback.part(0.5, 0.7))
        solver = replace(solver, field=solver.field.starting_at(descent.energy))
    hasty = sample.is_of_large_scene and not field.has_faded_to(field.starting_at(descent.energy))
    estimate = "mean, because the misfit looks like noise" if solver.averaged else "mode"
    feedback.info(f"Interactions: {len(basis)} pairs of materials, estimated by their posterior {estimate}.")
    descent = solver.descent(sample, kernels)
    course = noise_and_sweeps.count_sweeps(descent, rules, feedback.part(0.7, 1), hasty=hasty)
    warn_of_thin_spread(endmembers, descent, feedback)
    return replace(solver, **course)
