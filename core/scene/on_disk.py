"""A raster on disk as a scene."""

from __future__ import annotations

import os
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Window
from ..bands import Bands
from ..raster.description import Raster
from ..raster.flags import MASKED
from ..raster.mask import Mask
from ..raster.reader import bytes_held, read_strips, read_together
from .fills import Fills
from .pixel_source import Scene, Storage


@dataclass(frozen=True)
class RasterScene(Scene):
    """The chosen ``bands`` of a raster under a mask, with the declared scale and offset applied."""

    raster: Raster
    mask: Mask | None
    bands: Array
    nodata: float | None
    fills: Fills
    multiplier: Array | float = 1.0
    """Applied after the declared scale and offset: one number, or one for each of ``bands``."""
    gaps: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.grid.shape

    @cached_property
    def scale(self) -> Array:
        return np.array([self.raster.gain[self.bands], self.raster.offset[self.bands]]) * self.multiplier

    @property
    def storage(self) -> Storage:
        return Storage(*read_together(self.raster), bytes_held(self.raster))

    @property
    def used_bands(self) -> Bands:
        """Without wavelengths, only numbers can say which bands were left out."""
        own = self.raster.bands
        return Bands(len(self.bands), numbers=self.bands + 1) if own.wavelengths is None else own.take(self.bands)

    def anchored(self) -> RasterScene:
        """The same scene with absolute paths, for a process that has another working folder."""
        raster = anchored(self.raster)
        return replace(self, raster=raster, mask=self.mask and Mask(anchored(self.mask.raster), raster))

    def hidden(self, window: Window) -> Array:
        return ~self.mask.read(window) * np.uint8(MASKED) if self.mask else np.zeros(window[2:], np.uint8)

    def strips(self, window: Window) -> Generator[Array, None, None]:
        return read_strips(self.raster, window, self.bands, self.nodata)

    def spectra(self, pixels: Array) -> Array:
        return super().spectra(pixels).astype(np.float32, copy=False)


def anchored(raster: Raster) -> Raster:
    """With an absolute path."""
    file, path = raster.files[0], raster.source.path
    if file not in path or not os.path.exists(file):
        return raster
    return replace(raster, source=replace(raster.source, path=path.replace(file, os.path.abspath(file), 1)))
