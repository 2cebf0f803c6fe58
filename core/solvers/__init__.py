"""The catalogue of models. Each is a `model.Model` in a file of its own here."""

from __future__ import annotations

from importlib import import_module

from ..options import require_choice
from .model import Model

_CATALOGUE = (
    "auto.AutomaticModel",
    "me.MismodellingModel",
    "linear.LinearModel",
    "nl.NonlinearModel",
    "ev.VariabilityModel",
    "skhype.KernelModel",
    "rca.ResidualComponentModel",
    "diagnosis.Diagnosis",
)

MODELS: tuple[type[Model], ...] = tuple(
    getattr(import_module(f".{module}", __name__), name) for module, name in (line.split(".") for line in _CATALOGUE)
)


def as_model(model: str | Model) -> Model:
    """The model itself, or the default settings of the one that is named."""
    if not isinstance(model, str):
        return model
    kinds = {name: kind for kind in MODELS for name in kind.names}
    require_choice("model", model, tuple(kinds))
    return kinds[model].named(model)
