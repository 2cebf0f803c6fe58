"""The options of RCA-MCMC."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ... import outputs
from ...errors import InputError
from ...options import require_at_least
from ..model import POSTERIOR_MAPS, Model
from ..nl.options import NonlinearModel

_MOST_LEVELS, _LEAST_SAMPLES = 12, 20


@dataclass(frozen=True)
class ResidualComponentModel(Model):
    """RCA-MCMC: y ~ N(Ma, s²QQ' + Σ), where s² is one of a few ``levels`` that form regions, and the first is 0.

    The sampler keeps so many ``samples``, after a burn-in of half as many.
    """

    algorithm = "unmix_rca"
    names = ("rca",)
    title = "RCA-MCMC"
    maps = (outputs.ABUNDANCES, outputs.NONLINEARITY, outputs.RESIDUAL, *POSTERIOR_MAPS)
    kernels = ("weigh_bands", "solve_nonnegative")
    most_pixels = 250_000
    cannot_be_saved = "its sampler draws the levels of nonlinearity from the whole of each image as it maps it"

    levels: int = 4
    samples: int = 500
    seed: int = 1

    def __post_init__(self) -> None:
        require_at_least("number of levels", self.levels, 2)
        require_at_least("number of samples", self.samples, _LEAST_SAMPLES)
        require_at_least("seed", self.seed, 0)
        if self.levels > _MOST_LEVELS:
            raise InputError(f"The number of levels is {self.levels}. Give {_MOST_LEVELS} or fewer.")

    def require_suitable(self, library: str, sizes: Sequence[int]) -> None:
        if len(sizes) > NonlinearModel.max_classes:
            raise InputError(
                f"{library} has {len(sizes)} classes, and RCA-MCMC takes at most {NonlinearModel.max_classes}. Use "
                "Unmix, or choose fewer classes."
            )
