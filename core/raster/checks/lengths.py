"""How long a file says that it is, in the formats whose missing end GDAL reads as zeros or overlooks.

Each function reads only headers. It yields the ends of what they describe, and raises `EOFError` if they end early.
"""

from __future__ import annotations

import math
import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Callable

Read = Callable[[int, int], bytes]
"""From a start and a count to the bytes there, or fewer."""
Ends = Iterator[tuple[str, int]]
"""The name of a file beside it, or nothing for the file itself; and a length that this must have."""

_MOST_PARTS = 20_000
# Where the pixels lie, their type, the georeference, GDAL's metadata and no-data, and the RPCs.
_TIFF_TAGS = {258, 273, 279, 324, 325, 339, 347, 33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844}
_TIFF_SIZES = {3: 2, 4: 4, 12: 8, 16: 8}
_NETCDF_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_IMAGINE_BITS = dict(enumerate((1, 2, 4, 8, 8, 16, 16, 32, 32, 32, 64, 64, 128)))


def _unpack(read: Read, form: str, start: int) -> tuple[Any, ...]:
    if len(data := read(start, size := struct.calcsize(form))) < size:
        raise EOFError
    return struct.unpack(form, data)


def _digits(text: bytes) -> int:
    return int(text) if text.strip().isdigit() else 0


def tiff(read: Read) -> Ends:
    """GDAL reports pixels that are missing, but not a scale, a no-data value or a mask that was stored after them."""
    order, is_big = "<" if read(0, 1) == b"I" else ">", b"+" in read(2, 2)
    count, pointer = (order + letter for letter in ("QQ" if is_big else "HI"))
    entry, word = f"{order}HH{pointer[1] * 2}", struct.calcsize(pointer)
    (start,), seen = _unpack(read, pointer, word), set[int]()
    while start and start not in seen and len(seen) < 64:
        seen.add(start)
        if (entries := _unpack(read, count, start)[0]) > 4096:
            return
        form = f"{order}{entries * struct.calcsize(entry)}s{pointer[1]}"
        table, start = _unpack(read, form, start + struct.calcsize(count))
        for tag, kind, items, offset in struct.iter_unpack(entry, table):
            if tag in _TIFF_TAGS and (size := items * _TIFF_SIZES.get(kind, 1)) > word:
                yield "", offset + size


def netcdf(read: Read) -> Ends:
    """The classic formats. The HDF5 library checks the length of the later one."""
    version, at = read(3, 1), 4
    usual = ">Q" if version == b"\5" else ">I"

    def number(form: str = usual) -> int:
        nonlocal at
        at += struct.calcsize(form)
        return int(_unpack(read, form, at - struct.calcsize(form))[0])

    def skip(size: int) -> None:
        nonlocal at
        at += size + -size % 4

    def named() -> Iterator[None]:
        skip(4)
        for _ in range(min(number(), _MOST_PARTS)):
            skip(number())
            yield

    def skip_attributes() -> None:
        for _ in named():
            skip(_NETCDF_SIZES.get(number(">I"), 1) * number())

    records, sides = number(), dict(enumerate(number() for _ in named()))
    skip_attributes()
    repeated = []
    for _ in named():
        shape = [sides.get(number(), 1) for _ in range(min(number(), 32))]
        skip_attributes()
        size = _NETCDF_SIZES.get(number(">I"), 1) * math.prod(filter(None, shape))
        number()  # its size again, which overflows
        start = number(">I" if version == b"\1" else ">Q")
        if 0 in shape:
            repeated.append((start, size))
        else:
            yield "", start + size
    if repeated and 0 < records < 2**32 - 1:  # all ones means that they were not counted
        step = repeated[0][1] if len(repeated) == 1 else sum(size + -size % 4 for _, size in repeated)
        yield "", max(map(sum, repeated)) + (records - 1) * step


def pcidsk(read: Read) -> Ends:
    """Its header counts blocks of 512 bytes, from 1. A band may be a raw file of its own."""
    (head,) = _unpack(read, "512s", 0)
    first, blocks = _digits(head[304:320]), _digits(head[320:336])
    yield "", 512 * (first - 1 + blocks)
    (table,) = _unpack(read, f"{512 * min(_digits(head[456:464]), 4096)}s", 512 * max(_digits(head[440:456]) - 1, 0))
    segments = {at // 32 + 1: table[at : at + 32] for at in range(0, len(table), 32) if table[at] in b"AL"}
    starts = {number: 512 * (_digits(it[12:23]) + 1) for number, it in segments.items()}  # after their own headers
    for number, segment in segments.items():
        name, size = segment[4:12].strip(), 512 * max(_digits(segment[23:32]) - 2, 0)
        if name not in (b"SysBData", b"TileData"):  # room is promised to those that is never written
            yield "", starts[number] + size
        if name in (b"SysBMDir", b"TileDir") and size <= 2**26:
            (listed,) = _unpack(read, f"{size}s", starts[number])
            with suppress(struct.error, IndexError):
                used = _tiles(listed) if name == b"TileDir" else _old_tiles(listed)
                yield from (("", starts[owner] + end) for owner, end in used if owner in starts)
    rows, columns = _digits(head[392:400]), _digits(head[384:392])
    for band in range(min(_digits(head[376:384]), _MOST_PARTS) if head[360:364] == b"FILE" else 0):
        (own,) = _unpack(read, "1024s", 512 * max(_digits(head[336:352]) - 1, 0) + 1024 * band)
        name, start, step, line = own[64:128].strip(), *map(_digits, (own[168:184], own[184:192], own[192:200]))
        bits = re.match(rb" *(\d+)", own[160:168])
        if name and bits and not name.startswith((b"/SIS=", b"LNK")) and not own[250:258].strip():
            yield _name(name), start + (rows - 1) * line + (columns - 1) * step + int(bits[1]) // 8


def _tiles(listed: bytes) -> Iterator[tuple[int, int]]:
    """The segment of each block of a PCIDSK file's tiles, and where in it the block's data ends."""
    order = ">" if listed[509:510] == b"B" else "<"
    layers, block = struct.unpack_from(f"{order}II", listed, 10)
    for layer in range(min(layers, _MOST_PARTS)):
        kind, first, count, size = struct.unpack_from(f"{order}HIIQ", listed, 512 + 18 * layer)
        for index in range(min(count, -(-size // max(block, 1))) * (kind == 2)):
            owner, place = struct.unpack_from(f"{order}HI", listed, 530 + 56 * layers + 6 * (first + index))
            yield owner, place * block + min(block, size - index * block)


def _old_tiles(listed: bytes) -> Iterator[tuple[int, int]]:
    """The same from the list's first version, which is text, and has blocks of 8192 bytes."""
    layers, blocks = _digits(listed[10:18]), min(_digits(listed[18:26]), len(listed) // 28)
    for start in range(512 + 28 * blocks, len(listed), 24)[: min(layers, _MOST_PARTS)]:
        layer = listed[start : start + 24]
        following, size = layer[4:12], _digits(layer[12:]) * (_digits(layer[:4]) == 2)
        while size > 0 and following.strip().isdigit():
            at = 512 + 28 * int(following)
            entry, size = listed[at : at + 28], min(size, 8192 * blocks)
            yield _digits(entry[:4]), 8192 * _digits(entry[4:12]) + min(8192, size)
            following, size = entry[20:], size - 8192


def imagine(read: Read) -> Ends:
    """A tree of entries. The pixels of a large image are in an .ige file."""
    (root,) = _unpack(read, "<8xI", _unpack(read, "<I", 16)[0])
    waiting, seen = [(root, 0)], {0, root}
    while waiting and len(seen) < 5 * _MOST_PARTS:
        start, layer = waiting.pop()
        following, child, data, size, kind = _unpack(read, "<I8xIII64x32s", start)
        yield "", data and data + size
        if kind.startswith(b"ImgExternalRaster") and layer and (letters := _unpack(read, "<I", data)[0]) < 4096:
            name, offset, layers = _unpack(read, f"<8x{letters}s8xQI", data)
            columns, rows, code, width, height = _unpack(read, "<II2xHII", layer)
            blocks = math.ceil(columns / max(width, 1)) * math.ceil(rows / max(height, 1))
            yield _name(name), offset + layers * blocks * (width * height * _IMAGINE_BITS.get(code, 0) // 8)
        waiting += [entry for entry in ((following, layer), (child, data)) if entry[0] not in seen]
        seen |= {following, child}


def _name(stored: bytes) -> str:
    return stored.partition(b"\0")[0].decode("utf-8", "replace").replace("\\", os.sep)


def sqlite(read: Read) -> Ends:
    """A GeoPackage. Its count of pages holds only if two counters agree."""
    page, changes, pages, valid_for = _unpack(read, ">H6xII60xI", 16)
    yield "", pages * (65536 if page == 1 else page) * (changes == valid_for)


def pcraster(read: Read) -> Ends:
    order = "<" if read(46, 1) == b"\1" else ">"
    kind, rows, columns = _unpack(read, f"{order}H32xII", 66)
    yield "", 256 + (rows * columns << (kind & 3))


def tar(read: Read) -> Ends:
    """The files after a cut would be taken for files that the product does not have."""
    start = 0
    for _ in range(5 * _MOST_PARTS):
        if not read(start, 1) or not (size := re.match(rb" *([0-7]+)", _unpack(read, "124x12s376x", start)[0])):
            return
        yield "", start + 512 + (length := int(size[1], 8))
        start += 512 + length + -length % 512


BY_START: dict[tuple[bytes, ...], Callable[[Read], Ends]] = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): tiff,
    (b"CDF\1", b"CDF\2", b"CDF\5"): netcdf,
    (b"PCIDSK  ",): pcidsk,
    (b"EHFA_HEADER_TAG",): imagine,
    (b"SQLite format 3\0",): sqlite,
    (b"RUU CROSS SYSTEM",): pcraster,
}
