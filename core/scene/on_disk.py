"""A raster on disk is read as a `Scene`."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ..arrays import Array, Window
from ..bands import Bands
from ..feedback import Feedback
from ..raster.description import Raster
from ..raster.flags import HILL_SHADOW, KEPT
from ..raster.mask import Mask, apply_flags
from ..raster.products import absolute
from ..raster.reader import bytes_held, is_direct, is_kept, read_strips, read_together
from ..raster.terrain import Terrain
from .fills import Fills
from .pixel_source import Scene, Storage


@dataclass(frozen=True)
class RasterScene(Scene):
    """Reads the chosen ``bands`` of a raster under a mask, and applies the declared scale and offset."""

    raster: Raster
    mask: Mask | None
    bands: Array
    """The indices of the L bands that are read, in the order in which the endmembers have them."""
    nodata: float | None
    """The no-data value that the user set, if any."""
    fills: Fills
    multiplier: Array | float = 1.0
    """This factor is applied after the declared scale and offset. It is one number, or one for each band, (L,)."""
    gaps: bool = False
    whole: RasterScene | None = None
    corner: tuple[int, int] = (0, 0)
    is_glanced_at: bool = False
    """Whether nothing is learned from its sample."""
    terrain: Terrain | None = None
    """Its shadow is skipped."""
    diffuse: Array | None = None
    """The C of each band, (L,), if the scene is corrected for slope. `slopes.py` has the method."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.grid.shape

    @cached_property
    def scale(self) -> Array:
        return np.array([self.raster.gain[self.bands], self.raster.offset[self.bands]]) * self.multiplier

    @property
    def storage(self) -> Storage:
        raster, dear = self.raster, self.raster.is_wavelets or is_kept(self.raster)
        blocks = *read_together(raster), bytes_held(raster), is_direct(raster)
        return Storage(*blocks, raster.is_remote, dear, dear and self.is_glanced_at)

    @cached_property
    def pixel_hectares(self) -> float | None:
        return None if (area := self.raster.grid.pixel_area()) is None else area / 1e4

    @property
    def used_bands(self) -> Bands:
        """Return the bands that are read. Without wavelengths they carry their numbers, to show which were left out."""
        own = self.raster.bands.take(self.bands)
        return Bands(own.count, numbers=self.numbers) if own.wavelengths is None else own

    @property
    def numbers(self) -> Array:
        """Return the number that each of the scene's bands has in the file, counted from 1."""
        return self.bands + 1 if self.raster.bands.numbers is None else self.raster.bands.numbers[self.bands]

    def anchored(self) -> RasterScene:
        """Return the same scene with absolute paths, for a process that has another working folder."""
        if self.mask is None:
            return self
        raster = replace(self.mask.raster, source=absolute(self.mask.raster.source))
        return replace(self, mask=replace(self.mask, raster=raster), whole=self.whole and self.whole.anchored())

    def hidden(self, window: Window) -> Array:
        reasons = self.mask.read(window) if self.mask else np.zeros((window.rows, window.columns), np.uint8)
        apply_flags(reasons, self.raster.flags, self.raster.grid, window)
        if self.terrain and not reasons.all():
            reasons[self.terrain.shadow(self.raster.grid, window) & (reasons == KEPT)] = HILL_SHADOW
        return reasons

    def account_for(self, counts: Array, fills: frozenset[float], feedback: Feedback) -> None:
        """Log what became of the pixels, without calling the product's own fill value undeclared."""
        super().account_for(counts, fills - {self.raster.fill}, feedback)

    def strips(self, window: Window) -> Generator[Array, None, None]:
        is_in_order = (np.diff(self.bands) > 0).all()
        strips = read_strips(self.raster, window, self.bands, self.nodata) if is_in_order else self._reordered(window)
        return strips if self.diffuse is None else self._levelled(strips, window)

    def _levelled(self, strips: Generator[Array, None, None], window: Window) -> Generator[Array, None, None]:
        """Yield the values that would be stored if the ground were level. Fill stays as it is."""
        light, zero, top = (
            cast(Terrain, self.terrain).light(self.raster.grid, window),
            -self.scale[1] / self.scale[0],
            0,
        )
        with closing(strips):
            for strip in strips:
                upright, incidence = (
                    own[top : top + len(strip), :, None] for own in (light.upright, light.incidence.clip(0))
                )
                with np.errstate(over="ignore", invalid="ignore"):
                    level = (strip - zero) * ((upright + self.diffuse) / (incidence + self.diffuse)) + zero
                yield np.where(self.usable(strip, np.ones(strip.shape[:2], bool))[..., None], level, strip).astype(
                    strip.dtype
                )
                top += len(strip)

    def _reordered(self, window: Window) -> Generator[Array, None, None]:
        """Read the bands in the file's order, as some formats need, and then put them in ours."""
        with closing(read_strips(self.raster, window, np.sort(self.bands), self.nodata)) as strips:
            yield from (strip.take(np.argsort(np.argsort(self.bands)), 2) for strip in strips)

    def spectra(self, pixels: Array) -> Array:
        """Scale the stored values of some usable ``pixels`` (N, L), and return them as float32."""
        return super().spectra(pixels).astype(np.float32, copy=False)
