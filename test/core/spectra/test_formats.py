import itertools
import json
import os
import pickle
import string
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import library_files as write
from cda_unmixing.core import InputError, LibraryOptions, limits
from cda_unmixing.core.raster.gdal_calls import setting
from cda_unmixing.core.spectra.reading import read_library
from library_files import NAMES, NM, VALUES, WRITERS
from support import contents, refused_in_little_memory


@pytest.fixture
def read(log):
    return lambda path, *options: read_library(path, LibraryOptions(*options), log.feedback)


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_same_spectra_and_leaves_no_file(tmp_path, read, log, writer):
    path = writer(tmp_path)
    before, library = contents(tmp_path), read(path)
    order = np.argsort(library.bands.wavelengths)
    assert library.labels == WRITERS[writer]
    np.testing.assert_allclose(library.bands.wavelengths[order], NM)
    np.testing.assert_allclose(library.spectra[:, order] / (library.scale or 1), VALUES[: len(library.labels)], 1e-6)
    assert contents(tmp_path) == before
    assert not log.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("writer", [write.envi_plot, write.geojson, write.ecostress, write.usgs, write.sed, write.sig])
def test_text_formats_as_windows_saves_them(tmp_path, read, writer, encoding):
    expected = read(path := writer(tmp_path))
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert read(path).labels == expected.labels
    np.testing.assert_array_equal(read(path).spectra, expected.spectra)


@pytest.mark.parametrize("kind", ["<i2", ">i2", ">u2", "<i4", ">u4", "<i8", ">u8", ">f4", "<f8"])
def test_envi_types_byte_orders_fills_and_bad_bands(tmp_path, read, kind):
    stored = np.rint(VALUES * 10000)
    stored[1, 5] = 15000
    extra = f"data ignore value = 15000\nreflectance scale factor = 1e4\nbbl = {{0{',1' * 11}}}"
    library = read(write.envi_library(tmp_path, kind, extra, stored))
    stored[1, 5] = stored[:, 0] = np.nan
    np.testing.assert_array_equal(library.spectra, stored)
    assert library.scale == 10000


def test_a_declared_scale_that_the_values_contradict_is_ignored(tmp_path, read, log):
    assert read(write.envi_library(tmp_path, extra="reflectance scale factor = 10000")).scale is None
    assert "declares a scale of 10000, which is ignored" in log.warnings[0]


@pytest.mark.parametrize("header", ["a.hdr", "a.sli.hdr"])
def test_an_envi_library_is_picked_by_any_of_its_files(tmp_path, read, header):
    write.envi_library(tmp_path, header=header)
    write.lines(tmp_path / "a.csv", "sep=;", "spectra names;level", "Gräser;plant", "unused;x", "soil;ground")
    for name in ("a.sli", header, "a.csv"):
        library = read(tmp_path / name, "LEVEL")
        assert library.labels == ("ground", "plant")
        assert {os.path.basename(file) for file in library.files} == {"a.sli", header, "a.csv"}


def test_a_table_beside_an_envi_library_is_not_its_sidecar(tmp_path, read):
    write.envi_library(tmp_path, names=("p", "q"))
    assert read(write.table(tmp_path)).labels == NAMES
    assert read(tmp_path / "a.sli").labels == ("p", "q")


def test_usgs_rows_that_are_not_spectra_and_fills(tmp_path, read):
    values = np.array([NM / 1000, VALUES[0], VALUES[0] / 100, VALUES[1]])
    values[3, 2] = -1.23e34
    names = ("Wavelengths in microns", "a", "error bars to preceding", "b")
    library = read(write.envi_library(tmp_path, values=values, names=names))
    assert library.labels == ("a", "b")
    assert np.argwhere(np.isnan(library.spectra)).tolist() == [[1, 2]]


def test_usgs_widths_are_those_of_the_instrument(tmp_path, read):
    np.testing.assert_allclose(read(write.usgs(tmp_path)).bands.fwhm, 4)


def test_usgs_folders_for_other_sensors(tmp_path, read, log):
    records = {
        "HyMap2 wavelengths 12ch": NM / 1000,
        "HyMap2 bandpass (FWHM) um": [0.015] * 12,
        "HyMap2 bandpass (FWHM) nm": [15] * 12,
        "SRF Band 3 Green": VALUES[1],
        "Sand waves ASDFRa AREF": VALUES[0],
    }
    for title, values in records.items():
        write.record(tmp_path / f"s07_HY14_{title.replace(' ', '_')}.txt", title, values)
    write.record(tmp_path / "errorbars_for_s07_HY14_Sand.txt", "Sand waves ASDFRa AREF", VALUES[0] / 100)
    library = read(tmp_path)
    assert (library.labels, log.warnings) == (("Sand waves ASDFRa AREF",), [])
    np.testing.assert_allclose([library.bands.wavelengths, library.bands.fwhm], [NM, [15] * 12])


def test_usgs_files_that_macos_has_copied_to_another_disk(tmp_path, read):
    (tmp_path / "._splib07a_Wavelengths_ASD_12_ch.txt").write_bytes(b"\0\5\x16\7\0\2\0\0Mac OS X" + bytes(100))
    np.testing.assert_allclose(read(write.usgs(tmp_path)).bands.wavelengths, NM)


def test_an_envi_row_is_wavelengths_only_if_it_holds_them(tmp_path, read):
    names = ("HyMap2 wavelengths 12ch", "ocean waves", "high resolution soil")
    assert read(write.envi_library(tmp_path, values=[NM / 1000, *VALUES], names=names)).labels == names[1:]


def test_an_envi_library_that_ends_in_esl(tmp_path, read):
    write.envi_library(tmp_path).rename(tmp_path / "a.esl")
    assert read(tmp_path / "a.hdr").labels == NAMES


def test_viewspec_notes_that_are_padded_with_zeros(tmp_path, read):
    path = changed(write.asd(tmp_path), "----\n", "----\nplot 7" + "\0" * 150 + "\n")
    np.testing.assert_array_equal(read(path).spectra, VALUES[:1])


def test_a_sed_file_of_fractions_declares_its_scale(tmp_path, read):
    assert read(write.sed(tmp_path, "Reflect. [1.0]")).scale == 1


def test_ecostress_rows_with_no_wavelength(tmp_path, read):
    path = changed(write.ecostress(tmp_path), "none\n", "none\n0.0000 0.0000\n")
    np.testing.assert_allclose(read(path).bands.wavelengths, NM[::-1])


def test_an_scp_signature_that_rises_like_wavelengths(tmp_path, read):
    values = np.linspace(800, 2500, 12)
    library = read(write.lines(tmp_path / "1_soil_2_sand.csv", *(f"{y},{x},20" for x, y in zip(NM, values))))
    np.testing.assert_array_equal([library.bands.wavelengths, *library.spectra], [NM, values])


def test_a_column_of_standard_deviations_is_no_spectrum(tmp_path, read):
    path = write.lines(tmp_path / "a.csv", "Standard deviation,nm,sand", "0.01,450,0.2", "0.02,550,0.3")
    assert read(path).labels == ("sand",)


def test_an_scp_signature_by_band_number(tmp_path, read):
    library = read(write.lines(tmp_path / "soil.csv", *(f"{y},{n}.0,0.02" for n, y in enumerate(VALUES[0], 1))))
    np.testing.assert_array_equal([library.bands.numbers, *library.spectra], [range(1, 13), VALUES[0]])


@pytest.mark.parametrize("fields", [("reference", "target", "reflectance"), ("reference", "target")])
def test_profiles_from_a_spectrometer_are_not_those_of_its_white_panel(tmp_path, read, fields):
    row = {field: {"x": NM.tolist(), "y": (VALUES[0] * number).tolist()} for number, field in enumerate(fields, 1)}
    path = write.lines(tmp_path / "a.geojson", json.dumps({"features": [{"properties": row}]}))
    np.testing.assert_allclose(read(path).spectra, VALUES[:1] * len(fields))


def test_gdal_does_not_warn_about_exceptions_in_a_fresh_process(tmp_path):
    script = (
        "import sys; from cda_unmixing.core import Feedback, LibraryOptions;"
        "from cda_unmixing.core.spectra.reading import read_library;"
        "print(len(read_library(sys.argv[1], LibraryOptions(), Feedback()).labels))"
    )
    run = subprocess.run([sys.executable, "-c", script, write.workbook(tmp_path)], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("2\n", "")


def test_ecostress_groups_by_its_own_fields_on_request(tmp_path, read):
    assert read(write.ecostress(tmp_path), "class").labels == ("Alfisol",)


def test_profiles_with_gaps_and_other_bands(tmp_path, read):
    first, second = write.profiles()
    first.update(bbl=[0] + [1] * 11, y=[*first["y"][:-1], None])
    second.update(x=NM[2:9].tolist(), xUnit="nm", y=(10000 * VALUES[1, 2:9]).tolist())
    expected = VALUES.copy()
    expected[0, [0, 11]] = expected[1, :2] = expected[1, 9:] = np.nan
    np.testing.assert_allclose(read(write.geojson(tmp_path, [first, second])).spectra, expected)


def test_a_wide_opendocument_sheet_is_read_whole(tmp_path, read):
    values = np.random.default_rng(0).random((2, 2151))
    rows = [("class", *map(str, range(350, 2501))), *((label, *row) for label, row in zip(NAMES, values.tolist()))]
    with setting("OGR_ODS_MAX_FIELD_COUNT", "3000"):
        write.sheets(tmp_path / "a.ods", spectra=rows)
    np.testing.assert_allclose(read(tmp_path / "a.ods").spectra, values, 1e-12)


def test_an_excel_sheet_too_wide_for_gdal_is_not_cut_short(tmp_path, read):
    letters = ["".join(name) for size in (1, 2, 3) for name in itertools.product(string.ascii_uppercase, repeat=size)]
    rows = (
        f'<row r="{row}">' + "".join(f'<c r="{letters[c]}{row}"><v>{(350 + c) / row**9}</v></c>' for c in range(2151))
        for row in (1, 2, 3)
    )
    sheet = f"<worksheet><sheetData>{'</row>'.join(rows)}</row></sheetData></worksheet>"
    with zipfile.ZipFile(write.workbook(tmp_path)) as narrow, zipfile.ZipFile(tmp_path / "wide.xlsx", "w") as wide:
        for name in narrow.namelist():
            wide.writestr(name, sheet if name.endswith("sheet2.xml") else narrow.read(name))
    with pytest.raises(InputError, match=r"wide\.xlsx .*2000\. Save it as CSV"):
        read(tmp_path / "wide.xlsx")


def test_a_pickle_is_never_opened(tmp_path, read):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(InputError, match=r"a\.gpkg holds its profiles as Python pickles"):
        read(write.geopackage(tmp_path, lambda _: pickle.dumps(Trap())))
    assert not (tmp_path / "ran").exists()


def changed(path, old, new, chosen=None):
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    return chosen or path


def envi_with(old, new):
    return lambda folder: changed(folder / "a.hdr", old, new, write.envi_library(folder))


def without(writer, name):
    return lambda folder: (writer(folder), (folder / name).unlink())[0]


def blob(name, data):
    return lambda folder: ((folder / name).write_bytes(data), folder / name)[1]


REFUSED = {
    "a.sli needs an ENVI header": without(write.envi_library, "a.hdr"),
    "a.sli is cut short": envi_with("data type = 4", "data type = 5"),
    "a.sli is too long": envi_with("data type = 4", "data type = 2"),
    "a.hdr lists 3 names for 2": envi_with("soil", "soil, wet"),
    "wavelength list in a.hdr is not 12 numbers": envi_with("0.41, ", ""),
    "a.hdr describes an image": envi_with("bands = 1", "bands = 9"),
    "a.hdr ends inside its Wavelength list": envi_with("0.51}", "0.5"),
    "soil.txt has 12 values and no wavelengths": without(write.usgs, "splib07a_Wavelengths_ASD_12_ch.txt"),
    "soil.sed holds no reflectance": lambda folder: write.sed(folder, "Norm. DN (Ref.)"),
    "holds transmittance": lambda folder: write.ecostress(folder, "Transmittance (percent)"),
    "soil.sig, line 4 has 3 values where 4": lambda folder: changed(write.sig(folder), "400,0  90,00", "400,0"),
    "a.txt, line 5: 'x' is not a number": lambda folder: changed(write.envi_plot(folder), "0.400000", "x"),
    "a.geojson has no field of spectral profiles": lambda folder: changed(write.geojson(folder), '"y"', '"z"'),
    "the x of soil is not one number": lambda folder: changed(write.geojson(folder), "0.41, ", ""),
    "a.asd is an ASD file that is cut short": blob("a.asd", b"as7" + bytes(500)),
    "a.xlsx cannot be read as a workbook": blob("a.xlsx", b"PK\x03\x04" + bytes(50)),
    "Cannot read .*absent.csv": lambda folder: folder / "absent.csv",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message](tmp_path))


def huge_text(folder):
    os.truncate(path := write.table(folder), limits.TEXT_BYTES + 1)
    return path


def huge_workbook(folder):
    archive = zipfile.ZipFile(path := write.workbook(folder), "a", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet9.xml", "w") as member:
        for _ in range(258):
            member.write(bytes(2**20))
    return path


TOO_LARGE = {
    "2,000,000,000 spectra, and the limit is 100,000": envi_with("lines   = 2", "lines = 2000000000"),
    "900,000 bands, and the limit is 200,000": envi_with("samples = 12", "samples = 900000"),
    "over 256 MB": huge_text,
    "MB once unpacked": huge_workbook,
    "lines, and the limit": blob("long.csv", b"class,450,550\n" + b"a,0.1,0.2\n" * 2_000_000),
    "columns, and the limit": blob("wide.csv", b"nm" + b",a" * 3_000_000 + b"\n450" + b",1" * 3_000_000),
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_what_is_too_large_is_refused_before_it_is_loaded(tmp_path, read, message):
    path = TOO_LARGE[message](tmp_path)
    with refused_in_little_memory(message):
        read(path)
