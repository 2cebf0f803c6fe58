"""Unmixing pixels with the calibrated general model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import outputs
from ...arrays import Array
from ...feedback import Feedback
from ...numerics.kernels import Kernels
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import OnePass, Solution
from ..account import ClassFit
from .blend import Blend, Estimates

ABSENT = 0.05
"""A class with a smaller share of a pixel counts as absent from it."""
_POSTERIOR, _DISAGREEMENT, _MIXED, _LEAST_DEVIATION = 0.3, 0.6, 0.37, 0.01
"""The weights of the parts of the uncertainty, from the errors on scenes with a reference."""


@dataclass(frozen=True)
class AutomaticSolver(OnePass):
    """Its tallies are the pixels that dark classes were kept out of, and what they would have had of all pixels."""

    blend: Blend
    hedged: float
    trim: float
    fits: tuple[ClassFit, ...]
    unlike: float
    """The share of the sample that no mixture of the library resembles."""

    @property
    def frame(self) -> Frame:
        return self.blend.frame

    @property
    def noise_variance(self) -> Array:
        return self.blend.general.noise_variance

    @property
    def state_size(self) -> int:
        return 2 * self.frame.span + 6 * len(self.fits) + 8

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        found = self.blend.estimate(block.coordinates, kernels, feedback)
        mixed = found.mixed(self.hedged)
        abundances = np.maximum(mixed - np.minimum(self.trim, mixed.max(1, keepdims=True) / 2), 0)
        abundances /= abundances.sum(1, keepdims=True)
        kept_out = found.dark_share * (1 - found.trust)
        own_maps = {outputs.KEPT_OUT: kept_out} if self.blend.darkness.dark.any() else {}
        return replace(
            Solution.around(abundances, found.fitted, self.frame, own_maps),
            uncertainty=partial(self._deviations, found, mixed),
            tallies=np.array([kept_out > ABSENT, kept_out]).T,
        )

    def _deviations(self, found: Estimates, mixed: Array) -> Array:
        """The posterior trusts the library. The rest does not: the two estimates' disagreement, and how mixed it is."""
        variance = (_POSTERIOR * self.blend.general.deviations(found.amounts)) ** 2 + _LEAST_DEVIATION**2
        variance += (_DISAGREEMENT * (found.general - found.hedge)) ** 2 + _MIXED**2 * mixed * (1 - mixed)
        return np.sqrt(variance.clip(0, 0.25))
