"""The shapes in which pixels travel between the layers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray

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

    def strips(self, height: int) -> Iterator[Window]:
        """Its rows, cut where the row number is a multiple of ``height``."""
        bottom = self.top + self.rows
        for start in range(self.top - self.top % height, bottom, height):
            top = max(start, self.top)
            yield self._replace(top=top, rows=min(start + height, bottom) - top)

    def columns_by(self, width: int) -> Iterator[Window]:
        """Its columns, cut where the column number is a multiple of ``width``."""
        for part in Window(self.left, self.top, self.columns, self.rows).strips(width):
            yield self._replace(left=part.top, columns=part.rows)


@dataclass(frozen=True)
class Block:
    """The usable pixels of a rectangle.

    ``valid`` is (rows, columns). ``pixels`` is (N, L): the spectra where it is true, row by row. Masked pixels are
    absent rather than flagged, so their values cannot reach any result.
    """

    valid: Array
    pixels: Array
    fill: float | None = None
    """One of the undeclared fill values for which pixels are absent, if any is."""

    def keep(self, chosen: Array) -> Block:
        """The block with only those pixels where ``chosen``, (N,), is true."""
        valid = self.valid.copy()
        valid[self.valid] = chosen
        return Block(valid, self.pixels[chosen])

    def thinned(self, most: int) -> Block:
        """The block with about ``most`` pixels left, in patches spread over it."""
        if len(self.pixels) <= most:
            return self
        rows, columns = np.nonzero(self.valid)
        cells = rows // (PATCH + 1) * self.valid.shape[1] + columns // PATCH
        turns = turn(np.unique(cells, return_inverse=True)[1])
        return self.keep(turns <= np.sort(turns)[most - 1])

    def crop(self, window: Window) -> Block:
        """The part of the block in ``window``."""
        valid = self.valid[window.slices]
        return Block(valid, self.pixels[positions_in(self.valid, window)])


def turn(index: Any, phase: float = 0.5) -> Any:
    """Sorting by this visits a line so that any first few are evenly spread along it."""
    return (index * _GOLDEN + phase) % 1


def positions_in(valid: Array, window: Window) -> Array:
    """Where, among the valid pixels of a block, those of ``window`` stand."""
    inside = np.zeros_like(valid)
    inside[window.slices] = True
    return np.flatnonzero(inside[valid])


def batches(count: int, size: int) -> Iterator[slice]:
    """Slices that cover ``count`` items, at most ``size`` at a time."""
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
