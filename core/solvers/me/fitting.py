"""Fits CDA-ME, y = c·Ma + d, by coordinate descent on the block (a, c, d) and on the residual energy ε².

With b = c·a and d = Bu, one matrix product reduces each pixel to R + K numbers, and no sweep reads the bands again.

The basis B is rotated so that B'Σ⁻¹B is diagonal. Eliminating u then leaves one NNLS problem of size R, which
`Kernels.solve_mismodelling` states. If c = 1'b leaves its range, the problem is solved again with 1'b held at the
bound.

The update of ε² counts K residual terms for the published estimator. For the robust one it counts Σₖ (1 − var(uₖ)/ε²),
which makes ε² maximise the evidence. That variance includes all of b, and not only its non-zero entries: otherwise the
count jumps when an abundance reaches zero, and such pixels cycle without converging.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array, Block, planes
from ...feedback import Feedback
from ...numerics import noise_and_sweeps
from ...numerics.cholesky import factorise
from ...numerics.covariance import residual_basis
from ...numerics.descent import Descent
from ...numerics.energy import EnergyField
from ...numerics.kernels import Kernels
from ...numerics.least_squares import require_distinct
from ...numerics.matrices import product, squared_lengths, sum_of_logs
from ...numerics.noise import least_noise
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import BRIGHTNESS_RANGE, Endmembers, Solution
from ...numerics.sample import Sample
from ...numerics.stopping import StoppingRules
from ...numerics.uncertainty import Marginal
from ..dark_classes import warn_of_thin_spread
from .options import MismodellingModel


class _System:
    """Holds the normal equations that all pixels share at one noise variance. B is rotated so B'Σ⁻¹B is diagonal."""

    def __init__(self, solver: MismodellingSolver, variance: Array) -> None:
        spectra, basis = solver.spectra, solver.basis
        strength, rotation = np.linalg.eigh((basis / variance) @ basis.T)
        self.variance, self.strength, self.basis = variance, np.maximum(strength, 0), rotation.T @ basis
        self.gram = (spectra / variance) @ spectra.T + 1 / solver.model.illumination_variance
        self.cross = (self.basis / variance) @ spectra.T
        self.vectors = np.vstack([spectra, self.basis]) / variance

    @property
    def marginal(self) -> Marginal:
        return Marginal(self.gram, self.cross, self.strength)


@dataclass(frozen=True)
class MismodellingSolver:
    """Unmixes tiles by CDA-ME. Its noise and number of sweeps are fixed, so that every tile is treated alike."""

    model: MismodellingModel
    spectra: Array
    basis: Array
    noise_variance: Array
    field: EnergyField
    iterations: int = 1
    converged: bool = False
    costs: tuple[float, ...] = ()

    @cached_property
    def system(self) -> _System:
        return _System(self, self.noise_variance)

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(np.vstack([self.spectra, self.system.basis]), self.system.vectors)

    @property
    def halo(self) -> int:
        return self.field.halo(self.iterations)

    @property
    def state_size(self) -> int:
        return 2 * len(self.spectra) + len(self.basis) + 10

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        descent = MismodellingDescent(self, block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class MismodellingDescent(Descent):
    """Runs CDA-ME's coordinate descent on one block. ``coefficients`` (N, R + K) holds each pixel's b and then u."""

    def __init__(self, solver: MismodellingSolver, block: Block | Projected, kernels: Kernels) -> None:
        super().__init__(solver.spectra, block, kernels, len(solver.spectra))
        self.solver, self.energy = solver, np.full(len(block), solver.field.start)
        self.coefficients = planes(len(block), self.count + len(solver.basis))
        self.coefficients[:, : self.count] = 1
        self.squares, self.terms = planes(len(block), 2).T
        self.terms[:] = len(solver.basis)
        self._use(solver.system)

    def set_noise(self, variance: Array) -> None:
        self._use(_System(self.solver, variance))

    def _use(self, system: _System) -> None:
        self.system, self.noise_variance, self.projections = system, system.variance, self.project(system.vectors)
        self.projections[:, : self.count] += 1 / self.solver.model.illumination_variance

    def sweep(self, feedback: Feedback) -> None:
        """Update ε² from the last sweep's residuals, if there was one, and then (a, c, d)."""
        if self.sweeps:
            self.solver.field.relax(self.energy, self.block.valid, self.squares, self.terms, self.kernels)
        self.each(self._update, feedback)
        self.sweeps += 1

    def _update(self, batch: slice) -> None:
        # A tile needs u only from its last sweep, and the effective number of terms only from the earlier ones.
        tile, last = isinstance(self.block, Projected), self.sweeps == self.solver.iterations - 1
        counted = self.solver.model.estimator == "robust" and not (tile and last)
        self.kernels.solve_mismodelling(
            self.system.gram,
            self.system.cross,
            self.system.strength,
            self.projections[batch],
            self.energy[batch],
            *BRIGHTNESS_RANGE,
            self.coefficients[batch, : self.count if tile and not last else None],
            self.squares[batch],
            self.terms[batch if counted else slice(0)],
        )

    def solution(self) -> Solution:
        b, u = self.coefficients[:, : self.count], self.coefficients[:, self.count :]
        brightness = b.sum(1)
        uncertainty = partial(self.system.marginal.deviations, self.energy, b)
        return Solution(b / brightness[:, None], brightness, u, self.system.basis, uncertainty=uncertainty)

    def residual(self) -> Array:
        axes = np.linalg.qr(self.solver.basis.T)[0]
        return product(self.coefficients[:, self.count :], self.system.basis @ axes)

    def cost(self) -> float:
        """Return −log posterior for the published estimator, and −log evidence for the robust one.

        The evidence has b and u integrated out, which replaces K log ε² by the log determinant of their posterior
        precision.
        """
        twice = self.unfitted_cost() + len(self.block) / self.solver.model.illumination_variance
        return (twice + sum(self.each(self._twice_cost))) / 2 + self.solver.field.cost(self.energy, self.block.valid)

    def _twice_cost(self, batch: slice) -> float:
        x, energy, count = self.coefficients[batch], self.energy[batch], self.count
        gram, cross, strength = self.system.gram, self.system.cross, self.system.strength
        joint = np.block([[gram, cross.T], [cross, np.diag(strength)]])
        twice = np.einsum("np,np->", product(x, joint) - 2 * self.projections[batch], x)
        twice += (squared_lengths(x[:, count:]) / energy).sum()
        if self.solver.model.estimator == "published":
            return float(twice + len(strength) * np.log(energy).sum())
        growth, left = 1 + np.outer(strength, energy), self.system.marginal.precision(energy)
        inverse_roots = factorise(left, np.ones(left.shape[1:], bool)).diagonal()
        return float(twice + sum_of_logs(growth) - 2 * sum_of_logs(inverse_roots.T))


def calibrate(
    model: MismodellingModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> MismodellingSolver:
    """Estimate the noise on a sample of the scene, and find how many sweeps the stopping rules ask for there."""
    require_distinct(endmembers, sum_to_one=True)
    spectra = endmembers.spectra
    sample, variance = noise_and_sweeps.screen(Sample.of(sample, kernels), spectra, feedback.part(0, 0.05))
    # NNLS absorbs part of the residual into the endmembers, so the energy starts at ten times its misfit.
    field = EnergyField(float(model.coupling), 10 * float(variance.mean()), least_noise(spectra) / 100)
    solver = MismodellingSolver(model, spectra, residual_basis(model.covariance, endmembers, feedback), variance, field)
    rules = StoppingRules(model.tolerance, model.tolerance / 10, model.tolerance / 1e6, model.max_iterations)

    descent = MismodellingDescent(solver, sample, kernels)
    noise_and_sweeps.fit_noise(model.estimator, descent, rules, feedback.part(0.05, 0.6))
    typical = field.starting_at(descent.energy)
    hasty = sample.is_of_large_scene and not field.has_faded_to(typical)
    solver = replace(solver, noise_variance=descent.noise_variance, field=typical if hasty else field)
    descent = MismodellingDescent(solver, sample, kernels)
    course = noise_and_sweeps.count_sweeps(descent, rules, feedback.part(0.6, 1), hasty=hasty)
    warn_of_thin_spread(endmembers, descent, feedback)
    return replace(solver, **course)
