"""Non-negative least squares by look-up, for a few well-separated endmembers.

Once it is known which abundances are zero, the others are an affine function of the pixel, and so is the gain from
freeing each of the zeros. Every pixel shares these functions, so they are worked out once for all 2^R choices.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

WIDTH = 8
"""The most endmembers, and the length of the table's rows."""

_WORST_CONDITION = 2000


def tabulate(design: Array, *, sum_to_one: bool) -> Array | None:
    """The table for `Kernels.search_faces`, or None if the endmembers' coordinates ``design`` (R, S) do not suit it."""
    count, span = design.shape
    if count > WIDTH or np.linalg.cond(design[1:] - design[0] if sum_to_one else design) > _WORST_CONDITION:
        return None
    used = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)
    # Under the sum, the first endmember in use is the origin, and takes what the others leave of 1.
    first = np.eye(count)[used.argmax(1)] * sum_to_one
    origin = (first @ design)[:, None]
    edges = design - origin
    pixel = np.concatenate([np.broadcast_to(np.eye(span), (len(used), span, span)), -origin], axis=1)
    abundances = pixel @ np.linalg.pinv(edges * used[..., None], 1e-9) * (used - first)[:, None]
    misfit = pixel - abundances @ edges
    abundances += (np.eye(span + 1)[-1] - abundances.sum(2))[..., None] * first[:, None]

    table = np.zeros((len(used), span + 2, WIDTH))
    table[:, :-1, :count] = np.where(used[:, None], abundances, -misfit @ edges.swapaxes(1, 2))
    table[:, -1, :count] = used
    return table
