"""Chooses the best spectrum of each class for each pixel: the combination whose FCLS fit is the closest.

Two options come from MESMA: a shade spectrum of zeros, and a least gain in RMSE for each further class.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import limits, outputs
from ...arrays import Array, batches, pick, planes
from ...feedback import Feedback
from ...numerics.kernels import Kernels, multiplied
from ...numerics.least_squares import normalise
from ...numerics.matrices import principal_axes, product, squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution, Solver
from . import class_means
from .options import LinearModel

_FITS_PER_PIXEL_OF_BATCH, _PRODUCTS_PER_BATCH = 1000, 2**19
"""These limit the combinations fitted in one kernel call, and the pixel-spectrum products held at once."""
_CANCELLED = 1e-6
"""A squared misfit below this share of the pixel's squared norm has lost its digits, and is computed directly."""


@dataclass(frozen=True)
class BestSpectrumSolver(OnePass):
    """Fits each pixel with its best combination of spectra.

    The S spectra are sorted by class, with any shade first and the largest class last.
    """

    model: LinearModel
    frame: Frame
    """Its spectra are the R class means, then K orthonormal axes for the library's deviations from them."""
    classes: Array
    """The index of each spectrum's class, (S,). Shade has the index R."""
    coefficients: Array
    """Each library spectrum as a combination of the frame's spectra, (S, R + K)."""
    numbers: Array
    """Each spectrum's position in the library, counted from 1: (S,)."""

    @property
    def state_size(self) -> int:
        return 2 * len(self.frame.spectra) + 4

    @cached_property
    def _centred(self) -> tuple[Array, Array]:
        """Return the mean of all the spectra, and each spectrum minus that mean, in the frame's coordinates."""
        spectra = product(self.coefficients, self.frame.design)
        return spectra.mean(0), np.subtract(spectra, spectra.mean(0), order="C")

    @cached_property
    def _library(self) -> tuple[Array, Array, Array]:
        """Return the ``gram``, ``squares`` and ``ends`` that `Kernels.search_combinations` takes."""
        spectra = self._centred[1]
        ends = len(spectra) - np.unique(self.classes[::-1], return_index=True)[1][self.classes]
        return np.ascontiguousarray(product(spectra[ends < len(ends)], spectra.T)), squared_lengths(spectra), ends

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        (centre, spectra), count = self._centred, int(self.classes.max()) + 1 - self.model.shade
        found, misfit = planes(len(block), len(self.frame.spectra)), np.empty(len(block))
        picked = np.zeros((len(block), count + 1), np.float32)
        for batch in batches(len(block), max(256, _PRODUCTS_PER_BATCH // len(spectra))):
            pixels, beyond = block.coordinates[batch] - centre, block.squares[batch, 1]
            chosen, shares, inside = self._search(pixels, beyond, kernels, feedback)
            rows, places = np.nonzero(shares > 0)
            used, mixture = chosen[rows, places], np.zeros((len(spectra), len(pixels))).T
            mixture[rows, used], picked[batch][rows, self.classes[used]] = shares[rows, places], self.numbers[used]
            close = np.flatnonzero(inside < _CANCELLED * squared_lengths(pixels))
            inside[close] = squared_lengths(pixels[close] - product(mixture[close], spectra))
            kernels.multiply(mixture, self.coefficients, found[batch])
            misfit[batch] = np.sqrt(inside + beyond)
            feedback.advance(batch.stop / len(block))

        abundances, brightness = found[:, :count], found[:, :count].sum(1)
        normalise(abundances, block.coordinates, self.frame.design[:count])
        own_maps: dict[outputs.Output, Array] = {outputs.RESIDUAL: misfit, outputs.SPECTRUM: picked[:, :count]}
        return Solution(abundances, brightness, found[:, count:], self.frame.spectra[count:], own_maps)

    def _search(self, pixels: Array, beyond: Array, kernels: Kernels, feedback: Feedback) -> tuple[Array, Array, Array]:
        """Return each pixel's chosen spectra, their abundances, and the squared misfit within the frame's subspace.

        ``beyond`` (n,) is the squared misfit outside it. A pixel is tried with one more class only while it has enough
        misfit left to gain the fusion threshold.
        """
        sizes, free = np.bincount(self.classes), int(self.model.shade)
        count, gain = len(sizes) - free, self.model.fusion * self.frame.spectra.shape[1] ** 0.5
        chosen = np.empty((len(pixels), len(sizes)), int)
        shares = planes(len(pixels), len(sizes))
        inside = np.empty(len(pixels))
        targets, squares = multiplied(pixels, self._centred[1].T, kernels), squared_lengths(pixels)
        undecided, last = np.arange(len(pixels)), np.full(len(pixels), np.inf)
        for most in range(1 if gain else count, count + 1):
            own = targets if len(undecided) == len(pixels) else pick(targets, undecided).T
            numbers, parts, errors = planes(len(own), len(sizes)), planes(len(own), len(sizes)), np.empty(len(own))
            combinations = limits.count_combinations(sorted(sizes.tolist())[-most - free :])
            fits = kernels.BATCH * _FITS_PER_PIXEL_OF_BATCH // combinations
            for some in batches(len(own), 128 * max(1, fits // 128)):
                kernels.search_combinations(
                    *self._library, free, most, own[some], numbers[some], parts[some], errors[some]
                )
                feedback.check()
            errors = np.maximum(errors + squares[undecided], 0)
            misfit = np.sqrt(errors + beyond[undecided])
            kept = undecided[worth := last - misfit >= gain]
            chosen[kept], shares[kept], inside[kept] = numbers[worth], parts[worth], errors[worth]
            still = misfit - np.sqrt(beyond[undecided]) >= gain
            undecided, last = undecided[still], misfit[still]
        return chosen, shares, inside


def calibrate(model: LinearModel, endmembers: Endmembers, feedback: Feedback) -> Solver:
    """Sort the library for the search, or fall back to FCLS if there is nothing to choose. The scene is not used."""
    sizes = np.bincount(endmembers.classes)
    if not model.searches(sizes.tolist()):
        feedback.info("Each class has one spectrum, so there is nothing to choose, and this is FCLS.")
        return class_means.calibrate(LinearModel("fcls"), endmembers, feedback)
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
    """Return a frame that spans the whole library, and the spectra in ``order`` as coefficients (S, R + K) on it.

    The frame's spectra are the class means, then the principal axes of the deviations from them.
    """
    deviations, means = endmembers.deviations[order], endmembers.spectra
    powers, axes = principal_axes(deviations)
    axes = axes[powers > 1e-14 * powers[0]]
    coefficients = np.hstack([np.eye(len(means))[endmembers.classes[order]], product(deviations, axes.T)])
    return Frame.of(np.vstack([means, axes])), coefficients
