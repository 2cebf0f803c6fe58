"""The options of SK-Hype."""

from __future__ import annotations

from dataclasses import dataclass

from ... import outputs
from ...options import require_positive
from ..model import FIT_MAPS, Model


@dataclass(frozen=True)
class KernelModel(Model):
    """SK-Hype: y = Mh + ψ, where ψ is any smooth function of the endmembers' values in a band, and a = h/1'h.

    The ``bandwidth`` of its Gaussian kernel is in reflectance, and the ``regularization`` is the noise's variance.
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
