"""Every unmixing model declares its options, its needs and its maps in a subclass of `Model`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from .. import outputs
from ..errors import InputError
from ..options import require_at_least, require_choice

# Saved Processing models store positions in these three tuples, so append to them and never reorder them.
ESTIMATORS = ("robust", "published")
"""A CDA model is fitted either by our robust estimator or by the published one."""
COVARIANCES = ("automatic", "smooth", "library")
"""The prior covariance of a spectral change is a smooth one, comes from the library, or is an automatic blend."""
MIXINGS = ("side_by_side", "intimate")
"""Materials either lie side by side and mix in reflectance, or form an intimate mixture and mix in albedo."""

INCIDENCE, EMERGENCE = 30.0, 0.0
"""The default angles of incidence and emergence, in degrees, are those at which most laboratories measure."""

FIT_MAPS = (outputs.DOMINANT, outputs.DEPARTURE, outputs.FIT, outputs.RECONSTRUCTION)
"""These maps can be derived from any model's fit."""
POSTERIOR_MAPS = (*FIT_MAPS, outputs.UNCERTAINTY)
"""A model with a posterior distribution can also map the uncertainty of its abundances."""


@dataclass(frozen=True)
class Model(ABC):
    """The options of an unmixing model. Each model has a subclass, such as `AutomaticModel`.

    Each field is an option, and in Processing the parameter of the same name in capitals.
    """

    algorithm: ClassVar[str]
    """The model's id in Processing, which is also the name of its file in algorithms/."""
    names: ClassVar[tuple[str, ...]] = ()
    """The names by which `unmix` accepts the model."""
    maps: ClassVar[tuple[outputs.Output, ...]]
    """The maps that the model can make. In Processing the first is required, and the others are optional."""
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """The allowed values of each option that Processing stores as a position in a list."""
    most_pixels: ClassVar[int | None] = None
    """The most pixels that an image may have, if the model must hold the whole scene at once."""
    cannot_be_saved: ClassVar[str] = ""
    """The reason why the model's calibration is of no use for another image, or an empty text if it can be saved."""
    ignores_selection: ClassVar[bool] = False
    """Whether a pixel's result must not depend on which other pixels are unmixed with it.

    Such a model is calibrated on the whole image whatever the study area, and on none of the spectra of a table.
    """
    takes_plots: ClassVar[bool] = False
    """Whether field plots can correct the model's abundances."""
    spread: ClassVar[str] = "the endmember plus the pixel's residual, which may also hold what is not variability"
    """The report's words for what the model takes a material's spectrum in a pixel to be."""
    chooses_classes: ClassVar[bool] = False
    """Whether the model picks a class column itself, for a library in which every spectrum has its own name."""
    kernels_to_choose: ClassVar[tuple[str, ...]] = ()
    """The kernels that `hand_over` calls, if the model may choose another. The rest are loaded after the choice."""

    def __post_init__(self) -> None:
        for name, values in self.choices.items():
            require_choice(name, getattr(self, name), values)

    @classmethod
    def named(cls, name: str) -> Model:
        """Return the model with the options that one of its `names` stands for."""
        return cls()

    @property
    @abstractmethod
    def title(self) -> str:
        """Return the model's name as logs and reports show it."""

    @property
    def key(self) -> str:
        """Return the short name by which a run's results identify the model."""
        return self.names[0] if self.names else self.algorithm

    @property
    def kernels(self) -> tuple[str, ...]:
        """Return the names of the kernels that the model calls."""
        return ()

    def effort(self, sizes: Sequence[int]) -> float:
        """Estimate the time per pixel on NumPy for classes of these ``sizes``. CDA-ME with four classes takes 1."""
        return max(1, len(sizes) / 4) ** 2

    @property
    def learns(self) -> bool:
        """Say whether `calibrate` learns anything from the sample."""
        return True

    @property
    def angles(self) -> tuple[float, float] | None:
        """Return the angles of incidence and emergence in degrees for unmixing a powder in albedo, or else None."""
        return None

    def lacks(self, output: outputs.Output) -> str:
        """Return why these options do not give one of the `maps` and what to change, or an empty text if they do."""
        return ""

    @property
    def made(self) -> tuple[outputs.Output, ...]:
        """Return those of the `maps` that these options give."""
        return tuple(output for output in self.maps if not self.lacks(output))

    def require_saveable(self) -> None:
        """Refuse to save or to apply a calibration if the model has none that suits another image."""
        if self.cannot_be_saved:
            raise InputError(f"{self.title} has no calibration to save: {self.cannot_be_saved}. Use CDA-NL or Unmix.")

    def require_suitable(self, library: str, sizes: Sequence[int]) -> None:  # noqa: B027
        """Refuse a ``library`` that the model cannot unmix with, given the number of spectra in each class."""


def require_stopping(max_iterations: int, tolerance: float) -> None:
    """Refuse a stopping rule with less than one iteration or a negative tolerance."""
    require_at_least("maximum number of iterations", max_iterations, 1)
    require_at_least("tolerance", tolerance, 0)


def powder_angles(mixing: str, incidence: float, emergence: float) -> tuple[float, float] | None:
    """Check the two angles, and return them for `Model.angles` if the ``mixing`` is intimate, or else None."""
    for name, angle in (("incidence", incidence), ("emergence", emergence)):
        if not 0 <= angle < 90:
            raise InputError(f"The angle of {name} is {angle:g}. Give degrees from the vertical, from 0 to below 90.")
    return (incidence, emergence) if mixing == "intimate" else None
