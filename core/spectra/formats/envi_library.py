"""ENVI's binary library: a .sli with a spectrum on each line, its .hdr, and perhaps a .csv of attributes."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from ... import limits
from ...arrays import Array
from ...bands import Bands
from ...errors import InputError
from ...raster import envi_header as envi
from . import headings, usgs
from .delimited import Row, split_table
from .sheet import named
from .source import Source, Spectrum, unescape

TITLE = "an ENVI spectral library"


def recognises(source: Source) -> bool:
    ending = source.path.suffix.lower()
    if ending in (".sli", ".hdr"):
        return True
    if (beside := _header_path(source)) is None or not (header := envi.read_header(beside)):
        return False
    if ending == ".csv":
        return header.is_library and _attribute_table(source) is not None
    return b"\0" in source.start and ending not in (".txt", ".tsv")


def read(source: Source) -> list[Spectrum]:
    ending = source.path.suffix.lower()
    path = _header_path(source)
    if path is None or (header := envi.read_header(path)) is None:
        raise InputError(
            f"{source.name} needs an ENVI header, {source.path.stem}.hdr, to say what it holds. Put that beside it."
            if source.path.exists()
            else f"Cannot read {source.path}: there is no such file. Check its name."
        )
    data = Source(envi.data_beside(path, header) if ending in (".hdr", ".csv") else source.path, source.feedback)
    source.companions += [path, data.path]
    values = _values(data, header, path.name)

    names = header.texts("spectra_names") or [""] * len(values)
    if len(names) != len(values):
        raise InputError(
            f"{path.name} lists {len(names)} names for {len(values)} spectra. "
            "Correct the list; a name cannot hold a comma."
        )
    names = [name or f"spectrum {number}" for number, name in enumerate(names, 1)]
    centres, flags = (_per_band(header, key, values.shape[1], path.name) for key in ("wavelength", "bbl"))
    bands = Bands(values.shape[1])
    if len(centres):
        bands = Bands.at(centres, header.text("wavelength_units"), header.numbers("fwhm"))
    elif len(titles := header.texts("band_names")) == bands.count:
        bands = named(bands, titles)
    values[:, np.flatnonzero(flags == 0)] = np.nan

    kept = [index for index, name in enumerate(names) if _is_spectrum(name, values[index], header)]
    if not kept:
        raise InputError(f"{data.name} holds only wavelengths or error bars. Choose a library of spectra.")
    if len(kept) < len(names):
        source.feedback.info(f"{data.name}: {len(names) - len(kept)} rows of wavelengths or error bars are left out.")
    fields, scale = _attributes(source, data.path, names), _scale(source, header, values[kept])
    return [Spectrum(names[index], values[index], bands, fields[index], scale) for index in kept]


def _is_spectrum(name: str, values: Array, header: envi.Header) -> bool:
    """False for the USGS's other records. A word further on in a name counts only if the row repeats the header."""
    if usgs.NOT_A_SPECTRUM.match(name):
        return False
    lists = (header.numbers(key) for key in ("wavelength", "fwhm") if usgs.subject_of(name))
    return not any(own.shape == values.shape and np.allclose(own, values, 1e-3) for own in lists)


def _header_path(source: Source) -> Path | None:
    ending = source.path.suffix.lower()
    if ending == ".hdr":
        return source.path
    return envi.header_beside(source.path.with_suffix(".sli") if ending == ".csv" else source.path)


def _values(data: Source, header: envi.Header, name: str) -> Array:
    sizes = [header.number(key) for key in ("lines", "samples")]
    skipped, depth = (header.number(key) if header.text(key) else 0 for key in ("header_offset", "bands"))
    if depth > 1:
        raise InputError(f"{name} describes an image and not a spectral library. Choose a library as the endmembers.")
    if not all(1 <= size < 1e18 for size in sizes) or not header.stored_type or not 0 <= skipped < 1e18:
        raise InputError(f"{name} lacks a usable samples, lines, data type or header offset. Save the library again.")
    count, bands = int(sizes[0]), int(sizes[1])
    limits.require_library_size(name, count, bands)
    kind = np.dtype(header.stored_type)
    with data.opened() as file:
        expected, actual = int(skipped) + count * bands * kind.itemsize, os.fstat(file.fileno()).st_size
        # With a line or more to spare, the header is that of another file or gives the wrong type.
        if not expected <= actual < expected + bands * kind.itemsize:
            raise InputError(
                f"{data.name} {'is cut short' if actual < expected else 'is too long'}: {name} describes {expected:,} "
                f"bytes and it holds {actual:,}. Copy or download both again."
            )
        file.seek(int(skipped))
        stored = np.frombuffer(file.read(expected - int(skipped)), kind).reshape(count, bands)
    with np.errstate(all="ignore"):  # NaNs that signal, and a fill beyond the type
        fill = np.array(header.number("data_ignore_value")).astype(kind if kind.kind == "f" else float)
        return np.where(stored == fill, np.nan, stored.astype(float))


def _per_band(header: envi.Header, key: str, count: int, name: str) -> Array:
    values = header.numbers(key)
    if len(values) not in (0, count) or np.isnan(values).any():
        raise InputError(f"The {key} list in {name} is not {count} numbers, one for each band. Correct it.")
    return values


def _scale(source: Source, header: envi.Header, values: Array) -> float | None:
    """A factor of 1 is what programs write when they know of none."""
    factor = header.number("reflectance_scale_factor")
    if not 1 < factor < 1e12:
        return None
    if factor >= 100 and not (values > 2).any():
        source.feedback.warn(f"{source.name} declares a scale of {factor:g}, which is ignored: no value is above 2.")
        return None
    return factor


def _attribute_table(source: Source) -> tuple[list[Row], int] | None:
    """The rows, from its header on, of a table that describes spectra and holds none; and the column of names."""
    heading = next((line for line in source.head.split("\n") if "name" in line.lower()), "")
    separator = max(",;\t", key=heading.count)
    rows = split_table(source.name, source.text, source.feedback, separator).rows
    for start, row in enumerate(rows[:10]):
        if sum(bool(headings.wavelength_label(cell) or headings.band_label(cell)) for cell in row.cells) >= 2:
            break
        for column, cell in enumerate(row.cells):
            if cell.casefold() in ("spectra names", "spectra_names", "name", "names") and row.width > 1:
                return rows[start:], column
    return None


def _attributes(source: Source, data: Path, names: list[str]) -> list[dict[str, str]]:
    """Each spectrum's row of the sidecar: in order where the names agree, or else by name."""
    candidates = (Path(f"{stem}{ending}") for stem in (data.with_suffix(""), data) for ending in (".csv", ".CSV"))
    path = next(filter(os.path.isfile, candidates), None)
    found = _attribute_table(source if path == source.path else Source(path, source.feedback)) if path else None
    if not path or not found:
        return [{}] * len(names)
    source.companions.append(path)
    (header, *body), column = found
    rows = [dict(zip(header.cells, map(unescape, row.cells))) for row in body]

    def key(name: str) -> str:  # a header cannot hold commas, so writers replace them
        return re.sub(r"[\s,;_-]+", " ", name).strip().casefold()

    own, listed = [key(name) for name in names], [key(row.get(header.cells[column], "")) for row in rows]
    if own == listed:
        return rows
    by_name: dict[str, dict[str, str]] = {}
    for name, row in zip(listed, rows):
        if by_name.setdefault(name, row) != row:
            raise InputError(
                f"{path.name} describes '{row.get(header.cells[column])}' twice, and is not in the order of "
                f"{data.name}. Give it one row for each spectrum, in that order."
            )
    if absent := [name for name, wanted in zip(names, own) if wanted not in by_name]:
        source.feedback.warn(f"{path.name} has no row for {len(absent)} spectra of {data.name}, such as {absent[0]}.")
    return [by_name.get(name, {}) for name in own]
