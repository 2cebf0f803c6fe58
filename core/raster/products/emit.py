"""EMIT: a swath in netCDF with a lookup table for the map, and its clouds in a second file."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ... import limits
from ...errors import InputError
from ..cubes import Container, container
from ..description import Raster
from ..flags import CIRRUS, CLOUD, FAULTY, any_value
from ..grid import is_usable, wkt_of
from ..stacks import not_at_the_surface
from ..vsi import files_in
from .arrays import by_coordinates, image_in, listed, looked_up, with_bands, with_flag, without_vapour
from .parts import Chosen, damaged_flags, read_as

_NAME = re.compile(r"EMIT_L2A_(RFL|RFLUNCERT|MASK)_\d+_(\d{8}T\d{6})\w*\.nc", re.I)
_BANDS, _LOOKUP = "/sensor_band_parameters/", ("/location/glt_y", "/location/glt_x")
_MASKS = {
    **dict.fromkeys(("cloud flag", "spectf-cloud flag"), CLOUD),
    "cirrus flag": CIRRUS,
    "dilated cloud flag": CLOUD,
    "spacecraft flag": FAULTY,
}
_NEWER = "spectf-cloud flag", "spacecraft flag"
_FIRST_MASKS = ["cloud flag", "cirrus flag", "water flag", "spacecraft flag", "dilated cloud flag"]


def _beside(chosen: Chosen, kind: str) -> str | None:
    """Return the newest version of that kind of file."""
    named = _NAME.fullmatch(chosen.name)
    return max(files_in(chosen.folder, rf"EMIT_L2A_{kind}_\d+_{named[2]}\w*\.nc"), default=None) if named else None


def reflectance_beside(chosen: Chosen) -> Chosen:
    """In place of a scene's file of masks or of uncertainty."""
    if not (named := _NAME.fullmatch(chosen.name)) or named[1].upper() == "RFL":
        return chosen
    if not (path := _beside(chosen, "RFL")):
        raise InputError(f"{chosen.name} holds no reflectance. Put the scene's EMIT_L2A_RFL file in the same folder.")
    return chosen._replace(file=path, part="")


def read(file: Container, chosen: Chosen) -> Raster | None:
    array = next((name for name in ("/reflectance", "/radiance") if len(file.shape(name)) == 3), None)
    if array is None or not file.shape(f"{_BANDS}wavelengths"):
        return None
    raster = image_in(file, chosen, (array,), (0, 1, 2))
    centres, widths, good = (
        listed(file, _BANDS + it, raster.band_count) for it in ("wavelengths", "fwhm", "good_wavelengths")
    )
    raster = with_bands(raster, centres, widths, good)
    if np.isnan(good).all():
        raster = without_vapour(raster)
    shape, transform = file.shape(_LOOKUP[0]), file.numbers("/", "geotransform")
    if len(shape) != 2 or shape != file.shape(_LOOKUP[1]) or not is_usable(tuple(transform)):
        raster = read_as(by_coordinates(raster, file, "/location/lon", "/location/lat"), "an EMIT swath")
    else:
        limits.require_within(
            raster.name, shape[0] * shape[1], limits.LOOKUP_PIXELS, "pixels on its map", "Use a single scene"
        )
        # Read once, since it may be compressed as one block. In the file it counts from 1, with 0 for none.
        tables = zip((file.read(table, [0, 0], list(shape)) for table in _LOOKUP), raster.grid.shape)
        lookup = np.array([np.where((table >= 1) & (table <= size), table - 1, -1) for table, size in tables])
        crs = str(file.attribute("/", "spatial_ref") or wkt_of(4326))
        raster = read_as(
            looked_up(raster, lookup, tuple(transform.tolist()), crs), "an EMIT swath, and put on its map grid"
        )
    others = filter(None, (_beside(chosen, kind) for kind in ("RFLUNCERT", "MASK")))
    raster = replace(raster, files=(*raster.files, *others))
    if array == "/radiance":
        return not_at_the_surface(raster, "radiance", "L2A")
    return _with_masks(raster, path) if (path := _beside(chosen, "MASK")) else raster


def _with_masks(raster: Raster, path: str) -> Raster:
    try:
        with container(path) as file:
            names = [name.lower() for name in file.texts(f"{_BANDS}mask_bands")] or _FIRST_MASKS
            # The older flags of cloud also fire on desert and snow.
            for name in (name for name in (_NEWER if _NEWER[0] in names else _MASKS) if name in names):
                raster = with_flag(raster, file, "/mask", any_value(_MASKS[name]), names.index(name))
    except InputError as error:
        raise damaged_flags(error) from error
    return raster
