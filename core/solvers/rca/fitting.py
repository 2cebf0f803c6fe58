"""Fits RCA-MCMC. A short chain on the sample estimates the noise, and a long one on the whole scene gives the maps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import outputs
from ...arrays import Array, Block
from ...feedback import Feedback
from ...numerics import noise, noise_and_sweeps
from ...numerics.covariance import bilinear_spectra
from ...numerics.kernels import Kernels
from ...numerics.least_squares import fit_sample, nonnegative_fit, require_distinct
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, Solution, Solver
from ...numerics.sample import Sample
from ..account import Account
from ..model import Model
from .chain import GRANULARITY, Chain, System
from .options import ResidualComponentModel

_NOISE_PIXELS, _NOISE_SWEEPS = 4096, 60
"""The chain that estimates the noise runs on about so many pixels for so many sweeps, of which half are burn-in."""
_SETTLED, _MOST_UNSETTLED = 1.1, 0.05
"""A pixel has converged if its split R̂ is at most the first value. The second is the share that may fail that."""


@dataclass(frozen=True)
class SamplingSolver:
    """Runs the sampler on the whole scene at once, which its very wide halo makes a single tile.

    Its tallies count the pixels that have not converged, and then the pixels at each level of nonlinearity.
    """

    model: ResidualComponentModel
    spectra: Array
    noise_variance: Array
    variances: Array
    halo: int = ResidualComponentModel.most_pixels or 0
    converged: bool = True
    costs: tuple[float, ...] = ()

    @cached_property
    def system(self) -> System:
        return System.of(self.spectra, bilinear_spectra(self.spectra), self.noise_variance)

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(np.vstack([self.spectra, self.system.basis]), self.system.vectors)

    @property
    def iterations(self) -> int:
        return self.model.samples + self.model.samples // 2

    @property
    def state_size(self) -> int:
        return 4 * len(self.frame.spectra) + (3 * len(self.spectra) + 4) * self.model.levels

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        count, system, kept, size = len(self.spectra), self.system, self.model.samples, len(block)
        start = nonnegative_fit(
            block.coordinates, self.frame.design[:count], kernels, feedback.part(0, 0), sum_to_one=True
        )
        chain = Chain(block.valid, _off_the_corners(start), self.variances, np.random.default_rng([self.model.seed, 1]))
        sums, terms = np.zeros((2, 2, count, size)), np.zeros((len(system.basis), size))
        visits, burn_in = np.zeros((self.model.levels, size), np.int32), self.iterations - kept
        for sweep in range(self.iterations):
            # The granularity rises slowly. At full strength, regions would freeze before the data have placed them.
            chain.sweep(system, block.projections.T, GRANULARITY * min(1, 2 * sweep / burn_in))
            chain.draw_variances(system, residual := chain.residual(system, block.projections.T))
            if sweep >= burn_in:
                sums[2 * (sweep - burn_in) // kept] += chain.abundances, chain.abundances**2
                terms += system.shrinkage(chain.variances).T[:, chain.labels] * residual
                visits[chain.labels, np.arange(size)] += 1
            feedback.advance((sweep + 1) / self.iterations)

        means, squares = (sums / np.reshape([kept - kept // 2, kept // 2], (2, 1, 1, 1))).swapaxes(0, 1)
        within, between = (squares - means**2).mean(0).clip(0), (means[0] - means[1]) ** 2 / 2
        unsettled, levels = (within + between > _SETTLED**2 * within).any(0), visits.argmax(0)
        return Solution(
            (means.sum(0) / means.sum((0, 1))).T,
            np.ones(size),
            terms.T / kept,
            system.basis,
            {outputs.NONLINEARITY: levels.astype(float)},
            lambda: np.sqrt(within + between / 2).T,
            tallies=np.c_[unsettled, levels[:, None] == np.arange(self.model.levels)].astype(float),
        )


def _off_the_corners(abundances: Array) -> Array:
    """Transpose ``abundances`` to (R, N), and move them slightly inside the simplex: no step can leave a corner."""
    return np.array(0.99 * abundances.T + 0.01 / abundances.shape[1], order="C")


def calibrate(
    model: ResidualComponentModel, endmembers: Endmembers, block: Block, kernels: Kernels, feedback: Feedback
) -> SamplingSolver:
    """Estimate the noise variance and the starting levels of nonlinearity by a short chain on the sample."""
    require_distinct(endmembers, sum_to_one=True)
    spectra = endmembers.spectra
    bilinear = bilinear_spectra(endmembers.spectra)
    random = np.random.default_rng(model.seed)
    sample, variance = noise_and_sweeps.screen(
        Sample.of(block, kernels).thinned(_NOISE_PIXELS), spectra, feedback.part(0, 0)
    )
    candidates, draws = System.of(spectra, bilinear, variance).candidates(), []
    levels = np.append(0, candidates[0] * np.geomspace(3, 300, model.levels - 1))
    chain = Chain(
        sample.valid,
        _off_the_corners(fit_sample(sample, spectra, feedback.part(0, 0), sum_to_one=True)),
        levels,
        random,
    )
    for sweep in range(_NOISE_SWEEPS):
        system = System.of(spectra, bilinear, variance)
        chain.sweep(system, projections := sample.project(system.vectors)[0].T, 0)
        chain.draw_variances(system, residual := chain.residual(system, projections))
        shrinkage = system.shrinkage(chain.variances).T[:, chain.labels]
        terms = shrinkage * residual + np.sqrt(shrinkage) * random.standard_normal(residual.shape)
        misfit = sample.misfit_moments(np.vstack([chain.abundances, terms]).T, np.vstack([spectra, system.basis]))
        variance = misfit.diagonal() * len(sample) / random.chisquare(len(sample) + 2, len(variance))
        draws.append(variance := np.maximum(variance, noise.least_noise(spectra)))
        feedback.advance((sweep + 1) / _NOISE_SWEEPS)
    variance = np.mean(draws[_NOISE_SWEEPS // 2 :], 0)
    feedback.info(f"Noise: standard deviation {np.sqrt(variance.mean()):.2g}, as its posterior mean.")
    return SamplingSolver(model, spectra, variance, chain.variances)


def account(
    model: ResidualComponentModel,
    chosen: Model,
    solver: Solver,
    tallies: Array,
    pixels: int,
    pixel_hectares: float | None,
) -> Account:
    """Say whether the sampler converged, and how many pixels have each level of nonlinearity."""
    unsettled, *levels = np.broadcast_to(tallies / max(pixels, 1), model.levels + 1).tolist()
    verdict = f"The two halves of the chain disagree in {unsettled:.1%} of the pixels."
    if is_poor := unsettled > _MOST_UNSETTLED:
        verdict = f"The sampler has not converged. {verdict} Raise the number of samples."
    deeds = (
        f"Sampler: {model.samples:,} samples were kept, after a burn-in of {model.samples // 2:,}.",
        f"Pixels by level of nonlinearity, from 0 for linear: {', '.join(f'{share:.0%}' for share in levels)}.",
    )
    return Account(verdict if is_poor else f"The sampler has converged. {verdict}", deeds, (), is_poor, not is_poor)
