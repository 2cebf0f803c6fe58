"""Rectangles, blocks of pixels and small array helpers that all the layers share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

Array = np.ndarray
AnyBlock = TypeVar("AnyBlock", bound="Block")

HUGE = 1e30
"""Images and libraries fill missing values with numbers beyond this, such as -3.4e38 and -1.23e34."""


SAMPLE_PIXELS = 16384
PATCH = 16
"""A model is calibrated on about `SAMPLE_PIXELS` pixels, in square patches of this side with a masked row between."""

_GOLDEN = (5**0.5 - 1) / 2


class Window(NamedTuple):
    """A rectangle of pixels, given by its top left corner and its size."""

    top: int
    left: int
    rows: int
    columns: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """Return the row and column slices that cut the rectangle out of an array."""
        return slice(self.top, self.top + self.rows), slice(self.left, self.left + self.columns)

    def within(self, outer: Window) -> Window:
        """Return the same rectangle with its position counted from the corner of ``outer``."""
        return self._replace(top=self.top - outer.top, left=self.left - outer.left)

    def moved(self, down: int, right: int) -> Window:
        """Return the rectangle so many rows further down, and so many columns further right."""
        return self._replace(top=self.top + down, left=self.left + right)

    def grown(self, margin: int) -> Window:
        """Return the rectangle with so many more pixels on every side."""
        return Window(self.top - margin, self.left - margin, self.rows + 2 * margin, self.columns + 2 * margin)

    def meet(self, other: Window) -> Window:
        """Return the intersection of the two rectangles. It has no rows or no columns if they do not overlap."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = (min(first.stop, second.stop) for first, second in zip(self.slices, other.slices))
        return Window(top, left, max(0, bottom - top), max(0, right - left))

    def places(self, chosen: Array, width: int) -> Array:
        """Return the flat index, row · ``width`` + column, of each pixel where the mask ``chosen`` is true."""
        rows, columns = np.nonzero(chosen)
        return (rows + self.top).astype(np.int64) * width + columns + self.left

    def strips(self, height: int) -> Iterator[Window]:
        """Split the rectangle into horizontal strips, cut at every row that is a multiple of ``height``."""
        bottom = self.top + self.rows
        for start in range(self.top - self.top % height, bottom, height):
            top = max(start, self.top)
            yield Window(top, self.left, min(start + height, bottom) - top, self.columns)

    def columns_by(self, width: int) -> Iterator[Window]:
        """Split the rectangle into vertical strips, cut at every column that is a multiple of ``width``."""
        for part in Window(self.left, self.top, self.columns, self.rows).strips(width):
            yield Window(self.top, part.top, self.rows, part.rows)


@dataclass(frozen=True)
class Block:
    """Holds the usable pixels of a rectangle.

    ``valid`` is a mask (rows, columns), and ``pixels`` (N, L) are the spectra where it is true, row by row. Masked
    pixels are absent rather than flagged, so their values cannot reach any result.
    """

    valid: Array
    pixels: Array

    def __len__(self) -> int:
        return len(self.pixels)

    def keep(self: AnyBlock, chosen: Array) -> AnyBlock:
        """Return the block with only those pixels where the mask ``chosen``, (N,), is true."""
        if chosen.all():
            return self
        valid = self.valid.copy()
        valid[self.valid] = chosen
        return replace(self, valid=valid, pixels=self.pixels[chosen])

    def thinned(self: AnyBlock, most: int) -> AnyBlock:
        """Return the block with about ``most`` pixels left, in whole patches that are spread evenly over it."""
        if len(self.pixels) <= most:
            return self
        rows, columns = np.nonzero(self.valid)
        cells = rows // (PATCH + 1) * self.valid.shape[1] + columns // PATCH
        ranks = golden_sequence(np.unique(cells, return_inverse=True)[1])
        return self.keep(ranks <= np.sort(ranks)[most - 1])


def golden_sequence(index: Any, phase: float = 0.5) -> Any:
    """Return the golden-ratio sequence from 0 to 1. When items are sorted by it, any first few are evenly spread."""
    return (index * _GOLDEN + phase) % 1


def spread_evenly(count: int, most: int) -> Array:
    """Return the rising indices of at most ``most`` of ``count`` items, taken from all over them."""
    return np.sort(np.argsort(golden_sequence(np.arange(count)))[:most])


def lottery(places: Array, seed: int) -> Array:
    """Return a random number from 0 to 1 for each pixel index in ``places``, by hashing it with the ``seed``.

    A pixel's number does not depend on which others are drawn, so a random choice is the same however a scene is tiled.
    """
    bits = places.astype(np.uint64)
    for factor in np.random.default_rng(seed).integers(2**63, size=3, dtype=np.uint64):
        bits = (bits + factor) * (factor | np.uint64(1))
        bits ^= bits >> np.uint64(32)
    return bits / 2.0**64


def planes(pixels: int, *shape: int, dtype: type = np.float64) -> Array:
    """Allocate an uninitialised (pixels, *shape) array in band-sequential layout, which is fastest for the kernels.

    Each value's plane has its pixels adjacent in memory. The planes lie an odd number of cache lines apart, or those of
    a square tile would evict one another from the cache.
    """
    room = (pixels + 7) // 16 * 16 + 8
    return np.empty((*shape, room), dtype).transpose(-1, *range(len(shape)))[:pixels]


def pick(values: Array, pixels: Array) -> Array:
    """Return ``values[pixels]`` with the pixels as the last axis. From whole `planes`, only those pixels are copied."""
    layers, padded = np.moveaxis(values, 0, -1), values.base
    if isinstance(padded, np.ndarray) and padded[..., : len(values)].__array_interface__ == layers.__array_interface__:
        layers = padded
    return layers.take(pixels, -1, mode="clip")


def batches(count: int, size: int) -> Iterator[slice]:
    """Yield slices that cover ``count`` items, at most ``size`` at a time."""
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def dominant_of(layers: Array) -> Array:
    """Return the number, from 1, of the largest of the ``layers`` (R, ...) at each pixel, as bytes.

    A tie goes to the first layer, and NaN gives 0.
    """
    highest, numbers = layers.max(0), np.zeros(layers.shape[1:], np.uint8)
    for number in range(len(layers), 0, -1):
        numbers = np.where(layers[number - 1] == highest, np.uint8(number), numbers)
    return numbers
