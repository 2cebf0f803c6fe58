"""Calibrating a model on the sample of a scene, and loading the kernels that it needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..numerics.batch_threads import sample_threads
from ..numerics.blas import on_calling_thread
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels, load_kernels
from ..numerics.sample import Sample
from ..options import Materials, Resources
from ..outputs import APPLICABILITY, SPECTRUM
from ..scene.albedo import grain_weights, in_albedo
from ..scene.budget import count_cores
from ..scene.problem import Problem
from ..solvers import choose_model, fit_solver, maps_of
from ..solvers.model import Model
from ..spectra.misnamed import misnamed_classes
from .applicability import Applicability
from .calibration import Calibration

_BRIEF = 2**18
"""A run with no more pixels times `Model.effort` takes a second or two without Numba, and compiling takes several."""


def calibrate(
    problem: Problem, model: Model, resources: Resources, feedback: Feedback, *, is_blind: bool = False
) -> tuple[Calibration, Kernels, Feedback]:
    """Fit a model to the problem's sample, or to its library alone if the calibration ``is_blind``.

    Returns the calibration, the kernels that are loaded for it, and feedback for the progress left to the tiles.
    """
    area, library = math.prod(problem.scene.shape), problem.library
    if model.most_pixels and area > model.most_pixels:
        raise InputError(
            f"The image has {area:,} pixels, and {model.title} takes at most {model.most_pixels:,}. Choose a smaller "
            "extent, or use CDA-NL, which has no limit."
        )
    endmembers, block, sizes = problem.endmembers, problem.sample, library.class_sizes()
    kernels, feedback = kernels_for(model, sizes, area, block.pixels.dtype.type, feedback, model.kernels_to_choose)
    # Calibration goes over the sample about five times as often as solving goes over the scene.
    split = 5 * len(block) / (5 * len(block) + area)
    weights = grain_weights(library, feedback) if model.angles else None
    if model.angles:
        endmembers, block = in_albedo(endmembers, block, Powder(*model.angles), feedback)
    block = block.keep(np.full(len(block), not is_blind))
    with sample_threads(count_cores(resources)) as threads, on_calling_thread():
        sample = Sample(block.valid, block.pixels, kernels, threads, area)
        chosen, first = choose_model(model, endmembers, sample, kernels), feedback.part(0, split)
        if model.kernels_to_choose:
            kernels, first = kernels_for(chosen, sizes, area, block.pixels.dtype.type, first)
        if chosen is not model:  # the analyst did not ask for this model, and its workings would mean nothing
            first = replace(first, info=len)
        solver = fit_solver(chosen, endmembers, replace(sample, kernels=kernels), kernels, first)
    materials, is_judged = library.materials, APPLICABILITY in maps_of(model, library.materials)
    calibration = Calibration(
        model,
        library.classes,
        problem.endmembers.spectra,
        chosen,
        solver,
        problem.profile,
        tuple(sizes),
        tuple(library.colours.get(name, "") for name in library.classes),
        np.array(library.numbers) if library.numbers and SPECTRUM in model.made else None,
        weights,
        None,
        materials and Materials(materials.name, materials.number),
        Applicability.of(materials, np.asarray(library.wavelengths)) if materials and is_judged else None,
        misnamed_classes(library, feedback) if problem.profile.unit == 1 else (),
    )
    return calibration, kernels, feedback.part(split, 1)


def kernel_names(model: Model) -> tuple[str, ...]:
    """Return the names of the model's own kernels, and of those that every tile needs."""
    return ("project", "compare", *model.kernels)


def kernels_for(
    model: Model, sizes: Sequence[int], pixels: int, precision: type, feedback: Feedback, only: Sequence[str] = ()
) -> tuple[Kernels, Feedback]:
    """Load the model's kernels on the back end that suits so many ``pixels``, or ``only`` a few of them, quietly.

    ``sizes`` are the numbers of spectra in the classes. Also returns feedback for the progress that the wait has left.
    """
    used = 0.0

    def progress(fraction: float) -> None:
        nonlocal used
        used = fraction
        feedback.progress(fraction)

    is_brief = pixels * model.effort(sizes) <= _BRIEF
    precision = np.float64 if model.angles else precision
    names, watched = only or kernel_names(model), replace(feedback, progress=progress)
    return load_kernels(names, watched, precision, brief=is_brief, quiet=bool(only)), feedback.part(used, 1)
