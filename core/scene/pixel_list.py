"""Pixels that do not form an image, such as the rows of a table, are read as a `Scene`."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window
from ..feedback import Feedback
from ..raster.flags import KEPT, MASKED
from .pixel_source import ArrayScene


@dataclass(frozen=True)
class ListScene(ArrayScene):
    """Lays a list of pixels out in every other row and column of a grid, so that no model takes them for neighbours.

    The ``cube`` is (pixels, 1, L), and the ``mask`` is (pixels,).
    """

    ITEMS = "spectra"

    @classmethod
    def of(cls, pixels: Array, mask: Array | None) -> ListScene:
        """Wrap ``pixels`` (N, L) and an optional ``mask`` (N,) as a scene."""
        return cls(pixels[:, None], np.ones(len(pixels), bool) if mask is None else mask)

    @property
    def shape(self) -> tuple[int, int]:
        across = math.ceil(math.sqrt(len(self.cube)))
        return 2 * math.ceil(len(self.cube) / across) - 1, 2 * across - 1

    def as_given(self, layers: Array) -> Array:
        """Return maps (bands, rows, columns) as (bands, pixels), in the order of the list."""
        return layers[:, ::2, ::2].reshape(len(layers), -1)[:, : len(self.cube)]

    def hidden(self, window: Window) -> Array:
        numbers = self._numbers(window)
        return np.where((numbers >= 0) & np.asarray(self.mask)[numbers], KEPT, MASKED).astype(np.uint8)

    def strips(self, window: Window) -> Generator[Array, None, None]:
        precision = np.float32 if np.can_cast(self.cube.dtype, np.float32) else np.float64
        for strip in window.strips(16):
            yield np.asarray(np.ma.filled(self.cube[self._numbers(strip), 0].astype(precision), np.nan))

    def account_for(self, counts: Array, fills: frozenset[float], feedback: Feedback) -> None:
        """Log what became of the listed pixels, without counting the empty cells between them as masked."""
        counts = counts.copy()
        counts[MASKED] -= math.prod(self.shape) - len(self.cube)
        super().account_for(counts, fills, feedback)

    def _numbers(self, window: Window) -> Array:
        """Return the list index of the pixel in each cell of a window, (rows, columns), or −1 for an empty cell."""
        rows, columns = np.ogrid[window.slices]
        numbers = rows // 2 * (self.shape[1] // 2 + 1) + columns // 2
        return np.where((rows % 2 == 0) & (columns % 2 == 0) & (numbers < len(self.cube)), numbers, -1)
