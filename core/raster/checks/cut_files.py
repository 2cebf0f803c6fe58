"""Refusing a raster whose file, or any file behind it, is cut short. Only headers and last bytes are read."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Callable

from ...errors import InputError
from ...paths import real_path
from .. import vsi
from ..envi_header import Header, as_number, header_beside, read_any_header
from ..gdal_calls import gdal, opened, xml_of
from ..markup import Element, elements, vrt_bands
from ..remedies import Unreadable, cut_short
from . import lengths

_MOST_TILES = 200
# Their readers report missing pixels, so the tiles of a large mosaic need not be opened.
_REPORTED = (".tif", ".tiff", ".jp2")


def require_whole(file: str) -> list[str]:
    """For a file in any format but ENVI. One on a server is left alone. Returns it and those that it is read from."""
    waiting, seen = [file], dict[str, str]()
    while waiting:
        path = waiting.pop()
        # Virtual rasters that name each other would do so by ever longer paths.
        key = real_path(path) if os.path.exists(path) else os.path.normpath(path)
        if os.path.isdir(folder := re.sub(r'^ZARR:"(.*)"(?::.*)?$', r"\1", path)):
            _require_chunks(folder)
        if key in seen or not vsi.size_of(path):
            continue
        seen[key] = path
        start = vsi.read_bytes(path, 0, 1024)
        if measure := next((it for marks, it in lengths.BY_START.items() if start.startswith(marks)), None):
            _require_lengths(path, measure)
        elif b"<VRTDataset" in start:
            with vsi.opened_file(path) as read:
                waiting += _sources(path, read(0, vsi.size_of(path)).decode("utf-8", "replace"))
        elif path != file and _has_header(path):
            _require_source(path)
        _require_sidecars(path)
    return list(seen.values())


def require_sources(dataset: gdal.Dataset) -> None:
    """For a virtual raster that is no file, such as vrt://scene.bsq?bands=1,2."""
    for path in _sources("", xml_of(dataset)):
        require_whole(path)
        if _has_header(path):
            _require_source(path)


def require_whole_archive(path: str) -> None:
    """A zip that is cut does not open at all."""
    if path.lower().endswith((".tar", ".tar.gz", ".tgz")):
        _require_lengths(path if path.lower().endswith(".tar") else f"/vsigzip/{path}", lengths.tar)


def require_whole_envi(path: str, header: Header, values: int, size: int) -> None:
    """For so many ``values`` of ``size`` bytes."""
    skipped = header.number("header_offset")
    expected = values * size + (int(min(skipped, 2**60)) if skipped > 0 else 0)
    stored = f"/vsigzip/{path}" if header.number("file_compression") > 0 else path
    _require_length(stored, expected)
    # GDAL would take each byte for a value, and the bands for sequential.
    lacks_order = not header.text("interleave") and header.text("file_type") and not header.text("byte_order")
    if (not header.text("data_type") and vsi.reaches(stored, expected + values)) or (
        lacks_order and header.number("bands") > 1 and not re.search(r"\.b(sq|il|ip)$", path, re.I)
    ):
        lacking = "interleave" if header.text("data_type") else "data type"
        raise Unreadable(
            f"The header of {path} does not give its {lacking}, and may be cut short. Copy or download it again, or "
            "add that line."
        )


def _require_length(path: str, expected: int) -> None:
    if not vsi.reaches(path, expected):
        raise cut_short(path.removeprefix("/vsigzip/"), f"It should hold at least {expected:,} bytes")


def _require_lengths(path: str, measure: Callable[[lengths.Read], lengths.Ends]) -> None:
    ends = {"": 0}
    with vsi.opened_file(path) as read:
        try:
            for name, end in measure(read):
                ends[name] = max(end, ends.get(name, 0))
        except EOFError:
            raise cut_short(path.removeprefix("/vsigzip/"), "Its list of contents ends early") from None
    _require_length(path, ends.pop(""))
    for name, end in ends.items():
        # Two files that were renamed together still name each other as before.
        names = vsi.joined(os.path.dirname(path), name), os.path.splitext(path)[0] + os.path.splitext(name)[1]
        if beside := next(filter(vsi.exists, names), None):
            _require_length(beside, end)


def _require_chunks(folder: str) -> None:
    """In a Zarr store with no compression they all have one length. A compressed one that is cut gives an error."""
    for array in (Path(folder), *islice(Path(folder).glob("*"), _MOST_TILES)):
        if length := _chunk_length(str(array / ".zarray")):
            for chunk in map(str, islice(array.rglob("[0-9]*"), 100 * _MOST_TILES)):
                if os.path.isfile(chunk) and os.path.getsize(chunk) < length:
                    _require_length(chunk, length)


def _chunk_length(path: str) -> int:
    """0 if it is not known."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        items = json.loads(vsi.read_text(path))
        if (size := re.fullmatch(r".[iuf](\d)", items["dtype"])) and not (items["compressor"] or items.get("filters")):
            return min(math.prod(side for side in items["chunks"] if isinstance(side, int)) * int(size[1]), 2**60)
    return 0


def _require_sidecars(path: str) -> None:
    """GDAL goes on without a mask, or without a scale and a no-data value, that it cannot read."""
    if vsi.exists(mask := f"{path}.msk"):
        _require_length(mask, 8)
        _require_lengths(mask, lengths.tiff)
    size = vsi.size_of(items := f"{path}.aux.xml")
    if size and vsi.read_bytes(items, 0, 12) == b"<PAMDataset>":
        end = vsi.read_bytes(items, max(0, size - 4096), 4096)
        if b"</PAMDataset>" not in end:
            raise Unreadable(
                f"{items} is cut short, and may have held a scale, a no-data value or wavelengths. Copy it again; or "
                "delete it, if it held only QGIS's statistics."
            )


def _has_header(path: str) -> bool:
    if path.startswith("/vsi"):
        return any(vsi.exists(f"{stem}.hdr") for stem in (path, os.path.splitext(path)[0]))
    return (beside := header_beside(Path(path))) is not None and read_any_header(beside) is not None


def _require_source(path: str) -> None:
    """Only GDAL knows whether the header beside a file is its own."""
    with opened(path, strict=False) as dataset:
        if dataset.GetDriver().ShortName == "ENVI":
            items = {str(key).lower(): str(value) for key, value in dataset.GetMetadata("ENVI").items()}
            beside = header_beside(Path(path))
            require_whole_envi(path, (beside and read_any_header(beside)) or Header(items), *values_of(dataset))


def values_of(dataset: gdal.Dataset) -> tuple[int, int]:
    """How many it has, and the bytes of each."""
    count = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
    return count, gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8


def _sources(path: str, xml: str) -> list[str]:
    """The files that a virtual raster names. Those that it reads as raw bytes are checked at once."""
    try:
        found = list(elements(path, xml))
    except InputError:
        return []  # GDAL will say what is wrong with it
    for file, end in _raw_ends(path, found):
        if vsi.exists(file):
            _require_length(file, end)
    named = (it for it in found if it.path[-1] in ("SourceFilename", "SourceDataset") and "Overview" not in it.path)
    files = list(dict.fromkeys(_file_of(path, it) for it in named if it.path[-2:][0] != "VRTRasterBand"))
    return files if len(files) <= _MOST_TILES else [it for it in files if not it.lower().endswith(_REPORTED)]


def _file_of(path: str, source: Element) -> str:
    name = source.text[6:].partition("?")[0] if source.text.startswith("vrt://") else source.text
    name = vsi.split_source(name)[0]
    is_relative = source.attribute("relativeToVRT") == "1" and not os.path.isabs(name)
    return vsi.joined(os.path.dirname(real_path(path) if os.path.islink(path) else path), name) if is_relative else name


def _raw_ends(path: str, found: list[Element]) -> Iterator[tuple[str, int]]:
    bands = ({"": own, **{it.path[-1]: it for it in rest if len(it.path) == 3}} for own, *rest in vrt_bands(found))
    for band in (band for band in bands if "SourceFilename" in band):
        rows, columns = (as_number(found[0].attribute(f"raster{axis}Size")) for axis in "YX")
        size = gdal.GetDataTypeSize(gdal.GetDataTypeByName(band[""].attribute("dataType") or "Byte")) // 8
        given = {name: as_number(element.text) for name, element in band.items()}
        step = given.get("PixelOffset", size)
        line = given.get("LineOffset", step * columns)
        end = given.get("ImageOffset", 0) + max((rows - 1) * line, 0) + max((columns - 1) * step, 0) + size
        if 0 < end < 2**62:
            yield _file_of(path, band["SourceFilename"]), int(end)
