"""The catalogue of models.

Each model is a package. Its ``options`` module has a `Model`, and imports no NumPy, because QGIS loads it when it
starts. Its ``fitting`` module has ``calibrate``, and may have ``hand_over`` and ``account``, as they are called below.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ..options import require_choice
from .auto.options import AutomaticModel
from .diagnosis.options import Diagnosis
from .ev.options import VariabilityModel
from .linear.options import LinearModel
from .me.options import MismodellingModel
from .model import Model
from .nl.options import NonlinearModel
from .rca.options import ResidualComponentModel
from .skhype.options import KernelModel

if TYPE_CHECKING:
    from ..arrays import Array, Block
    from ..feedback import Feedback
    from ..numerics.kernels import Kernels
    from ..numerics.protocol import Endmembers, Solver
    from .account import Account

MODELS: tuple[type[Model], ...] = (
    AutomaticModel,
    MismodellingModel,
    LinearModel,
    NonlinearModel,
    VariabilityModel,
    KernelModel,
    ResidualComponentModel,
    Diagnosis,
)


def as_model(model: str | Model) -> Model:
    """Return the model itself, or the default options of the one that is named."""
    if not isinstance(model, str):
        return model
    kinds = {name: kind for kind in MODELS for name in kind.names}
    require_choice("model", model, tuple(kinds))
    return kinds[model].named(model)


def choose_model(model: Model, endmembers: Endmembers, sample: Block, kernels: Kernels) -> Model:
    """Return the model that is to unmix a scene: the one asked for, unless it hands the scene over to another."""
    hand_over = getattr(_fitting(model), "hand_over", None)
    return hand_over(model, endmembers, sample, kernels) if hand_over else model


def fit_solver(model: Model, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback) -> Solver:
    """Estimate from a sample of the scene all that its tiles must have in common."""
    return _fitting(model).calibrate(model, endmembers, sample, kernels, feedback)


def account_of(
    model: Model, chosen: Model, solver: Solver, tallies: Array, pixels: int, pixel_hectares: float | None
) -> Account | None:
    """Return what ``model`` has to tell the analyst, once the ``chosen`` one has unmixed so many ``pixels``.

    ``pixel_hectares`` is the area of one pixel, if the scene has a size on the ground.
    """
    account = getattr(_fitting(model), "account", None)
    return account(model, chosen, solver, tallies, pixels, pixel_hectares) if account else None


def _fitting(model: Model) -> ModuleType:
    kind = next(kind for kind in MODELS if isinstance(model, kind))
    return import_module("..fitting", kind.__module__)
