"""What a model says of itself: its settings, what it needs and what it makes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from .. import outputs
from ..errors import InputError
from ..options import require_at_least, require_choice

# Saved models store positions in these tuples: append, never reorder.
ESTIMATORS = ("robust", "published")
COVARIANCES = ("automatic", "smooth", "library")
MIXINGS = ("side_by_side", "intimate")

INCIDENCE, EMERGENCE = 30.0, 0.0
"""In degrees, as most laboratories measure."""

FIT_MAPS = (outputs.DOMINANT, outputs.DEPARTURE, outputs.FIT, outputs.RECONSTRUCTION)
POSTERIOR_MAPS = (*FIT_MAPS, outputs.UNCERTAINTY)


@dataclass(frozen=True)
class Model(ABC):
    """The options of an unmixing model. Each model has a subclass, such as `AutomaticModel`.

    Each field is an option, and in Processing the parameter of the same name in capitals.
    """

    algorithm: ClassVar[str]
    """Its id in Processing, and the name of its file in algorithms/."""
    names: ClassVar[tuple[str, ...]] = ()
    """What `unmix` knows it by."""
    maps: ClassVar[tuple[outputs.Output, ...]]
    """The first is required."""
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """The values of each setting that Processing stores as a position."""
    most_pixels: ClassVar[int | None] = None
    """For one that must hold the whole scene at once."""
    cannot_be_saved: ClassVar[str] = ""
    """Why its calibration is of no use for another image, if that is so."""
    ignores_selection: ClassVar[bool] = False
    """Whether a pixel's answer must not depend on which others are asked for.

    Such a model is calibrated on the whole image whatever the study area, and on none of the spectra of a table.
    """
    takes_plots: ClassVar[bool] = False
    spread: ClassVar[str] = "the endmember plus the pixel's residual, which may also hold what is not variability"
    """What it takes a material's spectrum in a pixel to be, for the report."""
    chooses_classes: ClassVar[bool] = False
    """Whether it picks a class column itself, for a library in which every spectrum has its own name."""
    kernels_to_choose: ClassVar[tuple[str, ...]] = ()
    """Those that `hand_over` calls, if it may choose another model. The others are loaded once it has."""

    def __post_init__(self) -> None:
        for name, values in self.choices.items():
            require_choice(name, getattr(self, name), values)

    @classmethod
    def named(cls, name: str) -> Model:
        """The settings that one of its `names` stands for."""
        return cls()

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    def key(self) -> str:
        """What a run's results call it."""
        return self.names[0] if self.names else self.algorithm

    @property
    def kernels(self) -> tuple[str, ...]:
        """The hot loops that it calls."""
        return ()

    def effort(self, sizes: Sequence[int]) -> float:
        """A pixel's rough time on NumPy with classes of these ``sizes``, where CDA-ME with four classes takes 1."""
        return max(1, len(sizes) / 4) ** 2

    @property
    def learns(self) -> bool:
        """Whether `calibrate` looks at the sample."""
        return True

    @property
    def angles(self) -> tuple[float, float] | None:
        """Those of incidence and emergence, if it is to unmix a powder in albedo."""
        return None

    def lacks(self, output: outputs.Output) -> str:
        """Why these settings do not give one of its `maps`, with the way out. Empty if they do."""
        return ""

    @property
    def made(self) -> tuple[outputs.Output, ...]:
        """Those of its `maps` that these settings give."""
        return tuple(output for output in self.maps if not self.lacks(output))

    def require_saveable(self) -> None:
        """Refuse to save or to apply a calibration of a model that has none to pass on."""
        if self.cannot_be_saved:
            raise InputError(f"{self.title} has no calibration to save: {self.cannot_be_saved}. Use CDA-NL or Unmix.")

    def require_suitable(self, library: str, sizes: Sequence[int]) -> None:  # noqa: B027
        """Refuse a ``library`` that it cannot solve for, given the number of spectra in each class."""


def require_stopping(max_iterations: int, tolerance: float) -> None:
    require_at_least("maximum number of iterations", max_iterations, 1)
    require_at_least("tolerance", tolerance, 0)


def powder_angles(mixing: str, incidence: float, emergence: float) -> tuple[float, float] | None:
    """`Model.angles`, for one that has these three settings."""
    for name, angle in (("incidence", incidence), ("emergence", emergence)):
        if not 0 <= angle < 90:
            raise InputError(f"The angle of {name} is {angle:g}. Give degrees from the vertical, from 0 to below 90.")
    return (incidence, emergence) if mixing == "intimate" else None
