"""CDA-NL: y = c·Ma + c²Qγ with γ ≥ 0, by coordinate descent on the block (a, c, γ) and on the energy ε².

With b = c·a and g = c²γ, one product takes each pixel to R + D numbers, and no sweep touches the bands again.
docs/method.md has the derivation.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .. import outputs
from ..arrays import Array, Block, batches
from ..feedback import Feedback
from ..options import NonlinearModel
from . import calibration
from .descent import BRIGHTNESS_RANGE, Descent
from .energy import EnergyField
from .kernels import Kernels, batch_size
from .linear import require_distinct
from .products import project
from .protocol import Endmembers, Solution
from .stopping import StoppingRules

KERNELS = ("solve_nonnegative", "solve_bilinear", "average_bilinear", "relax_energy")

# The posterior mean leans on the whole model, so it is used only where the misfit looks like noise: where it holds
# this many independent values.
_NOISE_LIKE = 20
_DAMPING = 0.8
_WARM_UP_SWEEPS = 10


def bilinear_spectra(spectra: Array) -> Array:
    """Q', (D, L): the product of each of `outputs.pairs`, times √2 for two different materials."""
    return np.array([spectra[r] * spectra[s] * (1 if r == s else np.sqrt(2)) for r, s in outputs.pairs(len(spectra))])


@dataclass(frozen=True)
class NonlinearSolver:
    """CDA-NL with its noise and its number of sweeps fixed, so that every tile is treated alike."""

    model: NonlinearModel
    spectra: Array
    noise_variance: Array
    field: EnergyField
    averaged: bool = False
    """Whether γ is the posterior mean, and not the mode."""
    iterations: int = 1
    converged: bool = False

    @property
    def halo(self) -> int:
        return self.field.halo(self.iterations)

    @property
    def state_size(self) -> int:
        return 3 * len(self.spectra) * (len(self.spectra) + 3) + 10

    def descent(self, block: Block, kernels: Kernels) -> NonlinearDescent:
        return (MeanDescent if self.averaged else ModeDescent)(self, block, kernels)

    def solve(self, block: Block, kernels: Kernels, feedback: Feedback) -> Solution:
        descent = self.descent(block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class NonlinearDescent(Descent):
    """``coefficients`` are [b g]."""

    def __init__(self, solver: NonlinearSolver, block: Block, kernels: Kernels) -> None:
        super().__init__(solver.spectra, block, kernels)
        self.solver, self.basis = solver, bilinear_spectra(solver.spectra)
        self.energy = np.full(len(block.pixels), solver.field.start)
        self.coefficients = np.zeros((len(block.pixels), self.count + len(self.basis)))
        self.coefficients[:, : self.count] = 1 / self.count
        self.batches = list(batches(len(block.pixels), batch_size(self.coefficients.shape[1])))
        self.set_noise(solver.noise_variance)

    def set_noise(self, variance: Array) -> None:
        count, precision = self.count, 1 / self.solver.model.illumination_variance
        design = np.vstack([self.spectra, self.basis])
        self.noise_variance, self.gram = variance, project(design, design / variance)
        self.gram[:count, :count] += precision
        self.projections = project(self.block.pixels, design / variance)
        self.projections[:, :count] += precision
        # The precision that the data gives g once b is integrated out, along its principal axes.
        cross = self.gram[:count, count:]
        left = self.gram[count:, count:] - cross.T @ np.linalg.solve(self.gram[:count, :count], cross)
        self.strength = np.maximum(np.linalg.eigvalsh(left), 0)

    @abstractmethod
    def evidence(self) -> tuple[Array, Array]:
        """What the last sweep says of each pixel's ε²: a sum of squares, and the number of terms that it counts for."""

    @abstractmethod
    def update(self, batch: slice) -> None:
        """Update (a, c, γ) in some of the pixels."""

    def sweep(self, feedback: Feedback) -> None:
        if self.sweeps:
            self.solver.field.relax(self.energy, self.block.valid, *self.evidence(), self.kernels)
        for batch in self.batches:
            feedback.check()
            self.update(batch)
        self.sweeps += 1

    def brightness(self, batch: slice = slice(None)) -> Array:
        return self.coefficients[batch, : self.count].sum(1).clip(*BRIGHTNESS_RANGE)

    def residual(self) -> Array:
        """γ"""
        return self.coefficients[:, self.count :] / self.brightness()[:, None] ** 2

    def signal_to_noise(self) -> Array:
        """(N, D): the prior variance of g over its noise variance, along each axis."""
        return np.outer(self.energy * self.brightness() ** 4, self.strength)

    def linear_part(self) -> Array:
        """b"""
        return self.coefficients[:, : self.count]

    def solution(self) -> Solution:
        b, g = self.linear_part(), self.coefficients[:, self.count :].copy()
        c = b.sum(1, keepdims=True)
        return Solution(b / c, c[:, 0], g, self.basis, {outputs.INTERACTIONS: g / c**2})

    def cost(self) -> float:
        """For the published estimator, −log posterior. The robust one has a log determinant in place of D log ε²."""
        x, model = self.coefficients, self.solver.model
        twice = self.unfitted_cost() + len(x) / model.illumination_variance
        twice += ((project(x, self.gram) - 2 * self.projections) * x).sum()
        twice += (self.residual() ** 2 / self.energy[:, None]).sum()
        if model.estimator == "published":
            twice += len(self.basis) * np.log(self.energy).sum()
        else:
            twice += np.log1p(self.signal_to_noise()).sum()
        return float(twice) / 2 + self.solver.field.cost(self.energy, self.block.valid)


class ModeDescent(NonlinearDescent):
    """Finds the mode of (a, c, γ) given ε²."""

    def __init__(self, solver: NonlinearSolver, block: Block, kernels: Kernels) -> None:
        super().__init__(solver, block, kernels)
        self.passive = np.ones(self.coefficients.shape, bool)

    def evidence(self) -> tuple[Array, Array]:
        gamma = self.residual()
        terms = np.full(len(gamma), float(len(self.basis)))
        if self.solver.model.estimator == "robust":
            terms -= (1 / (1 + self.signal_to_noise())).sum(1)
        return np.einsum("nd,nd->n", gamma, gamma), terms

    def update(self, batch: slice) -> None:
        self.kernels.solve_bilinear(
            self.gram,
            self.count,
            self.projections[batch],
            self.energy[batch],
            *BRIGHTNESS_RANGE,
            self.passive[batch],
            self.coefficients[batch],
        )


class MeanDescent(NonlinearDescent):
    """Finds the posterior mean of γ by expectation propagation, and the mode of (a, c) given that."""

    def __init__(self, solver: NonlinearSolver, block: Block, kernels: Kernels) -> None:
        super().__init__(solver, block, kernels)
        self.squares, self.terms = np.empty((2, len(block.pixels)))
        # The first sites give g the mean and the variance of its half-normal prior.
        self.sites = np.zeros((len(block.pixels), 2, len(self.gram)))
        variance = (1 - 2 / np.pi) * solver.field.start
        self.sites[:, 0, self.count :] = 1 / variance - 1 / solver.field.start
        self.sites[:, 1, self.count :] = np.sqrt(2 / np.pi * solver.field.start) / variance

    def evidence(self) -> tuple[Array, Array]:
        # The sites lag behind ε², so a full step makes it swing. More terms at its present value shorten the step;
        # D in all would make it an EM step, which crawls where there is no nonlinearity.
        inertia = np.clip(len(self.basis) - self.terms, 0, 3 * self.terms)
        return self.squares + inertia * self.energy, self.terms + inertia

    def update(self, batch: slice) -> None:
        scale = self.brightness(batch) ** 4
        self.kernels.average_bilinear(
            self.gram,
            self.count,
            self.projections[batch],
            self.energy[batch] * scale,
            _DAMPING,
            self.sites[batch],
            self.coefficients[batch],
            self.squares[batch],
            self.terms[batch],
        )
        self.squares[batch] /= scale

    def linear_part(self) -> Array:
        """The mode, because the mean of b is never zero and would put every material in every pixel."""
        count = self.count
        gram, explained = self.gram[:count, :count].copy(), self.gram[:count, count:]
        targets = self.projections[:, :count] - project(self.coefficients[:, count:], explained)
        b = np.empty_like(targets)
        for batch in batches(len(b), batch_size(count)):
            self.kernels.solve_nonnegative(gram, targets[batch], 0.0, b[batch])
        for bound in BRIGHTNESS_RANGE:
            out = b.sum(1).clip(*BRIGHTNESS_RANGE) == bound
            bounded = b[out]
            self.kernels.solve_nonnegative(gram, targets[out], bound, bounded)
            b[out] = bounded
        return b


def calibrate(
    model: NonlinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> NonlinearSolver:
    """Estimate the noise on a sample of the scene, choose between mode and mean, and count the sweeps needed."""
    require_distinct(endmembers, sum_to_one=True)
    spectra, basis = endmembers.spectra, bilinear_spectra(endmembers.spectra)
    sample = calibration.affordable(sample, ((len(spectra) + len(basis)) / 14) ** 2)
    sample, variance = calibration.screen(sample, spectra, kernels, feedback.part(0, 0.05))
    # The bilinear terms start at a tenth of the size of the endmembers, in whatever units those have.
    start = 0.01 * float((spectra**2).mean() / (basis**2).sum(0).mean())
    solver = NonlinearSolver(model, spectra, variance, EnergyField(float(model.coupling), start, 1e-10 * start))
    rules = StoppingRules(model.tolerance, model.tolerance / 10, model.tolerance / 10, model.max_iterations, patience=2)

    descent = solver.descent(sample, kernels)
    widening = calibration.fit_noise(model.estimator, descent, rules, feedback.part(0.05, 0.5))
    solver = replace(solver, noise_variance=descent.noise_variance)
    if model.estimator == "robust" and min(len(sample.pixels), len(variance) / widening) >= _NOISE_LIKE:
        solver = _starting_from(descent, replace(solver, averaged=True))
        descent = solver.descent(sample, kernels)
        descent.run(_WARM_UP_SWEEPS, feedback.part(0.5, 0.7))
        solver = _starting_from(descent, solver)
    estimate = "mean, because the misfit looks like noise" if solver.averaged else "mode"
    feedback.info(f"Interactions: {len(basis)} pairs of materials, estimated by their posterior {estimate}.")
    iterations, converged = calibration.count_sweeps(solver.descent(sample, kernels), rules, feedback.part(0.7, 1))
    return replace(solver, iterations=iterations, converged=converged)


def _starting_from(descent: NonlinearDescent, solver: NonlinearSolver) -> NonlinearSolver:
    """The ``solver``, with every pixel's energy starting at the typical one that the ``descent`` has reached."""
    return replace(solver, field=replace(solver.field, start=float(np.exp(np.log(descent.energy).mean()))))
