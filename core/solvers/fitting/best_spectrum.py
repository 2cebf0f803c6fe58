"""The best spectrum of each class for each pixel: the combination whose FCLS fits most closely.

Two options are taken from MESMA: a shade spectrum of zeros, and a least gain for each further class.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import limits, outputs
from ...arrays import Array, Block, batches, planes
from ...feedback import Feedback
from ...numerics.kernels import Kernels
from ...numerics.least_squares import normalise
from ...numerics.matrices import principal_axes, product, squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution, Solver
from ..linear import LinearModel
from . import class_means

_FITS_PER_PIXEL_OF_BATCH, _PRODUCTS_PER_CALL = 1000, 2**16


@dataclass(frozen=True)
class BestSpectrumSolver(OnePass):
    """The S spectra are in order of class, with any shade first and the largest class last."""

    model: LinearModel
    frame: Frame
    """The R class means, then K orthonormal axes for the spectra's differences from them."""
    classes: Array
    """(S,), with R for shade."""
    coefficients: Array
    """(S, R + K): each spectrum as a sum of the frame's."""
    numbers: Array
    """(S,): each one's place in the library, from 1."""

    @property
    def state_size(self) -> int:
        return 2 * len(self.frame.spectra) + 4

    @cached_property
    def _centred(self) -> tuple[Array, Array]:
        """The mean of the spectra, and each less that, in the frame's coordinates."""
        spectra = product(self.coefficients, self.frame.design)
        return spectra.mean(0), np.subtract(spectra, spectra.mean(0), order="C")

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        (centre, spectra), sizes, free = self._centred, np.bincount(self.classes), int(self.model.shade)
        count, bands = len(sizes) - free, self.frame.spectra.shape[1]
        ends = len(spectra) - np.unique(self.classes[::-1], return_index=True)[1][self.classes]
        library = product(spectra[ends < len(ends)], spectra.T), squared_lengths(spectra), ends
        found, misfit = planes(len(block), len(self.frame.spectra)), np.empty(len(block))
        picked = np.zeros((len(block), count + 1), np.float32)
        fits = kernels.BATCH * _FITS_PER_PIXEL_OF_BATCH // limits.count_combinations(sizes.tolist())
        for batch in batches(len(block), 16 * max(1, min(fits, max(256, _PRODUCTS_PER_CALL // len(ends))) // 16)):
            pixels = block.coordinates[batch] - centre
            targets, last = product(pixels, spectra.T), np.full(len(pixels), np.inf)
            numbers, shares = np.empty((2, len(pixels), len(sizes)))
            for most in range(1 if self.model.fusion else count, count + 1):
                kernels.search_combinations(*library, free, most, targets, numbers, shares)
                chosen: Array = numbers.astype(int)
                left = pixels - np.einsum("nr,nrk->nk", shares, spectra[chosen])
                error = np.sqrt(squared_lengths(left) + block.squares[batch, 1])
                worth, last = last - error >= self.model.fusion * bands**0.5, error
                found[batch][worth] = np.einsum("nr,nrk->nk", shares[worth], self.coefficients[chosen[worth]])
                misfit[batch][worth] = error[worth]
                own = np.zeros((len(pixels), count + 1), np.float32)
                rows, places = np.nonzero(shares > 0)
                own[rows, self.classes[chosen[rows, places]]] = self.numbers[chosen[rows, places]]
                picked[batch][worth] = own[worth]
            feedback.advance(batch.stop / len(block))

        abundances, brightness = found[:, :count], found[:, :count].sum(1)
        normalise(abundances, block.coordinates, self.frame.design[:count])
        own_maps: dict[outputs.Output, Array] = {outputs.RESIDUAL: misfit, outputs.SPECTRUM: picked[:, :count]}
        return Solution(abundances, brightness, found[:, count:], self.frame.spectra[count:], own_maps)


def calibrate(
    model: LinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> Solver:
    """It learns nothing from the scene."""
    sizes = np.bincount(endmembers.classes)
    if not model.searches(sizes.tolist()):
        feedback.info("Each class has one spectrum, so there is nothing to choose, and this is FCLS.")
        return class_means.calibrate(LinearModel("fcls"), endmembers, sample, kernels, feedback)
    feedback.info(f"Each pixel is fitted with {limits.count_combinations(sizes.tolist()):,} combinations of spectra.")
    if not (model.shade or model.fusion):
        feedback.info("The closest fit is kept. For MESMA as it is published, choose that method (METHOD=6).")
    order = np.lexsort((endmembers.classes, sizes[endmembers.classes]))
    classes = endmembers.classes[order]
    frame, coefficients = library_frame(endmembers, order)
    if model.shade:
        classes, coefficients = np.insert(classes, 0, len(sizes)), np.insert(coefficients, 0, 0, axis=0)
    numbers = np.insert(order + 1, 0, 0) if model.shade else order + 1
    return BestSpectrumSolver(model, frame, classes, np.ascontiguousarray(coefficients), numbers)


def library_frame(endmembers: Endmembers, order: Array) -> tuple[Frame, Array]:
    """The class means and axes for the spectra's differences from them; and the spectra in that ``order`` as sums."""
    deviations, means = endmembers.deviations[order], endmembers.spectra
    powers, axes = principal_axes(deviations)
    axes = axes[powers > 1e-14 * powers[0]]
    coefficients = np.hstack([np.eye(len(means))[endmembers.classes[order]], product(deviations, axes.T)])
    return Frame.of(np.vstack([means, axes])), coefficients
