"""Calibrating a model on the sample of a scene."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..arrays import Block
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.batch_threads import crew_of
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels, load_kernels, numpy_backend
from ..numerics.protocol import Solver
from ..numerics.sample import Sample
from ..options import Resources
from ..scene.albedo import grain_weights, in_albedo
from ..scene.budget import count_cores
from ..scene.problem import Problem
from ..solvers.model import Model
from .job import KERNELS

if TYPE_CHECKING:  # it would bring in GDAL, which arrays do not need
    from ..report.record import PlotCheck


@dataclass(frozen=True)
class Calibrated:
    """A model that is ready for any tile of a problem."""

    problem: Problem
    asked: Model
    model: Model
    """The one that was asked for, or that to which it handed over."""
    solver: Solver
    kernels: Kernels
    sample: Block
    powder: Powder | None
    """If there is one, the solver and the sample are in albedo. The problem is not."""
    plots: PlotCheck | None = None
    uncorrected: Solver | None = None
    """The model's own solver, if plots have been put around it."""


def kernel_names(model: Model) -> tuple[str, ...]:
    return (*KERNELS, *model.kernels)


def calibrate(problem: Problem, model: Model, resources: Resources, feedback: Feedback) -> tuple[Calibrated, Feedback]:
    """Also returns feedback for as much of the progress as is left for the tiles."""
    if model.most_pixels and (area := math.prod(problem.scene.shape)) > model.most_pixels:
        raise InputError(
            f"The image has {area:,} pixels, and {model.title} takes at most {model.most_pixels:,}. Choose a smaller "
            "extent, or use CDA-NL, which has no limit."
        )
    kernels, feedback = _load(kernel_names(model), feedback)
    # Calibration goes over the sample about five times as often as solving goes over the scene.
    effort = 5 * len(problem.sample)
    split = effort / (effort + math.prod(problem.scene.shape))
    powder = Powder(*model.angles, grain_weights(problem.library, feedback)) if model.angles else None
    posed = in_albedo(problem, powder, feedback) if powder else problem
    with crew_of(count_cores(resources)) as crew:
        sample = Sample(posed.sample.valid, posed.sample.pixels, kernels, crew)
        chosen, first = model.hand_over(posed.endmembers, sample, kernels), feedback.part(0, split)
        if chosen is not model and kernels is not numpy_backend:  # or else it has every kernel
            kernels, first = _load(kernel_names(chosen), first)
            sample = replace(sample, kernels=kernels)
        solver = chosen.calibrate(posed.endmembers, sample, kernels, first)
    return Calibrated(problem, model, chosen, solver, kernels, posed.sample, powder), feedback.part(split, 1)


def _load(names: Sequence[str], feedback: Feedback) -> tuple[Kernels, Feedback]:
    """The kernels, and feedback for as much of the progress as waiting for them has left."""
    used = 0.0

    def progress(fraction: float) -> None:
        nonlocal used
        used = fraction
        feedback.progress(fraction)

    kernels = load_kernels(names, replace(feedback, progress=progress))
    return kernels, feedback.part(used, 1)
