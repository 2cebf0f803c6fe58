"""Sentinel-2 in its SAFE folder: a JPEG 2000 file for each band and resolution, and one XML for all."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .. import flags, vsi
from ..band_names import label_of
from ..description import Raster
from ..envi_header import as_number
from ..markup import elements
from ..remedies import unreadable
from ..sensors import SENTINEL_2
from ..stacks import not_at_the_surface
from .parts import Chosen, band_file, first_in, read_as, stacked, with_flags

KEY = r"MTD_MSIL(?:2A|1C)\.xml"

_IN_ORDER = ("B1", "B2", "B3", "B4", "B5", "B6", "B7", "B8", "B8A", "B9", "B10", "B11", "B12")
_FOR_THE_AIR = ("B1", "B9", "B10")
_NATIVE = {**dict.fromkeys(("B2", "B3", "B4", "B8"), 10), **dict.fromkeys(_FOR_THE_AIR, 60)}
_IMAGE = re.compile(
    r"(?P<scene>(?:L2A_)?T\w{5}_\d{8}T\d{6}_)?(?P<band>B\d[\dA]|SCL|AOT|WVP|TCI|PVI)(?:_(?P<size>[126]0)m)?\.(?:jp2|tiff?)",
    re.I,
)
_OTHER = re.compile(r"MSK_\w+\.\w+|.*-ql\.jpg|manifest\.safe|(?:MTD_\w+|INSPIRE|\w+_QUALITY|L2A_\w+)\.xml", re.I)
_PAGES = re.compile(r"UserProduct_index\.\w+|\w+\.xsd|(?:banner_\d|star_bg)\.\w+", re.I)


class Metadata(NamedTuple):
    scale: float
    offsets: dict[str, float]
    """As stored, by band."""
    listed: set[str]


def metadata_above(folder: str) -> str | None:
    """That of the product which a ``folder`` is, or is in."""
    for _ in range(5):
        if found := first_in(folder, KEY):
            return found
        if not re.fullmatch(
            r"R\d0m|\w+_DATA|GRANULE|DATASTRIP|(?:L2A|L1C|DS)_.*|HTML|rep_info", os.path.basename(folder)
        ):
            break
        folder = os.path.dirname(folder)
    return None


def read_metadata(path: str) -> Metadata:
    scale, offsets, listed, baseline = np.nan, {}, set(), np.nan
    for element in elements(path, vsi.read_text(path)):
        name, number = element.path[-1], as_number(element.text)
        if re.fullmatch(r"(?:L2A_)?(?:BOA_)?QUANTIFICATION_VALUE", name):
            scale = number
        elif name in ("BOA_ADD_OFFSET", "RADIO_ADD_OFFSET"):
            offsets[dict(zip(map(str, range(13)), _IN_ORDER)).get(element.attribute("band_id"), "")] = number
        elif name.startswith("IMAGE_FILE"):
            listed.add(label_of(os.path.basename(element.text)))
        elif name == "PROCESSING_BASELINE":
            baseline = number
    if not 1 <= scale < np.inf or not np.isfinite(list(offsets.values())).all():
        raise unreadable(path, "it gives no quantification value, or an offset that is no number")
    usual = next(iter(offsets.values()), -1000.0 if 4 <= baseline < 99 else 0.0)
    return Metadata(scale, {label: offsets.get(label, usual) for label in _IN_ORDER}, listed)


def read(chosen: Chosen) -> Raster | None:
    image = _IMAGE.fullmatch(chosen.name)
    # A band that has been renamed may also have lost its offset.
    if not ((image and image["scene"]) or _OTHER.fullmatch(chosen.name)):
        return None
    if not (path := chosen.file if re.fullmatch(KEY, chosen.name, re.I) else metadata_above(chosen.folder)):
        return None
    metadata, root = read_metadata(path), os.path.dirname(path)
    paths = [file for level in vsi.levels_below(root) for file in level if ".SAFE" not in file[len(root) :]]
    files = _by_band_and_size(paths, image["scene"] if image else "", root)
    labels = [label for label in _IN_ORDER if label in files and label not in _FOR_THE_AIR]
    if len(labels) < 2:
        raise InputError(
            f"The images of the bands are not beside {path}. Keep the whole .SAFE folder together, or choose its zip. "
            "On Windows, unpack it to a short path, or the files with the longest names are lost."
        )
    asked = re.fullmatch(r"(\d\d)m", chosen.part) or re.search(r"_(\d\d)m\.", chosen.name if image else "")
    sizes = {size for label in labels for size in files[label]}
    size = int(asked[1]) if asked and int(asked[1]) in sizes else min(sizes)

    def nearest(label: str) -> str:
        return files[label][min(files[label], key=lambda own: (own != size, own))]

    parts = {label: band_file(nearest(label), 0, 65535) for label in labels}
    name = re.sub(r"\.(?:SAFE|zip)\b|\}", "", os.path.basename(root), flags=re.I) or chosen.name
    raster = stacked(name, parts, next(parts[label] for label in labels if size in files[label]), SENTINEL_2)
    raster = raster.rescaled(1 / metadata.scale, np.array([metadata.offsets[it] for it in labels]) / metadata.scale)
    raster = with_flags(raster, nearest("SCL") if "SCL" in files else None, {0: flags.SCL})
    for pattern, signs in (
        (r"MSK_CLDPRB_[12]0m\.\w+", {0: flags.CLOUD_CHANCE}),
        (r"MSK_CLASSI_B00\.\w+", {0: flags.any_value(flags.CLOUD), 1: flags.any_value(flags.CIRRUS)}),
    ):
        found = [file for file in paths if re.fullmatch(pattern, os.path.basename(file), re.I)]
        if found and not (len(signs) > 1 and raster.flags):  # the second is coarse, and is all that Level 1 has
            raster = with_flags(raster, found[0], signs)
    if missing := [label for label in _IN_ORDER if label in metadata.listed - {*labels, *_FOR_THE_AIR}]:
        raster = raster.warning(f"These bands of {name} are not in its folder: {', '.join(missing)}.")
    if size == 10 and 20 in sizes:
        raster = raster.noting("For a map at 20 m, at which all these bands were measured, choose a file in R20m.")
    level = os.path.basename(path)[7:10].upper()
    own = (it for it in paths if any(kind.fullmatch(os.path.basename(it)) for kind in (_IMAGE, _OTHER, _PAGES)))
    raster = read_as(raster, f"Sentinel-2 {level} at {size} m, with the bands {', '.join(labels)}", path, *own)
    return raster if level == "L2A" else not_at_the_surface(raster, "top-of-atmosphere reflectance", "L2A")


def _by_band_and_size(paths: list[str], scene: str, root: str) -> dict[str, dict[int, str]]:
    found = [(match, path) for path in paths if (match := _IMAGE.fullmatch(os.path.basename(path)))]
    scenes = {scene} if scene else {match["scene"] for match, _ in found if match["scene"]} or {None}
    if len(scenes) > 1:
        raise InputError(f"{root} holds the bands of {len(scenes)} scenes. Choose one band of the scene that you want.")
    files: dict[str, dict[int, str]] = defaultdict(dict)
    for match, path in found:
        if match["scene"] in scenes:
            label = label_of(match["band"]) or match["band"].upper()
            folder = re.fullmatch(r"R(\d0)m", os.path.basename(os.path.dirname(path)))
            files[label].setdefault(int(match["size"] or (folder[1] if folder else _NATIVE.get(label, 20))), path)
    return dict(files)
