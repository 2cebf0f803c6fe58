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
    """Linear unmixing fits y = Ma to each pixel by least squares, under the constraints that ``method`` names.

    Parameters
    ----------
    method : str, default "fcls"
        Four methods use the mean of each class: ``"fcls"`` (non-negative, with sum 1), ``"scaled_nnls"`` (non-negative,
        then divided by the sum), ``"nnls"`` and ``"unconstrained"``. Three use every spectrum: ``"best_spectrum"``
        (FCLS with the spectrum of each class that fits best), ``"unit_nnls"`` (NNLS on all the spectra at length 1) and
        ``"mesma"`` (as published).
    shade : bool, default False
        For ``"best_spectrum"``, whether a pixel may be darker than its spectra. MESMA always allows that.
    fusion : float, default 0
        For ``"best_spectrum"`` and ``"mesma"``, the least by which one more class must lower a pixel's RMSE. For MESMA,
        0 stands for its published 0.007.
    draws : int, default 0
        For ``"unit_nnls"``, the number of fits to average, each with ten random spectra of every class. With 0, one fit
        uses the whole library.
    mixing : {"side_by_side", "intimate"}, default "side_by_side"
        Materials that lie side by side mix in reflectance. The grains of a powder mix intimately, and are unmixed in
        single-scattering albedo by Hapke's model.
    incidence : float, default 30
        For intimate mixing, the angle of the light in degrees from the vertical.
    emergence : float, default 0
        For intimate mixing, the angle of the sensor in degrees from the vertical.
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
        """Say whether there are combinations of spectra to search, given the number of spectra in each class."""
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
            remedy = "Keep fewer spectra or classes, or use Unmix, CDA-ME or CDA-EV, which take any number of spectra"
            count = limits.count_combinations(sizes)
            limits.require_within(library, count, limits.COMBINATIONS, "combinations of its spectra", remedy)
