"""Finding the day on which an image was taken, in its metadata or in the names of its files and folders."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from ..errors import InputError
from .description import Raster
from .metadata import metadata_of
from .vsi import on_disk, split_source

DATE_ITEM = "CDA_DATE"
"""The metadata item in which a map keeps the date of its image."""

_ITEMS = re.compile(
    rf"(?:.*#)?(?:{DATE_ITEM}|sensing.?(?:time|date)|date.?acquired|acquisition.?(?:date|time|datetime)|datetime|"
    r"product_start_time|time_coverage_start|rangebeginningdate|system.?time_start)",
    re.I,
)
"""TIFFTAG_DATETIME is not among these, since it says when the file was written."""
_PRODUCT = re.compile(r"S2[A-D]_|L[COTEM]0\d_|HLS\.|M[OYC]D\d|VNP\d|ENMAP|DESIS|PRS_|EMIT_|\d{8}T\d{6}_", re.I)
"""The names of these products give the day of the image first, and that of its processing after it."""
_FIRST_YEAR, _LAST_YEAR, _FOLDERS_ABOVE = 1972, 2099, 4
MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH = "(?P<month>" + "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS) + "|sept)"
_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"[-_. ]"
_SPELLINGS = (
    rf"{_YEAR}(?P<gap>[-_. /])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\d{{4}}|\d{{6}})?",
    rf"(?P<day>\d\d?){_GAP}?{_MONTH}{_GAP}?{_YEAR}",
    rf"{_YEAR}{_GAP}?{_MONTH}{_GAP}?(?P<day>\d\d?)",
    rf"(?:.*[^a-z])?{_MONTH}{_GAP}?(?P<day>\d\d?),?{_GAP}{_YEAR}",
    rf"(?P<first>\d\d?)(?P<gap>{_GAP})(?P<second>\d\d?)(?P=gap){_YEAR}",
    rf"(?P<first>\d\d)(?P<second>\d\d){_YEAR}",
    rf"(?:L[COTEM]\d{{7}})?{_YEAR}[-_]?(?P<number>\d{{3}})(?:\d{{6}})?",
    rf"{_YEAR}[-_](?P<month>\d\d)(?![-_.]\d)",
)
"""The first spelling that a name has decides. A month with no day, as of a composite, stands for its 15th."""


class Dating(NamedTuple):
    """The date that an image gives, or the two that it may mean."""

    day_first: date | None
    month_first: date | None
    """The two differ only for a name such as 03-04-2021, and one is None for a name such as 25-04-2021."""
    doubt: str = ""
    """A warning, if the image also gives another date."""

    @property
    def date(self) -> date | None:
        """The date, unless it is ambiguous."""
        both = {self.day_first, self.month_first} - {None}
        return both.pop() if len(both) == 1 else None


def dating_of(raster: Raster) -> Dating | None:
    """Return what the metadata says, or else the nearest name that has a date."""
    named = next((found for name in _names(raster) if (found := _in_name(name))), None)
    if not (stated := _in_metadata(raster)):
        return named
    if named and all(abs((stated - day).days) > 1 for day in named[:2] if day):
        return Dating(
            stated, stated, f"The name of {raster.name} has another date than its metadata. {stated} is used."
        )
    return Dating(stated, stated)


def settled(datings: Sequence[Dating], names: Sequence[str]) -> list[date]:
    """Return each image's date. Those that may be read in two ways follow the others, if those all go one way."""
    ways = {one.day_first is not None for one in datings if None in one[:2]}
    for one, name in zip(datings, names):
        if not one.date and len(ways) != 1:
            raise InputError(
                f"The date of {name} may be {one.day_first} or {one.month_first}. Rename the images with the year "
                f"first, then the month and the day, as in {one.day_first}."
            )
    return [day for one in datings if (day := one.date or (one.day_first if True in ways else one.month_first))]


def _names(raster: Raster) -> Iterator[str]:
    path = os.path.abspath(on_disk(split_source(raster.source.path)[0]))
    yield from (os.path.basename(path), raster.name, *map(os.path.basename, raster.files))
    folders = os.path.dirname(path).replace("\\", "/").split("/")
    for start in range(1, _FOLDERS_ABOVE + 1):
        if _PRODUCT.match(name := folders[-min(start, len(folders))]) or start <= 2:
            yield name
    if year_month_day := re.search(r"/(\d{4}/\d\d?/\d\d?)(?:/[^/]*)?$", "/".join(folders)):
        yield year_month_day[1]


def _in_name(name: str) -> Dating | None:
    for spelling in _SPELLINGS:
        matches = re.finditer(rf"(?<!\d){spelling}(?!\d)", name[-300:], re.I)
        if found := list(dict.fromkeys(filter(None, (_read(match.groupdict()) for match in matches)))):
            if len(found) == 1 or _PRODUCT.search(name):
                return found[0]
            return found[0]._replace(doubt=f"{name} has more than one date in its name. The first is used.")
    return None


def _read(parts: dict[str, str]) -> Dating | None:
    year = int(parts["year"])
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        both = _date(year, second, first), _date(year, first, second)
        return Dating(*both) if any(both) else None
    if "number" in parts:
        day = (start := _date(year, 1, 1)) and start + timedelta(int(parts["number"]) - 1)
        return Dating(day, day) if day and day.year == year else None
    month = parts["month"].lower()
    number = int(month) if month.isdigit() else 1 + [name[:3] for name in MONTHS].index(month[:3])
    day = _date(year, number, int(parts.get("day", 15)))
    return Dating(day, day) if day else None


def _date(year: int, month: int, day: int) -> date | None:
    with suppress(ValueError):
        return date(year, month, day) if _FIRST_YEAR <= year <= _LAST_YEAR else None
    return None


def _in_metadata(raster: Raster) -> date | None:
    if raster.pixels or raster.layout or not raster.driver:  # a product's name has its date
        return None
    for text in (text.strip() for key, text in metadata_of(raster)[0].items() if _ITEMS.fullmatch(key)):
        if re.fullmatch(r"\d{11,13}(?:\.0)?", text) and not text.startswith(("19", "20")):  # milliseconds since 1970
            day = date(1970, 1, 1) + timedelta(milliseconds=float(text))
            return _date(day.year, day.month, day.day)
        if parts := re.match(r"(\d{4})[-/:]?(\d\d)[-/:]?(\d\d)", text):
            return _date(*map(int, parts.groups()))
    return None
