"""The default model where none of the paper's is exact. docs/method.md has the steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import outputs
from ...arrays import Array, Block, turn
from ...feedback import Feedback
from ...numerics import calibration
from ...numerics.kernels import Kernels
from ...numerics.least_squares import require_distinct
from ...numerics.matrices import squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from ...numerics.sample import Sample
from ..account import ClassFit
from ..auto import AutomaticModel
from . import learning
from .blend import Blend, Estimates
from .general import Bundle

_HEDGED = 0.3
_POWDER_HEDGED = 0.7
"""Packing and grain size change a powder's level more than its shape."""
_FEW = 2048
_MOST_SPECTRA = 16384
_ABSENT, _TRIM = 0.05, 0.08
"""Noise can only raise an absent class. The trim, times the part of all shares that are absent, comes off each."""
_POSTERIOR, _DISAGREEMENT, _MIXED, _LEAST_DEVIATION = 0.3, 0.6, 0.37, 0.01
"""The weights of the parts of the uncertainty, from the errors on scenes with a reference."""
_UNLIKE = 0.15
"""A pixel is unlike the library if its best mixture misses by this share of its length, or of the typical length."""


@dataclass(frozen=True)
class AutomaticSolver(OnePass):
    """Its tallies are the pixels that dark classes were kept out of, and what they would have had of all pixels."""

    blend: Blend
    hedged: float
    trim: float
    fits: tuple[ClassFit, ...]
    unlike: float
    """The share of the sample that no mixture of the library resembles."""

    @property
    def frame(self) -> Frame:
        return self.blend.frame

    @property
    def noise_variance(self) -> Array:
        return self.blend.general.noise_variance

    @property
    def state_size(self) -> int:
        return 2 * self.frame.span + 6 * len(self.fits) + 8

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        found = self.blend.estimate(block.coordinates, kernels, feedback)
        mixed = found.mixed(self.hedged)
        abundances = np.maximum(mixed - np.minimum(self.trim, mixed.max(1, keepdims=True) / 2), 0)
        abundances /= abundances.sum(1, keepdims=True)
        kept_out = found.dark_share * (1 - found.trust)
        own_maps = {outputs.KEPT_OUT: kept_out} if self.blend.darkness.dark.any() else {}
        return replace(
            Solution.around(abundances, found.fitted, self.frame, own_maps),
            uncertainty=partial(self._deviations, found, mixed),
            tallies=np.array([kept_out > _ABSENT, kept_out]).T,
        )

    def _deviations(self, found: Estimates, mixed: Array) -> Array:
        """The posterior trusts the library. The rest does not: the two estimates' disagreement, and how mixed it is."""
        variance = (_POSTERIOR * self.blend.general.deviations(found.amounts)) ** 2 + _LEAST_DEVIATION**2
        variance += (_DISAGREEMENT * (found.general - found.hedge)) ** 2 + _MIXED**2 * mixed * (1 - mixed)
        return np.sqrt(variance.clip(0, 0.25))


def calibrate(
    model: AutomaticModel, endmembers: Endmembers, block: Block, kernels: Kernels, feedback: Feedback
) -> AutomaticSolver:
    """Unmix the sample with the library as it is, and again with its purest pixels added."""
    require_distinct(endmembers, sum_to_one=True)
    count, library = len(endmembers.names), endmembers.library
    sample = calibration.affordable(Sample.of(block, kernels), count / 12)
    sample = calibration.screen(sample, endmembers.spectra, feedback.part(0, 0.05))[0]
    given = [_thinned(library, np.flatnonzero(endmembers.classes == n), _MOST_SPECTRA // count) for n in range(count)]
    blend = Blend.of(given, endmembers, sample)
    found = blend.estimate(sample.project(blend.frame.vectors)[0], kernels, feedback.part(0.1, 0.7), sample.crew)
    purest = learning.purest_pixels(blend, found, sample.pixels, given)
    fits = tuple(learning.compared(*one, kernels) for one in zip(endmembers.names, given, purest))
    few = sample.scattered(_FEW)
    unlike = _share_unlike(blend, few)
    if model.learns_spectra and any(map(len, purest)):
        blend = Blend.of(list(map(learning.taught, given, purest)), endmembers, sample)
    blend = blend.quickened()
    found = blend.estimate(few.project(blend.frame.vectors)[0], kernels, feedback.part(0.8, 1))
    if model.angles:  # its minor parts are what is sought, so nothing is trimmed
        return AutomaticSolver(blend, _POWDER_HEDGED, 0, fits, unlike)
    return AutomaticSolver(blend, _HEDGED, _TRIM * float(np.mean(found.mixed(_HEDGED) < _ABSENT)), fits, unlike)


def _thinned(library: Array, rows: Array, most: int) -> Bundle:
    """At most that many of the ``rows``, from all over them, which count for as many as they stand for."""
    kept = np.sort(rows[np.argsort(turn(np.arange(len(rows))))[:most]])
    return Bundle(library[kept], np.full(len(kept), len(rows) / len(kept)))


def _share_unlike(blend: Blend, sample: Sample) -> float:
    coordinates, squares = sample.project(blend.frame.vectors, blend.frame.span)
    fitted = blend.cone.fit(coordinates, len(blend.darkness.dark), sample.kernels)[1]
    misfit = squared_lengths(coordinates - fitted) + squares[:, 1]
    return float(np.mean(misfit > _UNLIKE**2 * np.maximum(squares[:, 0], squares[:, 0].mean())))
