"""Fits SK-Hype in the span of the leading eigenvectors of its kernel matrix.

With K the Gaussian kernel between the rows of M, and u the balance between the linear and the nonlinear part, the model
is y ~ N(Mh, (1 − u)K + μI) with h ≥ 0 and h ~ N(0, uI). `Kernels.solve_balanced` alternates between h and u, and the
abundances are a = h/1'h.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Block, batches, planes
from ...feedback import Feedback
from ...numerics.kernels import Kernels, batch_size
from ...numerics.least_squares import normalise, require_distinct
from ...numerics.matrices import product, squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from .options import KernelModel

_ROUNDS = 10
"""Each pixel alternates this many times between its coefficients and its balance u."""
_LEAST_STRENGTH, _MOST_TERMS = 1e-4, 120
"""Eigenvalues under this share of the regularization change nothing and are dropped, and at most so many are kept."""


@dataclass(frozen=True)
class KernelSolver(OnePass):
    """Unmixes each pixel by SK-Hype, with ``count`` classes. The frame's basis B is orthogonal, and has BB' = K."""

    frame: Frame
    count: int
    regularization: float

    @property
    def state_size(self) -> int:
        return 2 * len(self.frame.spectra)

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        design, count = self.frame.design, self.count
        gram, found = product(design, design.T) / self.regularization, planes(len(block), len(design))
        parts = gram[:count, :count], gram[count:, :count], gram.diagonal()[count:]
        for batch in batches(len(block), batch_size(kernels, count)):
            projections = product(block.coordinates[batch], design.T / self.regularization)
            kernels.solve_balanced(*parts, projections, _ROUNDS, found[batch])
            feedback.advance(batch.stop / len(block))
        abundances, brightness = found[:, :count], found[:, :count].sum(1)
        normalise(abundances, block.coordinates, design[:count])
        return Solution(abundances, brightness, found[:, count:], self.frame.spectra[count:])


def calibrate(
    model: KernelModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> KernelSolver:
    """Factorise the Gaussian kernel matrix of the endmembers. The scene is not used."""
    require_distinct(endmembers, sum_to_one=True)
    rows: Array = endmembers.spectra.T
    squares = squared_lengths(rows)
    distances = (squares[:, None] + squares - 2 * product(rows, rows.T)).clip(0)
    values, vectors = np.linalg.eigh(np.exp(-distances / 2 / model.bandwidth**2))
    least = max(min(_LEAST_STRENGTH * model.regularization, 0.5), 1e-13 * values[-1])
    kept = np.flatnonzero(values > least)[::-1][:_MOST_TERMS]
    feedback.info(f"Kernel: Gaussian, with {len(kept)} terms that count.")
    basis = (vectors[:, kept] * np.sqrt(values[kept])).T
    return KernelSolver(Frame.of(np.vstack([endmembers.spectra, basis])), len(rows.T), model.regularization)
