"""Reading XML that may come from anywhere."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .remedies import unreadable

_TAG = re.compile(r"<(/?)(?:[\w.-]+:)?([\w.-]+)(?![\w.:-])([^<>]*)>([^<]*)")
_DEEPEST = 40


class Element(NamedTuple):
    path: tuple[str, ...]
    """Its name, after those of the elements around it."""
    attributes: str
    text: str

    def attribute(self, name: str) -> str:
        found = re.search(rf"""\b{name}\s*=\s*["']([^"']*)""", self.attributes, re.I)
        return found[1] if found else ""


def elements(name: str, xml: str) -> Iterator[Element]:
    """Those of some XML, in order. No entity that the file defines is expanded, and no other file is read."""
    path: list[str] = []
    first, *commented = xml.split("<!--")
    for tag in _TAG.finditer(first + "".join(part.partition("-->")[2] for part in commented)):
        if tag[1]:
            path = path[:-1]
            continue
        if len(path) > _DEEPEST:
            break
        yield Element((*path, tag[2]), tag[3], html.unescape(tag[4].strip()[:4096]))
        path += [] if tag[3].endswith("/") else [tag[2]]
    if path:
        raise unreadable(name, "its XML ends early")


def vrt_bands(found: Iterable[Element]) -> list[list[Element]]:
    """Group the elements of a virtual raster by band. Each group starts with the band's own element."""
    bands: list[list[Element]] = []
    for element in found:
        if element.path[1:] == ("VRTRasterBand",):
            bands.append([element])
        elif bands and element.path[1:2] == ("VRTRasterBand",):
            bands[-1].append(element)
    return bands
