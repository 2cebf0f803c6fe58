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
    """CDA-EV models a pixel as y = Σ aᵣ(mᵣ + kᵣ), where each endmember's shift kᵣ resembles its neighbours'.

    It suits materials that change from place to place, in a scene with little shade. It is the endmember variability
    model of Halimi, Honeine and Bioucas-Dias (2016).

    Parameters
    ----------
    estimator : {"robust", "published"}, default "robust"
        How to estimate the noise. The robust estimator takes it from the scene's misfit, and is usually the more
        accurate. The published one keeps the paper's objective and HySime, and fits the spectra more closely.
    covariance : {"automatic", "smooth", "library"}, default "automatic"
        The prior covariance of a shift: any smooth curve, the spread of the library within its classes, or a blend that
        trusts the library more the more spectra it has.
    amplitude : float, optional
        The variance α² of an endmember's reflectance: 0.0025 lets it stray by about 0.05. By default it is estimated
        from the scene.
    roughness : float, optional
        The variance β² of a shift about the mean of its neighbours'. Smaller values give smoother maps of variability
        and take longer. By default it is estimated from the scene.
    max_iterations : int, default 500
        The descent stops after this many iterations, even if it has not converged.
    tolerance : float, default 5e-6
        The descent stops when its cost changes by less than this share, or when the maps have settled.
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
