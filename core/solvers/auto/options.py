"""The options of Unmix, the default model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ... import outputs
from ..model import EMERGENCE, INCIDENCE, MIXINGS, POSTERIOR_MAPS, Model, powder_angles


@dataclass(frozen=True)
class AutomaticModel(Model):
    """Illumination, variability and noise together; or CDA-ME, NL or EV, if one of them fits down to the noise.

    With ``learn``, the scene's purest pixels are added to the library. With ``intimate`` ``mixing`` it unmixes a
    powder that is lit and seen at those two angles.
    """

    algorithm = "unmix"
    names = ("auto",)
    key = "general"
    takes_plots = True
    ignores_selection = True
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"mixing": MIXINGS}
    chooses_classes = True
    title = "the general model"
    maps = (outputs.ABUNDANCES, outputs.ILLUMINATION, outputs.RESIDUAL, outputs.BRIGHTNESS, *POSTERIOR_MAPS)
    kernels = (
        *("weigh_bands", "multiply", "solve_nonnegative"),
        *("solve_general", "weigh_misfit", "solve_library", "approach_library"),
    )
    kernels_to_choose = ("solve_nonnegative", "project")

    learn: bool = True
    mixing: str = MIXINGS[0]
    incidence: float = INCIDENCE
    emergence: float = EMERGENCE

    @property
    def angles(self) -> tuple[float, float] | None:
        return powder_angles(self.mixing, self.incidence, self.emergence)

    @property
    def learns_spectra(self) -> bool:
        """Never of powders: their library has the pure ones, and their purest samples are still mixtures."""
        return self.learn and not self.angles
