"""Special functions that have no vector instruction, interpolated from tables of cubic Hermite splines."""

from __future__ import annotations

import math

import numpy as np

from .jit import Array, inline
from .lanes import Lanes, larger, magnitude, root, rounded_down, smaller, where
from .memory import take_quads

LOWEST_SCORE = -30.0
_HAZARD_STEPS, _ARCSINE_STEPS = 64, 1024


def _pieces(values: Array, slopes: Array) -> Array:
    """Return the four coefficients of the cubic between each two ``values``, given the ``slopes`` there per step."""
    rise, before, after = np.diff(values), slopes[:-1], slopes[1:]
    return np.stack([values[:-1], before, 3 * rise - 2 * before - after, before + after - 2 * rise], axis=1)


def _hazard_pieces() -> Array:
    z = LOWEST_SCORE + np.arange(40 * _HAZARD_STEPS + 1) / _HAZARD_STEPS
    values = math.sqrt(2 / math.pi) * np.exp(-(z**2) / 2) / [math.erfc(-value / math.sqrt(2)) for value in z]
    return _pieces(values, -values * (z + values) / _HAZARD_STEPS)


def _arcsine_pieces() -> Array:
    sine = np.arange(0.75 * _ARCSINE_STEPS) / _ARCSINE_STEPS
    return _pieces(np.arcsin(sine), 1 / np.sqrt(1 - sine**2) / _ARCSINE_STEPS)


_HAZARD, _ARCSINE = _hazard_pieces(), _arcsine_pieces()


@inline
def _interpolate(pieces: Array, place: Lanes) -> Lanes:
    place = smaller(larger(place, 0.0), len(pieces) - 1.0)
    piece = rounded_down(place)
    t = place - piece
    a, b, c, d = take_quads(pieces, piece)
    return a + t * (b + t * (c + t * d))


@inline
def hazard(z: Lanes) -> Lanes:
    """Return the inverse Mills ratio φ(z)/Φ(z) to within 1e-10, for z from `LOWEST_SCORE` up."""
    return _interpolate(_HAZARD, (z - LOWEST_SCORE) * _HAZARD_STEPS)


@inline
def arccosine(cosine: Lanes) -> Lanes:
    """Return the arccosine to within 1e-12. A ``cosine`` beyond ±1 is clipped."""
    acute = 2.0 * _interpolate(_ARCSINE, root(larger(0.5 - 0.5 * magnitude(cosine), 0.0)) * _ARCSINE_STEPS)
    return where(cosine, acute, math.pi - acute)
