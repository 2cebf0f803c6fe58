"""The gamma Markov random field that ties each pixel's residual energy ε² to those of its neighbours.

The energy is the prior variance of a pixel's residual terms u. Auxiliary variables w lie at the pixels' corners.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .kernels import Kernels
from .kernels.numpy_backend.energy import corner_means

_PASSES = 3
"""The field is updated this many times in each sweep."""
_FADED = 0.05
"""A scene counts as nearly linear if its typical energy falls below this share of the starting value."""


@dataclass(frozen=True)
class EnergyField:
    """Holds the field's ``coupling`` ζ, the energy at which every pixel starts, and the ``floor`` under it."""

    coupling: float
    start: float
    floor: float

    def starting_at(self, energy: Array) -> EnergyField:
        """Return a field in which every pixel starts at the geometric mean of ``energy``, (N,)."""
        return replace(self, start=float(np.exp(np.log(energy).mean())))

    def has_faded_to(self, later: EnergyField) -> bool:
        """Say whether the ``later`` field starts so much lower that the scene hardly needs a residual.

        A rare pixel that does need one then takes every sweep to build up its energy, so none may be skipped.
        """
        return later.start < _FADED * self.start

    def halo(self, sweeps: int) -> int:
        """Return the distance in pixels over which one pixel's energy has an effect after so many ``sweeps``.

        It spreads by diffusion, so the distance grows as the square root of the number of passes.
        """
        passes = _PASSES * (sweeps - 1)
        return min(passes, int(np.ceil(1.75 * np.sqrt(passes))))

    def relax(self, energy: Array, valid: Array, squares: Array, terms: Array, kernels: Kernels) -> None:
        """Move ``energy`` (N,) towards its mode in place, given each pixel's ‖u‖² and number of residual ``terms``."""
        kernels.relax_energy(np.ascontiguousarray(valid), squares, terms, self.coupling, self.floor, _PASSES, energy)

    def cost(self, energy: Array, valid: Array) -> float:
        """Return −log prior of log ε² and log w, with each w at its mode: ζ Σ log(ε²/w) over pixel-corner pairs."""
        touching, w = corner_means(valid, energy)
        used = touching > 0
        return self.coupling * float(4 * np.log(energy).sum() - (touching[used] * np.log(w[used])).sum())
