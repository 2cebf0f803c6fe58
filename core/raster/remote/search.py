"""Searching a STAC API, page by page, and keeping one item for each image."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode, urljoin, urlsplit

import numpy as np

from ... import limits
from ...errors import InputError
from ...feedback import Feedback
from ..gdal_calls import checked, ogr
from . import web
from .items import Item, items_in

_PAGE_ITEMS, _SAME_FOOTPRINT = 100, 0.8
"""Earth Search fails if a page passes 6 MB. Twins share so much of their two footprints."""


def search(catalogue: str, query: dict[str, Any], feedback: Feedback) -> Iterator[Item]:
    """Yield the items that a ``catalogue`` finds, as it gives them."""
    address, can_post = _endpoint(catalogue)
    first = {**query, "limit": _PAGE_ITEMS}
    body, headers, seen, count = first if can_post else None, dict[str, str](), set[str](), 0
    address = address if can_post else _with_query(address, first)
    for number in range(limits.PAGES):
        try:
            page = web.fetch_json(address, body, headers)
        except web.Refused as error:
            if number or body is None or error.status not in (404, 405, 501):
                raise
            page, body = web.fetch_json(address := _with_query(address, first)), None
        items = items_in(page, address)
        limits.require_within(
            "The search", count := count + len(items), limits.DATES, "items", "Search a shorter period"
        )
        yield from items
        matched = page.get("numberMatched")
        feedback.advance(min(count / matched, 1) if type(matched) is int and matched > 0 else 1 - 0.9**number)
        if not items or not (link := next(iter(_links(page, "next")), None)):
            return
        before, address = address, _followed(address, link)
        is_merged, own = link.get("merge") is True, link.get("body") if isinstance(link.get("body"), dict) else {}
        body = ({**first, **own} if is_merged else own or first) if str(link.get("method")).upper() == "POST" else None
        given = link.get("headers") if isinstance(link.get("headers"), dict) else {}
        is_same_host = urlsplit(before).netloc == urlsplit(address).netloc
        headers = {**(headers if is_merged and is_same_host else {}), **{key: str(it) for key, it in given.items()}}
        if (step := json.dumps([address, body, headers])) in seen:
            raise InputError(f"The pages of {web.shown(catalogue)} go round in a circle. Search a shorter period.")
        seen.add(step)
    raise InputError(f"{web.shown(catalogue)} gives over {limits.PAGES} pages. Search a shorter period.")


def _links(page: Any, relation: str) -> list[Any]:
    links = page.get("links") if isinstance(page, dict) else None
    return [it for it in links if isinstance(it, dict) and it.get("rel") == relation] if isinstance(links, list) else []


def _followed(address: str, link: dict[str, Any]) -> str:
    """Return where a link leads. A password that the user gave goes along only to the same server."""
    try:
        own, there = urlsplit(address), urlsplit(urljoin(address, str(link.get("href"))))
    except ValueError:
        raise InputError(f"{web.shown(address)} gives a link that is no address. Use another catalogue.") from None
    is_same = (own.scheme, own.netloc.rpartition("@")[2]) == (there.scheme, there.netloc)
    return (there._replace(netloc=own.netloc) if is_same else there).geturl()


def _endpoint(catalogue: str) -> tuple[str, bool]:
    """Return the address to search at, and whether to try POST."""
    path, mark, key = catalogue.partition("?")
    if path.rstrip("/").endswith("/search"):
        return catalogue, True
    links = []
    with suppress(web.Refused):
        links = _links(web.fetch_json(catalogue), "search")
    posts = [link for link in links if link.get("method", "POST") == "POST"]
    address = _followed(catalogue, (posts or links)[0]) if links else f"{path.rstrip('/')}/search"
    is_same_host = urlsplit(address).netloc == urlsplit(catalogue).netloc
    return address + (mark + key) * (is_same_host and "?" not in address), bool(posts or not links)


def _with_query(address: str, query: dict[str, Any]) -> str:
    texts = {name: ",".join(map(str, it)) if isinstance(it, list) else it for name, it in query.items()}
    return f"{address}{'&' if '?' in address else '?'}{urlencode(texts)}"


def footprint_of(item: Item) -> ogr.Geometry | None:
    """Return its outline in degrees, if it has a sound one."""
    given = item.contents.get("geometry")
    if isinstance(given, dict) and given.get("type") in ("Polygon", "MultiPolygon"):
        with suppress(InputError, RecursionError), checked(InputError):
            shape = ogr.CreateGeometryFromJson(json.dumps({key: given.get(key) for key in ("type", "coordinates")}))
            if shape and 0 < shape.GetArea() < np.inf and shape.IsValid():
                return shape
    return None


def without_twins(items: Sequence[Item]) -> list[Item]:
    """Keep the newest processing of each overpass of each tile, in order of date."""
    kept: dict[object, list[tuple[Item, ogr.Geometry | None]]] = defaultdict(list)
    for item in sorted({item.name: item for item in items}.values(), key=_newness, reverse=True):
        platform = re.sub(r"\W|_", "", item.text("platform").lower()) or item.name[:3]
        own, rivals = footprint_of(item), kept[item.sensor, platform, item.date, _tile(item)]
        if not any(_are_alike(own, other, bool(_tile(item))) for _, other in rivals):
            rivals.append((item, own))
    return sorted((item for own in kept.values() for item, _ in own), key=lambda item: (item.date, item.name))


def _tile(item: Item) -> str:
    named = re.search(r"[_.]T?(\d\d?[A-Z]{3})[_.]|_(\d{6})_\d{8}", item.name)
    wrs = item.text("landsat:wrs_path") + item.text("landsat:wrs_row")
    return item.text("s2:mgrs_tile", "grid:code").rpartition("-")[2] or wrs or (named[1] or named[2] if named else "")


def _newness(item: Item) -> tuple[object, ...]:
    made = item.text("s2:generation_time", "processing:datetime", "updated", "created")
    is_collection_1 = "c1" in str(item.contents.get("collection"))
    return np.nan_to_num(item.baseline), not item.name.endswith("_RT"), is_collection_1, made, item.name


def _are_alike(first: ogr.Geometry | None, second: ogr.Geometry | None, is_same_tile: bool) -> bool:
    """Two halves of one tile, from two strips of data, are not twins."""
    if first is None or second is None:
        return is_same_tile
    return bool(first.Intersection(second).GetArea() >= _SAME_FOOTPRINT * max(first.GetArea(), second.GetArea()))
