"""The shapes in which pixels travel between the layers."""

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
"""A model is calibrated on about this many pixels, in squares of this side with a masked row between them."""

_GOLDEN = (5**0.5 - 1) / 2


class Window(NamedTuple):
    """A rectangle of pixels."""

    top: int
    left: int
    rows: int
    columns: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.rows), slice(self.left, self.left + self.columns)

    def within(self, outer: Window) -> Window:
        """The same rectangle, counted from the corner of ``outer``."""
        return self._replace(top=self.top - outer.top, left=self.left - outer.left)

    def grown(self, margin: int) -> Window:
        """Return the rectangle with so many more pixels on every side."""
        return Window(self.top - margin, self.left - margin, self.rows + 2 * margin, self.columns + 2 * margin)

    def meet(self, other: Window) -> Window:
        """What the two have in common, which has no rows or no columns if they are apart."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = (min(first.stop, second.stop) for first, second in zip(self.slices, other.slices))
        return Window(top, left, max(0, bottom - top), max(0, right - left))

    def places(self, chosen: Array, width: int) -> Array:
        """Row · ``width`` + column, for each of its ``chosen`` pixels (rows, columns)."""
        rows, columns = np.nonzero(chosen)
        return (rows + self.top).astype(np.int64) * width + columns + self.left

    def strips(self, height: int) -> Iterator[Window]:
        """Its rows, cut where the row number is a multiple of ``height``."""
        bottom = self.top + self.rows
        for start in range(self.top - self.top % height, bottom, height):
            top = max(start, self.top)
            yield Window(top, self.left, min(start + height, bottom) - top, self.columns)

    def columns_by(self, width: int) -> Iterator[Window]:
        """Its columns, cut where the column number is a multiple of ``width``."""
        for part in Window(self.left, self.top, self.columns, self.rows).strips(width):
            yield Window(self.top, part.top, self.rows, part.rows)


@dataclass(frozen=True)
class Block:
    """The usable pixels of a rectangle.

    ``valid`` is (rows, columns). ``pixels`` is (N, L): the spectra where it is true, row by row. Masked pixels are
    absent rather than flagged, so their values cannot reach any result.
    """

    valid: Array
    pixels: Array

    def __len__(self) -> int:
        return len(self.pixels)

    def keep(self: AnyBlock, chosen: Array) -> AnyBlock:
        """The block with only those pixels where ``chosen``, (N,), is true."""
        if chosen.all():
            return self
        valid = self.valid.copy()
        valid[self.valid] = chosen
        return replace(self, valid=valid, pixels=self.pixels[chosen])

    def thinned(self: AnyBlock, most: int) -> AnyBlock:
        """The block with about ``most`` pixels left, in patches spread over it."""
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
    """A random number from 0 to 1 for each of the ``places``, which does not depend on what else is drawn."""
    bits = places.astype(np.uint64)
    for factor in np.random.default_rng(seed).integers(2**63, size=3, dtype=np.uint64):
        bits = (bits + factor) * (factor | np.uint64(1))
        bits ^= bits >> np.uint64(32)
    return bits / 2.0**64


def planes(pixels: int, *shape: int, dtype: type = np.float64) -> Array:
    """An empty (pixels, *shape) array in which the pixels are adjacent in memory, as the kernels like them.

    The planes lie an odd number of cache lines apart, or those of a square tile would evict one another.
    """
    room = (pixels + 7) // 16 * 16 + 8
    return np.empty((*shape, room), dtype).transpose(-1, *range(len(shape)))[:pixels]


def pick(values: Array, pixels: Array) -> Array:
    """``values[pixels]``, with the pixels as the last axis. For whole `planes`, it copies only what it picks."""
    layers, padded = np.moveaxis(values, 0, -1), values.base
    if isinstance(padded, np.ndarray) and padded[..., : len(values)].__array_interface__ == layers.__array_interface__:
        layers = padded
    return layers.take(pixels, -1, mode="clip")


def batches(count: int, size: int) -> Iterator[slice]:
    """Slices that cover ``count`` items, at most ``size`` at a time."""
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def dominant_of(layers: Array) -> Array:
    """The number of the first of the largest ``layers`` (R, ...), from 1, as bytes; and 0 where they are NaN."""
    highest, numbers = layers.max(0), np.zeros(layers.shape[1:], np.uint8)
    for number in range(len(layers), 0, -1):
        numbers = np.where(layers[number - 1] == highest, np.uint8(number), numbers)
    return numbers
