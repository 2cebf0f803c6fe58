"""The options of CDA-ME."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ... import outputs
from ...options import require_positive
from ..model import COVARIANCES, ESTIMATORS, POSTERIOR_MAPS, Model, require_stopping


@dataclass(frozen=True)
class MismodellingModel(Model):
    """CDA-ME: y = c·Ma + d, with illumination c and a residual spectrum d."""

    algorithm = "unmix_me"
    names = ("me",)
    title = "CDA-ME"
    maps = (outputs.ABUNDANCES, outputs.ILLUMINATION, outputs.RESIDUAL, outputs.BRIGHTNESS, *POSTERIOR_MAPS)
    kernels = ("weigh_bands", "solve_nonnegative", "solve_mismodelling", "relax_energy")
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"estimator": ESTIMATORS, "covariance": COVARIANCES}

    estimator: str = "robust"
    covariance: str = "automatic"
    illumination_variance: float = 0.01
    coupling: float = 0.52
    max_iterations: int = 500
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        super().__post_init__()
        require_stopping(self.max_iterations, self.tolerance)
        require_positive("illumination variance", self.illumination_variance)
        require_positive("coupling", self.coupling)
