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
    """CDA-ME models a pixel as y = c·Ma + d, with an illumination factor c and a residual spectrum d.

    It suits spectra that come from the image, where small fractions matter. It is the mismodelling model of Halimi,
    Honeine and Bioucas-Dias (2016).

    Parameters
    ----------
    estimator : {"robust", "published"}, default "robust"
        How to estimate the noise. The robust estimator takes it from the scene's misfit, and is usually the more
        accurate. The published one keeps the paper's objective and HySime, and fits the spectra more closely.
    covariance : {"automatic", "smooth", "library"}, default "automatic"
        The prior covariance of d: any smooth curve, the spread of the library within its classes, or a blend that
        trusts the library more the more spectra it has.
    illumination_variance : float, default 0.01
        The prior variance η² of c about 1. Raise it for steep or shaded terrain.
    coupling : float, default 0.52
        The strength ζ with which the size of a pixel's residual is tied to its neighbours'. The default is that of the
        authors' code.
    max_iterations : int, default 500
        The descent stops after this many iterations, even if it has not converged.
    tolerance : float, default 1e-5
        The descent stops when its cost changes by less than this share, or when the maps have settled.
    """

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
