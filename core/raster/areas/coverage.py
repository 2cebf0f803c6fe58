"""The exact share of each pixel that a polygon covers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Window

SLIVER = 1e-6
"""Of a pixel. Less is rounding, as where an edge follows the grid."""


@dataclass(frozen=True)
class Outline:
    """A polygon in columns and rows."""

    edges: Array
    """(n, 4): x and y of each edge's start and end, so directed that the inside is at higher x where y rises."""
    box: Window
    area: float
    """In pixels."""

    @classmethod
    def of(cls, rings: Sequence[tuple[Array, bool]]) -> Outline:
        """From closed rings (n, 2) that do not cross, and whether each is a hole."""
        edges, area = list[Array]([np.empty((0, 4))]), 0.0
        for points, is_hole in rings:
            x, y = (points - points[0]).T
            signed = float(((x[:-1] + x[1:]) * -np.diff(y)).sum() / 2)
            points = points if (signed > 0) != is_hole else points[::-1]
            edges.append(np.hstack([points[:-1], points[1:]]))
            area += -abs(signed) if is_hole else abs(signed)
        joined = np.vstack(edges)
        if not len(joined):
            return cls(joined, Window(0, 0, 0, 0), 0.0)
        left, top = (math.floor(low + SLIVER) for low in joined[:, :2].min(0))
        right, bottom = (math.ceil(high - SLIVER) for high in joined[:, :2].max(0))
        return cls(joined, Window(top, left, max(0, bottom - top), max(0, right - left)), area)

    def cover(self, window: Window) -> Array:
        """(rows, columns), from 0 to 1.

        Each edge is cut at the pixels' sides. A piece adds its height to all the pixels on its right, and to its own
        pixel the part of that which lies on its right.
        """
        rows, columns = window.rows, window.columns
        x0, y0, x1, y1 = (self.edges - [window.left, window.top] * 2).T
        near = (y0 != y1) & (np.maximum(y0, y1) > 0) & (np.minimum(y0, y1) < rows) & (np.minimum(x0, x1) < columns)
        x0, y0, dx, dy = x0[near], y0[near], (x1 - x0)[near], (y1 - y0)[near]
        each = np.arange(len(x0))
        cuts = [(each, 0.0 * each), (each, 0.0 * each + 1), _crossings(x0, dx, columns), _crossings(y0, dy, rows)]
        edge, along = (np.concatenate(parts) for parts in zip(*cuts))
        order = np.lexsort((along, edge))
        edge, along = edge[order], along[order]
        inner = edge[:-1] == edge[1:]
        edge, middle, length = edge[:-1][inner], (along[:-1] + along[1:])[inner] / 2, np.diff(along)[inner]
        x, y, height = (x0[edge] + middle * dx[edge]).clip(0), y0[edge] + middle * dy[edge], length * dy[edge]
        inside = (y >= 0) & (y < rows) & (x < columns)
        x, height = x[inside], height[inside]
        cells, beyond = y[inside].astype(int) * (columns + 1) + x.astype(int), x % 1
        steps = np.bincount(
            np.r_[cells, cells + 1], np.r_[height * (1 - beyond), height * beyond], rows * (columns + 1)
        )
        shares = steps.reshape(rows, columns + 1).cumsum(1)[:, :-1]
        return np.where(shares > SLIVER, shares.clip(max=1), 0.0)


def _crossings(start: Array, step: Array, most: int) -> tuple[Array, Array]:
    """Where edges pass the whole numbers from 0 to ``most``: which edge, and how far along it."""
    first = np.ceil(np.minimum(start, start + step)).clip(0, most + 1)
    last = np.floor(np.maximum(start, start + step)).clip(-1, most)
    counts = np.where(step == 0, 0, last - first + 1).clip(0).astype(int)
    edge = np.repeat(np.arange(len(start)), counts)
    lines = first[edge] + np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    return edge, ((lines - start[edge]) / step[edge]).clip(0, 1)


class Outlines:
    """Many of them, and which reach into a window."""

    def __init__(self, outlines: Sequence[Outline]) -> None:
        self.each = tuple(outlines)
        boxes = np.array([one.box for one in outlines], float).reshape(-1, 4)
        self._low, self._high = boxes[:, :2], boxes[:, :2] + boxes[:, 2:]

    def meeting(self, window: Window) -> list[tuple[int, Window]]:
        """The number of each whose box does, and the part that they have in common."""
        low, high = np.maximum(self._low, window[:2]), np.minimum(self._high, np.add(window[:2], window[2:]))
        return [(int(it), self.each[it].box.meet(window)) for it in np.flatnonzero((high > low).all(1))]

    def span(self, window: Window) -> Window | None:
        """The least rectangle that holds all such parts."""
        if not (parts := [part for _, part in self.meeting(window)]):
            return None
        top, left = min(part.top for part in parts), min(part.left for part in parts)
        bottom, right = (max(part.slices[axis].stop for part in parts) for axis in (0, 1))
        return Window(top, left, bottom - top, right - left)
