"""PRISMA: two cubes of (row, band, column) in HDF5, each in falling wavelength, with some bands unused."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...bands import Bands
from ...errors import InputError
from ..cubes import Container
from ..description import Raster
from ..flags import CLOUD, FAULTY, Sign, any_value
from ..grid import wkt_of
from ..remedies import unreadable
from ..stacks import not_at_the_surface
from .arrays import by_coordinates, image_in, placed, with_flag, without_vapour
from .parts import Chosen, read_as

_DETECTORS = ("Vnir", "Swir")
_CHECKED_NM = (550, 660, 800)
"""A pixel is faulty if its error matrix says so at all of these. Any one band may have a dead column."""


def read(file: Container, chosen: Chosen) -> Raster | None:
    level = next((it for it in ("L2D", "L2C", "L2B", "L1") if file.find(f"/HDFEOS/SWATHS/PRS_{it}_HCO/")), None)
    if level is None:
        return None
    if level == "L1":
        raise InputError(f"{chosen.name} is PRISMA Level 1, which is radiance. Order the scene as L2D.")
    swath = f"/HDFEOS/SWATHS/PRS_{level}_HCO/"
    arrays = tuple(f"{swath}Data Fields/{name.upper()}_Cube" for name in _DETECTORS)
    raster = image_in(file, chosen, arrays, (0, 2, 1))
    depths = [file.shape(array)[1] for array in arrays]
    centres, widths, used = (
        np.concatenate([file.numbers("/", key.format(name)) for name in _DETECTORS])
        for key in ("List_Cw_{}", "List_Fwhm_{}", "List_Cw_{}_Flags")
    )
    low, high = (
        np.repeat([file.number("/", f"L2Scale{it}{end}") for it in _DETECTORS], depths) for end in ("Min", "Max")
    )
    if not len(centres) == len(widths) == raster.band_count or not (high > low).all() or (centres > 0).sum() < 2:
        raise unreadable(file.path, "it lacks the wavelengths or the scale of its bands")
    kept = np.flatnonzero((centres > 0) & (used != 0 if len(used) == len(centres) else True))
    kept = kept[np.lexsort((centres[kept], kept >= depths[0]))]  # each detector in turn, rising
    raster = raster.rescaled((high - low) / 65535, low).take(kept)
    raster = without_vapour(replace(raster, bands=Bands.at(centres[kept], "", widths[kept]), fill=0.0))
    if level == "L2D":
        raster = placed(raster, _transform(file, *raster.grid.shape), wkt_of(file.number("/", "Epsg_Code")))
    else:
        raster = by_coordinates(raster, file, *(f"{swath}Geolocation Fields/{it}" for it in ("Longitude", "Latitude")))
    checked = (int(np.nan_to_num(np.abs(centres[: depths[0]] - nm), nan=np.inf).argmin()) for nm in _CHECKED_NM)
    raster = with_flag(raster, file, f"{swath}Data Fields/Cloud_Mask", any_value(CLOUD))
    errors = f"{swath}Data Fields/VNIR_PIXEL_L2_ERR_MATRIX"
    raster = read_as(with_flag(raster, file, errors, (Sign(FAULTY, least=1),), *checked), f"PRISMA {level}")
    return not_at_the_surface(raster, "radiance", "L2D") if level == "L2B" else raster


def _transform(file: Container, rows: int, columns: int) -> tuple[float, ...]:
    """The corners are the centres of pixels, and are stored too coarsely to give their size."""
    (west, north), (east, south) = (
        [file.number("/", f"Product_{corner}corner_{axis}") for axis in ("easting", "northing")]
        for corner in ("UL", "LR")
    )
    sizes = (east - west) / max(columns - 1, 1), (north - south) / max(rows - 1, 1)
    width, height = (size if abs(size - 30) > 0.1 and size > 0 else 30 for size in sizes)
    return west - width / 2, width, 0, north + height / 2, 0, -height
