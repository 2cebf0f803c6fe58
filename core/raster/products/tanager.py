"""Planet's Tanager: HDF-EOS5, as a map grid or as a swath."""

from __future__ import annotations

import re

from ..cubes import Container
from ..description import Raster
from ..envi_header import as_number
from ..flags import CIRRUS, CLOUD, NO_DATA, any_value
from ..grid import wkt_of
from ..stacks import not_at_the_surface
from .arrays import by_coordinates, image_in, placed, with_bands, with_flag
from .parts import Chosen, read_as

_FLAGS = {"nodata_pixels": NO_DATA, "beta_cloud_mask": CLOUD, "beta_cirrus_mask": CIRRUS}


def read(file: Container, chosen: Chosen) -> Raster | None:
    places = (
        (f"/HDFEOS/{kind}/HYP/", it) for it in ("surface_reflectance", "toa_radiance") for kind in ("GRIDS", "SWATHS")
    )
    group, name = next((it for it in places if len(file.shape("{}Data Fields/{}".format(*it))) == 3), ("", ""))
    if not group:
        return None
    array = f"{group}Data Fields/{name}"
    raster = image_in(file, chosen, (array,), (1, 2, 0))
    centres, widths, good = (file.numbers(array, key) for key in ("wavelengths", "fwhm", "good_wavelengths"))
    raster = with_bands(raster, centres, widths, good)
    if "SWATHS" in group:
        raster = by_coordinates(raster, file, *(f"{group}Geolocation Fields/{it}" for it in ("Longitude", "Latitude")))
    else:
        raster = _on_its_grid(
            raster, file.text("/HDFEOS INFORMATION/StructMetadata.0"), file.number(group, "epsg_code")
        )
    for flag, reason in _FLAGS.items():
        for spelling in {flag, flag.removeprefix("beta_")}:
            raster = with_flag(raster, file, f"{group}Data Fields/{spelling}", any_value(reason))
    raster = read_as(raster, "Tanager")
    return not_at_the_surface(raster, "radiance", "surface reflectance") if name == "toa_radiance" else raster


def _on_its_grid(raster: Raster, structure: str, code: float) -> Raster:
    corners = [
        re.search(rf"{key}Mtrs\s*=\s*\(([^,()]*),([^,()]*)\)", structure) for key in ("UpperLeftPoint", "LowerRight")
    ]
    (west, north), (east, south) = ([as_number(found and found[axis]) for axis in (1, 2)] for found in corners)
    if not code > 0 and (zone := re.search(r"ZoneCode\s*=\s*(-?)(\d\d?)\b", structure)):
        code = (32700 if zone[1] else 32600) + int(zone[2])
    rows, columns = raster.grid.shape
    return placed(raster, (west, (east - west) / columns, 0, north, 0, (south - north) / rows), wkt_of(code))
