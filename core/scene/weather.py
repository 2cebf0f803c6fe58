"""What a series skips besides the flagged clouds: a margin around them, and snow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window
from ..materials.broad_bands import window_means
from ..raster.flags import CLOUD, KEPT, WEATHER
from .on_disk import RasterScene
from .profile import ImageProfile

_SNOW_INDEX, _SNOW_GREEN, _SNOW_INFRARED = 0.15, 0.1, 0.2
"""The least NDSI, green and near infrared of snow. The first two are those of Fmask, which find snow under trees. The
last is higher than Fmask's, so as to keep turbid water. Snow is white, so red stands for green where it is darker."""
_USUAL_HECTARES, _WIDEST_MARGIN = 0.09, 100
"""The area that is assumed for pixels with no size on the ground, and the widest margin in pixels."""


@dataclass(frozen=True)
class Weather:
    """By default it skips nothing."""

    margin: float = 0.0
    """How far clouds and their shadows are widened, in metres."""
    windows: Array | None = None
    """The weights (4, L) that give green, red, near infrared and SWIR 1, if snow is to be skipped."""

    @classmethod
    def of(cls, margin: float, profile: ImageProfile) -> Weather:
        """Widen clouds by the ``margin``, and skip snow if the profile's bands can show it."""
        if profile.wavelengths is None:
            return cls(margin)
        windows = window_means(profile.wavelengths[profile.used], ("green", "red", "near infrared", "SWIR 1"))
        return cls(margin, windows / profile.unit if windows.any(1).all() else None)

    def hidden(self, scene: RasterScene, window: Window) -> Array:
        """Return the scene's reasons for hiding the pixels of a window, with the margin around its clouds as cloud."""
        if not self.margin or not (scene.raster.flags or scene.mask):
            return scene.hidden(window)
        width = min(round(self.margin / (100 * (scene.pixel_hectares or _USUAL_HECTARES) ** 0.5)), _WIDEST_MARGIN)
        outer = window.grown(width).meet(Window(0, 0, *scene.shape))
        reasons = scene.hidden(outer)
        cloudy = (reasons >= min(WEATHER)) & (reasons <= max(WEATHER))
        if cloudy.any():
            reasons[_widened(cloudy, width) & (reasons == KEPT)] = CLOUD
        return reasons[window.within(outer).slices]

    def snowy(self, spectra: Array) -> Array:
        """Return a mask of the ``spectra`` (L, ...) that look like snow."""
        if self.windows is None:
            return np.zeros(spectra.shape[1:], bool)
        green, red, infrared, swir = (
            sum(float(row[band]) * spectra[band] for band in np.flatnonzero(row)) for row in self.windows
        )
        green = np.minimum(green, red)
        is_bright = np.logical_and(green > _SNOW_GREEN, infrared > _SNOW_INFRARED)
        return np.asarray(is_bright & (green - swir > _SNOW_INDEX * (green + swir)))


def _widened(mask: Array, width: int) -> Array:
    """Dilate a mask by an octagon, which alternate steps of four and of eight neighbours make."""
    for step in range(width):
        before, mask = mask, mask.copy()
        mask[1:] |= before[:-1]
        mask[:-1] |= before[1:]
        before = mask.copy() if step % 2 else before
        mask[:, 1:] |= before[:, :-1]
        mask[:, :-1] |= before[:, 1:]
    return mask
