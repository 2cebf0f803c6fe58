"""What a calibration keeps for its verdict, and the limits beyond which a pixel is unlike the library."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...numerics.matrices import squared_lengths
from ..account import ClassFit
from ..dark_classes import Darkness
from . import constants
from .bundles import Bundle

_BRIGHT_LAND, _USUAL_SHARE, _SOME_DARK = 0.8, 0.9, 0.25
_WITHOUT_SAMPLE = 4
"""With no sample, the noise is only assumed, so the limit of distance is so many times wider."""


class Evidence(NamedTuple):
    """What the sample showed. The verdict adds to it what the mapped pixels show."""

    cover: Array
    """(R,): the second opinion's cover of the sample."""
    moved: Array
    """(R,): how much of that cover came from learning."""
    covariance: Array
    """(R, R): the posterior covariance of a pixel's shares, as a mean over the sample."""
    distance: float
    """The median pixel's squared distance per feature from the mixtures of the library as it was given."""
    light: float
    """The factor by which the scene is brighter than the library, beyond what is usual."""
    pixels: int
    """The number of pixels that it was calibrated on."""
    left_out: float
    """The share of the sample that was left out as unlike the library."""
    fits: tuple[ClassFit, ...]

    @property
    def doubts(self) -> Array:
        """How far each class's cover of the sample may be off, (R,)."""
        return np.sqrt(self.covariance.diagonal().clip(0)) + constants.MOVED * np.abs(self.moved)


class Limits(NamedTuple):
    """A pixel is unlike the library beyond any of these."""

    distance: float
    """The squared Mahalanobis distance from the general model's fit."""
    shortest: float
    """The length under which it may be water that the library lacks. It is 0 if the library has dark spectra."""
    longest: float
    """The length over which it may be cloud or snow."""

    @classmethod
    def of_lengths(cls, bundles: Sequence[Bundle], darkness: Darkness, pixels: Array) -> Limits:
        """Set the limits of length from the library and the scene's ``pixels`` (N, L), and none of distance."""
        classes, lengths = np.array([np.linalg.norm(one.mean) for one in bundles]), np.sqrt(squared_lengths(pixels))
        dark = constants.WATERY * float(np.median(classes[~darkness.shade]))
        brightest = max(float(squared_lengths(one.spectra).max()) for one in bundles) ** 0.5
        land = float(np.quantile(lengths[lengths > dark], _BRIGHT_LAND)) if (lengths > dark).any() else brightest
        longest = max(constants.BRIGHT * land, constants.BRIGHTER_THAN_CLASSES * classes.max())
        shares = [np.average(squared_lengths(one.spectra) < dark**2, weights=one.weights) for one in bundles]
        has_dark = (darkness.dark | darkness.shade).any() or max(shares) >= _SOME_DARK
        return cls(1e99, 0.0 if has_dark else dark, float(longest))

    def with_distances(self, squares: Array, axes: int) -> Limits:
        """Set the limit of distance from those of the pixels that are like the library, on so many ``axes``."""
        usual = float(np.quantile(squares, _USUAL_SHARE)) if len(squares) else _WITHOUT_SAMPLE * axes
        return self._replace(distance=constants.UNLIKE * max(usual, axes))
