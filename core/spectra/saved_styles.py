"""The colours that a library has in QGIS or EnMAP-Box: a categorised style, in a .qml or in its GeoPackage."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from html import unescape
from pathlib import Path

from .class_columns import as_colour, distinct

_LARGEST_BYTES = 2**22


def styled_colours(library: Path, classes: Collection[str]) -> dict[str, str]:
    """From the style that has most of the ``classes``: there may be one for each column. A broken one has none."""
    found = ({name: it for name, it in _categories(style).items() if name in classes} for style in _styles(library))
    return max(found, key=len, default={})


def _styles(library: Path) -> Iterator[str]:
    with suppress(OSError, ValueError):
        if (beside := library.with_suffix(".qml")).is_file() and beside.stat().st_size < _LARGEST_BYTES:
            yield beside.read_text("utf-8", "replace")
    if library.suffix.lower() == ".gpkg":
        address = f"file://{library.absolute().as_uri()[5:].removeprefix('//')}?immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as base:
            rows = base.execute("SELECT styleQML FROM layer_styles ORDER BY useAsDefault DESC LIMIT 20").fetchall()
            yield from (str(text)[:_LARGEST_BYTES] for (text,) in rows)


def _categories(style: str) -> dict[str, str]:
    """Read as a run of tags, which expands no entity and opens no other file. No name or colour is very long."""
    values, colours, symbol = {}, dict[str, str](), ""
    renderer = style.partition("<renderer-v2")[2].partition("</symbols>")[0]
    for name, rest in re.findall(r'<(\w+)\s((?:[^<>"]|"[^"<]*")*)>', renderer):
        items = {key: unescape(value) for key, value in re.findall(r'\b(\w+)="([^"]{0,4000})"', rest)}
        if name == "category" and items.get("value"):
            values[items.get("symbol", "")] = items["value"]
        elif name == "symbol":
            symbol = items.get("name", "")
        elif items.get("name", items.get("k")) in ("color", "line_color"):
            colours.setdefault(symbol, as_colour(items.get("value", items.get("v", ""))))
    return distinct({value: colours[symbol] for symbol, value in values.items() if colours.get(symbol)})
