"""Reading windows of a remote GeoTIFF. Only its directory is parsed here: GDAL decodes each block, from memory."""

from __future__ import annotations

import math
import struct
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from ... import limits
from ...arrays import Array, Window
from ...errors import InputError
from ..block_cache import FETCHED
from ..gdal_calls import checked, gdal
from ..grid import Grid
from ..metadata import require_size
from ..remedies import Unreadable
from ..scratch import scratch_folder
from . import web
from .links import Link

Kept = TypeVar("Kept")

_HEAD_BYTES, _MOST_BLOCK_PIXELS, _LONGEST_TAG = 2**14, 2**24, 2**23
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8}
_WIDTH, _HEIGHT, _SAMPLES, _STRIP_ROWS, _TILE_WIDTH, _TILE_HEIGHT = 256, 257, 277, 278, 322, 323
_STRIPS, _TILES = (273, 279), (324, 325)
"""The tags of where each block starts, and of how long it is."""
_CODING = (258, 259, 262, 266, _SAMPLES, 317, 320, 339, 347, 50674)
_PLACING = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)


class _Tag(NamedTuple):
    kind: int
    data: bytes


class Header(NamedTuple):
    """What the first directory of a file says."""

    grid: Grid
    bands: int
    block_shape: tuple[int, int]
    nodata: float
    gain: float
    offset: float
    order: str
    coding: Mapping[int, _Tag]
    starts: Array
    lengths: Array
    is_tiled: bool


@dataclass(frozen=True)
class RemoteTiff:
    """The `Pixels` of a file of one band."""

    link: Link
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Each opening has its own, so that nothing is remembered of a file that may have changed."""

    def read(self, window: Window, bands: Array) -> Array:
        (header,), values = headers_of([self]), np.empty((window.rows, window.columns, 1), np.float32)
        for (place, _), block in zip(self.blocks_in(header, window), blocks_of([(self, window)])):
            common = place.meet(window)
            values[(*common.within(window).slices, 0)] = block[common.within(place).slices]
        return values

    def blocks_in(self, header: Header, window: Window) -> list[tuple[Window, int]]:
        (height, width), (down, across) = header.block_shape, window.slices
        return [
            (Window(row * height, column * width, height, width), row * -(-header.grid.columns // width) + column)
            for row in range(down.start // height, -(-down.stop // height))
            for column in range(across.start // width, -(-across.stop // width))
        ]


def headers_of(files: Iterable[RemoteTiff]) -> list[Header]:
    return _cached({file.key: partial(_header, file.link) for file in files})


def blocks_of(wanted: Iterable[tuple[RemoteTiff, Window]]) -> list[Array]:
    """Return the blocks that each window of each file needs, all fetched together."""
    makers = {}
    for file, window in wanted:
        (header,) = headers_of([file])
        for place, number in file.blocks_in(header, window):
            makers[file.key, number] = partial(_block, file.link, header, place, number)
    return _cached(makers)


def _damaged(link: Link, cause: str) -> Unreadable:
    return Unreadable(f"Cannot read {link}: {cause.rstrip('.')}. It is damaged on its server. Use another catalogue.")


def _header(link: Link) -> Header:
    pieces = {0: (first := link.fetch(0, _HEAD_BYTES)).body}

    def part(start: int, length: int) -> bytes:
        if start + length > first.size or length > _LONGEST_TAG:
            raise ValueError
        if not any(own <= start <= own + len(piece) - length for own, piece in pieces.items()):
            pieces[start] = link.fetch(start, max(length, _HEAD_BYTES)).body
        return next(it[start - own :][:length] for own, it in pieces.items() if own <= start <= own + len(it) - length)

    if first.body[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        raise InputError(f"{link} is not a GeoTIFF, and only those can be read in parts. Download the product.")
    try:
        return _described(order := "<" if first.body[:2] == b"II" else ">", _tags(order, part), link)
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, ZeroDivisionError, OverflowError) as error:
        raise _damaged(link, "its directory makes no sense") from error


def _tags(order: str, part: Callable[[int, int], bytes]) -> dict[int, _Tag]:
    """Read the first directory of a TIFF or a BigTIFF."""
    is_big = b"+" in part(2, 2)
    word, size, counter = ("Q", 8, "Q") if is_big else ("I", 4, "H")
    (start,) = struct.unpack(order + word, part(size, size))
    (count,) = struct.unpack(order + counter, part(start, struct.calcsize(counter)))
    entries, tags = part(start + struct.calcsize(counter), count * (4 + 2 * size)), {}
    for number, kind, values, inline in struct.iter_unpack(f"{order}HH{word}{size}s", entries):
        if number in (*_CODING, *_PLACING, *_STRIPS, *_TILES, _WIDTH, _HEIGHT, _STRIP_ROWS, _TILE_WIDTH, _TILE_HEIGHT):
            length = values * _SIZES[kind]
            tags[number] = _Tag(
                kind, inline[:length] if length <= size else part(struct.unpack(order + word, inline)[0], length)
            )
    return tags


def _described(order: str, tags: Mapping[int, _Tag], link: Link) -> Header:
    def numbers(number: int) -> Array:
        return np.frombuffer(tags[number].data, f"{order}u{_SIZES[tags[number].kind]}")

    def one(number: int, default: int = 0) -> int:
        return int(numbers(number)[0]) if number in tags or not default else default

    rows, columns, bands, is_tiled = one(_HEIGHT), one(_WIDTH), one(_SAMPLES, 1), _TILE_WIDTH in tags
    require_size(str(link), rows, columns, bands)
    shape = (one(_TILE_HEIGHT), one(_TILE_WIDTH)) if is_tiled else (min(one(_STRIP_ROWS, rows), rows), columns)
    starts, lengths = map(numbers, _TILES if is_tiled else _STRIPS)
    if min(len(starts), len(lengths)) < math.ceil(rows / shape[0]) * math.ceil(columns / shape[1]):
        raise ValueError
    if math.prod(shape) > _MOST_BLOCK_PIXELS:
        raise InputError(f"{link} is stored in very large blocks, and cannot be read in parts. Download the product.")
    coding = {number: tags[number] for number in _CODING if number in tags}
    placing = {number: tags[number] for number in _PLACING if number in tags}

    def describe(dataset: gdal.Dataset) -> Header:
        band, grid = dataset.GetRasterBand(1), replace(Grid.of(dataset), rows=rows, columns=columns)
        nodata = np.nan if band.GetNoDataValue() is None else band.GetNoDataValue()
        scale = band.GetScale() or 1.0, band.GetOffset() or 0.0
        return Header(grid, bands, shape, nodata, *scale, order, coding, starts, lengths, is_tiled)

    return _in_memory(link, _tiff(order, {**coding, **placing}, (1, 1), bytes(8 * bands)), describe)


def _block(link: Link, header: Header, place: Window, number: int) -> Array:
    start, length = int(header.starts[number]), int(header.lengths[number])
    shape = place[2:] if header.is_tiled else place.meet(Window(0, 0, *header.grid.shape))[2:]
    if not length:  # a sparse file leaves out the blocks that are no-data
        return np.full(shape, 0 if np.isnan(header.nodata) else header.nodata, np.float32)
    if length > limits.REPLY_BYTES or len(data := link.fetch(start, length).body) < length:
        raise _damaged(link, "it is cut short")

    def decode(dataset: gdal.Dataset) -> Array:
        band = dataset.GetRasterBand(1)
        own = {gdal.GDT_Byte: "u1", gdal.GDT_UInt16: "u2", gdal.GDT_Int16: "i2"}.get(band.DataType)
        stored = band.ReadRaster(buf_type=band.DataType if own else gdal.GDT_Float32)
        return np.frombuffer(stored, own or "f4").reshape(shape)

    return _in_memory(link, _tiff(header.order, header.coding, shape, data), decode)


def _tiff(order: str, tags: Mapping[int, _Tag], shape: tuple[int, ...], block: bytes) -> bytes:
    """Return a TIFF whose one strip is the ``block``."""
    own = {_HEIGHT: shape[0], _STRIP_ROWS: shape[0], _WIDTH: shape[1], _STRIPS[0]: 8, _STRIPS[1]: len(block)}
    tags = {**tags, **{number: _Tag(4, struct.pack(order + "I", value)) for number, value in own.items()}}
    body, entries = bytearray(block + bytes(len(block) % 2)), []
    for number, (kind, data) in sorted(tags.items()):
        inline = data if len(data) <= 4 else struct.pack(order + "I", 8 + len(body))
        entries.append(struct.pack(order + "HHI4s", number, kind, len(data) // _SIZES[kind], inline))
        body += (data + bytes(len(data) % 2)) * (len(data) > 4)
    start = struct.pack(order + "2sHI", b"II" if order == "<" else b"MM", 42, 8 + len(body))
    return b"".join([start, body, struct.pack(order + "H", len(entries)), *entries, bytes(4)])


def _in_memory(link: Link, contents: bytes, use: Callable[[gdal.Dataset], Kept]) -> Kept:
    with checked(partial(_damaged, link)), scratch_folder() as folder:
        gdal.FileFromMemBuffer(path := f"{folder}/block.tif", contents)
        if (dataset := gdal.OpenEx(path, gdal.OF_RASTER, ["GTiff"])) is None:
            raise _damaged(link, "GDAL cannot decode it")
        result, dataset = use(dataset), None
    return result


def _cached(makers: Mapping[Any, Callable[[], Kept]]) -> list[Kept]:
    return FETCHED.all_of(makers, web.together)
