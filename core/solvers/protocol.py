"""What every model looks like to the pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..arrays import Array, Block
from ..feedback import Feedback
from ..outputs import Output
from .kernels import Kernels
from .products import combine


@dataclass(frozen=True)
class Endmembers:
    """The materials, on the bands and in the units of the pixels."""

    source: str
    """What to call their library in a message."""
    names: tuple[str, ...]
    spectra: Array
    """M', (R, L): each class's mean."""
    positions: Array
    """(L,): each band's number on the sensor, so that removed bands leave gaps."""
    deviations: Array
    """(S, L): each library spectrum less its class's mean."""


@dataclass(frozen=True)
class Solution:
    """The fit to N pixels: ŷ = brightness · abundances @ M' + weights @ basis."""

    abundances: Array
    """(N, R)"""
    brightness: Array
    """(N,)"""
    weights: Array
    """(N, K)"""
    basis: Array
    """(K, L). A linear model has K = 0."""
    own_maps: Mapping[Output, Array] = field(default_factory=dict)
    """The maps that only this model has, each (N, bands)."""

    def take(self, pixels: Array) -> Solution:
        """The fit to some of the pixels."""
        own_maps = {output: values[pixels] for output, values in self.own_maps.items()}
        return Solution(self.abundances[pixels], self.brightness[pixels], self.weights[pixels], self.basis, own_maps)

    def reconstruct(self, spectra: Array) -> Array:
        """ŷ, (N, L), for the endmember ``spectra``."""
        coefficients = np.hstack([self.brightness[:, None] * self.abundances, self.weights])
        return combine(coefficients, np.vstack([spectra, self.basis]))


class Solver(Protocol):
    """A model that has been calibrated to one scene. It holds arrays only, and many threads may share it."""

    @property
    def halo(self) -> int:
        """How many pixels around a tile affect it."""

    @property
    def state_size(self) -> int:
        """About how many numbers it holds for each pixel while it solves."""

    @property
    def iterations(self) -> int:
        """How many sweeps each tile gets."""

    @property
    def converged(self) -> bool:
        """False if the limit on iterations ended the calibration."""

    def solve(self, block: Block, kernels: Kernels, feedback: Feedback) -> Solution:
        """Unmix a block that has at least one pixel."""
