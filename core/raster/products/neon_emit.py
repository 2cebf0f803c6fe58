"""The products whose layout in HDF5 or netCDF is known: NEON's and EMIT's."""

from __future__ import annotations

import math
import os
import re
from dataclasses import replace

import numpy as np

from ... import limits
from ...arrays import Array
from ...bands import Bands
from ...errors import InputError
from ...options import RasterSource
from ..cubes import Container, container
from ..description import Cube, Raster
from ..envi_header import as_number
from ..gdal_calls import gdal, osr
from ..grid import Grid


def describe_product(source: RasterSource, array: str) -> Raster | None:
    """None unless the file is such a product, and ``array`` is empty or names its image."""
    if not _is_hdf5(source.path):
        return None
    with container(source.path) as file:
        raster = _neon(file, source) or _emit(file, source)
    if raster is None or raster.cube is None or array.strip("/") not in ("", raster.cube.array.strip("/")):
        return None
    return replace(raster, grid=replace(raster.grid, crs=source.crs or raster.grid.crs))


def _is_hdf5(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"\x89HDF"
    except (OSError, ValueError):
        return False


def _neon(file: Container, source: RasterSource) -> Raster | None:
    groups = (f"/{site}/Reflectance/" for site in file.root.GetGroupNames() or ())
    group = next((group for group in groups if len(file.shape(f"{group}Reflectance_Data")) == 3), None)
    if group is None:
        return None
    array, spectral, place = (
        group + part for part in ("Reflectance_Data", "Metadata/Spectral_Data/", "Metadata/Coordinate_System/")
    )
    bands = _bands(file, array, f"{spectral}Wavelength", f"{spectral}FWHM")
    good = np.ones(bands.count, bool)
    for number in (1, 2):  # water vapour
        window = np.ravel(file.attribute(group, f"Band_Window_{number}_Nanometers") or ())
        if len(window) == 2 and window.dtype.kind in "iuf" and bands.wavelengths is not None:
            good &= (bands.wavelengths < window[0]) | (bands.wavelengths > window[1])
    code = as_number(file.text(f"{place}EPSG Code"))
    crs = _wkt(int(code)) if 0 < code < 1e6 else ""
    rows, columns, _ = file.shape(array)
    grid = Grid(rows, columns, _map_transform(file.text(f"{place}Map_Info")), crs)
    scale, fill = (_scalar(file.attribute(array, name)) for name in ("Scale_Factor", "Data_Ignore_Value"))
    blocks = [side or 32 for side in file.find(array).GetBlockSize()]
    raster = _raster(source, Cube(array), grid, bands, good, fill, "a NEON reflectance file")
    gain = raster.gain / scale if 0 < scale < math.inf else raster.gain
    return replace(raster, gain=gain, block_shape=(min(blocks[0], 128), min(blocks[1], 128)))


def _emit(file: Container, source: RasterSource) -> Raster | None:
    array = next((name for name in ("/reflectance", "/radiance") if len(file.shape(name)) == 3), None)
    spectral = "/sensor_band_parameters/"
    if array is None or not file.shape(f"{spectral}wavelengths"):
        return None
    bands = _bands(file, array, f"{spectral}wavelengths", f"{spectral}fwhm")
    good = file.per_band(f"{spectral}good_wavelengths", bands.count) != 0
    fill = as_number(file.find(array).GetNoDataValueAsDouble())
    fill = _scalar(file.attribute(array, "_FillValue")) if math.isnan(fill) else fill
    lookup, transform = ("/location/glt_y", "/location/glt_x"), np.ravel(file.attribute("/", "geotransform") or ())
    shape = file.shape(lookup[0])
    if len(shape) != 2 or shape != file.shape(lookup[1]) or len(transform) != 6 or transform.dtype.kind not in "iuf":
        what = "an EMIT swath. It has no lookup table, so the maps are not georeferenced"
        rows, columns, _ = file.shape(array)
        return _raster(source, Cube(array), Grid(rows, columns), bands, good, fill, what)
    grid = Grid(shape[0], shape[1], tuple(transform.tolist()), str(file.attribute("/", "spatial_ref") or _wkt(4326)))
    cube = Cube(array, _lookup(file, lookup, file.shape(array)))
    return _raster(source, cube, grid, bands, good, fill, "an EMIT swath, and put on its map grid")


def _lookup(file: Container, names: tuple[str, str], swath: tuple[int, ...]) -> Array:
    """Read once, since it may be compressed as one block. In the file it counts from 1, with 0 for none."""
    shape = list(file.shape(names[0]))
    name = os.path.basename(file.path)
    limits.require_within(name, shape[0] * shape[1], limits.LOOKUP_PIXELS, "pixels on its map", "Use a single scene")
    tables = (file.read(table, [0, 0], shape) for table in names)
    kind = np.int16 if max(swath[:2]) < 2**15 else np.int32
    return np.array(
        [np.where((table >= 1) & (table <= size), table - 1, -1).astype(kind) for table, size in zip(tables, swath)]
    )


def _bands(file: Container, array: str, centres: str, widths: str) -> Bands:
    count, name = file.shape(array)[2], os.path.basename(file.path)
    if file.shape(centres) not in ((), (count,)):
        raise InputError(
            f"In {name}, the last axis of {array} has {count} values and there are {file.shape(centres)[0]} "
            "wavelengths, so its axes are not in the usual order. Use the file as it was distributed."
        )
    limits.require_within(name, count, limits.IMAGE_BANDS, "bands", "Use the file as it was distributed")
    return Bands.at(file.per_band(centres, count), "", file.per_band(widths, count))


def _raster(source: RasterSource, cube: Cube, grid: Grid, bands: Bands, good: Array, fill: float, what: str) -> Raster:
    name, ones = os.path.basename(source.path), np.ones(bands.count)
    return Raster(
        source,
        name,
        (source.path,),
        grid,
        ("",) * bands.count,
        bands,
        good,
        gain=ones,
        offset=0 * ones,
        nodata=fill * ones,
        data_type=gdal.GDT_Float32,
        block_shape=(32, 32),
        cube=cube,
        notes=(f"{name} is read as {what}.",),
    )


def _scalar(value: object) -> float:
    values = np.ravel(np.array(value, object))
    return as_number(values[0]) if len(values) else math.nan


def _wkt(code: int) -> str:
    crs = osr.SpatialReference()
    return str(crs.ExportToWkt()) if crs.ImportFromEPSG(code) == 0 else ""


def _map_transform(info: str) -> tuple[float, ...] | None:
    """From ENVI's map info: a projection, a pixel's column and row from 1, its x and y, and the size of pixels."""
    numbers = [as_number(item) for item in info.split(",")[1:7]]
    if len(numbers) < 6 or not np.isfinite(numbers).all():
        return None
    column, row, x, y, width, height = numbers
    turned = re.search(r"rotation\s*=\s*(-?\d+\.?\d*)", info)
    angle = math.radians(float(turned[1])) if turned else 0
    across, down = (
        (width * math.cos(angle), width * math.sin(angle)),
        (height * math.sin(angle), -height * math.cos(angle)),
    )
    x, y = (origin - (column - 1) * right - (row - 1) * below for origin, right, below in zip((x, y), across, down))
    return x, across[0], down[0], y, across[1], down[1]
