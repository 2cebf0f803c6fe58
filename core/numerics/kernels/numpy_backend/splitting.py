"""Coming near to NNLS on a whole library."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, batches
from ...matrices import product

_IN_CACHE = 2**16


def approach_library(axes: Array, gains: Array, flips: Array, tally: Array, pixels: Array, sums: Array) -> None:
    changes = [2 * gain[:, None] * axes.T for gain in gains[1:]]
    for batch in batches(len(pixels), max(256, _IN_CACHE // len(axes))):
        s = product(pixels[batch], gains[0][:, None] * axes.T)
        for change, flip in zip(changes, flips[1:]):
            np.maximum(s, -flip * s, out=s)
            s += product(pixels[batch] - product(s, axes), change)
        sums[batch] = product(np.maximum(s, 0, out=s), tally)
