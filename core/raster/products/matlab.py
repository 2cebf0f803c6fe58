"""MATLAB's files: version 5, which GDAL cannot read, and 7.3, which is HDF5 with the axes reversed."""

from __future__ import annotations

import math
import os
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array, Window
from ...bands import Bands
from ...errors import InputError
from .. import vsi
from ..cubes import container, driver_of
from ..description import Layout, Raster
from ..grid import Grid
from ..remedies import unreadable
from .arrays import image_in
from .parts import Chosen, bare, read_as

KEY = r".*\.mat"

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_WAVELENGTHS = re.compile(r"wavelengths?|wvl|wl|wave|lambda|bands?", re.I)
_PEEKED, _MOST_VARIABLES = 4096, 10_000
Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Held:
    """A compressed variable can only be read whole."""

    cube: Array

    def read(self, window: Window, bands: Array) -> Array:
        return self.cube[window.slices][..., bands].astype(np.promote_types(self.cube.dtype, np.float32))


class _Variable(NamedTuple):
    shape: Shape
    kind: str
    offset: int
    """Of its values: in the file, or in its element once that is unpacked."""
    packed: tuple[int, int] | None
    """Where that element lies in the file, and its length."""


def read(chosen: Chosen) -> Raster | None:
    if vsi.read_bytes(chosen.file, 0, 6) != b"MATLAB":
        return None
    raster = _version_7_3(chosen) if driver_of(chosen.file) else _version_5(chosen)
    return read_as(replace(raster, driver="MATLAB"), "a MATLAB array. It has no map position")


def _choose(
    chosen: Chosen, shapes: Mapping[str, Shape], values: Callable[[str], Array]
) -> tuple[str, Shape, tuple[int, int, int], Array]:
    """The cube's name and shape, its axes of rows, columns and bands, and its wavelengths if there are any."""
    cubes = {name: shape for name, shape in shapes.items() if len(shape) == 3 and min(shape) > 1}
    named = {name.lower(): name for name, shape in shapes.items() if math.prod(shape) == 1}
    is_unfolded = not cubes and {"nrow", "ncol"} <= named.keys()
    if is_unfolded:  # bands by pixels, as the usual benchmarks of unmixing are
        rows, columns = (int(np.nan_to_num(values(named[key])[0]).clip(0, 2**31)) for key in ("nrow", "ncol"))
        cubes = {it: (own[0], rows, columns) for it, own in shapes.items() if own[1:] == (rows * columns,)}
    if not cubes:
        raise InputError(f"{chosen.name} holds no array of rows × columns × bands. Save the image as such an array.")
    asked = [name for name in cubes if name == chosen.part.strip("/")]
    name, *others = asked or sorted(cubes, key=lambda name: -math.prod(cubes[name]))
    if others and math.prod(cubes[others[0]]) == math.prod(cubes[name]):
        raise InputError(f"{chosen.name} holds both {name} and {others[0]}. Save the image in a file of its own.")
    shape = cubes[name]
    lists = (it for it, own in shapes.items() if _WAVELENGTHS.fullmatch(it) and math.prod(own) == max(own) in shape)
    centres = next((nm for nm in map(values, lists) if nm.min() > 250 or (nm != nm.round()).any()), np.empty(0))
    first = is_unfolded or (len(centres) == shape[0] and len(centres) != shape[2])
    return name, shape, (1, 2, 0) if first else (0, 1, 2), centres


def _with_wavelengths(raster: Raster, centres: Array) -> Raster:
    return replace(raster, bands=Bands.at(centres)) if len(centres) == raster.band_count else raster


def _version_7_3(chosen: Chosen) -> Raster:
    with container(chosen.file) as file:
        paths = [path for path in file.arrays() if file.is_numeric(path) and file.shape(path) and "#" not in path]
        shapes = {path[1:]: file.shape(path)[::-1] for path in paths}
        name, _, axes, centres = _choose(chosen, shapes, lambda it: file.per_band(f"/{it}", max(shapes[it])))
        if len(shapes[name]) != 3:
            raise InputError(f"In {chosen.name}, {name} is bands × pixels. Save it as rows × columns × bands.")
        return _with_wavelengths(image_in(file, chosen, (f"/{name}",), tuple(2 - axis for axis in axes)), centres)


def _version_5(chosen: Chosen) -> Raster:
    path = chosen.file
    try:
        variables = dict(_variables(path))
        shapes = {name: variable.shape for name, variable in variables.items()}
        name, shape, axes, centres = _choose(chosen, shapes, lambda it: _values(path, variables[it]).astype(float))
        rows, columns, count = (shape[axis] for axis in axes)
        own, source = variables[name], replace(chosen.source, path=path)
        raster = bare(source, path, Grid(rows, columns), count, (min(rows, 256), 16))
        if own.packed or not os.path.isfile(path):
            raster = replace(raster, pixels=Held(_values(path, own).reshape(shape, order="F").transpose(axes)))
        else:
            first, second, third = (axes.index(axis) for axis in (2, 1, 0))
            raster = replace(raster, layout=Layout(own.kind, own.offset, (first, second, third)))
    except (struct.error, zlib.error) as error:
        raise unreadable(path, "it is cut short, or is not a MATLAB file of version 5 to 7.3") from error
    return _with_wavelengths(raster, centres)


def _variables(path: str) -> Iterator[tuple[str, _Variable]]:
    """Those that are arrays of real numbers."""
    order, size, start = "<" if vsi.read_bytes(path, 126, 2) == b"IM" else ">", vsi.size_of(path), 128
    for _ in range(_MOST_VARIABLES):
        if start >= size or not vsi.read_bytes(path, start, 8).strip(b"\0"):
            return
        head = vsi.read_bytes(path, start, _PEEKED)
        kind, length = struct.unpack_from(f"{order}II", head)
        if start + 8 + length > size:
            raise struct.error
        packed = (start + 8, length) if kind == _COMPRESSED else None
        head = zlib.decompressobj().decompress(head[8 : 8 + length], _PEEKED) if packed else head
        if struct.unpack_from(f"{order}I", head)[0] == _MATRIX and (found := _matrix(head, order)):
            yield found[0], found[1]._replace(offset=found[1].offset + (0 if packed else start), packed=packed)
        start += 8 + length + (0 if packed else -length % 8)


def _matrix(head: bytes, order: str) -> tuple[str, _Variable] | None:
    """From the first four parts of its element: its class, its shape, its name and its values."""
    parts, at = list[tuple[int, int, int]](), 8
    while len(parts) < 4:
        kind, length = struct.unpack_from(f"{order}II", head, at)
        parts.append((kind & 0xFFFF, at + 4, kind >> 16) if kind >> 16 else (kind, at + 8, length))
        at += 8 if kind >> 16 else 8 + length + -length % 8
        bits = struct.unpack_from(f"{order}I", head, parts[0][1])[0]
        if not 6 <= bits & 0xFF <= 15 or bits & _COMPLEX:
            return None
    _, (_, sides, rank), (_, name, letters), (kind, offset, length) = parts
    shape = struct.unpack_from(f"{order}{rank // 4}i", head, sides)
    if kind not in _TYPES or min(shape, default=0) < 1 or math.prod(shape) * int(_TYPES[kind][1]) != length:
        return None
    return head[name : name + letters].decode("ascii", "replace"), _Variable(shape, order + _TYPES[kind], offset, None)


def _values(path: str, variable: _Variable) -> Array:
    length = math.prod(variable.shape) * int(variable.kind[2])
    remedy = "Save it with the option -v7.3 or -v6, and not in an archive"
    limits.require_within(path, length, limits.HELD_BYTES, "bytes to unpack", remedy)
    if variable.packed:
        data = zlib.decompressobj().decompress(vsi.read_bytes(path, *variable.packed), variable.offset + length + 16)
    else:
        data = vsi.read_bytes(path, variable.offset, length)
    if len(data) < (start := variable.offset if variable.packed else 0) + length:
        raise struct.error
    return np.frombuffer(data, variable.kind, math.prod(variable.shape), start)
