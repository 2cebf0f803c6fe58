"""The area on the ground of each pixel."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array, Window
from ..grid import Grid

_NODES = 33, 5


class PixelAreas:
    """In hectares, by the rule of `Grid.pixel_area` at each place; or 1 for a grid that is nowhere."""

    def __init__(self, grid: Grid) -> None:
        middle = grid.pixel_area()
        self.known, self._nodes = middle is not None, np.array([[1.0 if middle is None else middle / 1e4]])
        self._rows = self._columns = np.zeros(1)
        if middle is None or not grid.transform:
            return

        def at(row: int, column: int) -> float:
            return (grid.crop(Window(int(row), int(column), 0, 0)).pixel_area() or middle) / 1e4

        corners = (at(row, column) for row in (0, grid.rows - 1) for column in (0, grid.columns - 1))
        if not all(math.isclose(area, middle / 1e4, rel_tol=1e-7) for area in corners):
            self._rows, self._columns = (
                np.unique(np.linspace(0, side - 1, count).astype(int)) for side, count in zip(grid.shape, _NODES)
            )
            self._nodes = np.array([[at(row, column) for column in self._columns] for row in self._rows])

    def of(self, window: Window) -> Array:
        """(rows, columns)"""
        rows, columns = (np.arange(part.start, part.stop) for part in window.slices)
        down = [np.interp(rows, self._rows, nodes) for nodes in self._nodes.T]
        across = [np.interp(columns, self._columns, weights) for weights in np.eye(len(down))]
        return np.einsum("ki,kj->ij", down, across)
