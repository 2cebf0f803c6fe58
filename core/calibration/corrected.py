"""A solver's abundances are corrected by what was learned from field plots."""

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
    """Holds what was learned from the plots: the features of a pixel, and the correction to its abundances."""

    features: Features
    correction: Correction
    error: float
    """The mean absolute error at the plots, when each is left out with its neighbours."""
    count: int
    """The number of plots."""


@dataclass(frozen=True)
class CorrectedSolver:
    """Wraps a `Solver` and corrects its abundances. The fitted spectra stay, so the residual absorbs the change."""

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
        """Wrap the ``inner`` solver, with a frame whose residual basis spans its whole subspace."""
        count, own = len(correction.known), inner.frame
        spectra = np.vstack([own.spectra[:count], own.vectors[: own.span]])
        frame = Frame(spectra, np.vstack([own.design[:count], np.eye(own.span)]), own.vectors)
        size = inner.state_size + 4 * own.span + 4 * count
        course = inner.iterations, inner.converged, inner.costs
        return cls(inner, features, correction, frame, inner.halo, size, *course, inner.noise_variance)

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        """Unmix a block, correct its abundances, and map how unlike the plots each pixel is."""
        fit = self.inner.solve(block, kernels, feedback.part(0, 0.8))
        abundances, unlike = self.correction(fit.abundances, self.features(fit.abundances, block.coordinates))
        fitted = product(fit.coefficients(), self.inner.frame.design)
        return replace(
            Solution.around(abundances, fitted, self.frame, {**fit.own_maps, outputs.UNLIKE_PLOTS: unlike / UNLIKE}),
            uncertainty=partial(self.correction.deviations, abundances) if self.correction.spread else fit.uncertainty,
            tallies=fit.tallies,
        )
