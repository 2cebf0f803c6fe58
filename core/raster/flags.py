"""Why a pixel is skipped, and how the quality bands of products say so."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array

REASONS = (
    "unmixed",
    "masked",
    "no-data",
    "fill",
    "negative in every band",
    "cloud",
    "cirrus",
    "cloud shadow",
    "faulty",
    "snow",
    "in the shadow of the terrain",
)
KEPT, MASKED, NO_DATA, FILL, NEGATIVE, CLOUD, CIRRUS, SHADOW, FAULTY, SNOW, HILL_SHADOW = range(len(REASONS))
WEATHER = (CLOUD, CIRRUS, SHADOW)
SKIPPED = "Pixels skipped: "
"""How the message starts that counts them."""


class Sign(NamedTuple):
    """The values of a quality band that give a ``reason``: any with one of the ``bits``, the ``codes``, and a range."""

    reason: int
    bits: int = 0
    codes: tuple[int, ...] = ()
    least: float = math.inf
    most: float = math.inf
    unless: int = -1
    """The one setting of the ``bits`` that does not count."""

    def found_in(self, values: Array) -> Array:
        found = (values >= self.least) & (values <= self.most)
        for code in self.codes:
            found |= values == code
        if self.bits:
            bits = np.where(np.abs(values) < 2**53, values, 0).astype(np.int64) & self.bits
            found |= (bits != 0) & (bits != self.unless)
        return found


SCL = (
    *(Sign(NO_DATA, codes=(0,)), Sign(FAULTY, codes=(1,))),
    *(Sign(CLOUD, codes=(8, 9)), Sign(CIRRUS, codes=(10,)), Sign(SHADOW, codes=(3,))),
)
QA_PIXEL = (Sign(NO_DATA, 1), Sign(CLOUD, 8), Sign(CIRRUS, 4), Sign(SHADOW, 16), Sign(CLOUD, 2))
"""Bit 1 is the margin that is drawn around clouds."""
QA60 = (Sign(CLOUD, 1 << 10), Sign(CIRRUS, 1 << 11))
FMASK = (Sign(NO_DATA, codes=(255,)), Sign(CLOUD, 2), Sign(CIRRUS, 1), Sign(SHADOW, 8), Sign(CLOUD, 4))
FMASK_CLASSES = (Sign(NO_DATA, codes=(255,)), Sign(CLOUD, codes=(4,)), Sign(SHADOW, codes=(2,)))
"""Those of Zhu's own program, in which 0 is land, 1 water and 3 snow."""
FMASK_FROM_1 = (Sign(NO_DATA, codes=(0, 255)), Sign(CLOUD, codes=(2,)), Sign(SHADOW, codes=(3,)))
"""Those of python-fmask and Digital Earth Australia, in which 1 is land, 4 snow and 5 water."""
PIXEL_QA = (Sign(NO_DATA, 1), Sign(CLOUD, 32), Sign(SHADOW, 8), Sign(CIRRUS, 1 << 9))
QAI = (Sign(NO_DATA, 1), Sign(CLOUD, 6), Sign(SHADOW, 8))
MODIS_STATE = (Sign(CLOUD, 1 << 10), Sign(CLOUD, 3, unless=3), Sign(SHADOW, 4), Sign(CIRRUS, 1 << 9))
CLOUD_CHANCE = (Sign(CLOUD, least=50, most=100),)
ALPHA = (Sign(NO_DATA, codes=(0,)),)


def any_value(reason: int) -> tuple[Sign, ...]:
    """For a band in which 0 is clear, and 255 may be fill."""
    return (Sign(reason, least=1, most=254),)


def reasons_in(values: Array, signs: tuple[Sign, ...]) -> Array:
    """For each value, the reason of the first sign that it shows."""
    reasons = np.zeros(values.shape, np.uint8)
    for sign in reversed(signs):
        reasons[sign.found_in(values)] = sign.reason
    return reasons
