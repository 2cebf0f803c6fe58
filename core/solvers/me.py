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
from . import noise
from .covariance import residual_basis
from .energy import EnergyField
from .kernels import Kernels, batch_size
from .linear import nonnegative_fit, require_distinct
from .products import combine, project
from .protocol import Endmembers, Solution
from .stopping import LIMIT, Iterate, StoppingRules

KERNELS = ("solve_nonnegative", "solve_mismodelling", "relax_energy")

BRIGHTNESS_RANGE = (0.2, 3.0)

_NOISE_ROUNDS = 4
_SWEEPS_PER_ROUND = 5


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
        descent = Descent(self, block, kernels)
        descent.run(self.iterations, feedback)
        return descent.solution()


class Descent:
    """The state of the coordinate descent on one block."""

    def __init__(self, solver: MismodellingSolver, block: Block, kernels: Kernels) -> None:
        self.solver, self.block, self.kernels = solver, block, kernels
        pixels, self.count = len(block.pixels), len(solver.spectra)
        self.sweeps = 0
        self.energy = np.full(pixels, solver.field.start)
        self.passive = np.ones((pixels, self.count), bool)
        self.coefficients = np.empty((pixels, self.count + len(solver.basis)))
        self.terms = np.empty(pixels)
        self.set_noise(solver.noise_variance)

    def set_noise(self, variance: Array) -> None:
        """Weigh the bands by a new noise variance, and turn the basis so that B'Σ⁻¹B is diagonal."""
        spectra, basis, precision = self.solver.spectra, self.solver.basis, 1 / self.solver.model.illumination_variance
        strength, rotation = np.linalg.eigh((basis / variance) @ basis.T)
        self.noise_variance, self.strength, self.basis = variance, np.maximum(strength, 0), rotation.T @ basis
        self.gram = (spectra / variance) @ spectra.T + precision
        self.cross = (self.basis / variance) @ spectra.T
        self.projections = project(self.block.pixels, np.vstack([spectra, self.basis]) / variance)
        self.projections[:, : self.count] += precision
        self._constant: float | None = None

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

    def run(self, sweeps: int, feedback: Feedback) -> None:
        for done in range(1, sweeps + 1):
            self.sweep(feedback)
            feedback.advance(done / sweeps)

    def solution(self) -> Solution:
        b, u = self.coefficients[:, : self.count], self.coefficients[:, self.count :]
        brightness = b.sum(1)
        return Solution(b / brightness[:, None], brightness, u.copy(), self.basis)

    def misfit(self) -> Array:
        """y − ŷ, (N, L)."""
        fitted = self.solution().reconstruct(self.solver.spectra)
        return np.subtract(self.block.pixels, fitted, out=fitted)

    def cost(self) -> float:
        """What the estimator minimises, given the noise.

        For the published one that is −log posterior. For the robust one it is −log evidence: the same with b and u
        integrated out, which replaces K log ε² by the log determinant of their posterior precision.
        """
        pixels, x, model = self.block.pixels, self.coefficients, self.solver.model
        if self._constant is None:
            squares = np.einsum("nl,nl->l", pixels, pixels, dtype=np.float64)
            per_pixel = np.log(self.noise_variance).sum() + 1 / model.illumination_variance
            self._constant = float((squares / self.noise_variance).sum() + len(x) * per_pixel)
        joint = np.block([[self.gram, self.cross.T], [self.cross, np.diag(self.strength)]])
        twice = self._constant + ((x @ joint - 2 * self.projections) * x).sum()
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


def converge(descent: Descent, feedback: Feedback, noise_prior: Array | None = None) -> tuple[str, list[float]]:
    """Sweep until a stopping rule holds. Returns the reason and the cost after each sweep.

    With a ``noise_prior`` the noise variance is one of the coordinates, as in the paper.
    """
    model = descent.solver.model
    rules = StoppingRules(model.tolerance, model.tolerance / 10, model.tolerance / 1e6, model.max_iterations)
    costs: list[float] = []
    before, reason = None, None
    axes = np.linalg.svd(descent.solver.basis, full_matrices=False)[2]
    while reason is None:
        if noise_prior is not None and costs:
            descent.set_noise(noise.posterior_noise(descent.misfit(), noise_prior))
        descent.sweep(feedback)
        cost, solution = descent.cost(), descent.solution()
        if noise_prior is not None:
            cost += noise.noise_prior_cost(descent.noise_variance, noise_prior, len(descent.energy))
        costs.append(cost)
        now = Iterate(cost, solution.abundances, solution.weights @ (solution.basis @ axes.T))
        reason, before = rules.reason(len(costs), before, now), now
        feedback.advance(len(costs) / (len(costs) + 8))  # the end is not known in advance
    return reason, costs


def calibrate(
    model: MismodellingModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> MismodellingSolver:
    """Estimate the noise on a sample of the scene, and find how many sweeps the stopping rules ask for there."""
    require_distinct(endmembers, sum_to_one=True)
    spectra = endmembers.spectra
    floor = 1e-10 * float((spectra**2).mean())
    linear = nonnegative_fit(sample.pixels, spectra, kernels, feedback.part(0, 0.05), sum_to_one=False)
    variance = np.maximum((noise.without_outliers(sample.pixels - combine(linear, spectra)) ** 2).mean(0), floor)
    # The residual overlaps the endmembers, so it is larger than the misfit that NNLS leaves of it.
    field = EnergyField(float(model.coupling), 10 * float(variance.mean()), floor / 100)
    solver = MismodellingSolver(model, spectra, residual_basis(model.covariance, endmembers, feedback), variance, field)

    estimate = _robust_noise if model.estimator == "robust" else _published_noise
    solver = replace(solver, noise_variance=estimate(solver, sample, floor, kernels, feedback.part(0.05, 0.6)))

    reason, costs = converge(Descent(solver, sample, kernels), feedback.part(0.6, 1))
    if reason == LIMIT:
        feedback.warn(f"Not converged after {len(costs)} iterations. Raise the maximum, or the tolerance.")
    else:
        feedback.info(f"Converged in {len(costs)} iterations: {reason}.")
    return replace(solver, iterations=len(costs), converged=reason != LIMIT)


def _robust_noise(
    solver: MismodellingSolver, sample: Block, floor: float, kernels: Kernels, feedback: Feedback
) -> Array:
    descent = Descent(solver, sample, kernels)
    for done in range(_NOISE_ROUNDS):
        descent.run(_SWEEPS_PER_ROUND, feedback.part(done / _NOISE_ROUNDS, (done + 1) / _NOISE_ROUNDS))
        variance, factor = noise.widened_noise(noise.without_outliers(descent.misfit()), floor)
        descent.set_noise(variance)
    feedback.info(
        f"Noise: the misfit has a standard deviation of {np.sqrt(variance.mean() / factor):.2g}. "
        f"Its variance is widened {factor:.1f} times for its correlation across bands."
    )
    return variance


def _published_noise(
    solver: MismodellingSolver, sample: Block, floor: float, kernels: Kernels, feedback: Feedback
) -> Array:
    # With few bands the others cannot predict each band's signal, and HySime takes what is left for noise.
    count, bands = solver.spectra.shape
    prior, origin = noise.hysime_noise(sample.pixels) if bands >= 3 * count else None, "HySime"
    if prior is None:
        prior, origin = solver.noise_variance, "the linear misfit (too few pixels or bands for HySime)"
    prior = np.maximum(prior, max(floor, 1e-4 * prior.mean()))  # a constant or repeated band is not noiseless
    descent = Descent(replace(solver, noise_variance=prior), sample, kernels)
    converge(descent, feedback, prior)
    feedback.info(
        f"Noise: standard deviation {np.sqrt(prior.mean()):.2g} by {origin}, "
        f"{np.sqrt(descent.noise_variance.mean()):.2g} after fitting."
    )
    return descent.noise_variance
