"""However a raster is stored and labelled, its values and its bands come out the same."""

import contextlib
import gzip

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import InputError
from cda_unmixing.core.raster.metadata import describe
from library_files import envi_library
from support import read_raster, refused_in_little_memory, stored_values, write_envi, write_raster

pytestmark = pytest.mark.parametrize("gdal_raises", [True, False], indirect=True)

NM = np.array([450.5, 560, 665, 660.25, 842, 1610, 2190, 2300, 2350, 2400, 2450, 2460])
CUBE = np.arange(5 * 7 * 12).reshape(5, 7, 12) % 97 + 1
TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}


def braces(values):
    return f"{{{', '.join(map(str, values))}}}"


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("interleave", "axes"), [("bsq", (2, 0, 1)), ("BIL", (0, 2, 1)), ("bip", (0, 1, 2))])
def test_envi_layouts_and_types(tmp_path, kind, order, interleave, axes):
    cube = CUBE.astype(kind)
    if kind[0] != "f":
        cube[0, 0, :2] = np.iinfo(kind).min, np.iinfo(kind).max
    (tmp_path / "a.dat").write_bytes(b"offset!" + cube.transpose(axes).astype(order + kind).tobytes())
    (tmp_path / "a.hdr").write_text(
        f"ENVI\nsamples = 7\nlines = 5\nbands = 12\nheader offset = 7\ndata type = {TYPES[kind]}\n"
        f"interleave = {interleave}\nbyte order = {'<>'.index(order)}\n"
    )
    np.testing.assert_array_equal(stored_values(tmp_path / "a.hdr"), cube.astype(float))


def test_long_integers_keep_their_header_and_must_be_whole(tmp_path):
    path = write_envi(tmp_path / "a.bsq", CUBE, f"wavelength = {braces(NM)}\nmap info = {{UTM,1,1,5,6,30,30,33,North}}")
    (header := tmp_path / "a.hdr").write_text(header.read_text().replace("data type = 2", "data type = 14"))
    with pytest.raises(InputError, match=r"a\.bsq is cut short"):
        describe(path)
    path.write_bytes(bytes(8 * CUBE.size))
    assert (describe(path).grid.transform, describe(path).bands.wavelengths[0]) == ((5, 30, 0, 6, 0, -30), NM[0])


def test_long_integers_are_interleaved_as_their_name_says(tmp_path):
    CUBE.astype("<i8").tofile(tmp_path / "a.bip")
    (tmp_path / "a.hdr").write_text("ENVI\nsamples = 7\nlines = 5\nbands = 12\ndata type = 14\n")
    np.testing.assert_array_equal(stored_values(tmp_path / "a.bip"), CUBE)
    gdal.Translate(str(tmp_path / "a.vrt"), str(write_raster(tmp_path / "b.tif", CUBE.astype("i2") + 1)))
    np.testing.assert_array_equal(stored_values(tmp_path / "a.vrt"), CUBE + 1)


PADDED = "{" + f",{' ' * 1000}".join(map(str, NM)) + "}"
REMARK = "history = x{" + "a=b " * 3000 + "}\n"
STORAGE = "samples = 7\nlines = 5\nbands = 12\ndata type = 4\n"
ORDER = "interleave = bip\nbyte order = 1\n"
MEANING = f"data ignore value = 5.1\nmap info = {{UTM,1,1,5,6,30,30,33,North}}\ndata gain values = {braces([2] * 12)}\n"
BEYOND_GDAL = {
    "a long line before the map": f"ENVI\n{STORAGE}{ORDER}wavelength = {PADDED}\n{MEANING}",
    "a long line before the byte order": f"ENVI\n{STORAGE}wavelength = {PADDED}\n{ORDER}{MEANING}",
    "a long line at the end": f"ENVI\n{STORAGE}{ORDER}{MEANING}wavelength = {PADDED}\n",
    "a long remark": f"ENVI\n{REMARK}{STORAGE}{ORDER}{MEANING}wavelength = {braces(NM)}\n",
    "a byte-order mark": f"\ufeffENVI\n{STORAGE}{ORDER}{MEANING}wavelength = {braces(NM)}\n",
    "a tab": f"ENVI\n{STORAGE}\t{ORDER}{MEANING}wavelength = {braces(NM)}\n",
    "spaces": f"ENVI\n{STORAGE}  {ORDER}{MEANING}wavelength = {braces(NM)}\n",
    "no-break spaces": f"ENVI\n{STORAGE}{ORDER}{MEANING}wavelength = {braces(NM)}\n".replace("= ", "=\xa0"),
    "a comment in a list": f"ENVI\n{STORAGE}{ORDER}{MEANING}wavelength = {{\n; blue\n{braces(NM)[1:]}\n",
}


@pytest.mark.parametrize("case", BEYOND_GDAL)
def test_headers_that_gdal_reads_only_in_part(tmp_path, case):
    cube = (CUBE + 0.1).astype(">f4")
    cube.tofile(path := tmp_path / "a.img")
    (tmp_path / "a.hdr").write_text(BEYOND_GDAL[case], "utf-8")
    raster = describe(path)
    assert (raster.grid.transform, raster.gain[0]) == ((5, 30, 0, 6, 0, -30), 2)
    np.testing.assert_array_equal(raster.bands.wavelengths, NM)
    np.testing.assert_array_equal(stored_values(path), np.where(CUBE == 5, np.nan, cube))


def test_a_compressed_image_with_a_long_line(tmp_path):
    (path := tmp_path / "a.img").write_bytes(gzip.compress(CUBE.astype(">f4").tobytes()))
    (tmp_path / "a.hdr").write_text(f"ENVI\n{STORAGE}{ORDER}file compression = 1\nwavelength = {PADDED}\n{MEANING}")
    assert describe(path).gain[0] == 2
    np.testing.assert_array_equal(stored_values(path), CUBE)
    (tmp_path / "a.hdr").write_text(f"ENVI\n{STORAGE}{ORDER}wavelength = {PADDED}\nfile compression = 1\n")
    with pytest.raises(InputError, match=r"GDAL cannot read all of a\.hdr"):
        describe(path)


def test_a_compressed_image_with_an_indented_key_is_read_wherever_gdal_reads_it(tmp_path):
    (path := tmp_path / "a.img").write_bytes(gzip.compress(CUBE.astype(">f4").tobytes()))
    (tmp_path / "a.hdr").write_text(f"ENVI\n{STORAGE}  {ORDER}file compression = 1\n")
    if np.array_equal(read_raster(path), CUBE):
        np.testing.assert_array_equal(stored_values(path), CUBE)
    else:
        with pytest.raises(InputError, match=r"GDAL cannot read all of a\.hdr"):
            describe(path)


def test_a_header_that_is_edited_after_qgis_has_saved_statistics(tmp_path):
    def write(number):
        lists = {"wavelength": NM + number, "fwhm": [number] * 12, "bbl": 1 * (np.arange(12) != number)}
        lists["data offset values"] = [number] * 12
        items = "".join(f"{key} = {braces(values)}\n" for key, values in lists.items())
        return envi(f"{items}data ignore value = {number}\nreflectance scale factor = {10**number}")(tmp_path)

    dataset = gdal.Open(str(write(2)))
    dataset.GetRasterBand(1).ComputeStatistics(False)
    del dataset
    assert "wavelength" in (tmp_path / "a.bsq.aux.xml").read_text()
    raster = describe(write(4))
    assert (raster.bands.wavelengths[0], raster.bands.fwhm[0], raster.good.argmin()) == (NM[0] + 4, 4, 4)
    assert (raster.nodata[0], raster.gain[0], raster.offset[0]) == (4, 1e-4, 4e-4)


def test_band_items_that_were_set_on_purpose_come_before_the_header(tmp_path):
    dataset = gdal.Open(str(path := envi(f"wavelength = {braces(NM)}")(tmp_path)))
    dataset.GetRasterBand(1).SetMetadataItem("wavelength", "444")
    del dataset
    assert describe(path).bands.wavelengths[:2].tolist() == [444, 560]


def test_more_wavelengths_than_bands_are_reported(tmp_path):
    (note,) = describe(envi(f"wavelength = {braces([*NM, 2500])}")(tmp_path)).notes
    assert "lists 13 wavelengths for 12 bands" in note


def test_a_header_in_a_windows_code_page(tmp_path):
    path = write_envi(tmp_path / "a.bsq", CUBE, f"band names = {braces(f'é {nm / 1000} µm' for nm in NM)}")
    (header := tmp_path / "a.hdr").write_bytes(header.read_text().encode("cp1252"))
    assert describe(path).band_names[1] == "é 0.56 µm"
    np.testing.assert_allclose(describe(path).bands.wavelengths, NM)


def test_signed_bytes(tmp_path):
    kind, options = (gdal.GDT_Int8, []) if hasattr(gdal, "GDT_Int8") else (gdal.GDT_Byte, ["PIXELTYPE=SIGNEDBYTE"])
    dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "a.tif"), 3, 1, 1, kind, options)
    dataset.WriteRaster(0, 0, 3, 1, np.array([-128, -1, 127], "i1").tobytes())
    dataset.GetRasterBand(1).SetNoDataValue(-128)
    del dataset
    np.testing.assert_equal(stored_values(tmp_path / "a.tif").ravel(), [np.nan, -1, 127])


def envi(extra):
    return lambda folder: write_envi(folder / "a.bsq", CUBE, extra)


def tiff(band=lambda nm: {}, domain="", name=None, whole=None):
    def write(folder):
        path = write_raster(folder / "a.tif", CUBE.astype("i2"), names=name and [name(nm) for nm in NM])
        dataset = gdal.Open(str(path), gdal.GA_Update)
        dataset.SetMetadata(whole or {}, domain)
        for number, nm in enumerate(NM, 1):
            dataset.GetRasterBand(number).SetMetadata({key: str(value) for key, value in band(nm).items()}, domain)
        return path

    return write


def tiff_beside_header(folder):
    envi(f"wavelength = {braces(NM / 1000)}\nfwhm = {braces([0.008] * 12)}")(folder).unlink()
    return tiff()(folder)


def tiff_with_widths_in_imagery(folder):
    path = tiff(lambda nm: {"CENTRAL_WAVELENGTH_UM": round(nm / 1000, 3), "FWHM_UM": 0.115}, "IMAGERY")(folder)
    dataset = gdal.Open(str(path), gdal.GA_Update)
    for number, nm in enumerate(NM, 1):
        dataset.GetRasterBand(number).SetMetadataItem("wavelength", str(nm))
    return path


PLACES = {
    "ENVI in nm": (envi(f"wavelength = {braces(NM)}\nfwhm = {braces([8] * 12)}\nwavelength units = nm"), 8),
    "ENVI with no unit": (envi(f"Wavelength = {braces(NM / 1000)}\nFWHM = {braces([0.008] * 12)}"), 8),
    "the wrong unit": (envi(f"wavelength = {braces(NM)}\nwavelength units = Micrometers"), None),
    "widths in another unit": (envi(f"wavelength = {braces(NM / 1000)}\nfwhm = {braces([8] * 12)}"), 8),
    "metres": (envi(f"wavelength = {braces(NM / 1e9)}\nwavelength units = Meters"), None),
    "millimetres": (envi(f"wavelength = {braces(NM / 1e6)}\nwavelength units = mm"), None),
    "ångströms": (envi(f"wavelength = {braces(NM * 10)}\nwavelength units = Angstroms"), None),
    "wavenumbers": (envi(f"wavelength = {braces(1e7 / NM)}\nwavelength units = Wavenumber"), None),
    "ENVI names": (envi(f"band names = {braces(f'band 1 ({nm / 1000:f} Micrometers)' for nm in NM)}"), None),
    "a header beside a GeoTIFF": (tiff_beside_header, 8),
    "band items": (tiff(lambda nm: {"Wavelength": nm / 1000, "wavelength_units": "µm", "fwhm": 0.008}), 8),
    "a list on the dataset": (tiff(whole={"wavelength": braces(NM)}), None),
    "a list in the ENVI domain": (tiff(domain="ENVI", whole={"wavelength": braces(NM), "fwhm": braces([8] * 12)}), 8),
    "IMAGERY": (tiff(lambda nm: {"CENTRAL_WAVELENGTH_UM": nm / 1000, "FWHM_UM": 0.008}, "IMAGERY"), 8),
    "only the widths in IMAGERY": (tiff_with_widths_in_imagery, 115),
    "names with units": (tiff(name=lambda nm: f"B2_{nm}nm"), None),
    "names with decimal commas": (tiff(name=lambda nm: f"{nm} Nanometers".replace(".", ",")), None),
    "bare names": (tiff(name=str), None),
}


@pytest.mark.parametrize("place", PLACES)
def test_wavelengths_from_every_place(tmp_path, place):
    write, fwhm = PLACES[place]
    bands = describe(write(tmp_path)).bands
    np.testing.assert_allclose(bands.wavelengths, NM)
    np.testing.assert_allclose(np.nan if bands.fwhm is None else bands.fwhm, fwhm or np.nan)


@pytest.mark.parametrize(
    "write",
    [
        envi(f"wavelength = {braces(range(1, 13))}"),
        envi(f"wavelength = {braces(range(5, 17))}\nwavelength units = Index"),
        envi(f"band names = {braces(range(2001, 2013))}"),
        envi(f"band names = {braces(f'Band {n}' for n in range(400, 412))}"),
    ],
)
def test_numbers_that_are_not_wavelengths(tmp_path, write):
    assert describe(write(tmp_path)).bands.wavelengths is None


def test_what_a_header_beside_a_geotiff_may_say(tmp_path):
    envi(f"wavelength = {braces(NM)}\nreflectance scale factor = 10000\ndata ignore value = 5")(tmp_path)
    same = describe(write_raster(tmp_path / "a.tif", CUBE.astype("i2")))
    assert (same.gain[0], same.nodata[0], same.files[-1]) == (1e-4, 5, str(tmp_path / "a.hdr"))
    assert describe(write_raster(tmp_path / "a.tif", CUBE.astype("i2"), scale=1e-4)).gain[0] == 1e-4
    converted = describe(write_raster(tmp_path / "a.tif", CUBE.astype("f4")))
    assert (converted.gain[0], converted.bands.wavelengths[0]) == (1, NM[0])
    subset = describe(write_raster(tmp_path / "a.tif", CUBE[..., :5].astype("i2")))
    assert (subset.gain[0], subset.bands.wavelengths) == (1, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("samples = 7\nlines = 5", "samples = 90000\nlines = 90000", "cut short"),
        ("lines = 5", "lines = 2000000000", "limit is 1,000,000"),
        ("bands = 12", "bands = 60000", "limit is 3,000"),
        ("bands = 12", "bands = 2000000000", "2,000,000,000 bands, and the limit is 3,000"),
        ("ENVI\n", "ENVI\nfile type = ENVI Spectral Library\n", "is a spectral library"),
    ],
)
def test_headers_that_claim_too_much(tmp_path, old, new, message):
    header = envi("")(tmp_path).with_suffix(".hdr")
    header.write_text(header.read_text().replace(old, new))
    with refused_in_little_memory(message):
        describe(header)


def test_a_library_is_not_an_image(tmp_path):
    with pytest.raises(InputError, match=r"a\.sli is a spectral library"):
        describe(envi_library(tmp_path))


def test_a_header_without_its_data(tmp_path):
    envi("")(tmp_path).unlink()
    with pytest.raises(InputError, match=r"a\.hdr is only a header, and its data file is not beside it"):
        describe(tmp_path / "a.hdr")


@pytest.mark.parametrize("beside", [False, True])
def test_damaged_headers_give_values_or_our_own_error(tmp_path, beside):
    path = envi(f"wavelength = {braces(NM)}\nfwhm = {braces([8] * 12)}\nreflectance scale factor = 100")(tmp_path)
    path, header = tiff()(tmp_path) if beside else path, tmp_path / "a.hdr"
    original, random, read = header.read_bytes(), np.random.default_rng(0), 0
    pieces = [*(bytes([byte]) for byte in b",\n{}=-e 09\0\xff"), b"", b"1e999", b"nan"]
    for _ in range(300):
        data = bytearray(original)
        for start in random.integers(len(data), size=random.integers(1, 4)):
            data[start : start + random.integers(4)] = pieces[random.integers(len(pieces))]
        header.write_bytes(data)
        with contextlib.suppress(InputError):
            read += stored_values(path).ndim == 3
    assert read > 50
