"""Random tables come back whole from every dialect, and damaged files give a library or our own error."""

import contextlib
import csv
import io
import tempfile
import unicodedata
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cda_unmixing.core import Feedback, InputError, LibraryOptions
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.spectra.export import format_library
from cda_unmixing.core.spectra.formats import delimited
from cda_unmixing.core.spectra.library import Library
from cda_unmixing.core.spectra.reading import read_library
from cda_unmixing.core.spectra.resampling import resample
from library_files import WRITERS

QUIET = Feedback(len, len)
WORDS = st.sampled_from(["grass", "dry soil", "Gewässer", "roof, red", 'say "tar"', "tile 2", "béton;x", "{sand}"])


def read(data):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "lib.csv")).write_bytes(data)
        return read_library(path, LibraryOptions(), QUIET)


@st.composite
def libraries(draw, names=WORDS):
    random, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(4, 40))
    labels = tuple(draw(st.lists(names, min_size=2, max_size=6)))
    values = random.uniform(-0.01, 0.9, (len(labels), count)).round(4)
    values[:, 2:][random.random((len(labels), count - 2)) < draw(st.sampled_from([0, 0.1]))] = np.nan
    nm = (350 + random.uniform(3, 50, count).cumsum()).round(draw(st.sampled_from([0, 1])))
    return Library("", values, labels, labels, Bands(count, nm[:: draw(st.sampled_from([1, -1]))]))


@given(libraries(), st.data())
def test_tables_in_every_dialect(library, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    separator = pick(",", ";", "\t", " ", "|")
    mark, scale, unit = pick(".", "." if separator == "," else ","), pick(1, 100, 10000), pick(1, 1000)
    missing, headed = pick("NA", "NaN", "#N/A", "NA" if separator == " " else ""), pick(True, True, False)

    def cell(value, style=pick(".8g", ".6e", ".5f")):  # noqa: B008
        return missing if np.isnan(value) else format(value, style).replace(".", mark)

    axis, values = [cell(nm / unit, ".4f") for nm in library.bands.wavelengths], library.spectra * scale
    labels = library.labels
    if pick("columns", "rows") == "rows":
        form = pick("{}", "X{}", "{}nm" if unit == 1 else "{} µm", "WL_{}")
        rows = [[pick("class", "Name", "CLASS"), *map(form.format, axis)]]
        rows += [[label, *map(cell, spectrum)] for label, spectrum in zip(labels, values)]
        extra, headed = pick([], ["id"], ["x", "y", "fwhm"]), True
    else:
        rows = [[pick("wavelength", "WAVELENGTH", "Wavelength (µm)", "wl", "nm"), *labels]]
        rows += [[centre, *map(cell, band)] for centre, band in zip(axis, values.T)]
        extra, headed = pick([], ["id"], ["FWHM"]), headed or scale > 1 or unit > 1
    if headed:
        place = pick(0, len(rows[0]))
        for number, row in enumerate(rows):
            row[place:place] = [cell(number + 0.5, ".1f")] * len(extra) if number else extra
        if separator != " " and pick(False, True):
            rows = [[str(number - 1) if number else "", *row] for number, row in enumerate(rows)]
    else:
        rows, labels = rows[1:], tuple(f"spectrum {number + 1}" for number in range(len(labels)))
    if separator != " ":
        rows = [[*row, *tail] for tail in [pick([], [""], ["", ""])] for row in rows]
    rows = [*pick([], [["Spectra of May"], []], [["# measured 2021"]]), *rows[:2], *pick([], [[]]), *rows[2:]]

    text, ending = io.StringIO(), pick("\n", "\r\n", "\r")
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=pick(0, csv.QUOTE_ALL)).writerows(rows)
    with mock.patch.object(delimited, "_LOOSE_CELLS", pick(10**6, 0)):  # as a small table is held, or a large one
        found = read(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")))
    assert found.labels == labels
    np.testing.assert_allclose(found.bands.wavelengths, library.bands.wavelengths)
    np.testing.assert_allclose(found.spectra, values, 1e-6)


PRINTABLE = st.text(st.characters(whitelist_categories=("L", "N", "P", "S", "Zs")), min_size=1, max_size=12)
AWKWARD = st.sampled_from(
    [
        "=1+1",
        "+a",
        "-2",
        "@b",
        "#3",
        "//c",
        "'=d",
        "id",
        "x",
        "y",
        "450",
        "550",
        "NA",
        "-",
        "wavelength",
        "class",
        "name",
        "band",
        "fwhm",
        "B1",
        "B2",
        "<b>",
    ]
)


def tidied(name):
    return unicodedata.normalize("NFC", " ".join(name.split()))


@given(libraries((AWKWARD | PRINTABLE).map(tidied).filter(bool)))
def test_what_we_write_reads_back_under_any_names(library):
    text = format_library(library)
    names = [row[0] for row in csv.reader(io.StringIO(text))] + next(csv.reader(io.StringIO(text)))
    assert not any(name.startswith(tuple("=+-@")) for name in names)
    found = read(text.encode())
    assert found.labels == library.labels
    np.testing.assert_allclose(found.bands.wavelengths, library.bands.wavelengths)
    np.testing.assert_allclose(found.spectra, library.spectra)


PIECES = (
    [bytes([byte]) for byte in b',;\t\n"#.-e 09\0\xff{}[]=:'] + b"class band 1e999 1e300 nan null 0 1".split() + [b""]
)


@pytest.mark.parametrize("writer", WRITERS)
def test_damaged_files(tmp_path, writer):
    path, random, outcomes = writer(tmp_path), np.random.default_rng(0), []
    originals = {file: file.read_bytes() for file in sorted(tmp_path.rglob("*")) if file.is_file()}
    for _ in range(400):
        victim = list(originals)[random.integers(len(originals))]
        data = bytearray(originals[victim])
        for _ in range(random.integers(1, 5)):
            start, piece = random.integers(len(data) + 1), PIECES[random.integers(len(PIECES))]
            data[start : start + random.choice([len(piece), random.integers(12), random.integers(200)])] = piece
        victim.write_bytes(data)
        outcomes.append(False)
        with contextlib.suppress(InputError):
            library = read_library(path, LibraryOptions(), QUIET, Bands(12))
            assert library.spectra.shape == (len(library.labels), library.bands.count)
            if library.bands.wavelengths is not None:
                assert not np.isinf(resample(library.spectra, library.bands, Bands(2, np.array([433.0, 447])))).any()
            outcomes[-1] = True
        victim.write_bytes(originals[victim])
    assert 0 < sum(outcomes) < len(outcomes)
