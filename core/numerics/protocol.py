"""The interface between the models and the engine: endmembers go in, a solver is calibrated, and solutions come out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Callable, Protocol

import numpy as np

from ..arrays import Array, planes
from ..feedback import Feedback
from ..options import Materials
from ..outputs import Output
from .kernels import Kernels
from .matrices import product, squared_lengths
from .projected import Frame, Projected

BRIGHTNESS_RANGE = (0.2, 3.0)
"""The illumination factor c is kept in this range, as in the paper's CDA-NL. At 0 the abundances are undefined."""


@dataclass(frozen=True)
class Endmembers:
    """Holds a library's classes and spectra, on the bands and in the units of the pixels."""

    source: str
    """The library's name, for messages."""
    names: tuple[str, ...]
    spectra: Array
    """The mean spectrum of each class, (R, L). This is M' in the formulas."""
    positions: Array
    """Each band's number on the sensor, (L,), so that excluded bands leave gaps."""
    deviations: Array
    """Each library spectrum minus the mean of its class, (S, L)."""
    classes: Array
    """The index of each library spectrum's class, (S,)."""
    shade_classes: tuple[str, ...] = ()
    """The names of the classes that the user means as shade, and not as a material."""
    materials: Materials | None = None
    """The built-in set that they stand for, if they are one."""
    wavelengths: Array | None = None
    """The centre of each band in nanometres, (L,), if it is known."""

    @property
    def shade(self) -> Array:
        """Whether the user means each class as shade, (R,)."""
        return np.array([name in self.shade_classes for name in self.names])

    @property
    def library(self) -> Array:
        """Return every spectrum of the library, (S, L)."""
        return self.spectra[self.classes] + self.deviations


@dataclass(frozen=True)
class Solution:
    """Holds the fit to N pixels: ŷ = brightness · abundances @ M' + weights @ basis."""

    abundances: Array
    """The fraction of each class in each pixel, (N, R)."""
    brightness: Array
    """Each pixel's illumination factor c, (N,)."""
    weights: Array
    """The coefficients of each pixel's residual on the basis spectra, (N, K)."""
    basis: Array
    """The basis spectra of the residual, (K, L). A linear model has K = 0."""
    own_maps: Mapping[Output, Array] = field(default_factory=dict)
    """The maps that only this model makes, each (N,) or (N, the map's bands)."""
    uncertainty: Callable[[], Array] | None = None
    """A function that computes the abundances' posterior standard deviation, (N, R), if the model has one."""
    shifts: Callable[[Array, Array], Array] | None = None
    """A function that gives the change to an endmember in a pixel, as weights (n, K) on the basis spectra.

    It takes n pixel indices and a class index for each. Only a model of endmember variability has it.
    """
    tallies: Array | None = None
    """Figures of the model's own for each pixel, (N, T), which the engine sums over the scene."""

    @classmethod
    def around(cls, abundances: Array, fitted: Array, frame: Frame, own_maps: Mapping[Output, Array]) -> Solution:
        """Express any ``fitted`` pixels (N, S) on a `Frame.spanning` as a scaled linear mixture plus a residual.

        The brightness is the least-squares scale of the mixture of the ``abundances``, and the residual is the rest.
        """
        count = abundances.shape[1]
        weights = product(abundances, frame.design[:count])
        brightness = np.einsum("nk,nk->n", weights, fitted) / np.maximum(squared_lengths(weights), 1e-300)
        brightness = brightness.clip(*BRIGHTNESS_RANGE)
        weights *= -brightness[:, None]
        weights += fitted
        return cls(abundances, brightness, weights, frame.spectra[count:], own_maps)

    def coefficients(self) -> Array:
        """Return the coefficients of ŷ on the endmembers and then on the basis spectra, (N, R + K)."""
        pixels, count = self.abundances.shape
        result = planes(pixels, count + len(self.basis))
        np.multiply(self.brightness[:, None], self.abundances, out=result[:, :count])
        result[:, count:] = self.weights
        return result


class Solver(Protocol):
    """A model that has been calibrated and can unmix tiles. It holds only arrays, and many threads may share it."""

    @property
    def frame(self) -> Frame:
        """Return the frame on which to project the pixels. It is computed once, and sent to workers with the solver."""

    @property
    def halo(self) -> int:
        """Return the width in pixels of the margin around a tile that affects the tile's result."""

    @property
    def state_size(self) -> int:
        """Return roughly how many numbers it holds for each pixel while solving, for the memory budget."""

    @property
    def iterations(self) -> int:
        """Return the number of sweeps that each tile gets."""

    @property
    def converged(self) -> bool:
        """Say whether the calibration converged before it reached the limit on iterations."""

    @property
    def costs(self) -> tuple[float, ...]:
        """Return the cost on the sample after each sweep. A model that is solved in one pass has none."""

    @property
    def noise_variance(self) -> Array | None:
        """Return the noise variance (L,) by which the bands are weighted, or None if they have equal weight."""

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        """Unmix a block that has at least one pixel."""


class OnePass:
    """Supplies the `Solver` attributes of a model that solves each pixel independently and without iterating."""

    halo = 0
    iterations = 1
    converged = True
    costs: tuple[float, ...] = ()

    @property
    def noise_variance(self) -> Array | None:
        return None
