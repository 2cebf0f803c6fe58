"""The pixels at the corners of a cloud: N-FINDR and VCA. Each returns their row numbers."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..numerics.matrices import principal_axes, product, squared_lengths

_STARTS = 5


class TooFlat(Exception):
    """The pixels are mixtures of only so many spectra."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count


def flattened(pixels: Array, count: int) -> Array:
    """(N, count): the first ``count`` − 1 principal components, and a constant as large as they are."""
    centred = pixels - pixels.mean(0, dtype=float)
    powers, axes = principal_axes(centred)
    if (rank := int((powers > 1e-12 * squared_lengths(pixels).mean()).sum())) < count - 1:
        raise TooFlat(rank + 1)
    points = product(centred, axes[: count - 1].T)
    return np.column_stack([points, np.full(len(points), math.sqrt(squared_lengths(points).max()))])


def nfindr(pixels: Array, count: int, random: np.random.Generator, feedback: Feedback) -> Array:
    """Winter (1999): the simplex of greatest volume, from several starts.

    Putting a pixel in place of a corner multiplies the volume by the size of its share of that corner.
    """
    points, found = flattened(pixels, count), []
    for start in range(_STARTS):
        corners = _extremes(points, random)
        while True:
            feedback.advance(start / _STARTS)
            growth = np.abs(product(points, np.linalg.inv(points[corners])))
            corner = growth.max(0).argmax()
            if growth[:, corner].max() < 1 + 1e-6:
                break
            corners[corner] = growth[:, corner].argmax()
        found.append(corners)
    return max(found, key=lambda corners: np.linalg.slogdet(points[corners])[1])


def vca(pixels: Array, count: int, random: np.random.Generator, feedback: Feedback) -> Array:
    """Nascimento and Bioucas-Dias (2005), taking the largest simplex of several runs.

    Where the noise allows, each pixel is first divided by its brightness.
    """
    points, (powers, axes), runs = flattened(pixels, count), principal_axes(pixels), []
    signal, noise = powers[:count].sum() - count / len(powers) * powers.sum(), powers[count:].sum()
    scaled = product(pixels, axes[:count].T)
    brightness = product(scaled, scaled.mean(0)[:, None])
    clear = signal > 10**1.5 * count * noise and powers[count - 1] > 1e-12 * powers[0] and brightness.min() > 0
    for start in range(_STARTS):
        feedback.advance(start / _STARTS)
        runs.append(_extremes(scaled / brightness if clear else points, random))
    return max(runs, key=lambda corners: np.linalg.slogdet(points[corners])[1])


def _extremes(points: Array, random: np.random.Generator) -> Array:
    """Each is the farthest along a random direction that is square to those before it."""
    count = points.shape[1]
    corners: list[int] = []
    for _ in range(count):
        known = np.linalg.qr((points[corners] if corners else points.mean(0)[None]).T)[0]
        direction = random.normal(size=(count, 1))
        corners.append(int(np.abs(product(points, direction - known @ (known.T @ direction))).argmax()))
    return np.array(corners)
