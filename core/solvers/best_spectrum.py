"""The best spectrum of each class for each pixel: the combination whose FCLS fits most closely."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import limits, outputs
from ..arrays import Array, Block, batches, planes
from ..feedback import Feedback
from ..options import LinearModel
from . import linear
from .kernels import Kernels
from .products import principal_axes, product, squared_lengths
from .projected import Frame, Projected
from .protocol import Endmembers, Solution, Solver

KERNELS = (*linear.KERNELS, "search_combinations")

_FITS_PER_PIXEL_OF_BATCH, _PRODUCTS_PER_CALL = 1000, 2**16


@dataclass(frozen=True)
class BestSpectrumSolver:
    """The S spectra are in order of class, with the largest class last, and are counted from their mean."""

    frame: Frame
    """The class means, then orthonormal axes for the spectra's differences from them."""
    classes: Array
    """(S,)"""
    shifts: Array
    """(S, K): those differences."""
    centre: Array
    spectra: Array
    """(S, span), as the ``centre`` is, in the frame's coordinates."""
    halo: int = 0
    iterations: int = 1
    converged: bool = True

    @property
    def state_size(self) -> int:
        return len(self.frame.spectra) + 2

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        sizes = np.bincount(self.classes)
        count, ends = len(sizes), len(self.classes) - np.unique(self.classes[::-1], return_index=True)[1][self.classes]
        gram, squares = product(self.spectra[ends < len(ends)], self.spectra.T), squared_lengths(self.spectra)
        abundances, weights = planes(len(block), count), planes(len(block), self.shifts.shape[1])
        misfit = np.empty(len(block))
        fits = kernels.BATCH * _FITS_PER_PIXEL_OF_BATCH // limits.count_combinations(sizes.tolist())
        for batch in batches(len(block), 16 * max(1, min(fits, max(256, _PRODUCTS_PER_CALL // len(ends))) // 16)):
            pixels = block.coordinates[batch] - self.centre
            numbers, shares = np.empty((2, len(pixels), count))
            kernels.search_combinations(gram, squares, ends, product(pixels, self.spectra.T), numbers, shares)
            chosen: Array = numbers.astype(int)
            abundances[batch] = np.einsum("nr,nrk->nk", shares, np.eye(count)[self.classes[chosen]])
            weights[batch] = np.einsum("nr,nrk->nk", shares, self.shifts[chosen])
            misfit[batch] = squared_lengths(pixels - np.einsum("nr,nrk->nk", shares, self.spectra[chosen]))
            feedback.advance(batch.stop / len(block))
        residual = {outputs.RESIDUAL: np.sqrt(misfit + block.squares[:, 1])}
        return Solution(abundances, np.ones(len(block)), weights, self.frame.spectra[count:], residual)


def calibrate(
    model: LinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> Solver:
    """It learns nothing from the scene."""
    classes, sizes = endmembers.classes, np.bincount(endmembers.classes)
    if sizes.max() == 1:
        feedback.info("Each class has one spectrum, so there is nothing to choose, and this is FCLS.")
        return linear.calibrate(LinearModel("fcls"), endmembers, sample, kernels, feedback)
    feedback.info(f"Each pixel is fitted with {limits.count_combinations(sizes.tolist()):,} combinations of spectra.")
    order = np.lexsort((classes, sizes[classes]))
    deviations = endmembers.deviations[order]
    powers, axes = principal_axes(deviations)
    axes = axes[powers > 1e-14 * powers[0]]
    frame, shifts = Frame.of(np.vstack([endmembers.spectra, axes])), product(deviations, axes.T)
    spectra = product(endmembers.spectra[classes[order]] + product(shifts, axes), frame.vectors.T)
    centre = spectra.mean(0)
    return BestSpectrumSolver(
        frame, classes[order], np.array(shifts, order="C"), centre, np.subtract(spectra, centre, order="C")
    )
