"""The options of linear unmixing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ... import limits, outputs
from ...errors import InputError
from ...options import require_at_least
from ..model import EMERGENCE, FIT_MAPS, INCIDENCE, MIXINGS, Model, powder_angles

# Saved models store positions in this: append, never reorder.
_TITLES = {
    "fcls": "FCLS",
    "scaled_nnls": "scaled NNLS",
    "nnls": "NNLS",
    "unconstrained": "least squares",
    "best_spectrum": "the best spectrum per class",
    "unit_nnls": "unit NNLS",
    "mesma": "MESMA",
}
METHODS = tuple(_TITLES)
_CHOOSING = ("best_spectrum", "mesma")
_MOST_DRAWS = 1000


@dataclass(frozen=True)
class LinearModel(Model):
    """y = Ma by least squares, under the constraints that ``method`` names.

    For ``best_spectrum``, ``shade`` lets a pixel be darker than its spectra, and ``fusion`` is the least by which one
    more class must lower its RMSE. ``unit_nnls`` averages so many random ``draws`` from the library, or uses all of it.
    ``mesma`` always has shade, and a ``fusion`` of 0 stands for its published 0.007.
    With ``intimate`` ``mixing`` it unmixes a powder that is lit and seen at those two angles.
    """

    algorithm = "unmix_linear"
    names = METHODS
    maps = (outputs.ABUNDANCES, outputs.RESIDUAL, *FIT_MAPS, outputs.SPECTRUM)
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"method": METHODS, "mixing": MIXINGS}
    learns = False

    method: str = "fcls"
    shade: bool = False
    fusion: float = 0.0
    draws: int = 0
    mixing: str = MIXINGS[0]
    incidence: float = INCIDENCE
    emergence: float = EMERGENCE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least("fusion threshold", self.fusion, 0)
        if (self.shade or self.fusion) and self.method not in _CHOOSING:
            raise InputError(
                "Shade and the fusion threshold are only for the best spectrum per class and MESMA. Choose one of "
                "those, or leave them unset."
            )
        require_at_least("number of draws", self.draws, 0)
        if self.draws and self.method != "unit_nnls":
            raise InputError("Draws are only for unit NNLS. Choose that method, or set them to 0.")
        if self.draws > _MOST_DRAWS:
            raise InputError(f"The number of draws is {self.draws}. Give {_MOST_DRAWS} or fewer.")

    @classmethod
    def named(cls, name: str) -> LinearModel:
        return cls(name)

    @property
    def title(self) -> str:
        return _TITLES[self.method]

    @property
    def angles(self) -> tuple[float, float] | None:
        return powder_angles(self.mixing, self.incidence, self.emergence)

    @property
    def key(self) -> str:
        return self.method

    @property
    def kernels(self) -> tuple[str, ...]:
        if self.method == "mesma":
            return ("solve_nonnegative",)  # for the report's comparison
        if self.method == "unit_nnls":
            return ("solve_library",)
        searching = ("search_combinations", "multiply") if self.method == "best_spectrum" else ()
        return ("search_faces", "solve_nonnegative", *searching)

    def searches(self, sizes: Sequence[int]) -> bool:
        """Whether it has combinations to try, given the number of spectra in each class."""
        return self.method == "best_spectrum" and (max(sizes) > 1 or self.shade or self.fusion > 0)

    def effort(self, sizes: Sequence[int]) -> float:
        if self.method == "unit_nnls":
            return 10 * max(1, self.draws, sum(sizes) / 100)
        return max(1, limits.count_combinations(sizes) / 50) if self.searches(sizes) else super().effort(sizes)

    def lacks(self, output: outputs.Output) -> str:
        if output != outputs.SPECTRUM or self.method in _CHOOSING:
            return ""
        return (
            f"Only the best spectrum per class (METHOD=4) and MESMA (METHOD=6) choose spectra, so {self.title} has no "
            f"map of them. Choose one of those methods, or skip {output.name}."
        )

    def require_suitable(self, library: str, sizes: Sequence[int]) -> None:
        if self.method == "mesma":
            pairs = (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2
            remedy = "Keep a few spectra of each class with Prune a library, or use Unmix, which takes any number"
            limits.require_within(library, pairs, limits.COMBINATIONS, "pairs of spectra", remedy)
        if self.searches(sizes):
            limits.require_within(
                library,
                limits.count_combinations(sizes),
                limits.COMBINATIONS,
                "combinations of its spectra",
                "Keep fewer spectra or classes, or use Unmix, CDA-ME or CDA-EV, which take any number of spectra",
            )
