"""The columns of a library that could group its spectra into classes, and the colours that it gives them."""

from __future__ import annotations

import re
import sqlite3
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from html import unescape
from pathlib import Path

from ..paths import sqlite_address
from .formats.source import Spectrum

_CLASS_LIKE = re.compile(
    r"class|klass|clase|level|type|categor|cover|material|label|group|species|surface|lc|pft", re.I
)
_NOT_CLASSES = re.compile(
    r"colou?r|farbe|date|time|year|month|season|source|sensor|instrument|site|plot|location|country|region|unit|scale|"
    r"photo|author|owner|operator|observer|comment|note|quality|flag|project|campaign|file|path|method|measure|replic|"
    r"(?<![a-z])(id|fid|lat|lon|long|x|y)(?![a-z])",
    re.I,
)
_COLOUR = re.compile(r"(?:(?P<of>.*?)[ _-]*)(?:colou?r|rgb|hex|farbe)", re.I)
_NAMED = {
    "red": "#d7191c",
    "green": "#2e9e44",
    "blue": "#2166c4",
    "yellow": "#f0e442",
    "orange": "#e69f00",
    "brown": "#a9743b",
    "purple": "#7b3294",
    "pink": "#f4a6c6",
    "cyan": "#00c8d7",
    "magenta": "#d01c8b",
    "grey": "#888888",
    "gray": "#888888",
    "black": "#000000",
    "white": "#ffffff",
    "darkgreen": "#006400",
    "lightgreen": "#90ee90",
    "darkblue": "#00008b",
    "lightblue": "#add8e6",
    "darkred": "#8b0000",
}
_FEWEST_TO_GROUP, _MOST_CLASSES = 8, 20
_LARGEST_BYTES = 2**22


def columns_of(spectra: Sequence[Spectrum]) -> dict[str, list[str]]:
    """The values of each column, once each and in order. A spectrum that has none counts as an empty one."""
    titles = dict.fromkeys(title for one in spectra for title in one.fields if title)
    return {title: list(dict.fromkeys(one.fields.get(title, "") for one in spectra)) for title in titles}


def sensible_column(spectra: Sequence[Spectrum], labels: Sequence[str], bands: int | None) -> str:
    """For spectra whose ``labels`` are (nearly) all their own. Empty if they are better left as they are.

    It is the coarsest column with three classes or more, since broad classes are told apart best.
    """
    count, most = len(set(labels)), min(_MOST_CLASSES, bands or _MOST_CLASSES)
    is_many = count > most
    if (count < _FEWEST_TO_GROUP and not is_many) or count < (0.5 if is_many else 0.9) * len(labels):
        return ""
    ranked = []
    for place, (title, values) in enumerate(columns_of(spectra).items()):
        is_named = bool(_CLASS_LIKE.search(title)) or title == "folder"
        is_words = all(re.search(r"[^\W\d_]", value) for value in values)
        fits = 2 <= len(values) <= min(most, count / 2) and all(values) and not _NOT_CLASSES.search(title)
        if fits and (is_named or (is_words and is_many)):
            ranked.append((not is_named, not is_words, len(values) < 3, len(values), place, title))
    return min(ranked)[-1] if ranked else ""


def spelled_alike(labels: Iterable[str]) -> list[str]:
    """The labels that differ only in case, in the width of their letters or by a full stop, for a message."""
    same = defaultdict(list)
    for label in dict.fromkeys(labels):
        same[unicodedata.normalize("NFKC", label).casefold().rstrip(".")].append(label)
    return [" and ".join(map(repr, own)) for own in same.values() if len(own) > 1]


def colours_of(spectra: Sequence[Spectrum], labels: Sequence[str], column: str) -> dict[str, str]:
    """Each class's commonest colour, from a column such as colour, or level_1_colour for the ``column`` level_1."""
    titles = {title: found["of"].casefold() for title in columns_of(spectra) if (found := _COLOUR.fullmatch(title))}
    own = [title for title, of in titles.items() if of == column.casefold()]
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for title in (own or [title for title, of in titles.items() if of in ("", "class", "hex", "rgb")])[:1]:
        for one, label in zip(spectra, labels):
            if colour := as_colour(one.fields.get(title, "")):
                votes[label][colour] += 1
    return distinct({label: counts.most_common(1)[0][0] for label, counts in votes.items()})


def distinct(colours: dict[str, str]) -> dict[str, str]:
    """A colour that several classes share was meant for a broader class, and stays with the first."""
    first = {colour: label for label, colour in reversed(colours.items())}
    return {label: colour for label, colour in colours.items() if first[colour] == label}


def as_colour(text: str) -> str:
    """#rrggbb from that, #rgb, three numbers up to 255 or a common name. Empty for anything else."""
    text = text.strip().lstrip("'").casefold()
    if found := re.fullmatch(r"#?([0-9a-f]{6})|#([0-9a-f]{3})", text):
        return "#" + (found[1] or "".join(2 * digit for digit in found[2]))
    if found := re.fullmatch(r"(?:rgba?)?[(\[]?\s*(\d{1,3})[,; ]+(\d{1,3})[,; ]+(\d{1,3})(?:[,; )\]].*)?", text):
        parts = [int(part) for part in found.groups()]
        return f"#{bytes(parts).hex()}" if max(parts) < 256 else ""
    return _NAMED.get(text.replace(" ", ""), "")


def styled_colours(library: Path, classes: Collection[str]) -> dict[str, str]:
    """Return the colours that a library has in QGIS or EnMAP-Box: a categorised style, in a .qml or its GeoPackage.

    There may be a style for each column, so the one that has most of the ``classes`` is used. A broken one has none.
    """
    found = ({name: it for name, it in _categories(style).items() if name in classes} for style in _styles(library))
    return max(found, key=len, default={})


def _styles(library: Path) -> Iterator[str]:
    with suppress(OSError, ValueError):
        if (beside := library.with_suffix(".qml")).is_file() and beside.stat().st_size < _LARGEST_BYTES:
            yield beside.read_text("utf-8", "replace")
    if library.suffix.lower() == ".gpkg":
        address = sqlite_address(library.absolute(), "immutable=1")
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
