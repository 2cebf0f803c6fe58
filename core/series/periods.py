"""Dates and months as users give them, and dates as decimal years."""

from __future__ import annotations

import calendar
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Union

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..raster.dates import MONTHS

DateLike = Union[date, str, None]


def as_date(given: DateLike, name: str, *, is_last: bool = False) -> date | None:
    """Read a date. A bare year or month stands for its first day, or its last if it ``is_last``."""
    if isinstance(given, date):
        return date(given.year, given.month, given.day)
    if not (text := "" if given is None else str(given).strip()):
        return None
    if parts := re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?:[T ][\d:.+Z-]+)?)?)?", text):
        with suppress(ValueError):
            year, month = int(parts[1]), int(parts[2] or (12 if is_last else 1))
            return date(year, month, int(parts[3] or (calendar.monthrange(year, month)[1] if is_last else 1)))
    raise InputError(f"The {name} is '{text}', which is not a date. Give the year, month and day, as in 2021-03-15.")


@dataclass(frozen=True)
class Period:
    """The dates from ``start`` to ``end``, both included, that are in one of the ``months``."""

    start: date | None = None
    end: date | None = None
    months: frozenset[int] = frozenset(range(1, 13))

    @classmethod
    def of(cls, start: DateLike, end: DateLike, months: str | Iterable[int] = "") -> Period:
        first, last = as_date(start, "start"), as_date(end, "end", is_last=True)
        if first and last and first > last:
            raise InputError(f"The start, {first}, is after the end, {last}. Swap them.")
        return cls(first, last, _months(months if isinstance(months, str) else ",".join(map(str, months))))

    def __contains__(self, day: date) -> bool:
        return (self.start or day) <= day <= (self.end or day) and day.month in self.months

    def __str__(self) -> str:
        parts = [f"{word} {day}" for word, day in (("from", self.start), ("to", self.end)) if day]
        names = ", ".join(MONTHS[month - 1].capitalize() for month in sorted(self.months))
        return " ".join([*parts, *[f"in {names}"] * (len(self.months) < len(MONTHS))])

    @property
    def parameters(self) -> dict[str, str]:
        """Its parts as Processing's parameters, which are empty where they are not set."""
        months = ",".join(map(str, sorted(self.months))) * (len(self.months) < len(MONTHS))
        return {"START": str(self.start or ""), "END": str(self.end or ""), "MONTHS": months}

    def require_any(self, dates: Sequence[date], owner: str) -> list[date]:
        """Return those of the sorted ``dates`` that are in it, and refuse if there is none."""
        if found := [day for day in dates if day in self]:
            return found
        raise InputError(f"{owner} has no date {self}: its dates run from {dates[0]} to {dates[-1]}. Widen the period.")


def _months(text: str) -> frozenset[int]:
    """Read months such as "6-8", "11-2" or "Jun, Jul". A range may pass the new year."""
    found = set[int]()
    for part in re.sub(r"\s*(?:[-–—:]|\bto\b)\s*", "-", text.lower()).replace(";", " ").replace(",", " ").split():
        ends = [_month(word) for word in part.split("-")]
        if len(ends) > 2 or not all(ends):
            raise InputError(f"The months are '{text}'. Give numbers from 1 to 12, as in 6-8, or 11-2, or 1, 2, 12.")
        found.update((ends[0] - 1 + step) % 12 + 1 for step in range((ends[-1] - ends[0]) % 12 + 1))
    return frozenset(found or range(1, 13))


def _month(word: str) -> int:
    """Return the number of a month, or 0."""
    named = (word in (str(n), f"{n:02}") or (word[2:] and name.startswith(word)) for n, name in enumerate(MONTHS, 1))
    return next((number for number, is_it in enumerate(named, 1) if is_it), 0)


def decimal_years(dates: Iterable[date]) -> Array:
    """Return the middle of each day, so that rounding to single precision keeps it in its day and its year."""
    return np.array([one.year + (one.timetuple().tm_yday - 0.5) / (365 + calendar.isleap(one.year)) for one in dates])


def date_of(year: float) -> date:
    """Undo `decimal_years`."""
    return date(int(year), 1, 1) + timedelta(int(year % 1 * (365 + calendar.isleap(int(year)))))
