"""`find_images`: from an area and two dates to a list of the images that a STAC catalogue has."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, counted, interruptible
from ..options import CATALOGUES, MAX_CLOUD, FilePath, Polygons
from ..raster.areas.polygons import as_polygons, geometries_in, rectangle
from ..raster.gdal_calls import checked, ogr
from ..raster.grid import wkt_of
from ..raster.remote import web
from ..raster.remote.items import SEARCHED, Item
from ..raster.remote.search import footprint_of, search, without_twins
from ..series.periods import DateLike, Period
from ..writing.locations import vector_ending
from ..writing.staging import staged, write_text
from ..writing.tables import Table, write_table

_METRES_A_DEGREE, _BYTES_A_PIXEL, _BLOCK_SIDE, _USUAL_METRES, _WIDEST_METRES = 111_000, 1.4, 700, 20, 150_000
"""For the size of a download: a compressed pixel of one band, and what whole blocks add to each side of an area."""


def find_images(
    catalogue: str,
    output: FilePath,
    *,
    collection: str = "",
    area: FilePath | Polygons | None = None,
    extent: str = "",
    start: DateLike = None,
    end: DateLike = None,
    max_cloud: float = MAX_CLOUD,
    footprints: FilePath | None = None,
    feedback: Feedback | None = None,
) -> tuple[date, ...]:
    """Search a STAC catalogue, and write a list of its images that `unmix_series` reads with nothing downloaded first.

    An image that was processed twice is listed once. This contacts the catalogue, and fetches no image.

    Parameters
    ----------
    catalogue : str
        ``"Earth Search"``, ``"Planetary Computer"``, or the address of any STAC API.
    output : path
        The list to write, as a STAC item collection whose name ends in ``.json``.
    collection : str, optional
        The ids of the collections to search, with commas between. For a named catalogue, the default is its open ones.
    area : path or Polygons, optional
        The polygons that an image must meet.
    extent : str, optional
        A rectangle in place of them, as ``"xmin,xmax,ymin,ymax"``, in degrees or with a CRS such as ``[EPSG:32633]``.
    start, end : date or str, optional
        The first and the last date, such as ``"2021-03-15"``.
    max_cloud : float, default 70
        The highest percentage of cloud in an image's whole tile.
    footprints : path, optional
        A vector layer to write, with each image's outline, date and cloud.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    tuple of date
        The date of each image in the list.
    """
    feedback, period = feedback or Feedback(), Period.of(start, end)
    address, collections = _chosen(catalogue.strip(), collection)
    if not 0 <= max_cloud <= 100:
        raise InputError(f"The most cloud is {max_cloud:g}. Give a percentage from 0 to 100.")
    if not str(output).lower().endswith((".json", ".geojson")):
        raise InputError(f"The list of images is JSON, and {output} is not named so. End its name with .json.")
    if footprints:
        vector_ending(footprints)
    polygons = None if area is None else as_polygons(area)
    shape, box = _in_degrees(polygons, extent, feedback)
    query: dict[str, Any] = {"bbox": box, **({"collections": collections} if collections else {})}
    if period.start or period.end:
        first, last = period.start and f"{period.start}T00:00:00Z", period.end and f"{period.end}T23:59:59Z"
        query["datetime"] = f"{first or '..'}/{last or '..'}"
    files = {"OUTPUT": output, **({"FOOTPRINTS": footprints} if footprints else {})}
    with staged(files, polygons.files if polygons else ()) as drafts, interruptible(feedback):
        found = [item for item in search(address, query, feedback) if _meets(item, shape)]
        usable = [item for item in _readable(found, feedback) if item.date in period]
        distinct = without_twins(usable)
        if not (items := [item for item in distinct if not item.cloud > max_cloud]):
            way_out = (
                f"All {len(distinct)} have more cloud: allow more" if distinct else "Check the collection and the dates"
            )
            dates = f" from {period.start}" * bool(period.start) + f" to {period.end}" * bool(period.end)
            raise InputError(f"{web.shown(address)} has no such image of that area{dates}. {way_out}.")
        listed = {"type": "FeatureCollection", SEARCHED: box, "features": [_kept(item, address) for item in items]}
        write_text(drafts["OUTPUT"], output, json.dumps(listed))
        if footprints:
            write_table(drafts["FOOTPRINTS"], footprints, _footprints(items), feedback)
    reasons = {"listed twice": len(usable) - len(distinct), "with more cloud": len(distinct) - len(items)}
    if left_out := [f"{count:,} {reason}" for reason, count in reasons.items() if count]:
        feedback.info(f"Images left out: {', and '.join(left_out)}.")
    feedback.info(
        f"Found {counted(len(items), 'image')} on {counted(len({item.date for item in items}), 'date')}, from "
        f"{items[0].date} to {items[-1].date}. Unmixing that area in them fetches about "
        f"{_megabytes(items, box):,.0f} MB."
    )
    return tuple(item.date for item in items)


def _chosen(catalogue: str, collection: str) -> tuple[str, list[str]]:
    known = {re.sub(r"\W", "", name.lower()): own for name, own in CATALOGUES.items()}
    address, usual = known.get(re.sub(r"[\W_]", "", catalogue.lower()), (catalogue, ""))
    if not re.match(r"https?://[^/?#]", address, re.I):
        raise InputError(
            f"Choose a catalogue: {' or '.join(CATALOGUES)}, or an address that begins with https://. In QGIS, it is "
            "enough to choose the 'Images to find'."
        )
    return address, re.findall(r"[^\s,;]+", collection.strip() or usual)


def _in_degrees(area: Polygons | None, extent: str, feedback: Feedback) -> tuple[ogr.Geometry, list[float]]:
    """Return what is searched, and its west, south, east and north. West is the greater if it crosses 180°."""
    if not (given := [*[area] * bool(area), *([rectangle(extent)] if extent.strip() else [])]):
        raise InputError("No place was given. Choose a study area, or an extent.")
    shapes = []
    with checked(lambda cause: InputError(f"Cannot use the study area: {cause.rstrip('.')}. Check its polygons.")):
        for polygons in filter(None, given):
            whole = ogr.Geometry(ogr.wkbMultiPolygon)
            for shape in filter(None, geometries_in(polygons, wkt_of(4326), feedback)):
                whole = whole.Union(_in_one_piece(ogr.CreateGeometryFromWkb(shape)).Buffer(0))
            shapes.append(whole)
        shape = shapes[0].Intersection(shapes[-1])
    west, east, south, north = shape.GetEnvelope()
    if shape.IsEmpty() or max(-south, north) > 90 or max(-west, east) > 360:
        raise InputError("The study area is empty, or is not on the Earth. Check it, and that it has a CRS.")
    return shape, [west - 360 * (west > 180), south, east - 360 * (east > 180), north]


def _in_one_piece(shape: ogr.Geometry) -> ogr.Geometry:
    """Count the longitudes of a shape that crosses 180° from 0 to 360°."""
    west, east = shape.GetEnvelope()[:2]
    parts = [shape] if west < -90 and east > 90 else []
    for part in parts:
        parts += list(part)
        for number, (x, y) in enumerate(part.GetPoints(2) or () if not part.GetGeometryCount() else ()):
            part.SetPoint_2D(number, x % 360, y)
    return shape


def _meets(item: Item, shape: ogr.Geometry) -> bool:
    """Beyond 180°, the catalogue's own word is taken."""
    own = footprint_of(item)
    return own is None or shape.GetEnvelope()[1] > 180 or bool(own.Intersects(shape))


def _readable(items: Sequence[Item], feedback: Feedback) -> list[Item]:
    """Leave out those that need an account or have no reflectance. If that is all of them, refuse with the reason."""
    kept, reasons = [], []
    for item in items:
        try:
            kept.append(item.checked())
        except InputError as error:
            reasons.append(error)
    if reasons and not kept:
        raise reasons[0]
    if reasons:
        feedback.warn(f"{len(reasons)} images cannot be read, and are left out. {reasons[0]}")
    return kept


def _kept(item: Item, catalogue: str) -> dict[str, Any]:
    """Return the item with only the two links that reading it needs, and without any key that they hold."""
    links = {"self": item.link("self") or item.address, "root": item.link("root") or catalogue}
    return {**item.contents, "links": [{"rel": name, "href": web.shown(link)} for name, link in links.items()]}


def _footprints(items: Sequence[Item]) -> Table:
    rows = [[item.name, str(item.date), item.text("platform"), item.cloud] for item in items]
    shapes = [bytes(shape.ExportToWkb()) if (shape := footprint_of(item)) else b"" for item in items]
    return Table("footprints", ("image", "date", "platform", "cloud_pct"), rows, shapes, wkt_of(4326))


def _megabytes(items: Sequence[Item], box: Sequence[float]) -> float:
    degrees = np.array([(box[2] - box[0]) % 360 * math.cos(math.radians(box[1] + box[3]) / 2), box[3] - box[1]])
    sides = np.minimum(degrees * _METRES_A_DEGREE, _WIDEST_METRES)
    sizes = (one.metres if one.metres >= 0.1 else _USUAL_METRES for item in items for one in item.bands.values())
    return float(sum(np.prod(sides / size + _BLOCK_SIDE) for size in sizes)) * _BYTES_A_PIXEL / 1e6
