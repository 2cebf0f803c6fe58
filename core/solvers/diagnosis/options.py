"""The options of the test for linear mixing."""

from __future__ import annotations

from dataclasses import dataclass

from ... import outputs
from ...errors import InputError
from ..model import Model


@dataclass(frozen=True)
class Diagnosis(Model):
    """A pixel departs from linear mixing if the test rejects it and the departure is at least ``min_effect``."""

    algorithm = "diagnose"
    title = "scaled NNLS"
    """The fit that it tests."""
    maps = (outputs.DIAGNOSIS, outputs.EFFECT)
    kernels = ("weigh_bands", "solve_nonnegative")

    significance: float = 0.01
    min_effect: float = 0.01
    """As a share of the length of the scene's typical spectrum."""

    def __post_init__(self) -> None:
        if not 1e-300 < self.significance <= 0.5:
            raise InputError(
                f"The significance is {self.significance:g}. Give a share above 0 and up to 0.5, such as 0.01."
            )
        if not 0 <= self.min_effect < 1:
            raise InputError(f"The least effect is {self.min_effect:g}. Give a share from 0 to below 1, such as 0.01.")
