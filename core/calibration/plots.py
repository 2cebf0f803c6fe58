"""Learning from field plots how to correct a calibration's abundances."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..analysis.accuracy import accuracy_at
from ..analysis.correction import Features, learn
from ..arrays import Array, Window
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.projected import Projected
from ..numerics.sample import Sample
from ..plots.records import PlotCheck, Plots
from ..scene.albedo import reduce_albedo
from ..scene.problem import Problem
from .calibration import Calibration
from .corrected import PlotCorrection

_SCENE_PIXELS = 4096


def correct(
    calibration: Calibration, problem: Problem, plots: Plots, kernels: Kernels, feedback: Feedback
) -> tuple[Calibration, PlotCheck]:
    """Unmix the plots' pixels, and learn what to add to every pixel, which may be nothing.

    Returns the calibration with that correction, and the errors at the plots before and after it.
    """
    solver, powder = calibration.solver, calibration.powder
    names, frame, quiet = calibration.classes, solver.frame, replace(feedback, progress=lambda _: None)
    sample = Sample.of(problem.sample, kernels).thinned(_SCENE_PIXELS)
    sample = replace(sample, pixels=powder.albedo(sample.pixels)) if powder else sample
    values, squares = sample.project(frame.vectors, frame.span)
    block = Projected(sample.valid, values[:, : frame.span], values[:, frame.span :], squares)
    usual = solver.solve(block, kernels, quiet).abundances
    features = Features.of(usual, block.coordinates)

    def read(window: Window, places: Array) -> Array:
        outer = window.grown(solver.halo).meet(Window(0, 0, *problem.scene.shape))
        reduced, own = (
            reduce_albedo(problem.scene, powder, outer, frame, kernels, quiet),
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
    weights = plots.design.weights / plots.design.weights.mean()
    learned = learn(mapped, at_plots, truth, plots.places, usual.mean(0), feedback.part(0.5, 1), weights)
    before, after = (
        accuracy_at(plots.classes, own[:, given], plots.cover, weights) for own in (mapped, learned.left_out)
    )
    check = PlotCheck(plots, before, after, learned.left_out[:, given], learned.correction.is_made)
    if learned.is_swapped:
        feedback.warn(
            f"The plots of {plots.source} would match the map much better if two of their classes were exchanged. "
            "Check that each cover is in the right column, and that the library's classes have the right names."
        )
    elif learned.is_unrelated and learned.correction.shift:
        feedback.warn(
            f"The map was biased, and is moved to the mean cover of {plots.source}. Its totals are now as good as the "
            "plots are typical, but it does not show how cover differs from plot to plot. For that it needs spectra "
            "from this image, or more bands."
        )
    elif learned.is_unrelated:
        feedback.warn(
            f"The plots of {plots.source} match the map no better than they would in any other order. Check their "
            "positions, and that each cover is in the right row and column. If those are right, the map cannot show "
            "the differences between them."
        )
    feedback.info(check.verdict)
    if calibration.grain_weights is not None:
        feedback.warn("With plots, density and grain size are not used. The plots set what the shares are of.")
    found_at_plots = PlotCorrection(features, learned.correction, float(after.mae), len(mapped))
    return replace(calibration, grain_weights=None, plots=found_at_plots), check
