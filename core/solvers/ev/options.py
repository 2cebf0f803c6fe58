"""The options of CDA-EV."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ... import outputs
from ...options import require_positive
from ..me.options import MismodellingModel
from ..model import COVARIANCES, ESTIMATORS, POSTERIOR_MAPS, Model, require_stopping


@dataclass(frozen=True)
class VariabilityModel(Model):
    """CDA-EV: y = Σ aᵣ(mᵣ + kᵣ), with shifts kᵣ of the endmembers that are like those of the neighbours.

    ``amplitude`` α² and ``roughness`` β² are estimated from the scene where they are None.
    """

    algorithm = "unmix_ev"
    names = ("ev",)
    title = "CDA-EV"
    maps = (outputs.ABUNDANCES, outputs.VARIABILITY, outputs.RESIDUAL, *POSTERIOR_MAPS)
    kernels = ("weigh_bands", "solve_nonnegative", "solve_variability")
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"estimator": ESTIMATORS, "covariance": COVARIANCES}
    spread = "each pixel's own estimate of it"

    estimator: str = MismodellingModel.estimator
    covariance: str = MismodellingModel.covariance
    amplitude: float | None = None
    roughness: float | None = None
    max_iterations: int = MismodellingModel.max_iterations
    tolerance: float = 5e-6

    def __post_init__(self) -> None:
        super().__post_init__()
        require_stopping(self.max_iterations, self.tolerance)
        require_positive("amplitude", self.amplitude)
        require_positive("roughness", self.roughness)

    def effort(self, sizes: Sequence[int]) -> float:
        return 8 * super().effort(sizes)
