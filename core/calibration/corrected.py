"""A solver whose abundances are corrected by what was learned from field plots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import outputs
from ..analysis.correction import UNLIKE, Correction, Features
from ..arrays import Array
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.matrices import product
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution, Solver


@dataclass(frozen=True)
class PlotCorrection:
    """What was learned from the plots: how to describe a pixel, and what to add to its abundances."""

    features: Features
    correction: Correction
    error: float
    """The mean absolute error at the plots, when each is left out with its neighbours."""
    count: int
    """The number of plots."""


@dataclass(frozen=True)
class CorrectedSolver:
    """The fitted spectra stay as they were, so the residual takes up what the abundances change."""

    inner: Solver
    features: Features
    correction: Correction
    frame: Frame
    halo: int
    state_size: int
    iterations: int
    converged: bool
    costs: tuple[float, ...]
    noise_variance: Array | None

    @classmethod
    def of(cls, inner: Solver, features: Features, correction: Correction) -> CorrectedSolver:
        count, own = len(correction.known), inner.frame
        spectra = np.vstack([own.spectra[:count], own.vectors[: own.span]])
        frame = Frame(spectra, np.vstack([own.design[:count], np.eye(own.span)]), own.vectors)
        size = inner.state_size + 4 * own.span + 4 * count
        course = inner.iterations, inner.converged, inner.costs
        return cls(inner, features, correction, frame, inner.halo, size, *course, inner.noise_variance)

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        fit = self.inner.solve(block, kernels, feedback.part(0, 0.8))
        abundances, unlike = self.correction(fit.abundances, self.features(fit.abundances, block.coordinates))
        fitted = product(fit.coefficients(), self.inner.frame.design)
        return replace(
            Solution.around(abundances, fitted, self.frame, {**fit.own_maps, outputs.UNLIKE_PLOTS: unlike / UNLIKE}),
            uncertainty=partial(self.correction.deviations, abundances) if self.correction.spread else fit.uncertainty,
            tallies=fit.tallies,
        )
