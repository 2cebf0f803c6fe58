"""Every real raster and library is read with the values that it holds, or refused for its cause."""

import json
import re

import numpy as np
import pytest
from osgeo import gdal
from product_files import stored_values

from cda_unmixing.core import Feedback, InputError, LibraryOptions, unmix_raster
from cda_unmixing.core.raster.products import describe_image as describe
from cda_unmixing.core.spectra.reading import read_library
from support import SHARED, band_names, needs_shared, qgis_process, read_raster, run_algorithm

pytestmark = needs_shared
DATA = SHARED / "data"
BERLIN = DATA / "berlin"


def only(pattern):
    (path,) = DATA.glob(pattern)
    return path


def text(columns, skip, delimiter=None, across=False):
    """A plain reading of a text file's numbers, as (spectra, bands)."""

    def read(path):
        lines = path.read_text("utf-8-sig").strip().splitlines()[skip:]
        cells = [
            re.split(delimiter or r"\s+", (line if delimiter else line.replace(",", ".")).strip()) for line in lines
        ]
        values = np.array([row[columns] for row in cells], float)
        return values if across else values.T

    return read


def binary(kind, bands, rows=slice(None)):
    return lambda path: np.fromfile(path, kind).reshape(-1, bands)[rows]


def profiles(path):
    features = json.loads(path.read_text())["features"]
    return np.array([feature["properties"]["profiles"]["y"] for feature in features], float)


def usgs_spectra(path):
    names = re.search(r"spectra names = \{(.*?)\}", path.with_suffix(".hdr").read_text(), re.S)[1].split(",")
    return binary("<f4", 224, [index for index, name in enumerate(names) if index > 1 and "error" not in name])(path)


# The shape, the first and last wavelengths, the declared scale, and an independent reading.
LIBRARIES = {
    "ELM*": ((5, 7), 443, 2201, None, text(slice(1, None), 7)),
    "SpecLib*": ((75, 177), 460, 2409, None, text(slice(1, None), 77)),
    "basic*": ((5, 224), 365.93, 2495.34, None, text(slice(1, None), 1, ",", True)),
    "emit*": ((10, 285), 381.01, 2492.92, None, text(slice(3, None), 1, ",", True)),
    "excel*": ((6, 2151), 350, 2500, None, text(slice(-2152, -1), 1, ",", True)),
    "spec_matrix*": ((10, 2001), 400, 2400, None, text(slice(3, None), 1, ",", True)),
    "libraryWithBad*": ((2, 4), 490, 830, None, profiles),
    "roberts*.sli": ((3725, 224), 365.9, 2496.2, None, binary("<f4", 224)),
    "s07*.sli": ((2457, 224), 383.15, 2508.2, None, usgs_spectra),
    "vegSpec.sli": ((2, 2151), 350, 2500, None, binary("<f8", 2151)),
    "single/2505*": ((1, 992), 338.5, 2513.2, 100, text(slice(3, 4), 28)),
    "single/HR*": ((1, 1024), 338.5, 2513.2, 100, text(slice(3, 4), 31)),
    "single/Dirt*": ((5, 751), 325, 1075, None, text(slice(1, None, 2), 0, r"[,\s]+")),
    "single/a.spectrum*": ((1, 561), 300, 15000, 100, text(slice(1, 2), 21)),
    "single/jhu*": ((1, 550), 302, 14000, 100, text(slice(1, 2), 26)),
    "single/soil*": ((1, 2844), 14011.2, 400, 100, text(slice(1, 2), 21)),
    "single/darwin*": ((1, 2151), 350, 2500, 100, text(slice(3, 4), 27)),
    "single/ribb*": ((1, 2151), 350, 2500, None, text(slice(1, 2), 1, ";")),
    "single/spectral_sig*": ((1, 4), 490, 705, None, text(slice(0, 1), 0, ",")),
    "splib07/*Brick*": ((1, 2151), 350, 2500, 1, text(slice(0, 1), 1)),
    "splib07/*yellow*": ((1, 2151), 350, 2500, 1, text(slice(0, 1), 1)),
}


@pytest.mark.parametrize("pattern", LIBRARIES)
def test_libraries(pattern):
    shape, first, last, scale, plainly = LIBRARIES[pattern]
    library = read_library(path := only(f"libraries/{pattern}"), LibraryOptions(), Feedback())
    assert (library.spectra.shape, library.scale) == (shape, scale)
    np.testing.assert_allclose(library.bands.wavelengths[[0, -1]], [first, last], atol=0.01)
    expected = plainly(path)
    expected = np.where(np.abs(expected) < 1e30, expected, np.nan)
    marked_bad = np.isnan(library.spectra).all(0) & ~np.isnan(expected).all(0)
    assert marked_bad.any() == pattern.startswith(("roberts", "libraryWithBad", "single/2505", "single/ribb"))
    if pattern.startswith("single"):  # these two are wild where hardly any sunlight reaches the ground
        assert (library.bands.wavelengths[marked_bad] > 1300).all()
    np.testing.assert_array_equal(library.spectra[:, ~marked_bad], expected[:, ~marked_bad])


def test_profiles_of_two_sensors_in_one_file():
    path = DATA / "libraries/speclib.geojson"
    first, second = (feature["properties"]["profiles"] for feature in json.loads(path.read_text())["features"][:2])
    for name, profile in (("profile 1", first), ("profile 2", second)):
        library = read_library(path, LibraryOptions(classes=name), Feedback())
        np.testing.assert_array_equal(library.bands.wavelengths, profile["x"])
        np.testing.assert_array_equal(
            library.spectra[0], np.where(profile["bbl"], np.array(profile["y"], float), np.nan)
        )


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("*2022.gpkg", "Python pickles"),
        ("single/*not_working*", "no reflectance"),
        ("splib07/*BECK*", "not a spectrum"),
    ],
)
def test_libraries_that_are_refused(pattern, message):
    with pytest.raises(InputError, match=message):
        read_library(only(f"libraries/{pattern}"), LibraryOptions(), Feedback())


def raw(shape, axes=(0, 1, 2)):
    return lambda path: np.fromfile(path, "<f4").reshape(shape).transpose(axes)


def hdf5(path):
    import h5py

    with h5py.File(path) as file:
        return file["SJER/Reflectance/Reflectance_Data"][:]


# The first wavelength, the number of bad bands, the declared scale, and an independent reading.
RASTERS = {
    "ang2015*.img": (346.3, 59, 1, raw((10, 10, 432))),
    "ang2014*.img": (346.3, 59, 1, raw((10, 10, 432))),
    "enmap_potsdam*": (418.24, 6, 1e-4, read_raster),
    "EnMAP02*.bsq": (424, 0, 1, raw((244, 30, 20), (1, 2, 0))),
    "LT05*": (None, 0, 1, read_raster),
    "2019_HARV*": (None, 0, 1, read_raster),
    "ex.h5": (383.53, 0, 1e-4, hdf5),
    "Wells*.bip": (394.6, 0, 1, raw((3, 3, 240))),
}


@pytest.mark.parametrize("pattern", RASTERS)
def test_rasters(pattern):
    first, bad, gain, plainly = RASTERS[pattern]
    raster = describe(path := only(f"rasters/{pattern}"))
    assert (raster.bands.wavelengths is None) if first is None else abs(raster.bands.wavelengths[0] - first) < 0.01
    assert ((~raster.good).sum(), raster.gain[0], bool(raster.grid.transform)) == (bad, gain, True)
    expected = plainly(path)
    np.testing.assert_array_equal(stored_values(path), np.where(expected <= -9999, np.nan, expected))


def test_headers_alone_are_refused_and_are_read_once_they_have_data(tmp_path):
    headers = sorted((DATA / "rasters/headers").iterdir())
    assert len(headers) == 10
    for path in headers:
        with pytest.raises(InputError, match="its data file is not beside it"):
            describe(path)
        (tmp_path / path.name).write_text(header := path.read_text())
        sizes = [int(re.search(rf"^{key} *= *(\d+)", header, re.M)[1]) for key in ("lines", "samples", "bands")]
        with (tmp_path / path.stem).open("wb") as file:
            file.truncate(4 * np.prod(sizes))
        raster = describe(tmp_path / path.name)
        assert [*raster.grid.shape, raster.band_count] == sizes
        assert 340 < raster.bands.wavelengths.min() <= raster.bands.wavelengths.max() < 2510


def test_a_scene_of_nothing_but_fill(tmp_path):
    with pytest.raises(InputError, match="has no valid pixel"):
        unmix_raster(only("rasters/ang2014*.img"), BERLIN / "endmembers.csv", tmp_path / "a.tif")


def test_samson_is_off_its_endmembers_scale(tmp_path, log):
    unmix_raster(DATA / "samson/cube.tif", DATA / "samson/endmembers.csv", tmp_path / "a.tif", feedback=log.feedback)
    assert any("times as bright" in text for text in log.warnings)


def abundances(qgis, folder, image, library, **parameters):
    run_algorithm(qgis, "cda:unmix_me", INPUT=image, ENDMEMBERS=library, ABUNDANCES=folder / "a.tif", **parameters)
    return read_raster(folder / "a.tif")


@pytest.mark.parametrize("name", ["library_berlin.sli", "library_berlin.hdr", "library_berlin.gpkg"])
def test_berlin_from_each_form_of_its_library(qgis, tmp_path, name):
    image = BERLIN / "EnMAP_BerlinUrbanGradient.bsq"
    expected = abundances(qgis, tmp_path, image, BERLIN / "bundles.csv")
    found = abundances(qgis, tmp_path, image.with_suffix(".hdr"), BERLIN / name, CLASS_FIELD="level_1")
    np.testing.assert_allclose(found, expected, atol=1e-3)  # the CSV has five decimals


def test_hysu_from_each_form_of_its_library(qgis, tmp_path):
    image = DATA / "hysu/Large.tif"
    expected = abundances(qgis, tmp_path, image, DATA / "hysu/endmembers.csv")
    np.testing.assert_allclose(abundances(qgis, tmp_path, image, only("hysu/*HS_library*")), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("pattern", "library"),
    [("enmap_potsdam*", "bundles.csv"), ("EnMAP02*.bsq", "bundles.csv"), ("EnMAP02*.bsq", "library_berlin.sli")],
)
def test_other_scenes_against_the_berlin_library_with_no_option(qgis, tmp_path, pattern, library):
    found = abundances(qgis, tmp_path, only(f"rasters/{pattern}"), BERLIN / library)
    assert np.isfinite(found[..., 0]).mean() > 0.99
    np.testing.assert_allclose(found.sum(2)[np.isfinite(found[..., 0])], 1, atol=1e-5)


def test_neon_against_a_large_library_from_the_command_line(tmp_path):
    image = DATA / "rasters/ex.h5"
    library = {
        "ENDMEMBERS": DATA / "libraries/roberts2017_urban.sli",
        "CLASS_FIELD": "Level_2",
        "CLASSES": "GV,NPV,SOIL",
    }
    assert qgis_process("cda:prepare_library", tmp_path, **library, INPUT=image, OUTPUT="lib.csv").returncode == 0
    run = qgis_process("cda:unmix_me", tmp_path, INPUT=image, ENDMEMBERS="lib.csv", ABUNDANCES="a.bsq")
    assert run.returncode == 0, run.stderr
    options = LibraryOptions("Level_2", "GV,NPV,SOIL")
    unmix_raster(image, library["ENDMEMBERS"], tmp_path / "direct.tif", library_options=options)
    np.testing.assert_allclose(read_raster(tmp_path / "a.bsq"), read_raster(tmp_path / "direct.tif"), atol=1e-4)
    assert set(band_names(tmp_path / "a.bsq")) == {"GV", "NPV", "SOIL"}
    assert gdal.Open(str(tmp_path / "a.bsq")).GetGeoTransform() == (257000, 1, 0, 4112000, 0, -1)
