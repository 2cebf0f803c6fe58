"""Linear unmixing, by least squares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .. import limits, outputs
from ..errors import InputError
from ..options import require_at_least
from .model import FIT_MAPS, Model

if TYPE_CHECKING:
    from ..arrays import Block
    from ..feedback import Feedback
    from ..numerics.kernels import Kernels
    from ..numerics.protocol import Endmembers, Solver


# Saved models store positions in this: append, never reorder.
_TITLES = {
    "fcls": "FCLS",
    "scaled_nnls": "scaled NNLS",
    "nnls": "NNLS",
    "unconstrained": "least squares",
    "best_spectrum": "the best spectrum per class",
}
METHODS = tuple(_TITLES)


@dataclass(frozen=True)
class LinearModel(Model):
    """y = Ma by least squares, under the constraints that ``method`` names.

    The other two are for ``best_spectrum``: whether a pixel may be darker than its spectra, and the least by which
    one more class must lower its RMSE.
    """

    algorithm = "unmix_linear"
    names = METHODS
    maps = (outputs.ABUNDANCES, outputs.RESIDUAL, *FIT_MAPS)
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"method": METHODS}
    learns = False

    method: str = "fcls"
    shade: bool = False
    fusion: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least("fusion threshold", self.fusion, 0)
        if (self.shade or self.fusion) and self.method != "best_spectrum":
            raise InputError(
                "Shade and the fusion threshold are only for the best spectrum per class. Choose that method, or "
                "leave them unset."
            )

    @classmethod
    def named(cls, name: str) -> LinearModel:
        return cls(name)

    @property
    def title(self) -> str:
        return _TITLES[self.method]

    @property
    def kernels(self) -> tuple[str, ...]:
        return ("search_faces", "solve_nonnegative", *["search_combinations"] * (self.method == "best_spectrum"))

    def searches(self, sizes: Sequence[int]) -> bool:
        """Whether it has combinations to try, given the number of spectra in each class."""
        return self.method == "best_spectrum" and (max(sizes) > 1 or self.shade or self.fusion > 0)

    def require_suitable(self, library: str, sizes: Sequence[int]) -> None:
        if self.searches(sizes):
            limits.require_within(
                library,
                limits.count_combinations(sizes),
                limits.COMBINATIONS,
                "combinations of its spectra",
                "Keep fewer spectra or classes, or use CDA-ME or CDA-EV, which take any number of spectra",
            )

    def calibrate(self, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback) -> Solver:
        from .fitting import best_spectrum, class_means

        fitting = best_spectrum if self.method == "best_spectrum" else class_means
        return fitting.calibrate(self, endmembers, sample, kernels, feedback)
