"""Choosing the few pixels that a library would gain most from."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spread_evenly
from ..feedback import Feedback
from ..numerics.kernels import numpy_backend
from ..numerics.least_squares import ridge_fit
from ..numerics.matrices import product, squared_lengths, unit

_JUDGES, _MOST_SPECTRA, _DIM, _PURITY = 600, 400, 0.3, 2


def worst_explained(pixels: Array, means: Array, spectra: Array, purity: Array, count: int) -> list[int]:
    """Return ``count`` of the ``pixels`` (N, L) that are far from the library, like many others, and probably pure.

    What a mixture of the classes' ``means`` leaves of a pixel may be what it leaves of one of the library's
    ``spectra``, or of a pixel that was chosen before. Only the rest counts.
    """
    spectra, lengths = spectra[spread_evenly(len(spectra), _MOST_SPECTRA)], np.sqrt(squared_lengths(pixels))
    left, known = (
        own - product(ridge_fit(own, means, numpy_backend, Feedback())[0], means) for own in (pixels, spectra)
    )
    for _ in range(2):
        left = _less_nearest(left, known)
    left, chosen = left / (lengths + _DIM * np.median(lengths) + 1e-12)[:, None], list[int]()
    for _ in range(min(count, len(pixels))):
        gains = (product(left[spread_evenly(len(left), _JUDGES)], unit(left).T).clip(0) ** 2).mean(0)
        scores = np.sqrt(squared_lengths(left)) * gains * purity**_PURITY
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        left = _less_nearest(left, left[chosen[-1:]])
    return chosen


def _less_nearest(rows: Array, known: Array) -> Array:
    """Take from each row the multiple, from 0 to 1.5, of the one ``known`` row that leaves the least."""
    products, squares = product(rows, known.T), squared_lengths(known) + 1e-300
    amounts = (products / squares).clip(0, 1.5)
    best = (amounts * (2 * products - amounts * squares)).argmax(1)
    return rows - amounts[np.arange(len(rows)), best, None] * known[best]
