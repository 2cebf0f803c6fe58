"""The options of the test for linear mixing."""

from __future__ import annotations

from dataclasses import dataclass

from ... import outputs
from ...errors import InputError
from ..model import Model


@dataclass(frozen=True)
class Diagnosis(Model):
    """The thresholds by which `diagnose` decides that a pixel departs from linear mixing. It must pass both.

    Parameters
    ----------
    significance : float, default 0.01
        The test's level, up to 0.5: the largest share of truly linear pixels that noise alone may make it reject.
    min_effect : float, default 0.01
        The smallest departure that counts, as a share of the norm of the scene's typical spectrum. With 0, the test
        alone decides.
    """

    algorithm = "diagnose"
    title = "scaled NNLS"
    """The title names the fit whose misfit is tested."""
    maps = (outputs.DIAGNOSIS, outputs.EFFECT)
    kernels = ("weigh_bands", "solve_nonnegative")

    significance: float = 0.01
    min_effect: float = 0.01

    def __post_init__(self) -> None:
        if not 1e-300 < self.significance <= 0.5:
            raise InputError(
                f"The significance is {self.significance:g}. Give a share above 0 and up to 0.5, such as 0.01."
            )
        if not 0 <= self.min_effect < 1:
            raise InputError(f"The least effect is {self.min_effect:g}. Give a share from 0 to below 1, such as 0.01.")
