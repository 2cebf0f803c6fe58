"""Choosing how to scale the stored values of an image that a calibration is applied to.

A small or unusual image can mislead the usual inference. So, unless the image or the user says what its scale is, that
of the calibration's own image competes with the inferred one, and wins unless it makes the pixels clearly less like
that image's.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..scene.profile import ImageProfile
from ..spectra.scale import settings

_FAVOUR, _BEYOND_DOUBT = 1.2, 1.5
"""The inferred scale must fit this many times better to win. A win by less than the second factor gets a warning.

On crops and halves of five real scenes, an offset that was wrong by 0.1 fitted at least 1.5 times worse.
"""
_UNLIKE = 0.2
"""Above this `ImageProfile.unlikeness`, an image is of other ground or on another scale.

Crops of an image stayed under 0.05, and other dates of a forest under 0.15.
"""


def keeps_scale(
    profile: ImageProfile, name: str, image: str, stored: Array, inferred: Array, feedback: Feedback
) -> bool:
    """Say whether some ``stored`` pixels (N, L) have the profile's scale, and not the ``inferred`` one, (2, L)."""
    if np.allclose(inferred, profile.scale, 1e-6, 0):
        return False
    own, other = (profile.unlikeness(stored * gain + offset) for gain, offset in (profile.scale, inferred))
    keeps = own <= _FAVOUR * other
    if max(own, other) < _BEYOND_DOUBT * min(own, other):
        both = (settings(*(scale[:, 0] / profile.unit)) for scale in (profile.scale, inferred))
        used, unused = list(both)[:: 1 if keeps else -1]
        feedback.warn(
            f"It is not clear whether {image} is stored like the image that {name} was made on. The run uses {used}; "
            f"the other choice is {unused}. Set the one that is right."
        )
    return keeps


def warn_if_unlike(profile: ImageProfile, name: str, image: str, pixels: Array, feedback: Feedback) -> None:
    """Warn if most of some ``pixels`` (N, L), in the calibration's units, resemble nothing in its own image."""
    if profile.unlikeness(pixels) > _UNLIKE:
        feedback.warn(
            f"Most pixels of {image} are unlike any in the image that {name} was made on, so its maps may be wrong. "
            "Check the image's scale and offset. If it shows other ground, unmix it with a library."
        )
