"""A user's mask and a product's flags, seen on the grid of an image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from . import flags
from .description import Flag, Raster
from .flags import KEPT, MASKED
from .grid import Grid
from .regrid import read_on

SIGNS = {"scl": flags.SCL, "qa_pixel": flags.QA_PIXEL}


@dataclass(frozen=True)
class Mask:
    """Hides the pixels of ``image`` by what a ``band`` of ``raster`` holds under their centres."""

    raster: Raster
    image: Raster
    rule: str = "keep"
    band: int = 0

    def __post_init__(self) -> None:
        own, other = self.raster.grid, self.image.grid
        if not (own.coincides_with(other) or (own.transform and other.transform)):
            raise InputError(
                f"The mask {self.raster.name} has {own.columns} × {own.rows} pixels and {self.image.name} has "
                f"{other.columns} × {other.rows}, and they are not both georeferenced. Use a mask of the same size."
            )
        if self.band >= self.raster.band_count:
            raise InputError(
                f"The mask {self.raster.name} has no band {self.band + 1}. Choose a mask band from 1 to "
                f"{self.raster.band_count}."
            )

    def values(self, window: Window) -> Array:
        """(rows, columns), with NaN where the mask has none."""
        return read_on(self.raster, self.image.grid, window, np.array([self.band]))[..., 0]

    def read(self, window: Window) -> Array:
        """(rows, columns): why each pixel is hidden, or `KEPT`."""
        values = self.values(window)
        if self.rule in SIGNS:
            return np.where(np.isnan(values), np.uint8(MASKED), flags.reasons_in(values, SIGNS[self.rule]))
        marked = (values != 0) & ~np.isnan(values)
        return (marked if self.rule == "skip" else ~marked) * np.uint8(MASKED)


def apply_flags(reasons: Array, own: Sequence[Flag], grid: Grid, window: Window) -> None:
    """Give the pixels of a ``window`` that have none of the ``reasons`` yet those of a product's ``own`` flags."""
    for flag in own:
        if not reasons.all():
            found = flags.reasons_in(read_on(flag.raster, grid, window, np.array(flag.bands)), flag.signs)
            np.copyto(reasons, found.min(2), where=reasons == KEPT)
