"""A raster on disk as a scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Block, Window
from ..feedback import Feedback
from ..raster.description import Raster
from ..raster.mask import Mask
from ..raster.reader import read_strips
from .fills import Fills
from .scene import gather


@dataclass(frozen=True)
class RasterScene:
    """The chosen ``bands`` of a raster under a mask, with the declared scale and offset applied."""

    raster: Raster
    mask: Mask | None
    bands: Array
    nodata: float | None
    fills: Fills
    multiplier: Array | float = 1.0
    """Applied after the declared scale and offset: one number, or one for each of ``bands``."""
    gaps: bool = False
    """Keep the pixels that lack some bands, to find out which bands are empty."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.grid.shape

    @property
    def band_count(self) -> int:
        return len(self.bands)

    def read(self, window: Window, feedback: Feedback) -> Block:
        wanted = self.mask.read(window) if self.mask else np.ones((window.rows, window.columns), bool)
        room = np.empty((wanted.sum(), self.band_count), np.float32)
        if not len(room):
            return Block(wanted, room)
        block = gather(
            read_strips(self.raster, window, self.bands, self.nodata),
            wanted,
            room,
            self.fills,
            feedback,
            gaps=self.gaps,
        )
        gain, offset = (values[self.bands] * self.multiplier for values in (self.raster.gain, self.raster.offset))
        if (gain != 1).any():
            np.multiply(block.pixels, gain.astype(np.float32), out=block.pixels)
        if offset.any():
            np.add(block.pixels, offset.astype(np.float32), out=block.pixels)
        return block
