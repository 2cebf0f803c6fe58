"""The base class for the coordinate descents of CDA-ME, CDA-NL and CDA-EV."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Callable, TypeVar

import numpy as np

from ..arrays import Array, Block, batches
from ..feedback import Feedback
from .kernels import Kernels, batch_size
from .projected import Projected
from .protocol import Solution
from .sample import Sample

Result = TypeVar("Result")


class Descent(ABC):
    """Holds the state of a coordinate descent on one block of pixels.

    A `Projected` block can be swept and solved, but only at the noise variance that it was projected for. Changing the
    noise and computing the cost need a block that still has its bands.
    """

    noise_variance: Array

    def __init__(self, spectra: Array, block: Block | Projected, kernels: Kernels, unknowns: int) -> None:
        self.spectra, self.kernels = spectra, kernels
        self.block = block if isinstance(block, Projected) else Sample.of(block, kernels)
        self.count = len(spectra)
        self.sweeps = 0
        self._batches = list(batches(len(block), min(batch_size(kernels, unknowns), self.block.most_per_batch)))

    @abstractmethod
    def set_noise(self, variance: Array) -> None:
        """Weight the bands by a new noise variance, (L,), from now on."""

    @abstractmethod
    def sweep(self, feedback: Feedback) -> None:
        """Update every unknown except the noise once, and add one to ``sweeps``."""

    @abstractmethod
    def solution(self) -> Solution:
        """Return the fit after the last sweep. The next sweep may overwrite its arrays."""

    @abstractmethod
    def cost(self) -> float:
        """Return the value of the objective that the estimator minimises, at the present noise variance."""

    @abstractmethod
    def residual(self) -> Array:
        """Return each pixel's residual, in orthonormal coordinates that do not change with the noise variance."""

    def abundances(self) -> Array:
        """Return the present abundances, (N, R), in an array that later sweeps leave alone."""
        return self.solution().abundances

    def run(self, sweeps: int, feedback: Feedback) -> None:
        """Do a fixed number of sweeps, and report the progress."""
        for done in range(1, sweeps + 1):
            self.sweep(feedback)
            feedback.advance(done / sweeps)

    def each(self, work: Callable[[slice], Result], feedback: Feedback | None = None) -> list[Result]:
        """Call ``work`` on every batch of pixels, on the block's threads, and return the results in order."""
        return self.block.threads.each(work, self._batches, feedback or Feedback())

    @property
    def sample(self) -> Sample:
        """Return the block with its bands. Only a descent on the calibration sample has them."""
        if isinstance(self.block, Projected):
            raise TypeError("a projected block has no bands")
        return self.block

    def project(self, vectors: Array) -> Array:
        """Return the pixels' dot products (N, P) with the ``vectors`` (P, L). The caller may overwrite them.

        A `Projected` block returns those that it already holds.
        """
        return self.block.projections if isinstance(self.block, Projected) else self.sample.project(vectors)[0]

    def fit(self) -> tuple[Array, Array]:
        """Return the fitted spectra ŷ as two factors: coefficients (N, R + K) and spectra (R + K, L)."""
        solution = self.solution()
        return solution.coefficients(), np.vstack([self.spectra, solution.basis])

    def unfitted_cost(self) -> float:
        """Return −2 log likelihood for ŷ = 0, which is the part of the cost that no sweep changes."""
        variance = self.noise_variance
        return float((self.sample.moments.diagonal() / variance + len(self.block) * np.log(variance)).sum())
