"""Cubes in netCDF or HDF5 that name their axes, in any order: those of xarray, and AVIRIS-3 and AVIRIS-NG."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..band_names import label_of, signs_of
from ..cubes import Container, Cube
from ..description import Raster
from ..gdal_calls import decoded, opened, osr
from ..grid import wkt_of
from ..stacks import not_at_the_surface, only, reflective
from .arrays import by_coordinates, image_in, placed, with_bands, with_flag, without_vapour
from .parts import Chosen, read_as

_X, _Y = r"x|lon(?:gitude)?|easting|col(?:umn)?s?|samples?", r"y|lat(?:itude)?|northing|rows?|lines?"
_WAVELENGTHS = r"(?:cent(?:er|re|ral)_|radiation_)?wavelengths?(?:_?nm)?|wvl|wl|lambda|band_cent(?:er|re)s?"
_BAND_AXIS = rf"{_WAVELENGTHS}|bands?|channels?|spectral"
_REFLECTANCE = r"(?:surface_)?reflectance|rfl|refl|rhos?|sr"


def _is(pattern: str, path: str) -> bool:
    return bool(re.fullmatch(pattern, path.rpartition("/")[2], re.I))


def read(file: Container, chosen: Chosen) -> Raster | None:
    shapes = {path: file.shape(path) for path in file.arrays()}
    cubes = [path for path, shape in shapes.items() if sum(side > 1 for side in shape) >= 3 and file.is_numeric(path)]
    planes = [path for path, shape in shapes.items() if len(shape) >= 2 and label_of(path.rpartition("/")[2])]
    centres = {} if len(planes) >= 3 else _by_wavelength(file, shapes)
    if len(centres) >= 3 and not cubes:
        raster = _of_planes(file, chosen, list(centres), shapes)
        raster = with_bands(raster, np.array(list(centres.values())), np.full(len(centres), np.nan))
        is_toa = _is(r"(rhot|toa).*", next(iter(centres)))
        return not_at_the_surface(raster, "top-of-atmosphere reflectance", "Level-2") if is_toa else raster
    if len(planes) >= 3 and not set(cubes) - set(planes) - {it for it in cubes if signs_of(it.rpartition("/")[2])}:
        return _of_planes(file, chosen, planes, shapes)
    asked = [path for path in cubes if path.strip("/").replace(" ", "_") == chosen.part.strip("/").replace(" ", "_")]
    cubes = asked or [path for path in cubes if _is(_REFLECTANCE, path)] or cubes
    layouts = {path: axes for path in cubes if (axes := _axes(file, path, shapes))}
    if len(layouts) > 1:
        raise InputError(
            f"{chosen.name} holds several cubes ({', '.join(list(layouts)[:5])}). Add the one with reflectance to the "
            "project as a layer, and choose that."
        )
    if not layouts:
        return None
    ((array, axes),) = layouts.items()
    _require_one_scene(file, array, axes, chosen)
    raster = _placed(_with_spectrum(image_in(file, chosen, (array,), axes), file, array, axes[2], shapes), file, array)
    raster = only(raster, reflective(raster.band_names))
    is_aviris = array.count("/") == 2 and array.split("/")[1] == array.split("/")[2] in ("reflectance", "radiance")
    if is_aviris and raster.good.all():
        raster = without_vapour(raster)
    raster = read_as(_with_flags(raster, file, shapes), "AVIRIS" if is_aviris else f"the cube {array.strip('/')}")
    return not_at_the_surface(raster, "radiance", "L2A") if _is("radiance", array) else raster


def _by_wavelength(file: Container, shapes: dict[str, tuple[int, ...]]) -> dict[str, float]:
    """Find variables such as rhos_665, of one quantity, by rising wavelength. Surface reflectance is preferred."""
    groups: dict[str, dict[str, float]] = {}
    for path in (path for path, shape in shapes.items() if len(shape) >= 2 and file.is_numeric(path)):
        named = re.fullmatch(r"(.*?)(\d{3,4}(?:\.\d+)?)?(?:_?nm)?\d*", path.rpartition("/")[2], re.S)
        centre = file.number(path, "wavelength", float((named and named[2]) or "nan"))
        if named and (0.3 < centre < 2.6 or 300 < centre < 2600):
            groups.setdefault(named[1].rstrip("_").lower(), {})[path] = centre
    best = max(groups, key=lambda name: (bool(re.fullmatch(_REFLECTANCE, name)), len(groups[name])), default="")
    return dict(sorted(groups.get(best, {}).items(), key=lambda one: one[1]))


def _of_planes(file: Container, chosen: Chosen, planes: list[str], shapes: dict[str, tuple[int, ...]]) -> Raster:
    """A variable for each band."""
    rank, names = len(shapes[planes[0]]), file.axes(planes[0])
    axes = (rank - 1, rank - 2) if _is(_X, names[-2]) else (rank - 2, rank - 1)
    _require_one_scene(file, planes[0], axes, chosen)
    raster = image_in(file, chosen, tuple(planes), axes)
    raster = _placed(replace(raster, band_names=tuple(path.rpartition("/")[2] for path in planes)), file, planes[0])
    return read_as(_with_flags(raster, file, shapes), f"one image of {len(planes)} variables")


def _with_flags(raster: Raster, file: Container, shapes: dict[str, tuple[int, ...]]) -> Raster:
    for path in shapes:
        if signs := signs_of(path.rpartition("/")[2]):
            raster = with_flag(raster, file, path, signs)
    return raster


def _axes(file: Container, array: str, shapes: dict[str, tuple[int, ...]]) -> tuple[int, int, int] | None:
    """Those of the rows, the columns and the bands; None if nothing shows which has the bands."""
    names, shape = file.axes(array), shapes[array]
    long = [axis for axis, side in enumerate(shape) if side > 1]
    rows, columns, bands = ([axis for axis in long if _is(pattern, names[axis])] for pattern in (_Y, _X, _BAND_AXIS))
    lists = [path for path in shapes if _is(_WAVELENGTHS, path) and shapes[path]]
    counts = {math.prod(shapes[path]) for path in lists} | {len(_attribute(file, array, _WAVELENGTHS))}
    bands = bands or [
        axis for axis in long if any(file.axes(it) == [names[axis]] and "/" in names[axis] for it in lists)
    ]
    bands = bands or [axis for axis in long if shape[axis] in counts and axis not in rows + columns]
    if not bands and rows and columns and len(long) == 3:
        bands = [axis for axis in long if axis not in rows + columns]
    if len(bands) != 1:
        return None
    others = [axis for axis in long if axis not in bands][-2:]
    return (rows[0], columns[0], bands[0]) if rows and columns else (others[0], others[1], bands[0])


def _require_one_scene(file: Container, array: str, axes: tuple[int, ...], chosen: Chosen) -> None:
    for axis, (name, side) in enumerate(zip(file.axes(array), file.shape(array))):
        if side > 1 and axis not in axes:
            raise InputError(
                f"{chosen.name} holds {side} scenes, along its axis {name.strip('/')}. If they are dates, give it to "
                "'Unmix a series'. Or else save the one that you want in a file of its own."
            )


def _attribute(file: Container, array: str, pattern: str) -> Array:
    for owner in (array, "/"):
        for name in (item.GetName() for item in file.find(owner).GetAttributes() or ()):
            if _is(pattern, name):
                return file.numbers(owner, name)
    return np.empty(0)


def _with_spectrum(
    raster: Raster, file: Container, array: str, axis: int, shapes: dict[str, tuple[int, ...]]
) -> Raster:
    count, group, own = raster.band_count, array.rpartition("/")[0], file.axes(array)[axis]

    def lists(pattern: str) -> list[str]:
        found = [path for path, shape in shapes.items() if _is(pattern, path) and shape and math.prod(shape) == count]
        return sorted(found, key=lambda path: path.rpartition("/")[0] != group)

    def numbers(pattern: str) -> Array:
        return file.per_band(lists(pattern)[0], count) if lists(pattern) else _attribute(file, array, pattern)

    described = file.attribute(array, "long_name")
    for names in (file.texts(own), list(described) if isinstance(described, (list, tuple)) else []):
        raster = replace(raster, band_names=tuple(map(str, names))) if len(names) == count else raster
    centres, unit = numbers(_WAVELENGTHS), file.find(lists(_WAVELENGTHS)[0]).GetUnit() if lists(_WAVELENGTHS) else ""
    if len(centres) != count:  # the values of an axis called band may also be their numbers
        centres = file.per_band(own, count)
        if not (_is(_BAND_AXIS, own) and (centres.min() > 250 or (centres != centres.round()).any())):
            return raster
    return with_bands(
        raster, centres, numbers(r"fwhm|band_?widths?"), numbers(r"good_wavelengths|bbl"), str(unit or "")
    )


def _placed(raster: Raster, file: Container, array: str) -> Raster:
    cube, names, (rows, columns) = cast(Cube, raster.pixels), file.axes(array), raster.grid.shape
    y, x = (file.per_band(names[axis], count) for axis, count in zip(cube.axes, (rows, columns)))
    mapping = str(file.attribute(array, "grid_mapping") or "spatial_ref").split(":")[0].rpartition("/")[2]
    holders = [path for path in file.arrays() if path.rpartition("/")[2] in (mapping, "crs")]
    crs = _crs(file, [*holders, array, "/"]) or _crs_by_gdal(file, array, bool(holders))
    if not crs and _is("lon(?:gitude)?", names[cube.axes[1]]):
        crs = wkt_of(4326)
    is_in_km = not np.isnan(x).any() and file.find(names[cube.axes[1]]).GetUnit() == "km"
    if is_in_km and re.search(r'UNIT\["met', crs, re.I) and not re.search(r'UNIT\["(kilo|km)', crs, re.I):
        x, y = 1000 * x, 1000 * y
    steps = [_step(values) for values in (x, y)]
    if not np.isnan(steps).any() and (crs or max(abs(x[0]), abs(y[0])) > 1):
        if steps[1] > 0:
            raster, y = replace(raster, pixels=replace(cube, last_row=rows - 1)), y[::-1]
        width, height = steps[0], abs(steps[1])
        return placed(raster, (x[0] - width / 2, width, 0, y[0] + height / 2, 0, -height), crs)
    for holder in (*holders, "/"):
        for name in ("GeoTransform", "geotransform"):
            if len(transform := file.numbers(holder, name)) == 6:
                return placed(raster, transform, crs)
    found = [[it for it in file.arrays() if _is(name, it)] for name in ("lon(?:gitude)?", "lat(?:itude)?")]
    if all(found) and cube.axes[0] < cube.axes[1]:
        return by_coordinates(raster, file, found[0][0], found[1][0])
    return placed(raster, None, "") if crs or all(found) else raster


def _step(values: Array) -> float:
    """NaN unless they are evenly spaced."""
    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan
    step = float(values[-1] - values[0]) / (len(values) - 1)
    return step if np.abs(values - values[0] - step * np.arange(len(values))).max() < abs(step) / 3 else math.nan


def _crs(file: Container, holders: list[str]) -> str:
    """Only WKT and EPSG codes are taken: GDAL would also read a file or an address that such text names."""
    for holder in holders:
        for name in ("crs_wkt", "spatial_ref", "crs", "epsg_code", "epsg"):
            text = str(file.attribute(holder, name) or "").strip()
            if code := re.fullmatch(r"(?:(?:\+init=)?epsg:)?(\d{4,6})(?:\.0)?", text, re.I):
                return wkt_of(int(code[1]))
            with suppress(RuntimeError):
                if re.match(r"[A-Z_]+\[", text) and osr.SpatialReference().ImportFromWkt(text) == 0:
                    return text
    return ""


def _crs_by_gdal(file: Container, array: str, has_mapping: bool) -> str:
    """From the parameters of a projection, as the CF conventions give them."""
    with suppress(InputError):
        if has_mapping:
            with opened(f'NETCDF:"{file.path}":{array}', strict=False) as dataset:
                return decoded(dataset.GetProjection() or "")
    return ""
