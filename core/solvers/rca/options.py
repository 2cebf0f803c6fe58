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
    """RCA-MCMC models a pixel as y ~ N(Ma, s²QQ' + Σ), where the level of nonlinearity s² is constant in regions.

    Q holds the products of pairs of endmembers. The sampler holds the whole scene at once, so it takes at most 250,000
    pixels and 12 classes. The method is that of Altmann, Dobigeon, McLaughlin and Tourneret (2014).

    Parameters
    ----------
    levels : int, default 4
        The number of levels of nonlinearity, from 2 to 12. The first is linear mixing.
    samples : int, default 500
        The number of samples to keep, at least 20, after a burn-in of half as many.
    seed : int, default 1
        The seed of the random numbers. The same seed gives the same maps.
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
