"""Linear unmixing with the mean of each class: exact least squares under each of the usual constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, batches, planes
from ...errors import InputError
from ...feedback import Feedback
from ...numerics.faces import tabulate
from ...numerics.kernels import Kernels
from ...numerics.least_squares import nonnegative_fit, normalise, require_distinct
from ...numerics.matrices import product
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from ..dark_classes import nearly_zero
from .options import LinearModel


@dataclass(frozen=True)
class LinearSolver(OnePass):
    """Solves least squares for each pixel from its coordinates in the endmembers' span, which loses nothing."""

    method: str
    frame: Frame
    shade: int | None = None
    """The index of an endmember that is too dark to fit. Its abundance is 1 minus the sum of the others."""
    faces: Array | None = None
    """The look-up table of `faces.tabulate`, if the endmembers suit one."""

    @property
    def state_size(self) -> int:
        return 2 * len(self.frame.spectra) + 1

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        pixels, spectra, brightness = block.coordinates, self.frame.design, np.ones(len(block))
        if self.faces is not None:
            abundances = self._look_up(pixels, self.faces, kernels, feedback)
        elif self.shade is None:
            abundances = self._fit(pixels, spectra, kernels, feedback)
        else:
            abundances = self._fit_with_shade(pixels, self.shade, kernels, feedback)
        if self.method == "scaled_nnls":
            brightness = abundances.sum(1)
            normalise(abundances, pixels, spectra)
        return Solution(abundances, brightness, np.empty((len(pixels), 0)), self.frame.spectra[:0])

    def _look_up(self, pixels: Array, faces: Array, kernels: Kernels, feedback: Feedback) -> Array:
        abundances = planes(len(pixels), len(self.frame.spectra))
        for batch in batches(len(pixels), kernels.BATCH):
            kernels.search_faces(faces, pixels[batch], abundances[batch])
        if len(left := np.flatnonzero(np.isnan(abundances[:, 0]))):  # on the edge of a face, rounding can cycle
            abundances[left] = self._fit(pixels[left], self.frame.design, kernels, feedback)
        return abundances

    def _fit(self, pixels: Array, spectra: Array, kernels: Kernels, feedback: Feedback) -> Array:
        if self.method == "unconstrained":
            return product(pixels, np.linalg.pinv(spectra))
        return nonnegative_fit(pixels, spectra, kernels, feedback, sum_to_one=self.method == "fcls")

    def _fit_with_shade(self, pixels: Array, shade: int, kernels: Kernels, feedback: Feedback) -> Array:
        dark, lit = self.frame.design[shade], np.delete(self.frame.design, shade, 0)
        others = self._fit(pixels - dark, lit - dark, kernels, feedback.part(0, 0.5))
        rest = 1 - others.sum(1)
        if self.method != "unconstrained":
            bright = rest < 0
            others[bright], rest[bright] = self._fit(pixels[bright], lit, kernels, feedback.part(0.5, 1)), 0
        return np.insert(others, shade, rest, axis=1)


def calibrate(model: LinearModel, endmembers: Endmembers, feedback: Feedback) -> LinearSolver:
    """Check the class means, find any shade among them, and build the look-up table. The scene is not used."""
    shades = [] if model.method == "fcls" else nearly_zero(endmembers.spectra)
    if len(shades) > 1:
        raise InputError(
            f"In {endmembers.source}, the spectra of {', '.join(endmembers.names[index] for index in shades)} are all "
            "nearly zero, so this method cannot tell them apart. Keep one of them, or use FCLS."
        )
    require_distinct(endmembers, sum_to_one=model.method == "fcls" or bool(shades))
    if shades:
        feedback.info(
            f"{endmembers.names[shades[0]]} is nearly zero, so it is shade: it takes what the others leave of 1."
        )
    frame, plain = Frame.of(endmembers.spectra), not shades and model.method != "unconstrained"
    faces = tabulate(frame.design, sum_to_one=model.method == "fcls") if plain else None
    return LinearSolver(model.method, frame, shades[0] if shades else None, faces)
