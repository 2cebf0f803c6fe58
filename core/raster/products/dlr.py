"""EnMAP and DESIS: one image, an XML that describes its bands, and files of flags."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bands import Bands
from ...errors import InputError
from .. import vsi
from ..description import Raster
from ..envi_header import as_number
from ..flags import CIRRUS, CLOUD, SHADOW, any_value
from ..gdal_calls import gdal
from ..markup import elements
from ..metadata import describe
from ..remedies import unreadable
from ..stacks import not_at_the_surface
from .parts import Chosen, first_in, read_as, with_flags

KEY = r".*-METADATA\.xml"

_IMAGE = r"(?:_COG)?\.(?:tiff?|geotiff|bsq|bil|bip|jp2)"
_FILE = re.compile(
    rf"(.+)-(?:(?:METADATA|HISTORY)\.xml|(?:SPECTRAL_IMAGE(?:_[VS]\wIR)?|QL_[\w-]+)(?:{_IMAGE}|\.hdr))", re.I
)
_FLAGS = {
    "QUALITY_CLOUD": {0: any_value(CLOUD)},
    "QUALITY_CIRRUS": {0: any_value(CIRRUS)},
    "QUALITY_CLOUD_?SHADOW": {0: any_value(SHADOW)},
    "QUALITY-2": {5: any_value(CLOUD), 6: any_value(CLOUD), 0: any_value(SHADOW)},  # DESIS: over land, over water
}


class Metadata(NamedTuple):
    bands: Bands
    gain: Array
    offset: Array
    fill: float
    level: str


def read_metadata(path: str) -> Metadata | None:
    """None if it describes no bands."""
    lists, single = defaultdict[str, list[float]](list), dict[str, str]()
    for element in elements(path, vsi.read_text(path)):
        if "bandCharacterisation" in element.path:
            lists[element.path[-1].lower()].append(as_number(element.text))
        else:
            single.setdefault(element.path[-1], element.text)
    if not (centres := lists["wavelengthcenterofband"]):
        return None
    gain, offset = np.array(lists["gainofband"]), np.array(lists["offsetofband"] or [0.0] * len(centres))
    bands = Bands.at(np.array(centres), "", np.array(lists["fwhmofband"] or lists["wavelengthwidthofband"]))
    whole = len(gain) == len(offset) == len(centres) and np.isfinite([gain, offset]).all() and (gain > 0).all()
    if bands.wavelengths is None or not whole:
        raise unreadable(path, "it lacks the wavelength, the gain or the offset of some band")
    return Metadata(bands, gain, offset, as_number(single.get("backgroundValue")), single.get("level", ""))


def read(chosen: Chosen) -> Raster | None:
    if not (named := _FILE.fullmatch(chosen.name)):
        return None
    scene, sensor = re.escape(named[1]), "DESIS" if "DESIS" in named[1].upper() else "EnMAP"
    xml = first_in(chosen.folder, rf"{scene}-METADATA\.xml")
    metadata, pattern = read_metadata(xml) if xml else None, rf"{scene}-SPECTRAL_IMAGE{_IMAGE}"
    image = chosen.file if re.fullmatch(pattern, chosen.name, re.I) else first_in(chosen.folder, pattern)
    if image is None and first_in(chosen.folder, rf"{scene}-SPECTRAL_IMAGE_VNIR.*"):
        raise InputError(f"{named[1]} is Level 1B: radiance, with two detectors that are not aligned. Order it as L2A.")
    if image is None and metadata:
        raise InputError(f"{named[1]}-SPECTRAL_IMAGE.TIF is not beside {chosen.file}. Put it in the same folder.")
    if image is None:
        return None
    raster = describe(image, as_image=True)
    if metadata and xml:
        if metadata.bands.count != raster.band_count:
            raise InputError(
                f"{raster.name} has {raster.band_count} bands, and {os.path.basename(xml)} describes "
                f"{metadata.bands.count}. Use the image as it was downloaded, or move it away from that file."
            )
        # The XML's gain replaces any that the image declares. A pre-launch fill of 0 is also a reflectance.
        fill = metadata.fill or (-32768 if raster.data_type == gdal.GDT_Int16 else np.nan)
        nodata = np.where(np.isnan(raster.nodata), fill if np.isfinite(fill) else -32768, raster.nodata)
        raster = replace(raster, bands=metadata.bands, nodata=nodata).rescaled(metadata.gain, metadata.offset)
        raster = read_as(raster, f"{sensor}, as {os.path.basename(xml)} describes it", xml)
    elif raster.bands.wavelengths is None:
        raster = raster.warning(f"{named[1]}-METADATA.XML has the wavelengths of {raster.name}. Put it beside it.")
    for name, signs in _FLAGS.items():
        raster = with_flags(raster, first_in(chosen.folder, rf"{scene}-QL_{name}{_IMAGE}"), signs)
    own = (it for it in vsi.files_in(chosen.folder, f"{scene}-.*") if _FILE.fullmatch(os.path.basename(it)))
    raster = replace(raster, files=(*raster.files, *own))
    is_radiance = re.search(r"(?<![A-Z])L1[BC]", (metadata and metadata.level) or named[1])
    return not_at_the_surface(raster, "radiance", "L2A") if is_radiance else raster
