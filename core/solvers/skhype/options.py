"""The options of SK-Hype."""

from __future__ import annotations

from dataclasses import dataclass

from ... import outputs
from ...options import require_positive
from ..model import FIT_MAPS, Model


@dataclass(frozen=True)
class KernelModel(Model):
    """SK-Hype models a pixel as y = Mh + ψ, where ψ is any smooth function of the endmembers' values in a band.

    The abundances are a = h/1'h. The method is that of Chen, Richard and Honeine (2013).

    Parameters
    ----------
    bandwidth : float, default 2
        The width of the Gaussian kernel, in reflectance. A smaller one lets ψ take more of each spectrum.
    regularization : float, default 0.01
        The variance μ of the misfit that is allowed in each band. Raise it for a noisy image.
    """

    algorithm = "unmix_skhype"
    names = ("skhype",)
    title = "SK-Hype"
    maps = (outputs.ABUNDANCES, outputs.ILLUMINATION, outputs.RESIDUAL, outputs.BRIGHTNESS, *FIT_MAPS)
    kernels = ("solve_balanced",)
    learns = False

    bandwidth: float = 2.0
    regularization: float = 0.01

    def __post_init__(self) -> None:
        require_positive("bandwidth", self.bandwidth)
        require_positive("regularization", self.regularization)
