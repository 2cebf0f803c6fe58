"""What the readers of products that come as several files are built from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...bands import Bands
from ...errors import InputError
from ...options import RasterSource
from .. import vsi
from ..description import Flag, Raster
from ..flags import Sign
from ..grid import Grid
from ..metadata import describe, require_size
from ..reader import is_kept
from ..regrid import Stack
from ..remedies import Unreadable
from ..sensors import Sensor


class Chosen(NamedTuple):
    """What the user chose."""

    source: RasterSource
    file: str
    part: str
    """The sub-layer, if it was one."""

    @property
    def name(self) -> str:
        return os.path.basename(self.file)

    @property
    def folder(self) -> str:
        return os.path.dirname(self.file)


def bare(source: RasterSource, path: str, grid: Grid, count: int, block_shape: tuple[int, int]) -> Raster:
    """An image of ``count`` bands that says nothing of them yet."""
    name = os.path.basename(path)
    require_size(name, *grid.shape, count)
    return Raster.blank(source, name, grid, Bands(count), files=(path,), block_shape=block_shape)


def stacked(name: str, parts: Mapping[str, Raster], grid_of: Raster, sensor: Sensor | None = None) -> Raster:
    """One image of single-band files, by label, on the grid of one of them."""
    grid, rasters = grid_of.grid, tuple(parts.values())
    for part in rasters:
        placed = bool(part.grid.transform and grid.transform)
        if part.band_count > 1 or not (placed or part.grid.shape == grid.shape):
            raise InputError(
                f"{part.name} does not go with {grid_of.name}: each file must hold one band, and files of different "
                "sizes must be georeferenced. Download the product again, or build a virtual raster of its bands."
            )
    own = {key: np.concatenate([getattr(it, key) for it in rasters]) for key in ("gain", "offset", "good")}
    layout = {"data_type": grid_of.data_type, "block_shape": grid_of.block_shape, "interleave": "BAND"}
    bands, files = sensor.bands(list(parts)) if sensor else Bands(len(parts)), [part.files for part in rasters]
    raster = Raster.blank(grid_of.source, name, grid, bands, **own, **layout, pixels=Stack(rasters, grid))
    raster = replace(raster, files=sum(files, ()), band_names=tuple(parts), sensor=sensor, is_wavelets=is_kept(grid_of))
    if others := [label for label, part in parts.items() if not part.grid.coincides_with(grid)]:
        return raster.noting(f"These bands are brought to the grid of {grid_of.name}: {', '.join(others)}.")
    return raster


def band_file(path: str, fill: float = np.nan, saturated: float = np.nan) -> Raster:
    raster = describe(path, as_image=True)
    return replace(raster, nodata=np.where(np.isnan(raster.nodata), fill, raster.nodata), saturated=saturated)


def with_flags(raster: Raster, path: str | None, signs: Mapping[int, tuple[Sign, ...]]) -> Raster:
    """With the flags in the file at ``path``, if there is one. ``signs`` says how to read each band, from 0."""
    if path is None:
        return raster
    try:
        own = describe(path)
    except InputError as error:
        raise damaged_flags(error) from error
    if not (own.grid.shape == raster.grid.shape or (own.grid.transform and raster.grid.transform)):
        return raster.warning(f"Clouds may be left in the maps: {own.name} is not georeferenced, and has another size.")
    found = (Flag.of(own, how, band) for band, how in signs.items() if band < own.band_count)
    return replace(raster, flags=(*raster.flags, *found), files=(*raster.files, *own.files))


def damaged_flags(error: InputError) -> Unreadable:
    return Unreadable(f"{error} To go on without this file of cloud flags, move it to another folder.")


def first_in(folder: str, pattern: str) -> str | None:
    return next(iter(vsi.files_in(folder, pattern)), None)


def read_as(raster: Raster, what: str, *files: str) -> Raster:
    """With a line for the log, and the product's other ``files``, which no output may replace, whether read or not."""
    return replace(raster, files=(*raster.files, *files), notes=(f"{raster.name} is read as {what}.", *raster.notes))
