"""MODIS's own HDF4 files, with a sub-layer for each band."""

from __future__ import annotations

import re
from dataclasses import replace

from .. import vsi
from ..band_names import label_of, signs_of
from ..description import Flag, Raster
from ..gdal_calls import decoded, opened
from ..isolation import HDF4
from ..sensors import MODIS
from .parts import Chosen, band_file, read_as, stacked

KEY = r".*\.hdf"


def read(chosen: Chosen) -> Raster | None:
    if vsi.read_bytes(chosen.file, 0, len(HDF4)) != HDF4:
        return None
    with opened(chosen.file, strict=False) as dataset:
        layers = [
            (decoded(path), re.match(r"\[\d+x\d+\] (\S+)", decoded(title))) for path, title in dataset.GetSubDatasets()
        ]
    named = {found[1]: path for path, found in layers if found}

    def layer(name: str) -> Raster:
        own = band_file(named[name], MODIS.fill)
        return replace(own, name=f"{name} in {chosen.name}", files=(chosen.file,), fragile=chosen.file)

    bands = {label_of(name): name for name in reversed(named) if re.match("sur_refl_b|nadir_reflectance", name, re.I)}
    if len(parts := {label: layer(bands[label]) for label in sorted(bands) if MODIS.own_label(label)}) < 2:
        return None
    raster = stacked(chosen.name, parts, next(iter(parts.values())), MODIS).rescaled(*MODIS.codings[0])
    for name in filter(signs_of, named):
        if (own := layer(name)).grid.shape == raster.grid.shape or (own.grid.transform and raster.grid.transform):
            raster = replace(raster, flags=(*raster.flags, Flag.of(own, signs_of(name))))
    return read_as(raster, f"MODIS, with the bands {', '.join(parts)}")
