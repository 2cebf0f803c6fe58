"""A look-up table that solves NNLS or FCLS for a few well-separated endmembers.

A face of the feasible set is a choice of which abundances are zero. On a given face the other abundances are an affine
function of the pixel, and so is the cost's gradient in each zero one. These functions are the same for all pixels, so
they are computed once for all 2^R faces.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

WIDTH = 8
"""The table takes at most this many endmembers, and its rows are padded to this length."""

_WORST_CONDITION = 2000
"""Endmembers with a higher condition number get no table, and are solved by ordinary pivoting."""


def tabulate(design: Array, *, sum_to_one: bool) -> Array | None:
    """Build the table for `Kernels.search_faces` from the endmembers' coordinates ``design``, (R, S).

    Return None if the endmembers are too many or too nearly collinear.
    """
    count, span = design.shape
    if count > WIDTH or np.linalg.cond(design[1:] - design[0] if sum_to_one else design) > _WORST_CONDITION:
        return None
    used = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)
    # With sum-to-one, the first endmember in use is the origin, and its abundance is 1 minus the others.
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
