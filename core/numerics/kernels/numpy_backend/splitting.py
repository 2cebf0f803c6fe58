"""Coming near to NNLS on a whole library."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, batches
from ...matrices import product

_IN_CACHE = 2**17


def approach_library(axes: Array, gains: Array, flips: Array, tally: Array, pixels: Array, sums: Array) -> None:
    single = np.float32
    changes, axes = [(2 * gain[:, None] * axes.T).astype(single) for gain in gains], axes.astype(single)
    for batch in batches(len(pixels), max(256, _IN_CACHE // len(axes))):
        t = pixels[batch].astype(single)
        s = product(t, changes[0] / 2, single)
        for change, flip in zip(changes[1:], flips[1:]):
            if flip == 1:
                np.abs(s, out=s)
            else:
                np.maximum(s, single(-flip) * s, out=s)
            left = product(s, axes, single)
            s += product(np.subtract(t, left, out=left), change, single)
        sums[batch] = product(np.maximum(s, 0, out=s), tally, single)
