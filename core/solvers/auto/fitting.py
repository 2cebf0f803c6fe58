"""The default model where none of the paper's is exact. docs/method.md has the steps."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, Block, spread_evenly
from ...feedback import Feedback
from ...numerics import noise_and_sweeps
from ...numerics.kernels import Kernels
from ...numerics.least_squares import require_distinct
from ...numerics.matrices import squared_lengths
from ...numerics.protocol import Endmembers
from ...numerics.sample import Sample
from . import learning
from .blend import Blend
from .general import Bundle
from .hand_over import hand_over
from .options import AutomaticModel
from .solver import ABSENT, AutomaticSolver
from .verdict import account

__all__ = ["account", "calibrate", "hand_over"]

_HEDGED = 0.3
_POWDER_HEDGED = 0.7
"""Packing and grain size change a powder's level more than its shape."""
_FEW = 2048
_MOST_SPECTRA = 16384
_TRIM = 0.08
"""Noise can only raise an absent class. The trim, times the part of all shares that are absent, comes off each."""
_UNLIKE = 0.15
"""A pixel is unlike the library if its best mixture misses by this share of its length, or of the typical length."""


def calibrate(
    model: AutomaticModel, endmembers: Endmembers, block: Block, kernels: Kernels, feedback: Feedback
) -> AutomaticSolver:
    """Unmix the sample with the library as it is, and again with its purest pixels added."""
    require_distinct(endmembers, sum_to_one=True)
    count, library = len(endmembers.names), endmembers.library
    sample = noise_and_sweeps.affordable(Sample.of(block, kernels), count / 12)
    sample = noise_and_sweeps.screen(sample, endmembers.spectra, feedback.part(0, 0.05))[0]
    given = [_thinned(library, np.flatnonzero(endmembers.classes == n), _MOST_SPECTRA // count) for n in range(count)]
    blend = Blend.of(given, endmembers, sample)
    found = blend.estimate(sample.project(blend.frame.vectors)[0], kernels, feedback.part(0.1, 0.7), sample.threads)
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
    return AutomaticSolver(blend, _HEDGED, _TRIM * float(np.mean(found.mixed(_HEDGED) < ABSENT)), fits, unlike)


def _thinned(library: Array, rows: Array, most: int) -> Bundle:
    """At most that many of the ``rows``, from all over them, which count for as many as they stand for."""
    kept = rows[spread_evenly(len(rows), most)]
    return Bundle(library[kept], np.full(len(kept), len(rows) / len(kept)))


def _share_unlike(blend: Blend, sample: Sample) -> float:
    coordinates, squares = sample.project(blend.frame.vectors, blend.frame.span)
    fitted = blend.nnls.fit(coordinates, len(blend.darkness.dark), sample.kernels)[1]
    misfit = squared_lengths(coordinates - fitted) + squares[:, 1]
    return float(np.mean(misfit > _UNLIKE**2 * np.maximum(squares[:, 0], squares[:, 0].mean())))
