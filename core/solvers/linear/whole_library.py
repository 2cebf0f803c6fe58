"""Unit NNLS: every library spectrum, scaled to length 1, is an endmember, and the coefficients are summed by class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import outputs
from ...arrays import batches, planes
from ...errors import InputError
from ...feedback import Feedback
from ...numerics.kernels import Kernels
from ...numerics.least_squares import normalise
from ...numerics.library_nnls import LibraryNnls
from ...numerics.matrices import principal_axes, squared_lengths, unit
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from .options import LinearModel

_PER_DRAW, _SEED = 10, 1
"""A random draw takes at most so many spectra of each class, and the draws always start from this seed."""
_PRODUCTS_PER_CALL = 2**24


@dataclass(frozen=True)
class UnitSolver(OnePass):
    """Solves unit NNLS on each of its ``draws`` from the library, and averages the abundances."""

    frame: Frame
    draws: Sequence[LibraryNnls]

    @property
    def state_size(self) -> int:
        return 3 * len(self.frame.spectra)

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        count, pixels = len(self.frame.spectra) - self.frame.span, block.coordinates
        abundances, fitted = planes(len(block), count), planes(*pixels.shape)
        abundances[:], fitted[:] = 0, 0
        for batch in batches(len(block), max(16, min(4096, _PRODUCTS_PER_CALL // self.draws[0].spectra.size))):
            for nnls in self.draws:
                sums, own = nnls.fit(pixels[batch], count, kernels)
                normalise(sums, pixels[batch], self.frame.design[:count])
                abundances[batch] += sums / len(self.draws)
                fitted[batch] += own / len(self.draws)
                feedback.check()
            feedback.advance(batch.stop / len(block))
        misfit = np.sqrt(squared_lengths(pixels - fitted) + block.squares[:, 1])
        return Solution.around(abundances, fitted, self.frame, {outputs.RESIDUAL: misfit})


def calibrate(model: LinearModel, endmembers: Endmembers, feedback: Feedback) -> UnitSolver:
    """Scale the library's spectra to length 1, and make the random draws from it. The scene is not used."""
    spectra, classes = endmembers.library, endmembers.classes
    if len(empty := np.flatnonzero(~endmembers.spectra.any(1))):
        raise InputError(
            f"In {endmembers.source}, the spectrum of {endmembers.names[empty[0]]} is zero, so it cannot be scaled to "
            "length 1. Unit NNLS needs no shade: leave that class out."
        )
    powers, axes = principal_axes(unit(spectra))
    frame = Frame.spanning(endmembers.spectra, axes[powers > 1e-14 * powers[0]])
    members = [np.flatnonzero(classes == number) for number in range(len(endmembers.names))]
    draws, random = [np.arange(len(spectra))], np.random.RandomState(_SEED)  # its stream is the same in every NumPy
    if model.draws and max(map(len, members)) > _PER_DRAW:
        draws = [np.concatenate([random.permutation(own)[:_PER_DRAW] for own in members]) for _ in range(model.draws)]
        feedback.info(f"Each pixel is the mean of {model.draws} fits, each with up to {_PER_DRAW} spectra of a class.")
    elif model.draws:
        feedback.info(f"No class has more than {_PER_DRAW} spectra, so every draw is the whole library.")
    return UnitSolver(frame, [LibraryNnls.of(spectra[drawn], classes[drawn], frame.vectors) for drawn in draws])
