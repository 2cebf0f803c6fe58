"""Unmixing pixels with the calibrated default model: a weighted mean of its two opinions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import outputs
from ...arrays import Array, batches, planes
from ...feedback import Feedback
from ...numerics.kernels import Kernels, multiplied
from ...numerics.library_nnls import LibraryNnls
from ...numerics.matrices import squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import OnePass, Solution
from ..dark_classes import Darkness
from . import constants
from .evidence import Evidence, Limits
from .general import General
from .regression import Regression

_BATCH, _SPARE_AXES = 8192, 3


class Tally(IntEnum):
    """The first columns of the solver's tallies. Each class's share follows them."""

    UNLIKE = 0
    """The pixel is unlike every mixture, or far too bright."""
    WATERY = 1
    """It is far darker than every class, or unlike them and fairly dark."""
    GAP = 2
    """The share of it on which the two opinions differ."""
    KEPT_OUT = 3
    """The share of it that the first opinion gave to dark classes, and the answer does not."""


class ExactFit(NamedTuple):
    """Plain NNLS on the library, which takes over for a spectrum that it fits far better than is usual."""

    nnls: LibraryNnls
    misfit: float
    """The relative misfit at which it has half of the say."""

    def fit(self, coordinates: Array, count: int, kernels: Kernels) -> tuple[Array, Array]:
        """Return the shares (N, R) of ``count`` classes, and the misfit (N,) relative to the pixel."""
        sums, fitted = self.nnls.fit(coordinates, count, kernels)
        squares = squared_lengths(coordinates - fitted) / np.maximum(squared_lengths(coordinates), 1e-300)
        if coordinates.shape[1] < count + _SPARE_AXES:  # so few bands fit by chance, but seldom with a sum of 1
            squares += (sums.sum(1) - 1) ** 2
        return normalised(sums), np.sqrt(squares)


@dataclass(frozen=True)
class AutomaticSolver(OnePass):
    """The default model, calibrated to one scene and one library."""

    frame: Frame
    general: General
    """The first opinion."""
    darkness: Darkness
    second: Regression | LibraryNnls
    """The second opinion: the posterior mean, or for powders NNLS on the shapes of the spectra."""
    weights: Array
    """(R,): the weight of the first opinion's share of each class. The second opinion divides the rest of the pixel."""
    trim: float
    """What is taken off each share, since noise can only raise a class that is absent."""
    exact: tuple[ExactFit, ...]
    """Only a calibration without a sample has any. With a sample, exact mixtures go to another model."""
    limits: Limits
    evidence: Evidence

    @property
    def noise_variance(self) -> Array:
        return self.general.noise_variance

    @property
    def state_size(self) -> int:
        return 2 * self.frame.span + 5 * len(self.weights) + 8

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        count, size = len(self.weights), len(block)
        widths = count, count, count, self.frame.span, len(Tally) + count
        abundances, mixed, gaps, fitted, tallies = results = [planes(size, width) for width in widths]
        for batch in batches(size, max(64, min(_BATCH, 4 * _BATCH // count))):
            for whole, part in zip(results, self._solve(block.coordinates[batch], block.squares[batch], kernels)):
                whole[batch] = part
            feedback.advance(batch.stop / size)
        own_maps = {outputs.KEPT_OUT: tallies[:, Tally.KEPT_OUT]} if self.darkness.dark.any() else {}
        return replace(
            Solution.around(abundances, fitted, self.frame, own_maps),
            uncertainty=partial(self._deviations, mixed, gaps, tallies),
            tallies=tallies,
        )

    def _solve(self, coordinates: Array, squares: Array, kernels: Kernels) -> tuple[Array, ...]:
        (shade, dark), count = self.darkness, len(self.weights)
        pixels = multiplied(coordinates, self.general.rotation, kernels)
        amounts = self.general.amounts(pixels, np.ones(count, bool), kernels)
        amounts += 1e-12  # a pixel that is fitted with nothing at all gets a trace of every class
        first = amounts / amounts.sum(1, keepdims=True)
        second = second_shares(self.second, coordinates, first, shade, kernels)
        mixed = first * self.weights
        mixed += (1 - mixed.sum(1, keepdims=True)) * second
        abundances = np.maximum(mixed - np.minimum(self.trim, mixed.max(1, keepdims=True) / 2), 0)
        abundances /= abundances.sum(1, keepdims=True)
        gaps = first - second
        for one in self.exact:
            exact, misfit = one.fit(coordinates, count, kernels)
            exact = _with_shade(exact, first, shade)
            say = 1 / (1 + np.minimum(misfit[:, None] / one.misfit, 1e10) ** 4)
            abundances += say * (exact - abundances)
            mixed += say * (exact - mixed)
            gaps *= 1 - say

        noise, distances = self.general.noise(pixels, amounts, kernels)
        distances += squares[:, 1] / self.general.noise_variance.sum() * self.frame.span
        tallies = planes(len(pixels), len(Tally) + count)
        is_unlike = (distances > self.limits.distance) | (squares[:, 0] > self.limits.longest**2)
        is_watery = squares[:, 0] < (np.where(is_unlike, 2, 1) * self.limits.shortest) ** 2
        tallies[:, Tally.UNLIKE], tallies[:, Tally.WATERY] = is_unlike & ~is_watery, is_watery
        tallies[:, Tally.GAP] = np.abs(gaps).sum(1) / 2
        tallies[:, Tally.KEPT_OUT] = np.maximum(first[:, dark].sum(1) - abundances[:, dark].sum(1), 0)
        tallies[:, len(Tally) :] = abundances
        return abundances, mixed, gaps, np.subtract(coordinates, noise, out=noise), tallies

    def _deviations(self, mixed: Array, gaps: Array, tallies: Array) -> Array:
        """Return the standard deviation of each share, (N, R), as sized by the errors on real scenes."""
        doubts = self.evidence.doubts**2
        variance = (constants.MIXED**2 + constants.MIXED_DOUBT**2 * doubts) * mixed * (1 - mixed) + gaps**2
        variance += constants.DOUBT**2 * doubts + constants.LEAST_DEVIATION**2
        variance += tallies[:, [Tally.UNLIKE]] + tallies[:, [Tally.WATERY]]
        return np.sqrt(variance.clip(0, 0.25))


def normalised(amounts: Array) -> Array:
    """Return the ``amounts`` (N, R) as shares. A pixel that has none gets equal shares."""
    amounts = amounts + 1e-12
    return amounts / amounts.sum(1, keepdims=True)


def second_shares(
    second: Regression | LibraryNnls, coordinates: Array, first: Array, shade: Array, kernels: Kernels
) -> Array:
    """Return the ``second`` opinion's shares (N, R) of pixels, given those of the ``first``."""
    if isinstance(second, Regression):
        amounts = second.shares(coordinates, first, kernels)
    else:
        amounts = second.fit(coordinates, len(shade), kernels)[0]
    amounts += 1e-12 * first
    return _with_shade(amounts / amounts.sum(1, keepdims=True), first, shade)


def _with_shade(shares: Array, first: Array, shade: Array) -> Array:
    """Give shade, which has no shape to be known by, the share that it has in the ``first`` opinion."""
    if not shade.any():
        return shares
    lit = (shares + 1e-12) * ~shade
    return np.where(shade, first, lit * (first[:, ~shade].sum(1) / lit.sum(1))[:, None])
