"""One reader for each sensor's product, and the way from whatever a user chose to one image."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...errors import InputError
from ...options import FilePath, RasterSource, as_source
from .. import vsi
from ..checks.cut_files import require_whole, require_whole_archive
from ..cubes import container, driver_of
from ..description import Raster
from ..isolation import apart, fragile_among
from ..metadata import describe
from ..remote.images import describe_remote
from ..vsi import split_source
from . import (
    dlr,
    emit,
    landsat,
    loose_bands,
    matlab,
    modis,
    neon,
    netcdf,
    pace,
    prisma,
    sentinel2,
    tanager,
    virtual,
    wyvern,
)
from .flag_files import with_flags_beside
from .parts import Chosen

# Each has `read`, which gives None for a file that is not its own; and `KEY`, a pattern for the name of a file that
# stands for one product in a folder.
_OF_FILES = (sentinel2, landsat, dlr, wyvern, matlab, modis, loose_bands)
# Each has `read`, for an HDF5 or netCDF file that is open.
_OF_CONTAINERS = (neon, emit, prisma, pace, tanager, netcdf)

KEYS = "|".join(reader.KEY for reader in _OF_FILES if reader.KEY)
CONTAINERS = r"(?!EMIT_.*_(?:MASK|RFLUNCERT|OBS)_|.*_(?:UNC|OBS)_ORT).*\.(?:nc4?|h5|he5|hdf5)"
RASTERS = r".*\.(?:tiff?|jp2|bsq|bil|bip|img|dat|vrt|pix)"
_SLOW_ARCHIVE = 200 * 2**20


def describe_image(source: FilePath | RasterSource) -> Raster:
    """The reflectance that a raster, or any file, sub-layer, folder or archive of a product stands for.

    Its paths are absolute.
    """
    if remote := describe_remote(source := absolute(as_source(source))):
        return remote
    file, part = split_source(source.path)
    if vsi.on_disk(file) != file:
        require_whole_archive(vsi.on_disk(file))
    found = _key_file(file) if os.path.isdir(file) or vsi.is_archive(file) else file
    if raster := _product(Chosen(source, found, part)):
        grid = replace(raster.grid, crs=source.crs or raster.grid.crs)
        raster = replace(raster, source=source, dataset=raster.path, grid=grid)
    elif found != file:
        raster = replace(describe(replace(source, path=found), as_image=True), source=source, dataset=found)
    else:
        raster = describe(source, as_image=True)
    raster = with_flags_beside(raster, found)
    if raster.driver == "VRT":
        raster = virtual.described_by_sources(raster, lambda path: _product(Chosen(RasterSource(path), path, "")))
    if (archive := vsi.on_disk(found)) != found and _is_slow(archive, raster):
        raster = raster.warning(
            f"Reading from inside {os.path.basename(archive)} is slow. Unpack it for a quicker run."
        )
    return replace(raster, files=tuple(dict.fromkeys(map(vsi.on_disk, (*raster.files, found)))))


def absolute(source: RasterSource) -> RasterSource:
    path, file = source.path, vsi.on_disk(split_source(source.path)[0])
    if not os.path.exists(file) or (os.path.isabs(file) and not os.path.isdir(file)):
        return source
    start = 0 if file == path else path.index(file, len("/vsizip/") if path.startswith("/vsi") else path.find(":"))
    return replace(source, path=path[:start] + os.path.abspath(file) + path[start + len(file) :])


def _product(chosen: Chosen) -> Raster | None:
    if not vsi.is_local(chosen.file) or (not vsi.size_of(chosen.file) and not os.path.isfile(chosen.file)):
        return None
    return apart(fragile_among([chosen.file]), _by_its_reader, chosen)


def _by_its_reader(chosen: Chosen) -> Raster | None:
    for reader in _OF_FILES:
        if raster := reader.read(chosen):
            return raster
    if not driver_of(chosen.file):
        return None
    chosen = emit.reflectance_beside(chosen)
    require_whole(chosen.file)
    with container(chosen.file) as file:
        return next(filter(None, (reader.read(file, chosen) for reader in _OF_CONTAINERS)), None)


def _key_file(place: str, depth: int = 0) -> str:
    """The file that stands for the one product in a folder or an archive."""
    if os.path.isdir(os.path.join(place, "measurements", "reflectance")) or re.search(r"S2\w+\.zarr(\.zip)?$", place):
        raise InputError(
            f"{place} is Sentinel-2 as Zarr, which the plugin does not read. Download it as a SAFE product, or get it "
            "with 'Find images'."
        )
    if os.path.isdir(place) and not sentinel2.metadata_above(place):
        with suppress(InputError):  # some formats are folders
            if vsi.files_in(place, r"hdr\.adf|zarr\.json") or place.lower().endswith(".zarr"):
                return describe(place).path
    if vsi.is_archive(place):
        require_whole_archive(place)
    paths = [
        path for level in vsi.levels_below(vsi.inside(place) if vsi.is_archive(place) else place) for path in level
    ]
    for pattern in (f"{KEYS}|{CONTAINERS}", RASTERS):
        found = [path for path in paths if re.fullmatch(pattern, os.path.basename(path), re.I)]
        if found and (above := sentinel2.metadata_above(place)):
            return above
        if found:
            return _only(place, found)
    if (archives := [path for path in paths if vsi.is_archive(path)]) and depth < 2:
        return _key_file(_only(place, archives), depth + 1)
    raise InputError(
        f"{place} holds no product or image that can be read. Check that the download is complete, or choose the "
        "image's own file."
    )


def _only(place: str, paths: Sequence[str]) -> str:
    """Files that differ only in their ending, or in the band that they hold, are of one product."""
    distinct = {loose_bands.family_of(path): path for path in reversed(paths)}
    if len(distinct) > 1:
        names = sorted(os.path.relpath(path, os.path.commonpath(paths)) for path in distinct.values())
        raise InputError(
            f"{place} holds {len(names)} products or images ({', '.join(names[:3])}{', ...' * (len(names) > 3)}). "
            f"{'Unpack it, and choose' if vsi.is_archive(place) else 'Choose'} a file of the one that you want."
        )
    return paths[0]


def _is_slow(archive: str, raster: Raster) -> bool:
    """A compressed file is unpacked from its start for every window. Tar and JPEG 2000 are not compressed again."""
    packed = not archive.lower().endswith(".tar") and not any(path.lower().endswith(".jp2") for path in raster.files)
    return packed and os.path.getsize(archive) > _SLOW_ARCHIVE
