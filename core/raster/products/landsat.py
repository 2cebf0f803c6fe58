"""Landsat 4 to 9: a GeoTIFF for each band, and an MTL file as text, XML or JSON."""

from __future__ import annotations

import json
import os
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .. import flags, vsi
from ..description import Raster
from ..envi_header import as_number
from ..markup import elements
from ..remedies import unreadable
from ..sensors import ETM, OLI, TM, Sensor
from ..stacks import not_at_the_surface
from .parts import Chosen, band_file, first_in, read_as, stacked, with_flags

KEY = r"(?:.*_)?MTL\.(?:txt|xml|json)"

_FILE = re.compile(
    r"(?P<scene>L[COTEM]0(?P<number>\d)_(?P<level>\w\w|L\w{3})_\d{6}_\d{8}_\d{8}_(?P<collection>\d\d)(?:_(?:T1|T2|RT))?)_"
    r"(?:(?:S[RT]_)?B\d\d?(?:_VCID_\d)?|(?:SR_)?QA_(?:PIXEL|RADSAT|AEROSOL)|ST_[A-Z]+|SR_(?:ATMOS_OPACITY|CLOUD_QA)|BQA|ANG"
    r"|[SV][AZ]A|(?:S[RT]_)?stac|thumb_[a-z]+)\.(?:tiff?|txt|json|jpe?g)",
    re.I,
)
_SENSORS = {"4": TM, "5": TM, "7": ETM, "8": OLI, "9": OLI}
Groups = dict[str, dict[str, str]]


class Metadata(NamedTuple):
    sensor: Sensor
    codings: dict[str, tuple[float, float]]
    """The gain and the offset of each band."""
    is_surface: bool
    files: dict[str, str]
    sun: tuple[float, float] | None = None


def _groups(path: str) -> Groups:
    """The same keys come in several groups, with other values."""
    text, groups = vsi.read_text(path).strip(), defaultdict[str, dict[str, str]](dict)
    if text.startswith("<"):
        for element in elements(path, text):
            groups[element.path[-2:][0]][element.path[-1]] = element.text
    elif text.startswith("{"):
        try:
            for name, group in next(iter(json.loads(text).values())).items():
                groups[name] = {key: str(value) for key, value in group.items()}
        except (ValueError, AttributeError, StopIteration, RecursionError) as error:
            raise unreadable(path, "it is not the JSON of an MTL file") from error
    else:
        name = ""
        for key, _, value in (line.partition("=") for line in text.splitlines()):
            name = value.strip() if key.strip() == "GROUP" else name
            groups[name][key.strip()] = value.strip().strip('"')
        if not re.search(r"END_GROUP\s*=\s*\w+_METADATA_FILE", text):
            raise unreadable(path, "it ends early")
    return groups


def read_metadata(path: str) -> Metadata:
    groups = _groups(path)
    first = {key: value for group in reversed(groups.values()) for key, value in group.items()}
    sensor = _SENSORS.get(first.get("SPACECRAFT_ID", "")[-1:])
    if sensor is None or first.get("SENSOR_ID") in ("MSS", "TIRS"):
        raise InputError(
            f"{path} does not describe a scene of Landsat 4 to 9's TM, ETM+ or OLI. Download such a scene, at Level 2."
        )
    surface = groups.get("LEVEL2_SURFACE_REFLECTANCE_PARAMETERS", {})
    is_surface = bool(surface) or first.get("PROCESSING_LEVEL", "").startswith("L2")
    numbers = surface if is_surface else first
    sun = 1 if is_surface else np.sin(np.radians(np.clip(as_number(first.get("SUN_ELEVATION", "90")), 1, 90)))
    codings = {}
    for label in sensor.all_bands().names:
        gain, offset = (as_number(numbers.get(f"REFLECTANCE_{key}_BAND_{label[1:]}")) / sun for key in ("MULT", "ADD"))
        if 0 < gain < np.inf and np.isfinite(offset):
            codings[label] = gain, offset
    if not codings:
        raise InputError(f"{path} gives no scale for reflectance. Download the scene from Collection 2, at Level 2.")
    height, azimuth = (as_number(first.get(f"SUN_{name}")) for name in ("ELEVATION", "AZIMUTH"))
    files = {it: first.get(f"FILE_NAME_BAND_{it[1:]}", "") for it in codings}
    return Metadata(sensor, codings, is_surface, files, None if np.isnan(height + azimuth) else (90 - height, azimuth))


def _is_of_a_product(name: str) -> bool:
    return bool(_FILE.fullmatch(name) or re.fullmatch(KEY, name, re.I))


def read(chosen: Chosen) -> Raster | None:
    named, path = _FILE.fullmatch(chosen.name), None
    if re.fullmatch(KEY, chosen.name, re.I):
        scene, path = chosen.name.rpartition(".")[0][:-3].rstrip("_"), chosen.file
    elif named:
        scene = named["scene"]
        path = first_in(chosen.folder, rf"{scene}_MTL\.(?:txt|xml|json)")
    else:
        return None
    if path:
        metadata = read_metadata(path)
    elif named and named["collection"] == "02" and named["level"][:2] != "L1" and named["number"] in _SENSORS:
        sensor = _SENSORS[named["number"]]  # the whole collection has one scale
        metadata = Metadata(sensor, dict.fromkeys(sensor.all_bands().names, sensor.codings[0]), True, {})
    elif named and named["level"][:2] == "L1":
        raise InputError(
            f"{chosen.name} is a band of a Level-1 scene, which is not surface reflectance, and its MTL file is not "
            "beside it. Download the scene at Level 2."
        )
    else:
        return None
    found = {}
    for label in metadata.codings:
        usual = rf"{re.escape(scene)}_{'SR_' * metadata.is_surface}{label}\.tiff?"
        found[label] = first_in(chosen.folder, f"{usual}|{re.escape(metadata.files.get(label, ''))}")
    parts = {label: band_file(file, 0) for label, file in found.items() if file}
    if len(parts) < 2:
        raise InputError(
            f"The images of the bands, such as {scene}_SR_B4.TIF, are not beside {chosen.file}. Put them in one folder "
            "under the names that they came with, or choose the .tar that holds them."
        )
    raster = stacked(scene or chosen.name, parts, next(iter(parts.values())), metadata.sensor)
    raster = replace(raster, sun=metadata.sun).rescaled(*np.transpose([metadata.codings[label] for label in parts]))
    stem = re.sub(r"_(?:SR_)?B\d\.\w+$", "", next(iter(parts.values())).name, flags=re.I)
    raster = with_flags(raster, first_in(chosen.folder, rf"{re.escape(stem)}_QA_PIXEL\.tiff?"), {0: flags.QA_PIXEL})
    if missing := [label for label in found if label not in parts]:
        raster = raster.warning(f"These bands of {raster.name} are not in its folder: {', '.join(missing)}.")
    what = f"{metadata.sensor.title}, Level {1 + metadata.is_surface}, with the bands {', '.join(parts)}"
    own = [it for it in vsi.files_in(chosen.folder, f"{re.escape(stem)}_.*") if _is_of_a_product(os.path.basename(it))]
    what += f", as described in {os.path.basename(path)}" if path else ""
    raster = read_as(raster, what, *filter(None, [path]), *own)
    return raster if metadata.is_surface else not_at_the_surface(raster, "top-of-atmosphere reflectance", "Level-2")
