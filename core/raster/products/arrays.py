"""What the readers of products in HDF5 and netCDF are built from."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np

from ... import limits
from ...arrays import Array
from ...bands import WATER_VAPOUR, Bands
from ...errors import InputError
from ..cubes import Container, Cube
from ..description import Flag, Raster
from ..flags import Sign
from ..grid import Grid, is_usable, wkt_of
from ..metadata import require_size
from .parts import Chosen, bare

_BLOCK_BYTES = 32 * 2**20


def image_in(file: Container, chosen: Chosen, arrays: tuple[str, ...], axes: tuple[int, ...]) -> Raster:
    """The bands of some ``arrays`` as one image that has no place and no wavelengths yet. See `Cube` for ``axes``."""
    name, shapes = os.path.basename(file.path), [file.shape(array) for array in arrays]
    if any(len(shape) <= max(axes) or not all(shape) for shape in shapes) or (
        len({(shape[axes[0]], shape[axes[1]]) for shape in shapes}) > 1
    ):
        raise InputError(f"In {name}, {' or '.join(arrays[:2])} is not laid out as usual. Download the file again.")
    rows, columns = shapes[0][axes[0]], shapes[0][axes[1]]
    depths = tuple(shape[axes[2]] if len(axes) > 2 else 1 for shape in shapes)
    count = sum(depths)
    require_size(name, rows, columns, count)
    gain, offset = np.repeat([file.scale(array) for array in arrays], depths, axis=0).T
    blocks = file.blocks(arrays[0])
    width = min(blocks[axes[1]] or columns, columns)
    height = int(np.clip(_BLOCK_BYTES // (4 * count * max(width, 256)), 1, min(blocks[axes[0]] or 16, 512)))
    fills = np.repeat([file.fill(array) for array in arrays], depths)
    raster = bare(chosen.source, file.path, Grid(rows, columns), count, (height, width))
    return replace(raster, gain=gain, offset=offset, nodata=fills, pixels=Cube(file.path, arrays, axes, depths))


def with_bands(raster: Raster, centres: Array, widths: Array, good: Array | None = None, unit: str = "") -> Raster:
    if len(centres) != raster.band_count:
        raise InputError(
            f"{raster.name} has {raster.band_count} bands and {len(centres)} wavelengths, so its axes are not in the "
            "usual order. Use the file as it was distributed."
        )
    flagged = raster.good if good is None or len(good) != len(centres) else good != 0
    return replace(raster, bands=Bands.at(centres, unit, widths), good=flagged)


def listed(file: Container, path: str, count: int) -> Array:
    """An array that should have ``count`` numbers, at the length that it has; NaN if there is none."""
    shape = file.shape(path)
    return file.per_band(path, min(max(shape), limits.IMAGE_BANDS + 1) if shape else count)


def without_vapour(raster: Raster, windows: tuple[tuple[float, float], ...] = WATER_VAPOUR) -> Raster:
    """With the bands marked as bad in which the air lets next to no light through."""
    good, nm = raster.good.copy(), raster.bands.wavelengths
    for low, high in windows if nm is not None else ():
        good &= (np.asarray(nm) < low) | (np.asarray(nm) > high)
    return replace(raster, good=good)


def placed(raster: Raster, transform: Array | tuple[float, ...] | None, crs: str) -> Raster:
    if transform is None or not is_usable(tuple(transform)):
        return raster.warning(f"{raster.name} does not say where it lies, so the maps are not georeferenced.")
    return replace(raster, grid=replace(raster.grid, transform=tuple(map(float, transform)), crs=crs))


def looked_up(raster: Raster, lookup: Array, transform: tuple[float, ...], crs: str) -> Raster:
    """A swath on a map, whose pixels have these rows and columns in it."""
    grid, cube = Grid(lookup.shape[1], lookup.shape[2], transform, crs), cast(Cube, raster.pixels)
    small = lookup.astype(np.int16 if max(raster.grid.shape) < 2**15 else np.int32)
    return replace(raster, grid=grid, pixels=replace(cube, lookup=small), block_shape=(32, 32))


def with_flag(raster: Raster, file: Container, array: str, signs: tuple[Sign, ...], *bands: int) -> Raster:
    """With the flags in an ``array`` that is laid out like the image, if there is one. Place the image first."""
    cube, shape = cast(Cube, raster.pixels), file.shape(array)
    alike = bands or len(cube.axes) == 2 or len(shape) < 2
    axes = cube.axes if alike else tuple((np.argsort(cube.axes[:2]) + len(shape) - 2).tolist())
    if len(shape) <= max(axes) or not file.is_numeric(array) or (bands and max(bands) >= shape[axes[2]]):
        return raster
    own = image_in(file, Chosen(raster.source, file.path, ""), (array,), axes)
    if own.grid.shape != (raster.grid.shape if cube.lookup is None else own.grid.shape) or (
        cube.lookup is not None and (cube.lookup.max((1, 2)) >= own.grid.shape).any()
    ):
        return raster.warning(f"Clouds may be left in the maps: {array} in {own.name} has another size than the image.")
    pixels = replace(cast(Cube, own.pixels), lookup=cube.lookup, last_row=cube.last_row, kind=np.float64)
    flag = Flag.of(replace(own, grid=raster.grid, pixels=pixels), signs, *bands)
    return replace(raster, flags=(*raster.flags, flag), files=(*raster.files, file.path))


def by_coordinates(raster: Raster, file: Container, longitudes: str, latitudes: str) -> Raster:
    """A swath on a grid of longitude and latitude, each cell of which takes the nearest pixel."""
    shape = raster.grid.shape
    if not file.shape(longitudes) == file.shape(latitudes) == shape or min(shape) < 2:
        return placed(raster, None, "")
    limits.require_within(raster.name, shape[0] * shape[1], limits.LOOKUP_PIXELS, "pixels", "Use a single scene")
    x, y = (file.unpacked(path) for path in (longitudes, latitudes))
    known = (np.abs(x) <= 360) & (np.abs(y) <= 90)
    x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
    if not (known[1:, 1:] & known[:-1, 1:] & known[1:, :-1]).any():
        return placed(raster, None, "")
    if np.nanmax(x) - np.nanmin(x) > 180 and np.nanmax(x % 360) - np.nanmin(x % 360) < 180:
        x %= 360  # it straddles the date line
    steps = [float(np.nanmedian(np.hypot(np.diff(it, axis=0)[:, 1:], np.diff(it, axis=1)[1:]))) for it in (x, y)]
    if min(steps) < 1e-9:
        return placed(raster, None, "")
    spans = [float(np.nanmax(it) - np.nanmin(it)) for it in (x, y)]
    columns, rows = (round(span / step) + 1 for span, step in zip(spans, steps))
    limits.require_within(raster.name, rows * columns, limits.LOOKUP_PIXELS, "pixels on its map", "Cut it into parts")
    width, height = (
        span / (count - 1) if count > 1 else step for span, count, step in zip(spans, (columns, rows), steps)
    )
    west, north = float(np.nanmin(x)), float(np.nanmax(y))
    lookup = _nearest((north - y) / height, (x - west) / width, (rows, columns))
    raster = looked_up(raster, lookup, (west - width / 2, width, 0, north + height / 2, 0, -height), wkt_of(4326))
    return raster.noting(f"The swath is put on a grid of {width:.3g}° × {height:.3g}°, by the nearest pixel.")


def _nearest(down: Array, across: Array, shape: tuple[int, int]) -> Array:
    """The lookup table for a swath whose pixels lie at these rows and columns of a map."""
    # A pixel reaches to its corners, and pixels grow towards the edges of a swath.
    sides = [np.hypot(np.gradient(down, axis=axis), np.gradient(across, axis=axis)) for axis in (0, 1)]
    reach = np.clip(np.nan_to_num(0.55 * np.hypot(*sides).ravel(), nan=0.75), 0.5, 16)
    known, places = np.flatnonzero(~np.isnan(down)), (down.ravel(), across.ravel())
    nearest, owners = np.full(shape[0] * shape[1], np.inf), np.full(shape[0] * shape[1], -1)
    steps = range(-int(reach.max() + 0.5), int(reach.max() + 0.5) + 1)
    for step in sorted(product(steps, steps), key=_gap):
        known = known[reach[known] >= _gap(step)]
        row, column = (np.rint(own[known]).astype(int) + move for own, move in zip(places, step))
        distances = np.hypot(row - places[0][known], column - places[1][known])
        near = (distances <= reach[known]) & (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
        cells, distances, pixels = (row * shape[1] + column)[near], distances[near], known[near]
        while len(cells):  # of several pixels that claim one cell, any may be written last
            better = distances < nearest[cells]
            cells, distances, pixels = cells[better], distances[better], pixels[better]
            nearest[cells], owners[cells] = distances, pixels
    return np.where(owners < 0, -1, np.divmod(owners, down.shape[1])).astype(np.int32).reshape(2, *shape)


def _gap(step: tuple[int, ...]) -> float:
    """Return the least distance from a place to the cell that is so many rows and columns from its own."""
    return float(np.hypot(*np.maximum(np.abs(step) - 0.5, 0)))
