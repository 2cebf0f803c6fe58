"""Unit NNLS: every spectrum of the library at length 1 is an endmember, and a class has its share of their sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import outputs
from ...arrays import Array, Block, batches, planes
from ...errors import InputError
from ...feedback import Feedback
from ...numerics.kernels import Kernels, multiplied
from ...numerics.least_squares import normalise
from ...numerics.matrices import principal_axes, product, squared_lengths, unit
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from ..linear import LinearModel

_PER_DRAW, _SEED = 10, 1
_PRODUCTS_PER_CALL = 2**24
_PENALTIES, _MOST_AXES = (*[0.003] * 9, 0.01, 0.03, 0.1), 16
"""The splitting's, step by step. The first suit the differences within a class, and the last clear out absent ones."""


class Cone(NamedTuple):
    """All the mixtures of some spectra, as `Kernels.solve_library` takes them."""

    spectra: Array
    classes: Array
    worth: Array

    @classmethod
    def of(cls, spectra: Array, classes: Array, axes: Array, power: float = 0.0) -> Cone:
        """A coefficient is divided by its spectrum's length to that ``power``: with 1, it is that of plain NNLS."""
        lengths = np.sqrt(squared_lengths(spectra))
        worth = np.maximum(lengths, 1e-6 * lengths.max()) ** -power
        return cls(product(unit(spectra), axes.T), classes.astype(np.intp), worth)

    def fit(self, pixels: Array, count: int, kernels: Kernels) -> tuple[Array, Array]:
        """What each of ``count`` classes has of the ``pixels`` (N, S), not yet divided by the sum; and the fit."""
        sums, fitted = planes(len(pixels), count), planes(*pixels.shape)
        kernels.solve_library(self.spectra, self.classes.copy(), self.worth, pixels, sums, fitted)
        return sums, fitted


class Splitting(NamedTuple):
    """A `Cone` as `Kernels.approach_library` takes it. That is several times quicker than an exact fit."""

    turn: Array
    axes: Array
    gains: Array
    flips: Array
    tally: Array

    @classmethod
    def of(cls, cone: Cone, count: int) -> Splitting:
        axes, sizes, turn = np.linalg.svd(cone.spectra, full_matrices=False)
        kept, penalties = np.flatnonzero(sizes > 1e-6)[: max(_MOST_AXES, 2 * count)], np.array(_PENALTIES)
        gains = sizes[kept] ** 2 / (sizes[kept] ** 2 + penalties[:, None])
        tally = (cone.classes[:, None] == np.arange(count)) * cone.worth[:, None]
        return cls(turn[kept].T / sizes[kept], axes[:, kept], gains, np.roll(penalties, 1) / penalties, tally)

    def sums(self, pixels: Array, kernels: Kernels) -> Array:
        """Nearly those of `Cone.fit`."""
        sums = planes(len(pixels), self.tally.shape[1])
        kernels.approach_library(
            self.axes, self.gains, self.flips, self.tally, multiplied(pixels, self.turn, kernels), sums
        )
        return sums


@dataclass(frozen=True)
class UnitSolver(OnePass):
    """It averages over its ``cones``."""

    frame: Frame
    cones: Sequence[Cone]

    @property
    def state_size(self) -> int:
        return 3 * len(self.frame.spectra)

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        count, pixels = len(self.frame.spectra) - self.frame.span, block.coordinates
        abundances, fitted = planes(len(block), count), planes(*pixels.shape)
        abundances[:], fitted[:] = 0, 0
        for batch in batches(len(block), max(16, min(4096, _PRODUCTS_PER_CALL // self.cones[0].spectra.size))):
            for cone in self.cones:
                sums, own = cone.fit(pixels[batch], count, kernels)
                normalise(sums, pixels[batch], self.frame.design[:count])
                abundances[batch] += sums / len(self.cones)
                fitted[batch] += own / len(self.cones)
                feedback.check()
            feedback.advance(batch.stop / len(block))
        misfit = np.sqrt(squared_lengths(pixels - fitted) + block.squares[:, 1])
        return Solution.around(abundances, fitted, self.frame, {outputs.RESIDUAL: misfit})


def calibrate(
    model: LinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> UnitSolver:
    """It learns nothing from the scene."""
    spectra, classes = endmembers.library, endmembers.classes
    if len(empty := np.flatnonzero(~endmembers.spectra.any(1))):
        raise InputError(
            f"In {endmembers.source}, the spectrum of {endmembers.names[empty[0]]} is zero, so it cannot be scaled to "
            "length 1. Unit NNLS needs no shade: leave that class out."
        )
    powers, axes = principal_axes(unit(spectra))
    frame = Frame.spanning(endmembers.spectra, axes[powers > 1e-14 * powers[0]])
    members = [np.flatnonzero(classes == number) for number in range(len(endmembers.names))]
    draws, random = [np.arange(len(spectra))], np.random.RandomState(_SEED)  # whose numbers no NumPy changes
    if model.draws and max(map(len, members)) > _PER_DRAW:
        draws = [np.concatenate([random.permutation(own)[:_PER_DRAW] for own in members]) for _ in range(model.draws)]
        feedback.info(f"Each pixel is the mean of {model.draws} fits, each with up to {_PER_DRAW} spectra of a class.")
    elif model.draws:
        feedback.info(f"No class has more than {_PER_DRAW} spectra, so every draw is the whole library.")
    return UnitSolver(frame, [Cone.of(spectra[drawn], classes[drawn], frame.vectors) for drawn in draws])
