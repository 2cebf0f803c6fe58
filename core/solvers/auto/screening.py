"""Choosing the pixels of a sample that the default model is calibrated on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, spread_evenly
from ...feedback import Feedback
from ...numerics.matrices import squared_lengths
from ..dark_classes import Darkness
from . import constants
from .bundles import Bundle
from .evidence import Limits
from .second_opinion import SecondOpinion
from .simulation import typical_length

_LEAST_KEPT, _NEAR_SHARE = 0.05, 0.25


class Screened(NamedTuple):
    """A sample without its cloud, its snow, and the materials that the library lacks."""

    pixels: Array
    """(N, L): those that are kept, divided by the ``light``."""
    light: float
    distance: float
    """The median squared distance per feature of the pixels from the library's mixtures."""
    left_out: float
    limits: Limits
    opinion: SecondOpinion
    """That of the library as it was given."""


def screen(bundles: Sequence[Bundle], darkness: Darkness, pixels: Array, seed: int, feedback: Feedback) -> Screened:
    """Find the scene's light, and leave out the ``pixels`` (N, L) that are unlike every mixture of the library."""
    limits, lengths = Limits.of_lengths(bundles, darkness, pixels), np.sqrt(squared_lengths(pixels))
    is_usual = (lengths >= limits.shortest) & (lengths <= limits.longest)
    if is_usual.sum() > _LEAST_KEPT * len(pixels):
        pixels, kept = pixels[is_usual], float(is_usual.mean())
    else:
        kept = 1.0
    opinion = SecondOpinion.of(bundles, darkness, pixels, seed)
    if not len(pixels):
        return Screened(pixels, 1.0, 0.0, 0.0, limits, opinion)
    pixels = pixels[spread_evenly(len(pixels), opinion.most_pixels)]
    light = 1.0 if darkness.shade.any() else opinion.light(pixels, feedback.part(0, 0.3))  # shade takes up the light
    pixels = pixels / light
    distances = opinion.distances(pixels, feedback.part(0.3, 1))
    is_like = distances <= max(constants.FAR, constants.FAR_RATIO * np.quantile(distances, _NEAR_SHARE))
    if darkness.dark.any():  # water has too faint and too varied a shape to be judged by it
        is_like |= squared_lengths(pixels) < (constants.WATERY * typical_length(bundles)) ** 2
    distance, left_out = float(np.median(distances[is_like])), 1 - kept * float(is_like.mean())
    limits = limits._replace(shortest=limits.shortest * min(light, 1))
    return Screened(pixels[is_like], light, distance, left_out, limits, opinion.widened(distance))
