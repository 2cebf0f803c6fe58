"""What the coordinate descents of the three models share."""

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
    """The state of a coordinate descent on one block of pixels.

    A `Projected` block can be swept and solved, at the noise that it was projected for. The rest needs the bands.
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
        """Weigh the bands by a new noise variance, (L,)."""

    @abstractmethod
    def sweep(self, feedback: Feedback) -> None:
        """Update every coordinate but the noise once, and count that in ``sweeps``."""

    @abstractmethod
    def solution(self) -> Solution:
        """The fit after the last sweep. The next sweep may change it."""

    @abstractmethod
    def cost(self) -> float:
        """What the estimator minimises, given the noise."""

    @abstractmethod
    def residual(self) -> Array:
        """The residual terms, in coordinates that keep their lengths and do not turn with the noise."""

    def abundances(self) -> Array:
        """Those of `solution`, in an array of their own."""
        return self.solution().abundances

    def run(self, sweeps: int, feedback: Feedback) -> None:
        for done in range(1, sweeps + 1):
            self.sweep(feedback)
            feedback.advance(done / sweeps)

    def each(self, work: Callable[[slice], Result], feedback: Feedback | None = None) -> list[Result]:
        """Do ``work`` on every batch of pixels, perhaps on several threads."""
        return self.block.threads.each(work, self._batches, feedback or Feedback())

    @property
    def sample(self) -> Sample:
        if isinstance(self.block, Projected):
            raise TypeError("a projected block has no bands")
        return self.block

    def project(self, vectors: Array) -> Array:
        """(N, P), which the caller may change."""
        return self.block.projections if isinstance(self.block, Projected) else self.sample.project(vectors)[0]

    def fit(self) -> tuple[Array, Array]:
        """Two factors of ŷ: (N, R + K) and (R + K, L)."""
        solution = self.solution()
        return solution.coefficients(), np.vstack([self.spectra, solution.basis])

    def unfitted_cost(self) -> float:
        """Twice the −log likelihood of ŷ = 0: the part of the cost that no sweep changes."""
        variance = self.noise_variance
        return float((self.sample.moments.diagonal() / variance + len(self.block) * np.log(variance)).sum())
