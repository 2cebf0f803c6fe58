"""Adding up maps of shares over zones, a window at a time."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, Window
from ...errors import InputError
from ...feedback import Feedback
from ...options import Polygons
from ..grid import Grid
from .coverage import Outlines
from .hectares import PixelAreas
from .polygons import outlines_on


class ZoneSums:
    """Holds the area of each class in each zone, for T maps on one grid. Without zones, the whole grid is one."""

    def __init__(self, grid: Grid, zones: Polygons | None, maps: int, classes: int, feedback: Feedback) -> None:
        if zones and not zones.shapes:
            raise InputError(f"{zones.name} has no polygon. Draw or select some, or leave the zones empty.")
        self._zones, self._sizes, self._feedback = zones, PixelAreas(grid), feedback
        self._outlines = Outlines(outlines_on(zones, grid, feedback)) if zones else None
        count = len(self._outlines.each) if self._outlines else 1
        self.unit = "ha" if self._sizes.known else "px"
        self.areas, self.mapped = np.zeros((maps, count, classes)), np.zeros((maps, count))
        self._whole, self._pixels = np.zeros((2, count))

    def meeting(self, window: Window) -> list[tuple[int, Window]]:
        """Return the zones that may lie in a window, each with its part of it."""
        return list(self._outlines.meeting(window)) if self._outlines else [(0, window)]

    def add(self, window: Window, values: Array) -> None:
        """Add a window of the maps, (T, R, rows, columns). Its NaN become 0."""
        known, values, areas = ~np.isnan(values[:, 0]), np.nan_to_num(values, copy=False), self._sizes.of(window)
        for zone, part in self.meeting(window):
            inside = (..., *part.within(window).slices)
            cover = self._outlines.each[zone].cover(part) if self._outlines else np.ones(part[2:])
            weights = cover * areas[inside]
            self.areas[:, zone] += np.einsum("trij,ij->tr", values[inside], weights)
            self.mapped[:, zone] += np.einsum("tij,ij->t", known[inside], weights)
            self._whole[zone] += weights.sum()
            self._pixels[zone] += cover.sum()
            self._feedback.check()

    @property
    def pixels(self) -> Array:
        """The number of pixels in each zone."""
        return self._pixels

    def holding(self, places: Array) -> Array:
        """Say which zones hold most of the pixel at each of n ``places``, as (zones, n)."""
        inside = np.zeros((len(self._pixels), len(places)), bool)
        for number, (row, column) in enumerate(np.rint(places).astype(int).tolist()):
            for zone, part in self.meeting(Window(row, column, 1, 1)):
                inside[zone, number] = not self._outlines or self._outlines.each[zone].cover(part).sum() >= 0.5
        return inside

    def unmapped(self, name: str) -> Array:
        """Return the area (T, zones) that is no-data or beyond the maps, which a message calls by ``name``."""
        whole, pixels = self._whole, self._pixels
        if self._zones and self._outlines:
            if not pixels.any():
                raise InputError(
                    f"No polygon of {self._zones.name} lies on {name}. Check that the two overlap on the map, and that "
                    "each has the right CRS."
                )
            typical = np.where(pixels > 0, whole / pixels.clip(1e-300), whole.sum() / pixels.sum())
            whole = typical * [one.area for one in self._outlines.each]
        return np.where(whole - self.mapped > 1e-6 * whole, whole - self.mapped, 0)
