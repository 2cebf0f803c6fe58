"""A netCDF or HDF5 cube with a time axis is read as one image for each of its steps."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import cast

import numpy as np

from ... import limits
from ...arrays import Array, Window
from ...errors import InputError
from ...options import RasterSource
from ..checks.cut_files import require_whole
from ..cubes import Container, Cube, container, driver_of
from ..description import Raster
from ..isolation import apart, fragile_among
from ..vsi import split_source
from . import absolute, netcdf
from .parts import Chosen

_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_UNITS = re.compile(rf"({'|'.join(_SECONDS)})\w* since (\d{{1,4}})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?))?", re.I)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


class _OneStep(Container):
    """Shows a file as if its ``axis`` had only the one ``step``."""

    def __init__(self, file: Container, axis: str, step: int) -> None:
        vars(self).update(vars(file), axis=axis, step=step)

    axis: str
    step: int

    def shape(self, path: str) -> tuple[int, ...]:
        sides = super().shape(path)
        return sides and tuple(1 if name == self.axis else side for name, side in zip(self.axes(path), sides))

    def read(self, path: str, start: list[int], count: list[int], kind: type = np.float32) -> Array:
        moved = [self.step if name == self.axis else first for name, first in zip(self.axes(path), start)]
        return super().read(path, moved, count, kind)


@dataclass(frozen=True, eq=False)
class _CubeAtStep(Cube):
    axis: str = ""
    step: int = 0

    def _box(self, file: Container, window: Window, bands: Array) -> Array:
        return super()._box(_OneStep(file, self.axis, self.step), window, bands)


def steps_of(source: RasterSource) -> list[tuple[datetime, Raster]]:
    """Return the time and the image of each step of a cube, or nothing for a file that has no time axis."""
    source = absolute(source)
    file, part = split_source(source.path)
    if not driver_of(file) or not (found := apart(fragile_among([file]), _described, Chosen(source, file, part))):
        return []
    raster, axis, times = found
    raster = replace(raster, grid=replace(raster.grid, crs=source.crs or raster.grid.crs))
    return [
        (time, replace(_at(raster, axis, step), name=f"{raster.name} on {time:%Y-%m-%d}"))
        for step, time in enumerate(times)
    ]


def _at(raster: Raster, axis: str, step: int) -> Raster:
    flags = tuple(flag._replace(raster=_at(flag.raster, axis, step)) for flag in raster.flags)
    return replace(raster, pixels=_CubeAtStep(**vars(cast(Cube, raster.pixels)), axis=axis, step=step), flags=flags)


def _described(chosen: Chosen) -> tuple[Raster, str, list[datetime]] | None:
    require_whole(chosen.file)
    with container(chosen.file) as file:
        axes = {name for path in file.arrays() if len(file.shape(path)) > 2 for name in file.axes(path)}
        if not (axis := next((name for name in sorted(axes) if _is_time(file, name)), "")):
            return None
        times = _times(file, axis, chosen.name)
        if not (raster := netcdf.read(_OneStep(file, axis, 0), chosen)):
            raise InputError(
                f"{chosen.name} has a time axis, but no bands of reflectance were found in it. Give it a variable for "
                "each band, named like B04 or red, or an axis of bands or wavelengths."
            )
    return raster, axis, times


def _units(file: Container, axis: str) -> str:
    array = file.find(axis)
    return "" if array is None else str(file.attribute(axis, "units") or array.GetUnit() or "").strip()


def _is_time(file: Container, axis: str) -> bool:
    return " since " in _units(file, axis) or axis.rpartition("/")[2].lower() in ("time", "date", "datetime")


def _times(file: Container, axis: str, name: str) -> list[datetime]:
    count = (file.shape(axis) or (0,))[0]
    limits.require_within(name, count, limits.DATES, "times", "Split it by years")
    try:
        if texts := file.texts(axis):
            return [datetime.fromisoformat(text[:19]) for text in texts]
        units, calendar = _UNITS.match(_units(file, axis)), str(file.attribute(axis, "calendar") or "").lower()
        if units and count and calendar in _CALENDARS:
            year, month, day, hour, minute = (int(part or 0) for part in units.groups()[1:])
            start, step = datetime(year, month, day, hour, minute), _SECONDS[units[1].lower()]
            return [start + timedelta(seconds=step * value) for value in file.per_band(axis, count).tolist()]
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f"The axis {axis.strip('/')} of {name} does not give dates of the usual calendar. Give it values with units "
        "such as 'days since 2020-01-01', as xarray does."
    )
