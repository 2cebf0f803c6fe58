"""A calibrated model whose abundances are corrected by field plots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import outputs
from ..analysis.accuracy import accuracy_at
from ..analysis.correction import UNLIKE, Correction, Features, learn
from ..arrays import Array, Window
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.matrices import product
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution, Solver
from ..numerics.sample import Sample
from ..plots.records import Plots
from ..report.record import PlotCheck
from ..scene.albedo import reduce_albedo
from .calibrated import Calibrated

_SCENE_PIXELS = 4096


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


def correct(calibrated: Calibrated, plots: Plots, feedback: Feedback) -> Calibrated:
    """Unmix the plots' pixels, and learn what to add to every pixel. That may be nothing."""
    problem, solver, kernels = calibrated.problem, calibrated.solver, calibrated.kernels
    names, frame, quiet = problem.endmembers.names, solver.frame, replace(feedback, progress=lambda _: None)
    sample = Sample.of(calibrated.sample, kernels).thinned(_SCENE_PIXELS)
    values, squares = sample.project(frame.vectors, frame.span)
    block = Projected(sample.valid, values[:, : frame.span], values[:, frame.span :], squares)
    usual = solver.solve(block, kernels, quiet).abundances
    features = Features.of(usual, block.coordinates)

    def read(window: Window, places: Array) -> Array:
        grown = Window(*(np.add(window, np.multiply((-1, -1, 2, 2), solver.halo))).tolist())
        outer = grown.meet(Window(0, 0, *problem.scene.shape))
        reduced, own = (
            reduce_albedo(problem.scene, calibrated.powder, outer, frame, kernels, quiet),
            tuple((places + window.within(outer)[:2]).T),
        )
        valid = reduced.valid.copy()
        if not solver.halo:
            valid[:], valid[own] = False, reduced.valid[own]
        result = np.full((len(places), len(names) + frame.span), np.nan)
        if valid[own].any():
            block = Projected.of(valid, reduced.values, frame)
            rows = (np.cumsum(valid).reshape(valid.shape) - 1)[own][valid[own]]
            result[valid[own]] = np.c_[solver.solve(block, kernels, quiet).abundances[rows], block.coordinates[rows]]
        return result

    plots, found = plots.sampled(read, (problem.scene.storage or (64, 64))[:2], feedback.part(0, 0.5))
    mapped, given = found[:, : len(names)], [names.index(name) for name in plots.classes]
    truth = np.full(mapped.shape, np.nan)
    truth[:, given] = plots.cover
    at_plots = features(mapped, found[:, len(names) :])
    learned = learn(mapped, at_plots, truth, plots.places, usual.mean(0), feedback.part(0.5, 1))
    before, after = (accuracy_at(plots.classes, own[:, given], plots.cover) for own in (mapped, learned.left_out))
    is_corrected = bool(len(learned.correction.weights))
    check = PlotCheck(plots, before, after, learned.left_out[:, given], is_corrected)
    if learned.is_unrelated:
        feedback.warn(
            f"The plots of {plots.source} match the map no better than they would in any other order. Check their "
            "positions, and that each cover is in the right row and column."
        )
    feedback.info(check.verdict)
    if (powder := calibrated.powder) and powder.weights is not None:
        feedback.warn("With plots, density and grain size are not used. The plots set what the shares are of.")
        calibrated = replace(calibrated, powder=replace(powder, weights=None))
    return replace(
        calibrated, solver=CorrectedSolver.of(solver, features, learned.correction), plots=check, uncorrected=solver
    )
