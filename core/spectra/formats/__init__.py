"""One reader for each format of spectral library. Each has a ``TITLE``, ``recognises`` and ``read``."""

from __future__ import annotations

from typing import Protocol

from . import asd, asd_binary, ecostress, enmapbox, envi_library, envi_plot, pairs, scp, sed, sig, table, usgs, workbook
from .source import Source, Spectrum


class Format(Protocol):
    TITLE: str

    def recognises(self, source: Source) -> bool:
        """Whether the file is meant to be in this format, from its name or its first lines."""

    def read(self, source: Source) -> list[Spectrum]:
        """At least one spectrum, or an `InputError`."""


# Those that may be binary come first, and the one that takes any text last.
_FORMATS: tuple[Format, ...] = (
    *(enmapbox, workbook, envi_library, asd_binary),
    *(asd, envi_plot, ecostress, usgs, sed, sig, pairs, scp),
    table,
)


def format_of(source: Source) -> Format:
    return next(candidate for candidate in _FORMATS if candidate.recognises(source))
