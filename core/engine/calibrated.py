"""Calibrating a model on the sample of a scene."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Block
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.batch_threads import sample_threads
from ..numerics.blas import on_calling_thread
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels, load_kernels
from ..numerics.protocol import Solver
from ..numerics.sample import Sample
from ..options import Resources
from ..scene.albedo import grain_weights, in_albedo
from ..scene.budget import count_cores
from ..scene.problem import Problem
from ..solvers import choose_model, fit_solver
from ..solvers.model import Model
from .job import KERNELS

if TYPE_CHECKING:  # it would bring in GDAL, which arrays do not need
    from ..report.record import PlotCheck

_BRIEF = 2**18
"""Pixels times `Model.effort`. Without Numba they take a second or two, and compiling takes several."""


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


def calibrate(
    problem: Problem, model: Model, resources: Resources, feedback: Feedback, *, every_sweep: bool = False
) -> tuple[Calibrated, Feedback]:
    """Also returns feedback for as much of the progress as is left for the tiles.

    With ``every_sweep``, a large scene gets as many as a small one.
    """
    area = math.prod(problem.scene.shape)
    if model.most_pixels and area > model.most_pixels:
        raise InputError(
            f"The image has {area:,} pixels, and {model.title} takes at most {model.most_pixels:,}. Choose a smaller "
            "extent, or use CDA-NL, which has no limit."
        )
    kernels, feedback = _load(problem, model, feedback, to_choose=bool(model.kernels_to_choose))
    # Calibration goes over the sample about five times as often as solving goes over the scene.
    effort = 5 * len(problem.sample)
    split = effort / (effort + area)
    powder = Powder(*model.angles, grain_weights(problem.library, feedback)) if model.angles else None
    posed = in_albedo(problem, powder, feedback) if powder else problem
    with sample_threads(count_cores(resources)) as threads, on_calling_thread():
        sample = Sample(posed.sample.valid, posed.sample.pixels, kernels, threads, 0 if every_sweep else area)
        chosen, first = choose_model(model, posed.endmembers, sample, kernels), feedback.part(0, split)
        if model.kernels_to_choose:
            kernels, first = _load(problem, chosen, first)
            sample = replace(sample, kernels=kernels)
        solver = fit_solver(chosen, posed.endmembers, sample, kernels, first)
    return Calibrated(problem, model, chosen, solver, kernels, posed.sample, powder), feedback.part(split, 1)


def _load(problem: Problem, model: Model, feedback: Feedback, *, to_choose: bool = False) -> tuple[Kernels, Feedback]:
    """The kernels, and feedback for as much of the progress as waiting for them has left."""
    used = 0.0

    def progress(fraction: float) -> None:
        nonlocal used
        used = fraction
        feedback.progress(fraction)

    effort = math.prod(problem.scene.shape) * model.effort(np.bincount(problem.endmembers.classes).tolist())
    precision = np.float64 if model.angles else problem.sample.pixels.dtype.type
    names = model.kernels_to_choose if to_choose else kernel_names(model)
    kernels = load_kernels(
        names, replace(feedback, progress=progress), precision, brief=effort <= _BRIEF, quiet=to_choose
    )
    return kernels, feedback.part(used, 1)
