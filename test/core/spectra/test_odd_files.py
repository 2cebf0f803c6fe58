"""Libraries and headers as instruments, spreadsheets and terminals leave them."""

import struct

import numpy as np
import pytest

from cda_unmixing.core import Feedback, InputError, LibraryOptions
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.spectra.reading import read_library
from cda_unmixing.core.spectra.resampling import resample
from library_files import lines
from support import stored_values, write_envi, write_raster

NM = np.array([450.0, 550, 650, 850])
CUBE = np.arange(24, dtype="i2").reshape(2, 3, 4)


def read(path, feedback=None, image=None):
    return read_library(path, LibraryOptions(), feedback or Feedback(), image)


@pytest.mark.parametrize(("kind", "code", "note"), [("<f8", 2, b""), ("<f4", 0, b"white panel")])
def test_binary_asd(tmp_path, kind, code, note):
    header, white = bytearray(b"as7".ljust(484, b"\0")), np.array([900, 2e4, 3e4, 0], kind)
    struct.pack_into("<B4xffB4xH", header, 186, 0, 450, 100, code, 4)
    start = header + (white * np.array([0.1, 0.2, 0.3, 0.4], kind)).tobytes()
    (path := tmp_path / "soil.asd").write_bytes(
        start + struct.pack("<H16xH", 65535, len(note)) + note + white.tobytes()
    )
    library = read(path)
    np.testing.assert_allclose(
        [library.bands.wavelengths, *library.spectra], [[450, 550, 650, 750], [0.1, 0.2, 0.3, np.nan]], 1e-6
    )
    path.write_bytes(start + bytes(20 + white.nbytes))
    with pytest.raises(InputError, match="no white reference"):
        read(path)


@pytest.mark.parametrize(
    "header",
    [
        ["nm,soil,nm,grass"],
        ["Wavelength,soil,Wavelength.1,grass"],
        ["soil_wl,soil,grass_wl,grass"],
        ["soil,,grass,", "nm,R,nm,R"],
    ],
)
@pytest.mark.parametrize("first_is_short", [False, True])
def test_a_column_of_wavelengths_for_each_spectrum(tmp_path, header, first_is_short):
    pairs = [[f"{nm},{nm / divisor}" for nm in range(400, 900, step)] for step, divisor in ((2, 1e3), (25, 2e3))]
    long, short = pairs[0], pairs[1] + [None] * 230
    rows = [
        f"{two or ','},{one}" if first_is_short else f"{one},{two}" if two else one for one, two in zip(long, short)
    ]
    library = read(lines(tmp_path / "a.csv", *header, *rows), image=Bands(3, NM[:3], np.full(3, 30.0)))
    assert library.labels == ("soil", "grass")
    np.testing.assert_allclose(library.spectra[:: -1 if first_is_short else 1], [NM[:3] / 1e3, NM[:3] / 2e3], 1e-4)


@pytest.mark.parametrize("digits", [0, 4])
def test_a_spectrum_of_31800_samples(tmp_path, digits):
    nm = 1e7 / np.linspace(25000, 4000, 31800)
    library = read(lines(tmp_path / "a.csv", "wavelength,soil", *(f"{x:.{digits}f},{x / 5000:.5f}" for x in nm)))
    np.testing.assert_allclose(
        resample(library.spectra, library.bands, Bands(4, NM, np.full(4, 10.0)))[0], NM / 5000, 2e-3
    )


@pytest.mark.parametrize(
    "rows",
    [
        ["class,450,550", "soil,.1,.2", "grass,.3,.4", "Total,.4,.6", "MEAN:,.2,.3"],
        ["id,class,450,550", "1,soil,.1,.2", "2,grass,.3,.4", ",Average,.2,.3"],
        ["wavelength,soil,grass,Mean", "450,.1,.3,.2", "550,.2,.4,.3"],
        ["wavelength,soil,grass", "450,.1,.3", "550,.2,.4", "Total,.3,.7"],
    ],
)
def test_a_total_or_a_mean_is_no_class(tmp_path, log, rows):
    library = read(lines(tmp_path / "a.csv", *rows), log.feedback)
    assert (library.labels, library.spectra.tolist()) == (("soil", "grass"), [[0.1, 0.2], [0.3, 0.4]])
    assert "left out" in log.text


def test_a_row_of_units_below_names_of_bands_is_no_header(tmp_path):
    library = read(lines(tmp_path / "a.csv", "class,Red,NIR", "text,%,%", "soil,20,30", "grass,5,40"))
    assert (library.labels, library.bands.names) == (("soil", "grass"), ("Red", "NIR"))


@pytest.mark.parametrize("unit", ["µm (1 E-6m)", "band number"])
@pytest.mark.parametrize(
    "start",
    [
        "",
        "wavelength;reflectance;standardDeviation;waveLengthUnit \n",
        "wavelength;reflectance;standardDeviation;waveLengthUnit ",
    ],
)
def test_an_scp_7_signature_keeps_its_first_band(tmp_path, start, unit):
    axis = [1.0, 2.0, 3.0, 4.0] if unit == "band number" else NM / 1000
    rows = "\n".join(f"{x};{y / 10};0.02;{unit}" for y, x in enumerate(axis, 1))
    library = read(lines(tmp_path / "sand.csv", start + rows))
    assert (library.labels, library.spectra.tolist()) == (("sand",), [[0.1, 0.2, 0.3, 0.4]])


@pytest.mark.parametrize(
    "form", ["Resize (Band {n}:x 2.dat) ({nm:.6f})", "Mask (Resize (Band {n}:a) ({um})) ({um})", "Band_{nm:.0f}"]
)
def test_wavelengths_in_band_names(tmp_path, form):
    names = [form.format(n=120 + n, nm=nm, um=nm / 1000) for n, nm in enumerate(NM)]
    np.testing.assert_allclose(describe(write_raster(tmp_path / "a.tif", CUBE, names=names)).bands.wavelengths, NM)


@pytest.mark.parametrize("ending", ["bil", "hdr"])
def test_a_header_of_nrows_with_a_block_of_wavelengths(tmp_path, ending):
    CUBE.transpose(0, 2, 1).astype("<u2").tofile(tmp_path / "a.bil")
    keys = "BYTEORDER I", "LAYOUT BIL", "NROWS 2", "NCOLS 3", "NBANDS 4", "NBITS 16"
    lines(tmp_path / "a.hdr", *keys, "WAVELENGTHS", *map(str, NM), "WAVELENGTHS_END")
    np.testing.assert_array_equal(describe(tmp_path / f"a.{ending}").bands.wavelengths, NM)
    np.testing.assert_array_equal(stored_values(tmp_path / f"a.{ending}"), CUBE)


@pytest.mark.parametrize(
    "line",
    [
        "\x1b[01;31m\x1b[Kmap info\x1b[m\x1b[K = {UTM, 1, 1, 500, 600, 30, 30, 33, North, WGS-84}",
        "map info = {UTM, 1, 1, \x1b[32m500\x1b[0m, \x1b[32m600\x1b[0m, 30, 30, 33, North, WGS-84}",
        "map info = \x1b[1m{UTM, 1, 1, 500, 600, 30, 30, 33, North, WGS-84}\x1b[0m",
        "class lookup = {" + "255, " * 3000 + "0}\nmap info = {UTM, 1, 1, 500, 600, 30, 30, 33, North, WGS-84}",
        "colors = {#ff0000, #00ff00}\nmap info = {UTM, 1, 1, 500, 600, 30, 30, 33, North, WGS-84}",
    ],
    ids=range(5),
)
def test_colour_codes_do_not_lose_the_map_position(tmp_path, line):
    path = write_envi(tmp_path / "a.bsq", CUBE, line)
    assert (describe(path).grid.transform, '"central_meridian",15' in describe(path).grid.crs) == (
        (500, 30, 0, 600, 0, -30),
        True,
    )
    np.testing.assert_array_equal(stored_values(path), CUBE)
