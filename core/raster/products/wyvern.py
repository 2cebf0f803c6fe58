"""Wyvern: one GeoTIFF whose bands are named by wavelength, with a mask of usable data beside it."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from .. import vsi
from ..description import Raster
from ..flags import CLOUD, SHADOW, any_value
from ..gdal_calls import gdal
from ..metadata import describe
from ..stacks import not_at_the_surface
from .parts import Chosen, first_in, read_as, with_flags

_SCENE = r"wyvern_[a-z]+-\d+_\d{8}T\d{6}_[0-9a-f]+(?:_l[12][ab])?"
KEY = rf"{_SCENE}\.tiff?"

_PARTS = r"(?:_(?:data_mask|pixel_quality_mask|preview|thumbnail))?\.(?:tiff?|json|png)"
_FILE = re.compile(f"({_SCENE}){_PARTS}", re.I)


def read(chosen: Chosen) -> Raster | None:
    if not (named := _FILE.fullmatch(chosen.name)) or not (image := first_in(chosen.folder, rf"{named[1]}\.tiff?")):
        return None
    raster = read_as(describe(image, as_image=True), "Wyvern", *vsi.files_in(chosen.folder, named[1] + _PARTS))
    # Its bands are clear, cloud, haze and cloud shadow.
    mask = first_in(chosen.folder, rf"{named[1]}_data_mask\.tiff?")
    raster = with_flags(raster, mask, {1: any_value(CLOUD), 3: any_value(SHADOW)})
    if raster.data_type == gdal.GDT_UInt16:
        raster = replace(raster, nodata=np.where(np.isnan(raster.nodata), 65535, raster.nodata))
        return raster.rescaled(1e-4, 0) if (raster.gain == 1).all() else raster
    return raster if named[1].lower().endswith("l2a") else not_at_the_surface(raster, "radiance", "L2A")
