"""EnMAP-Box libraries: a GeoPackage or a GeoJSON file in which a field holds each profile as JSON."""

from __future__ import annotations

import json
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...bands import Bands
from ...errors import InputError
from ...paths import sqlite_address
from ...raster.remedies import remedy_for
from .source import Source, Spectrum, bands_along

TITLE = "an EnMAP-Box library"

_SQLITE = b"SQLite format 3\0"
_OLD_ENCODINGS = re.compile(rb"\x80[\x02-\x05]|qbjs")
_PREFERRED = ("profiles", "reflectance", "target")
"""From a spectrometer's files it makes the fields reference, target and reflectance. The first is the white panel."""


def recognises(source: Source) -> bool:
    if source.path.suffix.lower() in (".geojson", ".json"):
        return True
    return source.start.startswith(_SQLITE) or bool(re.match(rb'\s*\{\s*"\w+"\s*:', source.start))


def read(source: Source) -> list[Spectrum]:
    spectra: list[Spectrum] = []
    column, empty, values = None, 0, 0
    for row in _database_rows(source) if source.start.startswith(_SQLITE) else _features(source):
        source.feedback.check()
        profiles = {key: profile for key, value in row.items() if (profile := _profile(value, source))}
        column = column or next((key for key in (*_PREFERRED, *profiles) if key in profiles), None)
        if column not in profiles:
            empty += 1
            continue
        fields = {key: _text(value) for key, value in row.items() if key not in profiles and _is_plain(value)}
        name = next((text for key, text in fields.items() if key.lower() == "name"), "")
        spectra.append(_spectrum(name or f"profile {len(spectra) + 1}", profiles[column], fields, source))
        values += spectra[-1].bands.count
        limits.require_library_size(source.name, len(spectra), values // len(spectra))
    if not spectra:
        raise InputError(f"{source.name} has no field of spectral profiles. Choose a library that EnMAP-Box saved.")
    lacking = f" {empty} features have none." if empty else ""
    source.feedback.info(f"{source.name}: the profiles are those of the field {column}.{lacking}")
    return spectra


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, (str, int, float))


def _text(value: Any) -> str:
    return "" if value is None else " ".join(re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", str(value)).split())


def _features(source: Source) -> Iterator[dict[str, Any]]:
    document = _json(source.text, source)
    features = document.get("features") if isinstance(document, dict) else None
    for feature in features if isinstance(features, list) else ():
        if isinstance(feature, dict) and isinstance(feature.get("properties"), dict):
            yield feature["properties"]


def _database_rows(source: Source) -> Iterator[dict[str, Any]]:
    # Unless it is immutable, SQLite leaves files beside it. But while QGIS has it open, edits wait in a log.
    mode = "mode=ro" if os.path.exists(f"{source.path}-wal") else "immutable=1"
    try:
        with closing(sqlite3.connect(sqlite_address(source.path.absolute(), mode), uri=True)) as base:
            base.text_factory = lambda data: data.decode("utf-8", "replace")
            tables = base.execute(
                "SELECT name FROM sqlite_master JOIN gpkg_contents ON name = table_name "
                "WHERE type = 'table' AND name != 'layer_styles' AND data_type NOT LIKE '%tiles'"
            )
            for (name,) in tables.fetchall():
                quoted = str(name).replace('"', '""')  # a table's name cannot be a bound parameter
                rows = base.execute(f'SELECT * FROM "{quoted}"')  # noqa: S608  # nosec
                titles = [description[0] for description in rows.description]
                yield from (dict(zip(titles, row)) for row in rows)
    except (sqlite3.Error, UnicodeError) as error:
        remedy = remedy_for(str(error), "Save the library again.")
        raise InputError(f"{source.name} cannot be read as a GeoPackage: {error}. {remedy}") from error


def _json(text: str | bytes, source: Source) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.name} holds JSON that is not valid: {error}. Save the library again.") from error


def _profile(value: Any, source: Source) -> dict[str, Any] | None:
    if isinstance(value, bytes):
        if _OLD_ENCODINGS.match(value):
            raise InputError(
                f"{source.name} holds its profiles as Python pickles or in another old binary form. A pickle can run "
                "code, so it is never opened. If you trust the file, export it from EnMAP-Box as an ENVI library "
                "or as GeoJSON."
            )
        value = value.decode("utf-8", "replace")
    if isinstance(value, str) and value.lstrip().startswith("{") and re.search(r'"y"\s*:\s*\[', value):
        value = _json(value, source)
    return value if isinstance(value, dict) and isinstance(value.get("y"), list) and value["y"] else None


def _spectrum(name: str, profile: dict[str, Any], fields: dict[str, str], source: Source) -> Spectrum:
    def numbers(key: str) -> Array | None:
        items = profile.get(key)
        if not items:
            return None
        try:
            values = np.array(items, float)
        except (ValueError, TypeError, OverflowError):
            values = np.empty(0)
        if values.shape != (len(profile["y"]),):
            raise InputError(
                f"In {source.name}, the {key} of {name} is not one number for each band. Correct or remove it."
            )
        return values

    values, centres, flags = numbers("y"), numbers("x"), numbers("bbl")
    values = np.where(np.ones(1) if flags is None else flags, np.asarray(values), np.nan)
    bands = Bands(len(values))
    if centres is not None and not np.array_equal(centres, range(len(values))):
        bands = bands_along(source.name, centres, str(profile.get("xUnit") or ""), numbers("fwhm"))
    return Spectrum(name, values, bands, fields)
