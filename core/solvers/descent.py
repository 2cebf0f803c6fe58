"""What the coordinate descents of the three models share."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array, Block
from ..feedback import Feedback
from .kernels import Kernels
from .protocol import Solution

BRIGHTNESS_RANGE = (0.2, 3.0)


class Descent(ABC):
    """The state of a coordinate descent on one block of pixels."""

    noise_variance: Array

    def __init__(self, spectra: Array, block: Block, kernels: Kernels) -> None:
        self.spectra, self.block, self.kernels = spectra, block, kernels
        self.count = len(spectra)
        self.sweeps = 0
        self._band_squares: Array | None = None

    @abstractmethod
    def set_noise(self, variance: Array) -> None:
        """Weigh the bands by a new noise variance, (L,). Only this and `misfit` touch the bands."""

    @abstractmethod
    def sweep(self, feedback: Feedback) -> None:
        """Update every coordinate but the noise once, and count that in ``sweeps``."""

    @abstractmethod
    def solution(self) -> Solution:
        """The fit after the last sweep."""

    @abstractmethod
    def cost(self) -> float:
        """What the estimator minimises, given the noise."""

    @abstractmethod
    def residual(self) -> Array:
        """The residual terms, in coordinates that keep their lengths and do not turn with the noise."""

    def run(self, sweeps: int, feedback: Feedback) -> None:
        for done in range(1, sweeps + 1):
            self.sweep(feedback)
            feedback.advance(done / sweeps)

    def misfit(self) -> Array:
        """y − ŷ, (N, L)."""
        fitted = self.solution().reconstruct(self.spectra)
        return np.subtract(self.block.pixels, fitted, out=fitted)

    def unfitted_cost(self) -> float:
        """Twice the −log likelihood of ŷ = 0: the part of the cost that no sweep changes."""
        pixels = self.block.pixels
        if self._band_squares is None:
            self._band_squares = np.einsum("nl,nl->l", pixels, pixels, dtype=np.float64)
        return float((self._band_squares / self.noise_variance + len(pixels) * np.log(self.noise_variance)).sum())
