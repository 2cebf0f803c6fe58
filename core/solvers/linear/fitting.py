"""Chooses the solver for each of the linear methods. None of them learns from the scene."""

from __future__ import annotations

from ...arrays import Array, Block
from ...feedback import Feedback
from ...numerics.kernels import Kernels
from ...numerics.protocol import Endmembers, Solver
from ..account import Account
from . import best_spectrum, class_means, mesma, whole_library
from .options import LinearModel


def calibrate(
    model: LinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> Solver:
    """Prepare the library for the model's method."""
    methods = {"best_spectrum": best_spectrum, "unit_nnls": whole_library, "mesma": mesma}
    return methods.get(model.method, class_means).calibrate(model, endmembers, feedback)


def account(
    model: LinearModel, chosen: LinearModel, solver: Solver, tallies: Array, pixels: int, pixel_hectares: float | None
) -> Account | None:
    """Say how many pixels MESMA could not model. The other methods model them all, and have nothing to say."""
    return mesma.account(pixels, int(tallies.sum())) if model.method == "mesma" else None
