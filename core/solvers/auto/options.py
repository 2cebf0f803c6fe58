"""The options of Unmix, the default model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ... import outputs
from ...options import require_at_least
from ..model import EMERGENCE, INCIDENCE, MIXINGS, POSTERIOR_MAPS, Model, powder_angles


@dataclass(frozen=True)
class AutomaticModel(Model):
    """Unmix, the default model, allows for light, for materials that vary and for a library from elsewhere.

    It averages two estimates: a Gaussian model of each class, and the posterior mean over simulated mixtures. Where
    CDA-ME, CDA-NL or CDA-EV fits the scene down to its noise, that model is used instead.

    Parameters
    ----------
    learn : bool, default True
        Whether to add the scene's purest pixels to the library.
    mixing : {"side_by_side", "intimate"}, default "side_by_side"
        With ``"intimate"``, each pixel is a powder, and is unmixed in single-scattering albedo.
    incidence : float, default 30
        The angle from the vertical at which a powder is lit, in degrees.
    emergence : float, default 0
        The angle from the vertical at which a powder is seen, in degrees.
    seed : int, default 1
        The seed of the simulated mixtures. The same seed gives the same maps.
    """

    algorithm = "unmix"
    names = ("auto",)
    key = "general"
    takes_plots = True
    ignores_selection = True
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"mixing": MIXINGS}
    chooses_classes = True
    title = "Unmix's own model"
    maps = (outputs.ABUNDANCES, outputs.ILLUMINATION, outputs.RESIDUAL, outputs.BRIGHTNESS, *POSTERIOR_MAPS)
    kernels = (
        *("weigh_bands", "multiply", "solve_nonnegative"),
        *("solve_general", "weigh_misfit", "solve_library"),
    )
    kernels_to_choose = ("solve_nonnegative", "project")

    learn: bool = True
    mixing: str = MIXINGS[0]
    incidence: float = INCIDENCE
    emergence: float = EMERGENCE
    seed: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least("seed", self.seed, 0)

    @property
    def angles(self) -> tuple[float, float] | None:
        return powder_angles(self.mixing, self.incidence, self.emergence)

    @property
    def learns_spectra(self) -> bool:
        """Whether it learns. It never does from powders, whose purest samples are still mixtures."""
        return self.learn and not self.angles
