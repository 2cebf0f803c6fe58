"""The gamma Markov field that ties each pixel's residual energy ε² to its neighbours'."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .kernels import Kernels
from .kernels.numpy_backend.energy import corner_means

_PASSES = 3
_FADED = 0.05


@dataclass(frozen=True)
class EnergyField:
    """The field's coupling ζ, the energy that every pixel starts from, and the least it may fall to."""

    coupling: float
    start: float
    floor: float

    def starting_at(self, energy: Array) -> EnergyField:
        """With every pixel starting from the typical one of that ``energy``."""
        return replace(self, start=float(np.exp(np.log(energy).mean())))

    def has_faded_to(self, later: EnergyField) -> bool:
        """Whether a scene hardly needs a residual. A rare pixel that does then takes every sweep to gain its energy."""
        return later.start < _FADED * self.start

    def halo(self, sweeps: int) -> int:
        """How far one pixel's energy matters after ``sweeps``. It spreads like heat, as the root of the passes."""
        passes = _PASSES * (sweeps - 1)
        return min(passes, int(np.ceil(1.75 * np.sqrt(passes))))

    def relax(self, energy: Array, valid: Array, squares: Array, terms: Array, kernels: Kernels) -> None:
        """Move ``energy`` towards its mode, given each pixel's ‖u‖² and its number of residual ``terms``."""
        kernels.relax_energy(np.ascontiguousarray(valid), squares, terms, self.coupling, self.floor, _PASSES, energy)

    def cost(self, energy: Array, valid: Array) -> float:
        """−log of the prior on log ε² and log w, with each w at its mode: ζ Σ log(ε²/w) over pixel-corner pairs."""
        touching, w = corner_means(valid, energy)
        used = touching > 0
        return self.coupling * float(4 * np.log(energy).sum() - (touching[used] * np.log(w[used])).sum())
