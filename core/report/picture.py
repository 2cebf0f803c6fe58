"""A miniature of a map is gathered while the map is written, a window at a time."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array, Window


class Picture:
    """Its ``values`` are those of every few rows and columns, (bands, rows, columns)."""

    def __init__(self, bands: int, shape: tuple[int, int], side: int = 200) -> None:
        self._step = math.ceil(max(shape) / side)
        self.values = np.full((bands, *(math.ceil(length / self._step) for length in shape)), np.nan, np.float32)

    def add(self, window: Window, values: Array) -> None:
        top, left = (-(-start // self._step) for start in window[:2])
        some = values[:, -window.top % self._step :: self._step, -window.left % self._step :: self._step]
        self.values[:, top : top + some.shape[1], left : left + some.shape[2]] = some
