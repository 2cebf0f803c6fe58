"""The catalogue of models.

Each model is a package. Its ``options`` module has a `Model`, and imports no NumPy, because QGIS loads it when it
starts. Its ``fitting`` module has ``calibrate``, and may have ``hand_over`` and ``account``, as they are called below.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ..options import Materials, require_choice
from ..outputs import ABUNDANCES, APPLICABILITY, NDFI, Output
from .auto.options import AutomaticModel
from .diagnosis.options import Diagnosis
from .ev.options import VariabilityModel
from .forest_damage.options import ForestDamageModel
from .ground_cover.options import GroundCoverModel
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

BUILT_IN: dict[str, type[Model]] = {"ground_cover": GroundCoverModel, "forest_damage": ForestDamageModel}
"""The models that Unmix uses for some sets of built-in materials. They have no algorithm of their own."""


def as_model(model: str | Model) -> Model:
    """Return the model itself, or the default options of the one that is named."""
    if not isinstance(model, str):
        return model
    kinds = {name: kind for kind in MODELS for name in kind.names}
    require_choice("model", model, tuple(kinds))
    return kinds[model].named(model)


def built_in_model(model: Model, materials: Materials | None, wavelengths: Array | None = None) -> Model | None:
    """Return the model that stands in for Unmix with these ``materials`` on these bands, if there is one."""
    if not materials or not isinstance(model, AutomaticModel) or model.angles or materials.name not in BUILT_IN:
        return None
    from ..materials.broad_bands import sees_cellulose

    is_narrow = materials.name == "ground_cover" and wavelengths is not None and sees_cellulose(wavelengths)
    return None if is_narrow else BUILT_IN[materials.name]()


def maps_of(model: Model, materials: Materials | None) -> tuple[Output, ...]:
    """Return the maps that a run makes: the model's own, and those that come with built-in ``materials``."""
    is_judged = materials is not None and ABUNDANCES in model.maps and not model.angles
    has_ndfi = isinstance(built_in_model(model, materials), ForestDamageModel)
    return (*model.made, *[NDFI] * has_ndfi, *[APPLICABILITY] * is_judged)


def choose_model(model: Model, endmembers: Endmembers, sample: Block, kernels: Kernels) -> Model:
    """Return the model that is to unmix a scene: the one asked for, unless it hands the scene over to another."""
    if own := built_in_model(model, endmembers.materials, endmembers.wavelengths):
        return own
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
    account = getattr(_fitting(chosen if type(chosen) in BUILT_IN.values() else model), "account", None)
    return account(model, chosen, solver, tallies, pixels, pixel_hectares) if account else None


def _fitting(model: Model) -> ModuleType:
    kind = next(kind for kind in (*MODELS, *BUILT_IN.values()) if isinstance(model, kind))
    return import_module("..fitting", kind.__module__)
