"""What a STAC item says of its image: its date, its sensor, the files of its bands, and how they store reflectance."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from ... import limits
from ...errors import InputError
from ..band_names import label_of, signs_of
from ..flags import Sign
from ..remedies import unreadable
from ..sensors import ETM, HLS_S30, OLI, SENSORS, SENTINEL_2, TM, Sensor
from . import web
from .links import Link

SEARCHED = "cda:bbox"
"""Under this key, a list keeps the west, south, east and north of its search."""
_LARGEST_LIST = 2**29
_FOR_THE_AIR = ("B1", "B9")
_ACCOUNTS = {
    r"^s3://eodata/|^https?://[^/]*dataspace\.copernicus\.eu/": "an account of the Copernicus Data Space",
    r"^https?://[^/]*earthdata(cloud)?\.nasa\.gov/": "a NASA Earthdata login",
    r"^https?://[^/]*landsatlook\.usgs\.gov/": "a USGS login",
    r"^s3://usgs-landsat/": "an AWS account, and the requester pays",
    r"^s3://": "an AWS account",
    r"^gs://": "a Google Cloud account",
}
"""What is needed to read the files whose addresses begin so."""


class Asset(NamedTuple):
    """The file of one band. Its figures are NaN where the item gives none."""

    link: Link
    gain: float
    offset: float
    nodata: float
    wavelength: float
    metres: float


@dataclass(frozen=True)
class Item:
    """One image of a catalogue. Whatever its JSON holds, a property either works or raises `InputError`."""

    contents: Mapping[str, Any] = field(repr=False)
    address: str = field(default="", repr=False)
    """Where it was fetched from, if it was."""
    searched: str = ""
    """The extent that its list was made for, as `ImageOptions` has it."""

    @cached_property
    def name(self) -> str:
        return " ".join(re.sub(r"[^\w .+()-]", "_", str(self.contents.get("id") or "an item")[:200]).split())

    @cached_property
    def properties(self) -> Mapping[str, Any]:
        return _mapping(self.contents.get("properties"))

    def text(self, *keys: str) -> str:
        """Return the first of these properties that it has."""
        return next((str(found)[:200] for key in keys if (found := self.properties.get(key)) not in (None, "")), "")

    @property
    def date(self) -> date:
        with suppress(ValueError):
            return date.fromisoformat(self.text("datetime", "start_datetime")[:10])
        raise InputError(f"The item {self.name} has no date. Search again, or use another catalogue.")

    @property
    def cloud(self) -> float:
        """The percentage of its whole tile that is cloud, or NaN."""
        return _number(self.properties.get("eo:cloud_cover"))

    @cached_property
    def _words(self) -> str:
        own = [self.name, str(self.contents.get("collection"))[:200], *map(self.text, ("platform", "constellation"))]
        return " ".join(own).lower()

    @cached_property
    def sensor(self) -> Sensor | None:
        return next((sensor for sensor in SENSORS if re.search(sensor.trace, self._words)), None)

    @property
    def is_level_1(self) -> bool:
        return bool(re.search(r"l1c|l1(tp|gt|gs)|c2-?l1", self._words))

    @property
    def baseline(self) -> float:
        """The version of Sentinel-2's processing, or NaN."""
        named = re.search(r"_N(\d\d)(\d\d)_", f"{self.name} {self.text('s2:product_uri')}")
        return _number(
            self.text("s2:processing_baseline", "processing:version") or (named and ".".join(named.groups()))
        )

    @property
    def sun(self) -> tuple[float, float] | None:
        height, azimuth = (_number(self.properties.get(f"view:sun_{name}")) for name in ("elevation", "azimuth"))
        return None if math.isnan(height + azimuth) else (90 - height, azimuth)

    def link(self, relation: str) -> str:
        """Return the web address of a link, or an empty text."""
        links = self.contents.get("links")
        found = (_mapping(one) for one in (links if isinstance(links, list) else ()))
        return web.address_in(next((str(one.get("href")) for one in found if one.get("rel") == relation), ""))

    @cached_property
    def _assets(self) -> list[tuple[str, Mapping[str, Any]]]:
        """GeoTIFFs come first, and of one band at several resolutions the finest."""
        own = [(str(key), _mapping(asset)) for key, asset in _mapping(self.contents.get("assets")).items()]
        return sorted(own[: limits.IMAGE_BANDS], key=lambda one: ("jp2" in f"{one[0]} {one[1].get('type')}", one[0]))

    @cached_property
    def bands(self) -> dict[str, Asset]:
        """Its bands of reflectance, in order, by the sensor's labels or else by their keys."""
        found, sensor = dict[str, Mapping[str, Any]](), self.sensor
        for key, asset in self._assets:
            if (band := _one_band(asset)) is None or signs_of(key):
                continue
            if sensor:
                labels = (
                    sensor.own_label(label_of(str(name))) for name in (key, band.get("name"), band.get("common_name"))
                )
                found.setdefault(next(filter(None, labels), ""), asset)
            elif 0.3 < _number(band.get("center_wavelength")) < 2.6:
                found[key[:80]] = asset
        skipped = ("", *_FOR_THE_AIR) if sensor in (SENTINEL_2, HLS_S30) else ("",)
        assets = {label: self._asset(asset) for label, asset in found.items() if label not in skipped}
        if len(assets) < 2:
            raise InputError(
                f"The item {self.name} does not have a file for each band of reflectance. Choose a collection of "
                "surface reflectance, such as Sentinel-2 Level-2A or Landsat Collection 2 Level-2."
            )
        order = list(sensor.all_bands().names) if sensor else sorted(assets, key=lambda key: assets[key].wavelength)
        return {label: assets[label] for label in order if label in assets}

    @property
    def flags(self) -> tuple[str, Link, tuple[Sign, ...]] | None:
        """The name, the file and the meaning of its cloud flags."""
        for key, asset in self._assets:
            if re.match(r"scl|qa_pixel|fmask|(sur_refl_)?state", key, re.I) and (signs := signs_of(key)):
                return key, self._asset(asset).link, signs
        return None

    @property
    def coding(self) -> list[tuple[float, float]] | None:
        """The gain and the offset of each band, from what it declares and what is known of its product; or None."""
        usual, sensor = (math.nan, 0.0), self.sensor
        if sensor == SENTINEL_2:
            usual = (1e-4, -0.1 * (self.baseline >= 4)) if self.baseline >= 0 else usual
        elif sensor and (sensor not in (OLI, ETM, TM) or re.search(r"c2|_02_", self._words)):
            usual = sensor.codings[0]
        own = [(one.gain, one.offset) if one.gain > 0 else usual for one in self.bands.values()]
        if any(math.isnan(gain) for gain, _ in own):
            return None
        # Earth Search goes on declaring an offset that it has taken off.
        is_applied = self.properties.get("earthsearch:boa_offset_applied") is True
        return [(gain, 0.0 if is_applied else usual[1] if math.isnan(offset) else offset) for gain, offset in own]

    def checked(self) -> Item:
        """Return it, unless it has no date or its files cannot be read."""
        _ = self.date, self.bands, self.flags
        return self

    def _asset(self, asset: Mapping[str, Any]) -> Asset:
        band, address = _one_band(asset) or {}, str(asset.get("href"))
        try:
            address = urljoin(self.link("self") or self.address, address)
            is_web = bool(re.match("https?://", address, re.I) and urlsplit(address).hostname)
        except ValueError:
            is_web = False
        for account in (account for start, account in _ACCOUNTS.items() if re.search(start, address)):
            raise InputError(
                f"The files of {self.name} need {account}, which the plugin cannot use. Take Sentinel-2 from Earth "
                "Search, or Landsat from Planetary Computer; or download the product."
            )
        if not is_web:
            raise InputError(
                f"The item {self.name} links to a file that is not at an http or https address, so it is not read. For "
                "files on your computer, choose the files themselves."
            )
        gain, offset, nodata, centre = (
            _number(band.get(it)) for it in ("scale", "offset", "nodata", "center_wavelength")
        )
        metres = _number(band.get("spatial_resolution") or band.get("gsd") or self.properties.get("gsd"))
        return Asset(
            Link.of(address, self.link("root") or self.link("self") or self.address),
            gain,
            offset,
            nodata,
            centre,
            metres,
        )


def _one_band(asset: Mapping[str, Any]) -> dict[str, Any] | None:
    """Gather what STAC 1.0 and 1.1 say of an asset's band, without prefixes. Return None if it has several."""
    lists = [own for key in ("eo:bands", "raster:bands", "bands") if isinstance(own := asset.get(key), list)]
    if any(len(own) > 1 for own in lists):
        return None
    parts = (asset, *(_mapping(own[0]) for own in lists if own))
    return {key.rpartition(":")[2]: value for part in parts for key, value in part.items()}


def _mapping(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, dict) else {}


def _number(value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        return float(value) if abs(float(value)) < 1e30 else math.nan
    return math.nan


def names_items(path: str) -> bool:
    """Say whether a source is a file or an address of STAC items, going by its name."""
    if address := web.address_in(path):
        return bool(re.search(r"\.(geo)?json$|/items(/[^/]+)?/?$", web.shown(address), re.I))
    return path.lower().endswith((".json", ".geojson")) and not re.search(r"(_mtl|zarr)\.json$", path, re.I)


def load(path: str) -> Any:
    """Return the JSON of a file or of an address."""
    if address := web.address_in(path):
        return web.fetch_json(address)
    try:
        limits.require_within(path, os.path.getsize(path), _LARGEST_LIST, "bytes", "Search a shorter period")
        with open(path, "rb") as file:
            return json.load(file)
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise unreadable(
            path, error if isinstance(error, OSError) else "it is not whole JSON", "Search again."
        ) from error


def items_in(contents: Any, source: str) -> list[Item]:
    """Return the items of an item collection, or the one item, that was read from a ``source``."""
    features = _mapping(contents).get("features", [contents])
    if not isinstance(features, list) or not all("assets" in _mapping(one) for one in features):
        raise InputError(
            f"{web.shown(source)} holds no STAC items. Choose a list that 'Find images' wrote, or an image."
        )
    limits.require_within(web.shown(source), len(features), limits.DATES, "items", "Search a shorter period")
    box = contents.get(SEARCHED)
    west, south, east, north = map(_number, box if isinstance(box, list) and len(box) == 4 else [None] * 4)
    extent = f"{west},{east},{south},{north} [EPSG:4326]" if west < east and south < north else ""
    return [Item(one, web.address_in(source), extent) for one in features]
