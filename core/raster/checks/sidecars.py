"""Telling whether the .aux.xml beside one of our maps is that of an earlier map with the same name.

A layer writes that file as it closes, even if the map has been replaced meanwhile, and GDAL prefers it to the map.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

# What an ENVI header cannot hold in a name, what stands for that, and what GDAL adds to a name from a header.
_NOT_EXACT = re.compile(r" \([\d.e+-]+ Nanometers\)$|[,;{}()\s]")
_OF_THE_RUN = ("samples", "lines", "bands", "map_info", "cda_checksum")


class Claims(NamedTuple):
    """What a raster says of itself."""

    names: tuple[str, ...]
    items: dict[str, str]
    is_ours: bool

    def allows(self, other: Claims | None) -> bool:
        """Whether the ``other`` only adds to it."""
        return other is None or (self.names == other.names and self.items.items() <= other.items.items())


def claims_of(dataset: Any) -> Claims | None:
    """None for no ``dataset``."""
    if dataset is None:
        return None
    names = tuple(str(dataset.GetRasterBand(number + 1).GetDescription()) for number in range(dataset.RasterCount))
    if dataset.GetDriver().ShortName != "ENVI":
        items = {key: value for key, value in (dataset.GetMetadata() or {}).items() if str(key).startswith("CDA_")}
        return Claims(names, items, "CDA_ALGORITHM" in items)
    header = dataset.GetMetadata("ENVI") or {}
    items = {key: header[key] for key in _OF_THE_RUN if key in header}
    is_ours = "CDA Unmixing" in str(header.get("description"))
    return Claims(tuple(_NOT_EXACT.sub("", name) for name in names), items, is_ours)
