"""Declared scales that cannot be meant are mended before a pixel is read."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .description import Raster

_SMALL_GAIN, _DIVISOR = 0.01, 100


def with_sound_scale(raster: Raster) -> Raster:
    """Turn a divisor into a gain, and give the scale that all the other bands declare to those that lack one."""
    gain, offset = raster.gain, raster.offset
    if (gain >= _DIVISOR).any() and not offset.any():
        raster = raster.noting(f"The scale that {raster.name} declares, {gain.max():g}, is taken as a divisor.")
        raster = replace(raster, gain=(gain := np.where(gain >= _DIVISOR, 1 / gain, gain)))
    lacks = (gain == 1) & (offset == 0)
    if (
        0 < lacks.sum() < len(gain)
        and not np.ptp([gain[~lacks], offset[~lacks]], 1).any()
        and 0 < gain[~lacks][0] < _SMALL_GAIN
    ):
        raster = replace(
            raster, gain=np.full_like(gain, gain[~lacks][0]), offset=np.full_like(offset, offset[~lacks][0])
        )
        return raster.noting(
            f"{lacks.sum()} of the bands of {raster.name} declare no scale, and get that of the others."
        )
    return raster
