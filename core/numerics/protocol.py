"""What every model looks like to the engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Callable, Protocol

import numpy as np

from ..arrays import Array, planes
from ..feedback import Feedback
from ..outputs import Output
from .kernels import Kernels
from .matrices import product, squared_lengths
from .projected import Frame, Projected

BRIGHTNESS_RANGE = (0.2, 3.0)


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
    classes: Array
    """(S,): the number of its class."""

    @property
    def library(self) -> Array:
        """(S, L): every spectrum."""
        return self.spectra[self.classes] + self.deviations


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
    uncertainty: Callable[[], Array] | None = None
    """Works out the posterior standard deviation of the abundances, (N, R), if the model has one."""
    shifts: Callable[[Array, Array], Array] | None = None
    """For some pixels and a class of each, the weights (n, K) that sum the basis to that endmember's own change."""
    tallies: Array | None = None
    """(N, T): figures of the model's own, to be summed over the scene."""

    @classmethod
    def around(cls, abundances: Array, fitted: Array, frame: Frame, own_maps: Mapping[Output, Array]) -> Solution:
        """For any fit on a `Frame.spanning`: the plain mixture at the brightness that suits it best, and the rest."""
        count = abundances.shape[1]
        weights = product(abundances, frame.design[:count])
        brightness = np.einsum("nk,nk->n", weights, fitted) / np.maximum(squared_lengths(weights), 1e-300)
        brightness = brightness.clip(*BRIGHTNESS_RANGE)
        weights *= -brightness[:, None]
        weights += fitted
        return cls(abundances, brightness, weights, frame.spectra[count:], own_maps)

    def coefficients(self) -> Array:
        """(N, R + K): how much of each endmember and then of each basis spectrum is in ŷ."""
        pixels, count = self.abundances.shape
        result = planes(pixels, count + len(self.basis))
        np.multiply(self.brightness[:, None], self.abundances, out=result[:, :count])
        result[:, count:] = self.weights
        return result


class Solver(Protocol):
    """A model that has been calibrated to one scene. It holds arrays only, and many threads may share it."""

    @property
    def frame(self) -> Frame:
        """What to project the pixels on. It is worked out once, and travels with the solver."""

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

    @property
    def costs(self) -> tuple[float, ...]:
        """The sample's cost after each sweep. A model that is solved in one pass has none."""

    @property
    def noise_variance(self) -> Array | None:
        """(L,): what the bands are weighed by, unless they count alike."""

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        """Unmix a block that has at least one pixel."""


class OnePass:
    """Part of a `Solver` that solves each pixel on its own and at once."""

    halo = 0
    iterations = 1
    converged = True
    costs: tuple[float, ...] = ()

    @property
    def noise_variance(self) -> Array | None:
        return None
