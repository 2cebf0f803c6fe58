"""CDA-ME: y = c·Ma + d, by coordinate descent on the block (a, c, d) and on the residual energy ε².

With b = c·a and d = Bu, one product takes each pixel to R + K numbers, and no sweep touches the bands again.
docs/method.md has the derivation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Block, batches
from ..feedback import Feedback
from ..options import MismodellingModel
from . import calibration
from .covariance import residual_basis
from .descent import BRIGHTNESS_RANGE, Descent
from .energy import EnergyField
from .kernels import Kernels, batch_size
from .linear import require_distinct
from .noise import least_noise
from .products import project
from .protocol import Endmembers, Solution
from .stopping import StoppingRules

KERNELS = ("solve_nonnegative", "solve_mismodelling", "relax_energy")


@dataclass(frozen=True)
class MismodellingSolver:
    """CDA-ME with its noise and its number of sweeps fixed, so that every tile is treated alike."""

    model: MismodellingModel
    spectra: Array
    basis: Array
    noise_variance: Array
    field: EnergyField
    iterations: int = 1
    converged: bool = False

    @property
    def halo(self) -> int:
        return self.field.halo(self.iterations)

    @property
    def state_size(self) -> int:
        return 3 * (len(self.spectra) + len(self.basis)) + 10

    def solve(self, block: Block, kernels: Kernels, feedback: Feedback) -> Solution:
        descent = MismodellingDescent(self, block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class MismodellingDescent(Descent):
    def __init__(self, solver: MismodellingSolver, block: Block, kernels: Kernels) -> None:
        super().__init__(solver.spectra, block, kernels)
        self.solver, pixels = solver, len(block.pixels)
        self.energy = np.full(pixels, solver.field.start)
        self.passive = np.ones((pixels, self.count), bool)
        self.coefficients = np.empty((pixels, self.count + len(solver.basis)))
        self.terms = np.empty(pixels)
        self.set_noise(solver.noise_variance)

    def set_noise(self, variance: Array) -> None:
        """Also turns the basis so that B'Σ⁻¹B is diagonal."""
        spectra, basis, precision = self.solver.spectra, self.solver.basis, 1 / self.solver.model.illumination_variance
        strength, rotation = np.linalg.eigh((basis / variance) @ basis.T)
        self.noise_variance, self.strength, self.basis = variance, np.maximum(strength, 0), rotation.T @ basis
        self.gram = (spectra / variance) @ spectra.T + precision
        self.cross = (self.basis / variance) @ spectra.T
        self.projections = project(self.block.pixels, np.vstack([spectra, self.basis]) / variance)
        self.projections[:, : self.count] += precision

    def sweep(self, feedback: Feedback) -> None:
        """Update ε² from the last sweep's residuals, if there was one, and then (a, c, d)."""
        if self.sweeps:
            u = self.coefficients[:, self.count :]
            if self.solver.model.estimator == "published":
                self.terms[:] = len(self.basis)
            self.solver.field.relax(
                self.energy, self.block.valid, np.einsum("nk,nk->n", u, u), self.terms, self.kernels
            )
        for batch in batches(len(self.energy), batch_size(self.count)):
            feedback.check()
            self.kernels.solve_mismodelling(
                self.gram,
                self.cross,
                self.strength,
                self.projections[batch],
                self.energy[batch],
                *BRIGHTNESS_RANGE,
                self.passive[batch],
                self.coefficients[batch],
                self.terms[batch],
            )
        self.sweeps += 1

    def solution(self) -> Solution:
        b, u = self.coefficients[:, : self.count], self.coefficients[:, self.count :]
        brightness = b.sum(1)
        return Solution(b / brightness[:, None], brightness, u.copy(), self.basis)

    def residual(self) -> Array:
        axes = np.linalg.svd(self.solver.basis, full_matrices=False)[2]
        return project(self.coefficients[:, self.count :], axes @ self.basis.T)

    def cost(self) -> float:
        """For the published estimator, −log posterior.

        For the robust one, −log evidence: the same with b and u integrated out, which replaces K log ε² by the log
        determinant of their posterior precision.
        """
        x, model = self.coefficients, self.solver.model
        joint = np.block([[self.gram, self.cross.T], [self.cross, np.diag(self.strength)]])
        twice = self.unfitted_cost() + len(x) / model.illumination_variance
        twice += ((x @ joint - 2 * self.projections) * x).sum()
        twice += (x[:, self.count :] ** 2 / self.energy[:, None]).sum()
        if model.estimator == "published":
            twice += len(self.basis) * np.log(self.energy).sum()
        else:
            pairs = (self.cross[:, :, None] * self.cross[:, None]).reshape(len(self.basis), self.count**2)
            for batch in batches(len(x), batch_size(self.count)):
                energy = self.energy[batch, None]
                explained = (1 / (self.strength + 1 / energy) @ pairs).reshape(-1, self.count, self.count)
                twice += np.log1p(energy * self.strength).sum() + np.linalg.slogdet(self.gram - explained)[1].sum()
        return float(twice) / 2 + self.solver.field.cost(self.energy, self.block.valid)


def calibrate(
    model: MismodellingModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> MismodellingSolver:
    """Estimate the noise on a sample of the scene, and find how many sweeps the stopping rules ask for there."""
    require_distinct(endmembers, sum_to_one=True)
    spectra = endmembers.spectra
    sample, variance = calibration.screen(sample, spectra, kernels, feedback.part(0, 0.05))
    # The residual overlaps the endmembers, so it is larger than the misfit that NNLS leaves of it.
    field = EnergyField(float(model.coupling), 10 * float(variance.mean()), least_noise(spectra) / 100)
    solver = MismodellingSolver(model, spectra, residual_basis(model.covariance, endmembers, feedback), variance, field)
    rules = StoppingRules(model.tolerance, model.tolerance / 10, model.tolerance / 1e6, model.max_iterations)

    descent = MismodellingDescent(solver, sample, kernels)
    calibration.fit_noise(model.estimator, descent, rules, feedback.part(0.05, 0.6))
    solver = replace(solver, noise_variance=descent.noise_variance)
    descent = MismodellingDescent(solver, sample, kernels)
    iterations, converged = calibration.count_sweeps(descent, rules, feedback.part(0.6, 1))
    return replace(solver, iterations=iterations, converged=converged)
