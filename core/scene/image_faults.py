"""Faults of an image that would otherwise be blamed on the library: useless bands, and bands in another order."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from ..arrays import Array, Block, spread_evenly
from ..bands import WATER_VAPOUR, in_ranges
from ..feedback import Feedback
from ..spectra.library import Library
from .brightness import comparable, few, lit
from .on_disk import RasterScene

_FAINT, _RAGGED = 0.3, 0.25
"""A band where vapour absorbs is useless under the first share of the level on either side, or if its usual difference
from its neighbours is over the second."""
_FAR_BETTER, _TRIED_PIXELS = 2.5, 200


def warn_of_faults(scene: RasterScene, sample: Block, library: Library, feedback: Feedback) -> None:
    """Look for both in the ``sample``, which is in the units of the ``library``."""
    if (wavelengths := scene.used_bands.wavelengths) is None or np.isnan(library.spectra).any():
        return
    pixels, name = few(sample.pixels).astype(float), scene.raster.name
    if ranges := [own for own in WATER_VAPOUR if _are_useless(wavelengths, pixels, library.class_means(), *own)]:
        feedback.warn(
            f"The bands of {name} where water vapour absorbs are near zero or noisy, which spoils the fit. Enter "
            f"{', '.join(f'{low}-{high}' for low, high in ranges)} under Bands to exclude."
        )
    if scene.raster.order_is_assumed and (order := _better_order(pixels, library)) is not None:
        names = np.array(scene.used_bands.names)[np.argsort(order)]
        feedback.warn(
            f"The bands of {name} seem to be in another order than the usual one: the spectra fit far better as "
            f"{', '.join(names)}. If that is so, enter the image's wavelengths in its own order."
        )


def _are_useless(wavelengths: Array, pixels: Array, means: Array, low: float, high: float) -> bool:
    inside = np.flatnonzero(in_ranges(wavelengths, [(low, high)]))
    beside = in_ranges(wavelengths, [(low - 120, low - 20), (high + 40, high + 140)])
    if len(inside) < 3 or not beside.any() or (level := np.median(pixels[:, beside])) < 0.03:
        return False
    # Wet leaves are dark there too, but then so is the library.
    expected = (means[:, inside] / means[:, beside].mean(1, keepdims=True).clip(1e-3)).min(0)
    is_faint = np.median(pixels[:, inside], 0) < _FAINT * level * expected
    return bool(is_faint.sum() >= 2 or np.median(np.abs(np.diff(pixels[:, inside], 2))) > _RAGGED * level)


def _better_order(pixels: Array, library: Library) -> Array | None:
    """Try swapping any two bands, and moving any one. Return the columns in the order that fits far better, if any."""
    spectra, count = lit(comparable(library)[1]), pixels.shape[1]
    if count < len(spectra) + 2:
        return None
    pixels, left = pixels[spread_evenly(len(pixels), _TRIED_PIXELS)], np.eye(count) - np.linalg.pinv(spectra) @ spectra
    orders = [np.arange(count)]
    for first, second in permutations(range(count), 2):
        orders += [np.insert(np.delete(orders[0], first), second, first), orders[0].copy()]
        orders[-1][[first, second]] = second, first
    misfits = [np.linalg.norm(pixels[:, order] @ left, axis=1).mean() for order in orders]
    is_poor = misfits[0] > 0.04 * np.linalg.norm(pixels, axis=1).mean()
    return orders[int(np.argmin(misfits))] if is_poor and misfits[0] > _FAR_BETTER * min(misfits) else None
