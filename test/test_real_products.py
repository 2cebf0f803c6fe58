"""The layouts, the real metadata and the failing inputs of the optional reference data."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import product_files as write
import pytest
from osgeo import gdal

from cda_unmixing.core import Feedback, ImageOptions, LibraryOptions, unmix_raster
from cda_unmixing.core.raster.products import describe_image
from cda_unmixing.core.spectra.reading import read_library
from support import SHARED, needs_shared, read_raster, write_raster

pytestmark = needs_shared
REAL = SHARED / "data/products"
PRODUCTS = (
    "enmap desis prisma emit aviris pace tanager wyvern sentinel2 sentinel2_10m landsat earth_engine drone xarray "
    "matlab asd"
)


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    subprocess.run([sys.executable, "-B", SHARED / "tools/products.py", folder], check=True)
    return folder, json.loads((folder / "cases.json").read_text())


def unmixed(folder, image, library, model="me", feedback=None, **options):
    unmix_raster(image, library, folder / "out.tif", model, image_options=ImageOptions(**options), feedback=feedback)
    return read_raster(folder / "out.tif")


@pytest.mark.parametrize("name", PRODUCTS.split())
def test_each_file_of_each_product_needs_no_options(made, tmp_path, name):
    folder = made[0] / name
    library, truth = (
        folder / ("library_bands.csv" if name == "matlab" else "library.csv"),
        read_raster(folder / "truth.tif"),
    )
    clean, place = (
        write.error(unmixed(tmp_path, folder / "clean.tif", library), truth),
        gdal.Open(str(folder / "truth.tif")),
    )
    for path in made[1][name].values():
        found = unmixed(tmp_path, *((folder / "clean.tif", path) if name == "asd" else (path, library)))
        assert abs(write.error(found, truth) - clean) < 0.5
        if name != "matlab":
            result = gdal.Open(str(tmp_path / "out.tif"))
            assert (np.isnan(found) == np.isnan(truth)).all()
            assert result.GetGeoTransform() == pytest.approx(place.GetGeoTransform(), abs=1e-5)
            assert result.GetSpatialRef().IsSame(place.GetSpatialRef())


@pytest.mark.parametrize("name", ["enmap", "prisma", "emit", "aviris", "sentinel2", "landsat", "earth_engine", "drone"])
def test_an_extent_of_each_product_is_that_part_of_its_map(made, tmp_path, name):
    path, library = next(iter(made[1][name].values())), made[0] / name / "library.csv"
    whole, grid = unmixed(tmp_path, path, library, "fcls"), describe_image(path).grid
    corners = grid.to_map(np.array([[3.5, 5.5], [grid.columns - 2.5, grid.rows - 4.5]]))
    part = unmixed(tmp_path, path, library, "fcls", extent=",".join(map(str, np.sort(corners, 0).T.ravel())))
    left, top = (
        grid.to_pixels(describe_image(tmp_path / "out.tif").grid.to_map(np.zeros((1, 2))))[0].round().astype(int)
    )
    assert part.size < whole.size
    np.testing.assert_allclose(part, whole[top:, left:][: len(part), : part.shape[1]], atol=1e-4)


@pytest.mark.parametrize("name", ["enmap", "desis", "prisma", "emit", "aviris", "pace", "tanager", "wyvern", "landsat"])
def test_each_product_from_its_folder_and_its_zip(made, tmp_path, name):
    expected = write.stored_values(next(iter(made[1][name].values())))
    for path in made[0] / name, shutil.make_archive(str(tmp_path / "a b"), "zip", made[0], name):
        np.testing.assert_array_equal(write.stored_values(path), expected)


def rows(clear, *codes, kind="u1"):
    """Rows 10 and on have the ``codes``."""
    flags = np.full((20, 24), clear, kind)
    flags[10 : 10 + len(codes)] = np.array(codes)[:, None]
    return flags


def paint(name, path):
    """Three rows of cloud, cirrus and shadow, as far as the product tells them apart."""
    place = {"transform": (399960, 30, 0, 5800020, 0, -30)}
    if name == "enmap":
        for kind, codes in ("CLOUD", (1,)), ("CIRRUS", (0, 2)), ("CLOUDSHADOW", (0, 0, 1)):
            write_raster(str(path).replace("SPECTRAL_IMAGE", f"QL_QUALITY_{kind}"), rows(0, *codes), **place)
    elif name == "desis":
        flags = [rows(0, 0, 0, 1), rows(1, 0), *[rows(0, 0)] * 3, rows(0, 1), rows(0, 0, 1), *[rows(1, 1)] * 3]
        write_raster(str(path).replace("SPECTRAL_IMAGE.TIF", "QL_QUALITY-2.tif"), np.dstack(flags), **place)
    elif name == "wyvern":
        flags = [rows(1, 0, 0, 0), rows(0, 1, 1), rows(0, 0), rows(0, 0, 0, 1)]
        write_raster(str(path).replace(".tiff", "_data_mask.tiff"), np.dstack(flags), **place)
    elif name == "landsat":
        write_raster(str(path).replace("MTL.txt", "QA_PIXEL.TIF"), rows(21824, 22280, 54596, 23888, kind="u2"), **place)
    elif name == "sentinel2":
        for pattern, flags in ("*_SCL_*.jp2", rows(4, 4, 10, 3)), ("MSK_CLDPRB*.jp2", rows(0, 90)):
            write_raster(next(path.parent.rglob(pattern)), flags, transform=(399960, 20, 0, 5800020, 0, -20))
    elif name == "emit":
        with netCDF4.Dataset(str(path).replace("_RFL_", "_MASK_"), "w") as file:
            flags = np.array([rows(0, 1), rows(0, 0, 1), rows(1, 1), rows(0, 0), rows(0, 1, 0, 1), rows(1, 1)])
            axes = [file.createDimension(*it).name for it in (("downtrack", 24), ("crosstrack", 20), ("bands", 6))]
            file.createVariable("mask", "f4", axes)[:] = flags.T[:, ::-1]
            names = ["Cloud flag", "Cirrus flag", "Water flag", "Spacecraft Flag", "Dilated Cloud Flag", "AOD550"]
            file.createVariable("sensor_band_parameters/mask_bands", str, "bands")[:] = np.array(names, object)
    else:
        fields = "HDFEOS/GRIDS/HYP/Data Fields/beta_{}_mask"
        arrays = {
            "pace": {"geophysical_data/l2_flags": rows(2, 514, 512, 2**30 + 512, kind="i4")},
            "tanager": {fields.format("cloud"): rows(0, 1, 0, 1), fields.format("cirrus"): rows(0, 0, 1)},
            "prisma": {
                "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/VNIR_PIXEL_L2_ERR_MATRIX": rows(0, 1, 3, 1)[:, None].repeat(
                    66, 1
                )
            },
        }
        with h5py.File(path, "r+") as file:
            for array, values in arrays[name].items():
                file[array][...] = values


@pytest.mark.parametrize(
    "name", ["enmap", "desis", "wyvern", "landsat", "sentinel2", "emit", "pace", "tanager", "prisma"]
)
def test_painted_clouds_are_no_data_until_clouds_is_off(made, tmp_path, name):
    folder = Path(shutil.copytree(made[0] / name, tmp_path / name))
    paint(name, path := folder / Path(next(iter(made[1][name].values()))).relative_to(made[0] / name))
    outside = np.isnan(read_raster(folder / "truth.tif")[..., 0])
    for clouds, skipped in (True, outside | (rows(0, 1, 1, 1) > 0)), (False, outside):
        assert (
            np.isnan(unmixed(tmp_path, path, folder / "library.csv", "fcls", clouds=clouds)[..., 0]) == skipped
        ).all()


@pytest.mark.parametrize(
    ("name", "most"),
    [
        *(("nir_before_red_edge", 5), ("library_by_colour_name", 5), ("b8a_last", 1.5), ("library_by_band_name", 2)),
        *(("wavelengths_in_resized_names", 0.5), ("wavelength_column_per_spectrum", 0.5), ("fill_varies_by_band", 0.5)),
    ],
)
def test_inputs_that_were_misread(tmp_path, log, name, most):
    folder = SHARED / "data/failing" / name
    found, truth = (
        unmixed(tmp_path, folder / "image.tif", next(folder.glob("library.*")), feedback=log.feedback),
        read_raster(folder / "truth.tif"),
    )
    assert write.error(found, truth) < most
    assert (np.isnan(found) == np.isnan(truth)).all()
    assert ("15 negative in every band" in log.text) == (name == "fill_varies_by_band")


@pytest.mark.parametrize("start", ["LC08", "LC09", "LE07", "LT05"])
def test_real_landsat_metadata(tmp_path, start):
    path, bands = next(REAL.glob(f"landsat/{start}*")), write.OLI if start[1] == "C" else write.TM
    write.landsat(tmp_path, path.stem[:-4], bands)
    raster = describe_image(shutil.copy(path, tmp_path))
    assert (raster.bands.names, {*raster.gain}, {*raster.offset}) == (tuple(bands), {2.75e-5}, {-0.2})
    assert (len(raster.flags), raster.warnings) == (1, ())


@pytest.mark.parametrize(("baseline", "offset"), [("N0212", 0), ("N0400", -0.1)])
def test_real_sentinel_2_metadata(tmp_path, baseline, offset):
    safe = write.sentinel2(tmp_path)
    shutil.copyfile(next(REAL.glob(f"sentinel2/*{baseline}*/*.xml")), safe / "MTD_MSIL2A.xml")
    raster = describe_image(safe)
    assert (raster.band_count, {*raster.gain}, {*raster.offset}, raster.warnings) == (10, {1e-4}, {offset}, ())


def test_real_enmap_metadata(tmp_path):
    with zipfile.ZipFile(next(REAL.glob("enmap/*.zip"))) as archive:
        path = archive.extract(next(name for name in archive.namelist() if name.endswith(".XML")), tmp_path)
    count = Path(path).read_text().count("<wavelengthCenterOfBand>")
    write_raster(path.replace("METADATA.XML", "SPECTRAL_IMAGE.TIF"), np.ones((2, 2, count), "i2"))
    raster = describe_image(tmp_path)
    assert (raster.bands.wavelengths[0], raster.bands.fwhm[0], {*raster.gain}, {*raster.offset}) == (
        423.03,
        6.93,
        {1e-4},
        {0},
    )


def test_a_binary_asd_file_equals_its_text_export():
    binary, text = (
        read_library(REAL / f"asd/ribb00003.{it}", LibraryOptions(), Feedback()) for it in ("asd", "asd.txt")
    )
    np.testing.assert_array_equal(binary.bands.wavelengths, text.bands.wavelengths)
    np.testing.assert_allclose(binary.spectra, text.spectra, 1e-12)
