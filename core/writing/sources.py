"""The files that a layer is read from, however deep they lie."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import unquote

from ..errors import InputError
from ..options import FilePath
from ..paths import real_path
from ..raster.gdal_calls import checked, files_of, gdal
from ..raster.isolation import apart, fragile_among
from ..raster.vsi import split_source
from .publishing import SIDECARS

_REMOTE = re.compile(r"/vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs|stdin)|\b(https?|ftp)://|^(PG|MYSQL|OCI):", re.I)
# Where a file's name may start and end in /vsizip/{a.zip}/b.tif, NETCDF:"a.nc":b, vrt://a.tif?bands=1 and the like.
_STARTS = re.compile(r'^|/vsi\w+/|(?:vrt|file)://|[:",{=]')
_ENDS = re.compile(r'[:",}?&|/\\]|$')
_LONGEST_NAME = 4096
_VRT = re.compile(r"<(VRTDataset|OGRVRTDataSource|GDALTileIndexDataset)\b", re.I)
_MENTION = re.compile(
    r"<(?:SourceFilename|SourceDataset|SrcDataSource|Dataset|DEMPath|MDI(?= key=.[XY]_DATASET))\b([^<>]*)>"
    r"(?:\s*<!\[CDATA\[(.*?)\]\]>|([^<]*))",
    re.I,
)
_OF_INDEX = re.compile(r"<(IndexDataset|LocationField)>([^<]*)")
_RELATIVE = re.compile(r"""relativeToVRT\s*=\s*["']?(?!0|no|false|off)\w""", re.I)
# GDAL would read all of such a file to open it, and it names no other.
_TEXTS = (".csv", ".tsv", ".txt", ".geojson", ".xlsx", ".ods", ".hdr", ".aux.xml")


def files_behind(names: Iterable[FilePath], *, opening: bool = True) -> set[str]:
    """Each of GDAL's ``names``, any archive or container that holds it, and the same for all that it is made of.

    With ``opening``, GDAL is also asked what goes with each: headers, world files, the parts of a shapefile. Without,
    only files that end in .vrt are read. Not all of the paths exist.
    """
    files: set[str] = set()
    seen, waiting = set(), [os.fspath(name) for name in names]
    while waiting:
        name = waiting.pop()
        if name.lstrip().startswith("<"):  # a VRT that is its own name
            waiting.extend(_mentioned(name, ""))
            continue
        # VRTs that name each other would do so by ever longer paths.
        key = real_path(name) if os.path.isfile(name) else os.path.normpath(name)
        if _REMOTE.search(name) or (key, os.path.basename(name)) in seen:
            continue
        seen.add((key, os.path.basename(name)))
        files.update(name + ending for ending in ("", *(SIDECARS if opening else ())))
        if (span := _file_in(name, "")) and span != (0, len(name)):
            waiting.append(name[slice(*span)])
        elif not span and name.startswith("file:"):
            waiting.append(re.sub(r"^file:(//)?(/(?=\w:))?", "", unquote(name)))
        if not (opening or name.lower().endswith(".vrt")):
            continue
        with suppress(ValueError, TypeError), checked(InputError):  # what GDAL cannot open or spell leads no further
            if text := _vrt_text(name):
                folder = os.path.dirname(key if os.path.isfile(name) else name)
                waiting.extend(_mentioned(text, folder))
                waiting.extend(_indexed(text, folder))
            elif name.lower().endswith(_TEXTS):
                files.update(os.path.splitext(name)[0] + ending for ending in (".csvt", ".prj") if ".csv" in name)
            elif opening:
                waiting.extend(apart(fragile_among([split_source(name)[0]]), _listed, name))
    return files


def identity(path: FilePath) -> object:
    """The same for every name of a file. Some network drives number no files."""
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real_path(path))


def files_read(names: Iterable[FilePath]) -> set[object]:
    """Return the `identity` of every file that is behind some of GDAL's ``names``."""
    return {identity(path) for path in files_behind(names) if os.path.exists(path)}


def _file_in(name: str, folder: str) -> tuple[int, int] | None:
    """Where the first path that exists lies in ``name``, with a relative one taken from ``folder``."""
    if len(name) <= _LONGEST_NAME and not _REMOTE.search(name):
        ends = [match.start() for match in _ENDS.finditer(name)]
        for start in (match.end() for match in _STARTS.finditer(name)):
            for end in reversed(ends):
                if end > start and os.path.isfile(os.path.join(folder, name[start:end])):
                    return start, end
    return None


def _vrt_text(name: str) -> str:
    """Empty for any other file. GDAL's own list leaves out what is in subdatasets, unions and warped layers."""
    status = gdal.VSIStatL(name)
    if status is None or status.IsDirectory() or not status.size or (file := gdal.VSIFOpenL(name, "rb")) is None:
        return ""
    try:
        start = bytes(gdal.VSIFReadL(1, 1024, file) or b"")
        if not _VRT.search(start.decode("latin-1")):
            return ""
        return (start + bytes(gdal.VSIFReadL(1, status.size, file) or b"")).decode("utf-8", "replace")
    finally:
        gdal.VSIFCloseL(file)


def _mentioned(vrt: str, folder: str) -> Iterator[str]:
    for attributes, literal, escaped in set(_MENTION.findall(vrt)):
        name = literal or html.unescape(escaped).strip()
        if _RELATIVE.search(attributes):
            start = (_file_in(name, folder) or (0, 0))[0]
            name = name[:start] + os.path.join(folder, name[start:])
        yield name


def _listed(name: str) -> list[str]:
    found: list[str] = []
    with suppress(InputError), checked(InputError):  # this may be another process, with none of the caller's settings
        if (dataset := gdal.OpenEx(name, gdal.OF_RASTER | gdal.OF_VECTOR)) is not None:
            places = dataset.GetMetadata("GEOLOCATION") or {}
            found += files_of(dataset)
            found += (os.fsdecode(places[key]) for key in ("X_DATASET", "Y_DATASET") if key in places)
            found += _tiles(name) if dataset.GetDriver().ShortName == "GTI" else ()
        del dataset
    return found


def _indexed(xml: str, folder: str) -> Iterator[str]:
    """For a tile index that XML describes: its layer of footprints and their tiles, here or beside it."""
    said = {key: html.unescape(text).strip() for key, text in _OF_INDEX.findall(xml)}
    for index in {os.path.join(place, said["IndexDataset"]) for place in ("", folder) if "IndexDataset" in said}:
        if _file_in(index, ""):
            yield index
            for tile in _tiles(index, said.get("LocationField", "")):
                yield from (tile, os.path.join(folder, tile))


def _tiles(name: str, column: str = "") -> Iterator[str]:
    """Those of a mosaic that is a layer of footprints. GDAL does not list them."""
    path = name[slice(*(_file_in(name, "") or (0, 0)))]
    if (index := gdal.OpenEx(path, gdal.OF_VECTOR)) is not None:
        for layer in map(index.GetLayer, range(index.GetLayerCount())):
            field = layer.GetLayerDefn().GetFieldIndex(column or layer.GetMetadataItem("LOCATION_FIELD") or "location")
            for tile in (feature.GetFieldAsString(field) for feature in (layer if field >= 0 else ())):
                beside = os.path.join(os.path.dirname(path), tile)
                yield beside if os.path.exists(beside) else tile
