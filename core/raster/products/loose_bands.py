"""A file for each band, with nothing but their names to go by: HLS, MODIS subsets, catalogues and drone software."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from ...errors import InputError
from .. import vsi
from ..band_names import label_of, signs_of, split_file_name
from ..description import Raster
from ..metadata import describe
from ..sensors import sensor_of
from .parts import Chosen, band_file, read_as, stacked, with_flags

KEY = ""


def family_of(path: str) -> tuple[str, ...]:
    """Equal for files that differ only in the band that they hold, or in their ending."""
    stem = os.path.splitext(os.path.basename(path))[0]
    before, band, after = split_file_name(stem)
    return os.path.dirname(path), *((before, after) if band else (stem,))


def read(chosen: Chosen) -> Raster | None:
    before, band, _ = split_file_name(os.path.splitext(chosen.name)[0])
    if not band or not re.search(r"\.(?:tiff?|jp2|img|vrt)$", chosen.name, re.I):
        return None
    if describe(chosen.file, as_image=True).band_count > 1:
        return None
    family, ending = family_of(chosen.file), re.escape(os.path.splitext(chosen.name)[1])
    paths = [path for path in vsi.files_in(chosen.folder, f".*{ending}") if family_of(path) == family]
    names = {path: split_file_name(os.path.splitext(os.path.basename(path))[0])[1] for path in paths}
    # A folder's name is evidence only if it is a product's own, which has its date.
    traces = [chosen.name, *filter(re.compile(r"\d{7}").search, [os.path.basename(chosen.folder)])]
    sensor = sensor_of(list(names.values()), traces)[0]
    files: dict[str, str] = {}
    for path, name in names.items():  # of one band at several resolutions, the finest comes first
        if label_of(name) and (sensor is None or sensor.own_label(label_of(name))):
            files.setdefault(label_of(name), path)
    if len(files) < 2:
        raise InputError(
            f"{chosen.name} is one band, and unmixing needs several. Put the files of the other bands in its folder, "
            "named in the same way."
        )
    order = list(sensor.all_bands().names) if sensor else []
    labels = sorted(files, key=lambda it: (order.index(sensor.own_label(it)) if sensor else len(it), it))
    parts = {names[files[label]]: band_file(files[label], sensor.fill if sensor else float("nan")) for label in labels}
    finest = max(parts.values(), key=lambda part: part.grid.rows * part.grid.columns)
    raster = stacked(before.strip(" ._-") or os.path.basename(chosen.folder), parts, finest)
    for path, name in names.items():
        raster = with_flags(raster, path if signs_of(name) else None, {0: signs_of(name)})
    raster = replace(raster, traces=(*traces, *names.values()), sun=finest.sun)
    what = f"one image of {len(parts)} files, those beside {chosen.name} that are named like it"
    return read_as(raster, what, *paths)
