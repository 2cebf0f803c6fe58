"""The options of CDA-NL."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ... import outputs
from ...errors import InputError
from ...options import require_positive
from ..me.options import MismodellingModel
from ..model import ESTIMATORS, POSTERIOR_MAPS, Model, require_stopping


@dataclass(frozen=True)
class NonlinearModel(Model):
    """CDA-NL models a pixel as y = c·Ma + c²Qγ, where Q holds products of pairs of endmembers and γ ≥ 0.

    It shows where light scatters between materials, and takes at most 12 classes. It is the nonlinear model of Halimi,
    Honeine and Bioucas-Dias (2016).

    Parameters
    ----------
    estimator : {"robust", "published"}, default "robust"
        How to estimate the noise. The robust estimator takes it from the scene's misfit, and is usually the more
        accurate. The published one keeps the paper's objective and HySime, and gives γ more of the misfit.
    illumination_variance : float, default 0.01
        The prior variance η² of the illumination factor c about 1. Raise it for steep or shaded terrain.
    coupling : float, default 0.52
        The strength ζ with which the size of a pixel's interactions is tied to its neighbours'.
    max_iterations : int, default 500
        The descent stops after this many iterations, even if it has not converged.
    tolerance : float, default 1e-5
        The descent stops when its cost changes by less than this share, or when the maps have settled.
    """

    algorithm = "unmix_nl"
    names = ("nl",)
    title = "CDA-NL"
    maps = (
        outputs.ABUNDANCES,
        outputs.ILLUMINATION,
        outputs.RESIDUAL,
        outputs.INTERACTIONS,
        outputs.BRIGHTNESS,
        *POSTERIOR_MAPS,
    )
    kernels = ("weigh_bands", "solve_nonnegative", "solve_bilinear", "average_bilinear", "relax_energy")
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"estimator": ESTIMATORS}
    max_classes: ClassVar[int] = 12
    """More classes are refused, because the time per pixel grows as the sixth power of their number."""

    estimator: str = MismodellingModel.estimator
    illumination_variance: float = MismodellingModel.illumination_variance
    coupling: float = MismodellingModel.coupling
    max_iterations: int = MismodellingModel.max_iterations
    tolerance: float = MismodellingModel.tolerance

    def __post_init__(self) -> None:
        super().__post_init__()
        require_stopping(self.max_iterations, self.tolerance)
        require_positive("illumination variance", self.illumination_variance)
        require_positive("coupling", self.coupling)

    def effort(self, sizes: Sequence[int]) -> float:
        return 2 * (len(sizes) / 3) ** 5

    def require_suitable(self, library: str, sizes: Sequence[int]) -> None:
        if (count := len(sizes)) > self.max_classes:
            raise InputError(
                f"{library} has {count} classes, which make {count * (count + 1) // 2} interactions, and CDA-NL "
                f"takes at most {self.max_classes} classes. Use CDA-ME, or choose fewer classes."
            )
