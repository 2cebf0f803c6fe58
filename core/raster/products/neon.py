"""NEON's airborne reflectance, in HDF5."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from ..cubes import Container
from ..description import Raster
from ..envi_header import as_number
from ..flags import CIRRUS, CLOUD, SHADOW, Sign
from ..grid import wkt_of
from .arrays import image_in, listed, placed, with_bands, with_flag, without_vapour
from .parts import Chosen, read_as

# ATCOR's classes. Its 1 is any shadow, such as that of a tree.
_WEATHER = (Sign(CLOUD, codes=(15, 16)), Sign(CIRRUS, codes=(2, 3, 4, 8, 9, 10, 18, 19)), Sign(SHADOW, codes=(22,)))


def read(file: Container, chosen: Chosen) -> Raster | None:
    groups = (f"/{site}/Reflectance/" for site in file.root.GetGroupNames() or ())
    group = next((group for group in groups if len(file.shape(f"{group}Reflectance_Data")) == 3), None)
    if group is None:
        return None
    array, spectral, place = (
        group + part for part in ("Reflectance_Data", "Metadata/Spectral_Data/", "Metadata/Coordinate_System/")
    )
    raster = image_in(file, chosen, (array,), (0, 1, 2))
    centres, widths = (listed(file, spectral + name, raster.band_count) for name in ("Wavelength", "FWHM"))
    raster = with_bands(raster, centres, widths)
    windows = (file.numbers(group, f"Band_Window_{number}_Nanometers") for number in (1, 2))
    raster = without_vapour(raster, tuple((it[0], it[1]) for it in windows if len(it) == 2 and np.isfinite(it).all()))
    crs = wkt_of(as_number(file.text(f"{place}EPSG Code")))
    raster = placed(raster, _map_transform(file.text(f"{place}Map_Info")), crs)
    raster = with_flag(raster, file, f"{group}Metadata/Ancillary_Imagery/Haze_Cloud_Water_Map", _WEATHER)
    if (scale := file.number(array, "Scale_Factor")) > 1e-30 * np.abs(raster.gain).max():
        raster = replace(raster, gain=raster.gain / scale)
    return read_as(raster, "a NEON reflectance file")


def _map_transform(info: str) -> tuple[float, ...] | None:
    """From ENVI's map info: a projection, a pixel's column and row from 1, its x and y, and the size of pixels."""
    numbers = [as_number(item) for item in info.split(",")[1:7]]
    turned = re.search(r"rotation\s*=\s*([^\s,}]+)", info, re.I)
    angle = math.radians(as_number(turned[1])) if turned else 0
    if len(numbers) < 6 or not np.isfinite([*numbers, angle]).all():
        return None
    column, row, x, y, width, height = numbers
    across = (width * math.cos(angle), width * math.sin(angle))
    down = (height * math.sin(angle), -height * math.cos(angle))
    x, y = (origin - (column - 1) * right - (row - 1) * below for origin, right, below in zip((x, y), across, down))
    return x, across[0], down[0], y, across[1], down[1]
