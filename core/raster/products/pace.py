"""PACE OCI at Level 2: a swath in netCDF that only its longitudes and latitudes place."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ..cubes import Container
from ..description import Raster
from ..flags import CLOUD, Sign
from .arrays import by_coordinates, image_in, listed, with_bands, with_flag
from .parts import Chosen, read_as

_DATA, _PLACE = "/geophysical_data/", "/navigation_data/"
_CLOUD_OR_ICE = 1 << 9
_WIDTH = 5.0
"""The instrument's nominal resolution, for a file that gives no widths."""


def read(file: Container, chosen: Chosen) -> Raster | None:
    if file.find("/observation_data/rhot_blue") is not None:
        raise InputError(f"{chosen.name} is PACE Level 1B. Download the scene's L2 SFREFL file.")
    array = next((_DATA + name for name in ("rhos", "Rrs") if len(file.shape(_DATA + name)) == 3), None)
    if array is None:
        return None
    raster = image_in(file, chosen, (array,), (0, 1, 2))
    axis = file.axes(array)[2].rpartition("/")[2]
    lists = (
        group + name
        for name in (axis, "wavelength_3d", "wavelength")
        for group in ("/sensor_band_parameters/", _DATA, "/")
    )
    found = (listed(file, path, raster.band_count) for path in lists)
    centres = next((it for it in found if len(it) == raster.band_count and (it > 100).all()), np.empty(0))
    widths = np.nan_to_num(file.per_band("/sensor_band_parameters/fwhm", raster.band_count), nan=_WIDTH)
    raster = by_coordinates(with_bands(raster, centres, widths), file, f"{_PLACE}longitude", f"{_PLACE}latitude")
    meanings = str(file.attribute(f"{_DATA}l2_flags", "flag_meanings") or "").split()
    bits = zip(meanings, np.nan_to_num(file.numbers(f"{_DATA}l2_flags", "flag_masks")).clip(-(2**31), 2**32))
    cloud = sum(abs(int(bit)) for name, bit in bits if name in ("CLDICE", "CLOUD")) or _CLOUD_OR_ICE
    raster = with_flag(raster, file, f"{_DATA}l2_flags", (Sign(CLOUD, cloud),))
    if array.endswith("Rrs"):
        raster = raster.rescaled(np.pi * raster.gain, np.pi * raster.offset)
        return read_as(raster, "PACE remote-sensing reflectance, which is multiplied by π")
    return read_as(raster, "PACE surface reflectance")
