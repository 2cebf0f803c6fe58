"""A STAC item, or one remote band with those beside it, is described as one image."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array, Window
from ...bands import Bands
from ...errors import InputError
from ...options import RasterSource
from ..areas.common_grid import footprint
from ..areas.cropping import in_memory
from ..band_names import split_file_name
from ..description import Flag, Raster
from ..grid import Grid
from ..regrid import read_on
from ..sensors import SENSORS
from ..stacks import not_at_the_surface
from . import web
from .items import Item, items_in, load, names_items
from .links import Link
from .tiff import RemoteTiff, blocks_of, headers_of

_MANY_PIXELS = 2**23
_TEN_METRES = ("B2", "B3", "B4", "B8")


@dataclass(frozen=True)
class _Files:
    """The `Pixels` of files of one band each, on one ``grid``. No file is opened before it is needed."""

    files: tuple[RemoteTiff, ...]
    nodata: tuple[float, ...]
    grid: Grid
    are_codes: bool = False

    def read(self, window: Window, bands: Array) -> Array:
        files, parts, wanted = [self.files[band] for band in bands], [], []
        for band, file, header in zip(bands, files, headers_of(files)):
            is_same = header.grid.coincides_with(self.grid)
            if header.bands > 1 or not (is_same or _is_upright(header.grid, self.grid)):
                raise InputError(f"{file.link} is not one band of the same place as the others. Use another catalogue.")
            nodata = self.nodata[band] if self.are_codes or np.isnan(header.nodata) else header.nodata
            parts.append(replace(in_memory("", header.grid, Bands(1), file), nodata=np.array([nodata])))
            box = window if is_same else footprint(self.grid.crop(window), header.grid)
            wanted.append((file, box.meet(Window(0, 0, *header.grid.shape))))
        blocks_of(wanted)
        planes = [read_on(part, self.grid, window, np.zeros(1, int), mean=not self.are_codes)[..., 0] for part in parts]
        return np.moveaxis(np.array(planes, np.float32), 0, 2)


def _is_upright(own: Grid, other: Grid) -> bool:
    """Say whether one grid can be read on the other without warping."""
    first, second = own.transform, other.transform
    if not (first and second and own.shares_crs(other)) or any((first[2], first[4], second[2], second[4])):
        return False
    return bool(first[1] and first[5]) and abs(second[1] / first[1]) <= 6


def image_of(item: Item, source: RasterSource) -> Raster:
    """Describe an item by the header of one of its files, since catalogues misstate their grids."""
    assets, coding, sensor = item.bands, item.coding, item.sensor
    files = {label: RemoteTiff(asset.link) for label, asset in assets.items()}
    finest = min(
        assets, key=lambda label: (np.nan_to_num(assets[label].metres, nan=math.inf), label not in _TEN_METRES)
    )
    (header,) = headers_of([files[finest]])
    grid = replace(header.grid, crs=source.crs or header.grid.crs)
    bands = (
        sensor.bands(list(assets)) if sensor else Bands.at(np.array([1000 * it.wavelength for it in assets.values()]))
    )
    fill = (0.0 if np.isnan(sensor.fill) else sensor.fill) if sensor else np.nan
    nodata = tuple(fill if np.isnan(asset.nodata) else asset.nodata for asset in assets.values())
    pixels, ones = _Files(tuple(files.values()), nodata, header.grid), np.ones(len(assets))
    raster = replace(
        in_memory(item.name, grid, bands, pixels),
        source=source,
        files=() if web.address_in(source.path) else (source.path,),
        band_names=tuple(assets),
        gain=header.gain * ones,
        offset=header.offset * ones,
        block_shape=header.block_shape,
        interleave="BAND",
        sensor=sensor,
        is_remote=True,
        sun=item.sun,
        usual_extent=item.searched if math.prod(grid.shape) > _MANY_PIXELS else "",
        notes=(f"{item.name} is read from the web, with the bands {', '.join(assets)}.",),
    )
    if flags := item.flags:
        codes = _Files((RemoteTiff(flags[1]),), (np.nan,), header.grid, are_codes=True)
        raster = replace(raster, flags=(Flag.of(in_memory(flags[0], grid, Bands(1), codes), flags[2]),))
    raster = raster.rescaled(*np.transpose(coding)) if coding else raster
    return not_at_the_surface(raster, "top-of-atmosphere reflectance", "Level-2") if item.is_level_1 else raster


def items_of(source: RasterSource) -> list[Item] | None:
    """Return the items that a source stands for, or None if it is an ordinary file or a remote stack of bands."""
    if names_items(source.path):
        if found := items_in(load(source.path), source.path):
            return found
        raise InputError(f"{web.shown(source.path)} lists no image. Search a longer period, or allow more cloud.")
    address = web.address_in(source.path)
    if not re.search(r"\.tiff?$", web.shown(address), re.I):
        return None
    stem = os.path.splitext(web.shown(address).rpartition("/")[2])[0]
    if not split_file_name(stem)[1] or headers_of([RemoteTiff(Link.of(address))])[0].bands > 1:
        return None
    return [_item_beside(address) or _item_by_names(address)]


def describe_remote(source: RasterSource) -> Raster | None:
    """Return the image of an item or of a remote band, or the least cloudy of a list; or None for any other source."""
    if not (items := items_of(source)):
        return None
    raster = image_of(min(items, key=lambda item: np.nan_to_num(item.cloud, nan=100)), source)
    if len(items) == 1:
        return raster
    return raster.warning(
        f"The list has {len(items)} images, and only the least cloudy is used: {raster.name}. 'Unmix a series' maps "
        "all."
    )


def _item_beside(address: str) -> Item | None:
    """Earth Search keeps each item in the folder of its files, under that folder's name."""
    folder, _, query = address.partition("?")
    folder, _, name = folder.rpartition("/")
    with suppress(InputError):
        own = f"{folder}/{folder.rpartition('/')[2]}.json" + f"?{query}" * bool(query)
        for item in items_in(web.fetch_json(own), own)[:1]:
            if any(str(asset.link).endswith(f"/{name}") for asset in item.bands.values()):
                return item
    return None


def _item_by_names(address: str) -> Item:
    """Make up an item from those files that are named like one band, and are there."""
    path, mark, query = address.partition("?")
    folder, _, name = path.rpartition("/")
    before, band, after = split_file_name(name)
    words = f"{web.shown(folder)[-300:].replace('/', ' ')} {name}".lower()
    if not (sensor := next((one for one in SENSORS if re.search(one.trace, words)), None)):
        raise InputError(f"{web.shown(address)} is one band of an unknown product. Choose its STAC item instead.")
    spelling = re.match(r"(sr_|sur_refl_)?b(\d\d)?", band, re.I)
    prefix = "SR_" if "landsat" in sensor.key else (spelling[1] or "") if spelling else ""
    is_padded = bool(spelling and spelling[2]) or "landsat" not in sensor.key
    names = {it: f"{prefix}B{it[1:].zfill(2 if is_padded else 1)}" for it in sensor.all_bands().names}
    names.update({it: it for it in ("SCL", "QA_PIXEL", "Fmask")})

    def found(label: str) -> dict[str, Mapping[str, str]]:
        size = "10m" if label in _TEN_METRES else "20m"
        own = re.sub(r"/R\d0m$", f"/R{size}", folder) + f"/{before}{names[label]}"
        own += f"_{size}" * bool(re.search(r"_\d0m$", band)) + after + mark + query
        with suppress(web.Refused):
            Link.of(own).fetch(0, 8)
            return {label: {"href": own}}
        return {}

    assets = {
        key: asset for one in web.together(partial(found, label) for label in names) for key, asset in one.items()
    }
    title = before.strip("._-") or folder.rpartition("/")[2]
    day = re.search(r"(?<!\d)(\d{4})(\d\d)(\d\d)(?!\d)", f"{title} {web.shown(folder)}")
    properties = {"platform": sensor.key, "s2:product_uri": "".join(re.findall(r"_N\d{4}_", path)[:1])}
    return Item(
        {"id": title, "assets": assets, "properties": {**properties, "datetime": day and "-".join(day.groups())}}
    )
