"""Several images are read as one raster of reflectance, on a grid that need not be that of any of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Window
from ..bands import Bands
from ..raster.areas.averaging import averaged, placed
from ..raster.areas.common_grid import footprint, has_same_pixels
from ..raster.areas.cropping import in_memory
from ..raster.description import Flag
from ..raster.flags import CLOUD, KEPT, MASKED, NO_DATA, REASONS, WEATHER, Sign
from ..raster.grid import Grid
from ..raster.reader import read_together
from .fills import Fills
from .on_disk import RasterScene
from .profile import ImageProfile
from .weather import Weather

_MOST_HIDDEN = 0.25
"""A resampled pixel is hidden if more than this share of it is."""


@dataclass(frozen=True)
class _Part:
    """One image, as it is seen from the mosaic's ``grid``."""

    scene: RasterScene
    weather: Weather
    grid: Grid
    box: Window
    """Where it lies on that grid."""
    is_aligned: bool

    def reasons(self, window: Window) -> Array:
        """Return why each pixel of a window is hidden, or `KEPT`, (rows, columns)."""
        if self.is_aligned:
            return self._padded(lambda own: self.weather.hidden(self.scene, own), window, NO_DATA)

        def shares(own: Window) -> Array:
            reasons = self.weather.hidden(self.scene, own)
            return np.array([reasons != KEPT, np.isin(reasons, WEATHER), reasons == MASKED], np.float32)

        hidden, cloudy, masked = averaged(shares, self.scene.raster.grid, self.grid, window)
        kinds = [hidden <= _MOST_HIDDEN, cloudy >= hidden / 2, masked >= hidden / 2]
        return np.select(kinds, [KEPT, CLOUD, MASKED], NO_DATA).astype(np.uint8)

    def values(self, window: Window, *, only_clear: bool) -> Array:
        """Return a window's spectra as (L, rows, columns), with NaN for no-data and, if asked, for what is hidden."""
        if self.is_aligned:
            return self._padded(lambda own: self._spectra(own, only_clear), window, np.nan)
        return averaged(lambda own: self._spectra(own, True), self.scene.raster.grid, self.grid, window)

    def weights(self, window: Window) -> Array:
        """Return each pixel's distance from the edge of the image, so that an overlap fades from one to the next."""
        own, (down, across) = self.scene.raster.grid, window.slices
        # Across one window, the image's rows and columns are as good as linear in the mosaic's.
        origin = np.array([across.start + 0.5, down.start + 0.5])
        first, right, below = placed(origin + np.array([(0, 0), (1, 0), (0, 1)]), self.grid, own)
        rows, columns = np.ogrid[: window.rows, : window.columns]
        x, y = (first[axis] + columns * (right - first)[axis] + rows * (below - first)[axis] for axis in (0, 1))
        return np.minimum(x, own.columns - x).clip(0.1) * np.minimum(y, own.rows - y).clip(0.1)

    def _padded(self, read: Callable[[Window], Array], window: Window, fill: float) -> Array:
        if (common := window.meet(self.box)) == window:
            return read(window.within(self.box))
        values = read(common.within(self.box))
        padded = np.full((*values.shape[:-2], window.rows, window.columns), fill, values.dtype)
        padded[(..., *common.within(window).slices)] = values
        return padded

    def _spectra(self, window: Window, only_clear: bool) -> Array:
        scene, values, top = self.scene, np.empty((self.scene.band_count, *window[2:]), np.float32), 0
        with closing(scene.strips(window)) as strips:
            for strip in strips:
                values[:, top : top + len(strip)], top = np.moveaxis(strip, 2, 0), top + len(strip)
        wanted = self.weather.hidden(scene, window) == KEPT if only_clear else np.ones(window[2:], bool)
        usable = scene.usable(np.moveaxis(values, 0, 2), wanted)
        gain, offset = scene.scale.astype(np.float32)[..., None, None]
        with np.errstate(over="ignore", invalid="ignore"):  # as with fills near the limits of a type
            values *= gain
            values += offset
            np.copyto(values, np.nan, where=~usable | self.weather.snowy(values))
        return values


@dataclass(frozen=True)
class _Reasons:
    """Gives `KEPT` where any of the ``parts`` is clear, and else the reason of one that covers the pixel."""

    parts: tuple[_Part, ...]

    def read(self, window: Window, bands: Array) -> Array:
        result = np.full((window.rows, window.columns), NO_DATA, np.uint8)
        for part in _meeting(self.parts, window):
            own = part.reasons(window)
            np.copyto(result, own, where=(result == NO_DATA) | (own == KEPT))
        return result[..., None].astype(np.float32)


@dataclass(frozen=True)
class _Spectra:
    """Gives the weighted mean of the ``parts`` that are clear at each pixel."""

    parts: tuple[_Part, ...]
    columns: Array
    """For each band of the mosaic, its place among those that the parts read."""

    def read(self, window: Window, bands: Array) -> Array:
        parts = _meeting(self.parts, window)
        if len(parts) == 1:
            values = parts[0].values(window, only_clear=False)
        else:
            values, total = np.zeros((self.parts[0].scene.band_count, *window[2:])), np.zeros(window[2:])
            for part in parts:
                own = part.values(window, only_clear=True)
                weights = part.weights(window) * ~np.isnan(own[0])
                values += np.nan_to_num(own) * weights
                total += weights
            values /= np.where(total > 0, total, np.nan)
        chosen = self.columns[bands]
        values = values if np.array_equal(chosen, range(len(values))) else values[chosen]
        return np.moveaxis(values.astype(np.float32, copy=False), 0, 2)


def _meeting(parts: Sequence[_Part], window: Window) -> list[_Part]:
    return [part for part in parts if all(part.box.meet(window)[2:])]


def mosaic(scenes: Sequence[RasterScene], profile: ImageProfile, grid: Grid, weather: Weather) -> RasterScene:
    """Join ``scenes`` that are read on the bands and in the units of a ``profile`` into one on the ``grid``.

    Its raster has all the bands of the profile's image, and those that the scenes do not read are marked as bad.
    """
    grids = [scene.raster.grid for scene in scenes]
    parts = tuple(
        _Part(scene.anchored(), weather, grid, footprint(own, grid), has_same_pixels(own, grid))
        for scene, own in zip(scenes, grids)
    )
    first, count = scenes[0].raster, len(profile.names)
    name, columns = first.name + f" and {len(scenes) - 1} more" * (len(scenes) > 1), np.zeros(count, int)
    columns[profile.used] = range(len(profile.used))
    signs = tuple(Sign(reason, codes=(reason,)) for reason in range(1, len(REASONS)))
    flags = Flag.of(in_memory(name, grid, Bands(1), _Reasons(parts)), signs)
    rows, width = read_together(first) if parts[0].is_aligned else (256, 256)
    raster = replace(
        in_memory(name, grid, profile.bands, _Spectra(parts, columns)).rescaled(1 / profile.unit, 0),
        source=first.source,
        files=tuple(file for scene in scenes for file in scene.raster.files),
        band_names=profile.names,
        good=np.isin(range(count), profile.used),
        flags=(flags,),
        block_shape=(max(rows, 64), grid.columns if width >= first.grid.columns else width),
        interleave="BAND",
        is_remote=any(scene.raster.is_remote for scene in scenes),
    )
    return RasterScene(raster, None, profile.used, None, Fills(), profile.unit)
