"""Products as they are downloaded, against the mixture that they were made from."""

import os
import shutil
import tarfile
import zlib

import h5py
import netCDF4
import numpy as np
import product_files as write
import pytest
from osgeo import gdal
from product_files import GRANULE, SCENE, TRUTH, error, mixed, painted, unmixed, whole
from scipy.io import savemat

from cda_unmixing.core import ImageOptions, InputError, OutputError, open_product, unmix_raster
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.engine.cluster.parcels import pack, unpack
from cda_unmixing.core.raster.markup import elements
from cda_unmixing.core.raster.products import describe_image
from cda_unmixing.core.raster.reader import read_values
from cda_unmixing.core.scene.image import Image
from support import TRANSFORM, band_names, read_raster, wkt, write_raster

FINER = TRUTH.repeat(2, 0).repeat(2, 1)
NM = np.arange(400.0, 2400, 50)
HYPER = {nm: (nm, 50) for nm in NM}


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")


@pytest.fixture(scope="module")
def safe(tmp_path_factory):
    return write.sentinel2(tmp_path_factory.mktemp("download"), painted(4, 8, 9, 10, 3, 1, kind="u1"))


def values(path):
    raster = describe_image(path)
    return read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))


def transform(folder):
    return gdal.Open(str(folder / "out.tif")).GetGeoTransform()


@pytest.mark.parametrize(
    ("pick", "size"),
    [
        ("{}", 10),
        ("{}/..", 10),
        ("{}/manifest.safe", 10),
        (f"{{}}/{GRANULE}/IMG_DATA", 10),
        (f"{{}}/{GRANULE}/IMG_DATA/R10m/{SCENE}_B08_10m.jp2", 10),
        (f"{{}}/{GRANULE}/IMG_DATA/R20m/{SCENE}_SCL_20m.jp2", 20),
        ("SENTINEL2_L2A:{}/MTD_MSIL2A.xml:20m:EPSG_32633", 20),
    ],
)
def test_any_part_of_sentinel_2_gives_all_its_bands_on_one_grid(safe, tmp_path, log, pick, size):
    found, rows = unmixed(tmp_path, pick.format(safe), log), 100 // size
    assert np.isnan(found[:rows]).all()
    assert not np.isnan(found[rows:]).any()
    assert error(found, FINER if size == 10 else TRUTH) < 0.2
    assert (transform(tmp_path), log.warnings) == (write.at(size), [])
    count = 18 * (20 // size) ** 2
    assert f"Pixels skipped: {2 * count} cloud, {count} cirrus, {count} cloud shadow, {count} faulty." in log.infos


def test_finer_bands_are_averaged(tmp_path):
    safe, plane = write.sentinel2(tmp_path), np.random.default_rng(0).integers(1000, 5000, (24, 36)).astype("u2")
    plane[0, 0], plane[5, 5] = 0, 65535
    write.jp2(safe / f"{GRANULE}/IMG_DATA/R10m/{SCENE}_B08_10m.jp2", plane, 10)
    expected = np.where(plane % 65535 == 0, np.nan, plane).reshape(12, 2, 18, 2).mean((1, 3)) / 1e4 - 0.1
    np.testing.assert_allclose(
        values(safe / f"{GRANULE}/IMG_DATA/R20m/{SCENE}_B05_20m.jp2")[..., 6], expected, atol=1e-6
    )


def test_a_zip_is_read_in_place_and_is_never_overwritten(safe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stem = "ü & [b]" if os.name == "nt" else "ü & <b>"
    archive = shutil.make_archive(stem, "zip", safe.parent)
    assert error(unmixed(tmp_path, os.path.basename(archive), clouds=False), FINER) < 0.2
    assert describe_image(os.path.basename(archive)).files == (archive,)
    assert sorted(os.listdir()) == ["fine.csv", "out.qml", "out.tif", f"{stem}.zip"]
    with tarfile.open("order.tar.gz", "w:gz") as outer:
        outer.add(archive, "inner/product.zip")
    assert error(unmixed(tmp_path, "order.tar.gz"), FINER) < 0.2


def test_a_product_can_be_sent_to_a_worker(safe):
    raster = Image.open(safe, ImageOptions()).raster
    sent, window = unpack(pack(raster)), Window(3, 5, 7, 9)
    np.testing.assert_array_equal(*(read_values(one, window, np.arange(10)) for one in (raster, sent)))
    assert set(raster.files) == {str(path) for path in safe.rglob("*") if path.is_file()}


def test_opening_a_product_writes_what_unmixing_reads(safe, tmp_path, log):
    open_product(safe, opened := tmp_path / "opened.tif")
    np.testing.assert_allclose(read_raster(opened)[10:], mixed(write.MSI, write.TEN, FINER)[10:], atol=1e-4)
    assert np.isnan(read_raster(opened)[:10]).all()
    assert band_names(opened)[:3] == ("B2", "B3", "B4")
    assert 'redBand="3" greenBand="2" blueBand="1"' in opened.with_suffix(".qml").read_text()
    np.testing.assert_allclose(unmixed(tmp_path, opened, log), unmixed(tmp_path, safe), atol=1e-5)
    assert not log.warnings


def test_level_1_is_read_with_a_warning(tmp_path, log):
    assert error(unmixed(tmp_path, write.sentinel2(tmp_path, level="1C"), log), FINER) < 0.2
    mtl = write.landsat(tmp_path / "l1", "LC08_L1TP_193023_20230821_20230826_02_T1", coding=(4e-5, -0.2))
    with pytest.raises(InputError, match="Download the scene at Level 2"):
        describe_image(str(mtl).replace("MTL.txt", "B4.TIF"))
    lines = [f"REFLECTANCE_{key}_BAND_{n} = {it}" for key, it in (("MULT", 2e-5), ("ADD", -0.1)) for n in range(1, 10)]
    mtl.write_text(
        "\n".join(['SPACECRAFT_ID = "LANDSAT_8"', "SUN_ELEVATION = 30", *lines, "END_GROUP = L1_METADATA_FILE"])
    )
    assert error(unmixed(tmp_path, mtl, log)) < 0.2
    assert ["top-of-atmosphere reflectance, not surface" in text for text in log.warnings] == [True, True]


@pytest.mark.parametrize(("number", "bands"), [("C09", write.OLI), ("T05", write.TM), ("E07", write.TM)])
def test_landsat_from_a_band_its_folder_or_its_tar(tmp_path, log, number, bands):
    scene, flags = f"L{number}_L2SP_193023_20230821_20230826_02_T1", painted(21824, 22280, 54596, 23888, 21762, 1)
    folder = write.landsat(tmp_path / "scene", scene, bands, flags).parent
    for pick in (folder / f"{scene}_QA_PIXEL.TIF", folder, shutil.make_archive(str(folder), "tar", folder)):
        found = unmixed(tmp_path, pick, log)
        assert (np.isnan(found[..., 0]) == (flags != 21824)).all()
        assert error(found) < 0.7
    assert (np.isnan(unmixed(tmp_path, folder, clouds=False)[..., 0]) == (flags == 1)).all()
    assert not log.warnings
    with pytest.raises(OutputError, match="is an input"):
        unmix_raster(folder, tmp_path / "fine.csv", folder / f"{scene}_QA_PIXEL.TIF")


def test_a_virtual_raster_in_any_order_has_the_scale_and_the_flags_of_its_files(safe, tmp_path):
    files = sorted(map(str, safe.glob("**/R20m/*_B*.jp2")))
    gdal.BuildVRT(str(path := tmp_path / "stack.vrt"), files, separate=True)
    found = unmixed(tmp_path, path)
    assert error(found) < 0.2
    assert np.isnan(found[..., 0]).sum() == 5 * 18


@pytest.mark.parametrize(
    ("name", "bands", "coding", "flag", "codes"),
    [
        ("HLS.S30.T33UUU.2023233T101601.v2.0.{}.tif", write.MSI, (1e-4, 0), "Fmask", (64, 66, 72)),
        ("HLS.L30.T33UUU.2023233T101601.v2.0.{}.tif", write.OLI, (1e-4, 0), "Fmask", (64, 66, 72)),
        ("{}.tif", write.MSI, (1e-4, -0.1), "SCL", (4, 9, 3)),
        ("2023-08-21_Sentinel-2_L2A_{}_(Raw).tiff", write.MSI, (1e-4, 0), "SCL", (4, 9, 3)),
        ("2023-08-21_Sentinel-2_L2A_{}_(Raw).tiff", write.MSI, (1 / 65535, 0), "SCL", (4, 9, 3)),
        ("MOD09A1.061_sur_refl_{}_doy2023233.tif", write.MODIS, (1e-4, 0), "state_500m", (11, 9, 12)),
        ("field_transparent_reflectance_{}.tif", write.DRONE, (1 / 32768, 0), "", ()),
    ],
)
def test_a_file_for_each_band(tmp_path, log, name, bands, coding, flag, codes):
    (folder := tmp_path / "bands").mkdir()
    for band, plane in zip(bands, np.moveaxis(whole(mixed(bands), *coding), 2, 0)):
        path = write_raster(folder / name.format(band), plane)
    if flag:
        write_raster(folder / name.format(flag), painted(*codes))
    for pick in (path, folder):
        found = unmixed(tmp_path, pick, log)
        assert error(found) < 0.3
        assert np.isnan(found[..., 0]).sum() == 36 * bool(flag)
    assert all(bands is write.DRONE and "That is a guess" in text for text in log.warnings)


def test_what_is_not_one_whole_product_is_refused(safe, tmp_path):
    write.landsat(tmp_path / "two")
    write.landsat(tmp_path / "two", "LC08_L2SP_193023_20230805_20230812_02_T1")
    (tmp_path / "none").mkdir()
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4" + bytes(50))
    for path, message in {
        tmp_path / "two": "holds 2 products",
        tmp_path / "none": "holds no product",
        tmp_path / "cut.zip": "download is complete",
        shutil.copy(safe / "MTD_MSIL2A.xml", tmp_path): "images of the bands are not beside",
        write_raster(tmp_path / "lone_B04.tif", painted(4)): "is one band",
    }.items():
        with pytest.raises(InputError, match=message):
            describe_image(path)


def test_xml_expands_no_entity(tmp_path):
    (secret := tmp_path / "other.txt").write_text("read")
    text = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{secret}"><!ENTITY y "yy">]>'
    text += '<a><!-- <c> --><n:b i="2">&x;&y;&lt;</n:b><d/></a>'
    assert [(it.path, it.attribute("i"), it.text) for it in elements("a.xml", text)] == [
        (("a",), "", ""),
        (("a", "b"), "2", "&x;&y;<"),
        (("a", "d"), "", ""),
    ]


def netcdf(path, axes, form="NETCDF4", rising=False):
    cube = {"y": 0, "x": 1, "wavelength": 2}
    stored = whole(mixed(HYPER), offset=-0.5)[:: -1 if rising else 1].astype("i2")
    with netCDF4.Dataset(path, "w", format=form) as file:
        y = TRANSFORM[3] - 15 - 30 * np.arange(12)
        for name, along in (
            ("time", [0]),
            ("y", y[:: -1 if rising else 1]),
            ("x", TRANSFORM[0] + 15 + 30 * np.arange(18)),
            ("wavelength", NM / 1000),
        ):
            file.createDimension(name, len(along))
            file.createVariable(name, "f8", (name,))[:] = along
        file.createVariable("crs", "i4").crs_wkt = wkt(32633)
        made = file.createVariable("data", "i2", axes, fill_value=-9)
        made[:] = stored.transpose([cube[axis] for axis in axes if axis in cube]).reshape(made.shape)
        made.setncatts({"grid_mapping": "crs", "scale_factor": 1e-4, "add_offset": -0.5})
        flags = painted(4, 9, kind="i2")[:: -1 if rising else 1]
        file.createVariable("SCL", "i2", [it for it in axes if it in "xy"])[:] = (
            flags if axes.index("y") < axes.index("x") else flags.T
        )
    return path


@pytest.mark.parametrize(
    ("axes", "form", "rising"),
    [
        (("x", "wavelength", "y"), "NETCDF4", True),
        (("time", "y", "x", "wavelength"), "NETCDF4", False),
        (("wavelength", "time", "x", "y"), "NETCDF3_CLASSIC", False),
        (("y", "wavelength", "x"), "NETCDF3_64BIT_OFFSET", True),
    ],
)
def test_netcdf_with_its_axes_in_any_order(tmp_path, axes, form, rising):
    path = netcdf(tmp_path / "cube.nc", axes, form, rising)
    np.testing.assert_allclose(values(path), mixed(HYPER), atol=1e-4)
    found = unmixed(tmp_path, path)
    assert (error(found) < 0.2, transform(tmp_path)) == (True, TRANSFORM)
    assert (np.isnan(found[..., 0]) == painted(0, 1)).all()


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_whose_coordinates_have_a_scale_or_are_in_kilometres(tmp_path, form):
    with netCDF4.Dataset(path := netcdf(tmp_path / "cube.nc", ("wavelength", "y", "x"), form), "a") as file:
        for name in ("x", "y"):
            file[name][:] = (file[name][:] - 1000) / 5
            file[name].setncatts({"scale_factor": 0.005, "add_offset": 1.0, "units": "km"})
    grid = describe_image(path).grid
    assert (grid.transform, grid.crs_name()) == (pytest.approx(TRANSFORM), "WGS 84 / UTM zone 33N")


def test_netcdf_with_a_variable_for_each_band(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "openEO.nc", "w") as file:
        for name, along in ("t", [0]), ("lat", 52 - np.arange(12) / 100), ("lon", 13 + np.arange(18) / 100):
            file.createDimension(name, len(along))
            file.createVariable(name, "f8", (name,))[:] = along
        for name, plane in zip(write.MSI, np.moveaxis(whole(mixed(write.MSI)), 2, 0)):
            file.createVariable(name, "i2", ("t", "lat", "lon"))[:] = plane
    assert error(unmixed(tmp_path, path)) < 0.2
    assert transform(tmp_path) == pytest.approx((12.995, 0.01, 0, 52.005, 0, -0.01))


@pytest.mark.parametrize("west", [13, 179.95])
def test_a_swath_that_lies_askew_is_put_where_its_coordinates_say(tmp_path, west):
    row, column = np.indices((12, 18))
    x, y = west + 0.008 * column + 0.006 * row, 52 + 0.006 * column - 0.008 * row
    with h5py.File(path := tmp_path / "PACE.nc", "w") as file:
        file["geophysical_data/rhos"], file["sensor_band_parameters/wavelength_3d"] = mixed(HYPER), NM
        file["navigation_data/longitude"], file["navigation_data/latitude"] = (x + 180) % 360 - 180, y
    found, grid = values(path), describe_image(path).grid
    places = grid.to_map(np.argwhere(np.ones(grid.shape))[:, ::-1] + 0.5)
    distances = np.hypot(places[:, :1] - x.ravel(), places[:, 1:] - y.ravel())
    inside, outside, found = distances.min(1) < 0.0045, distances.min(1) > 0.009, found.reshape(-1, len(NM))
    np.testing.assert_allclose(found[inside], mixed(HYPER).reshape(-1, len(NM))[distances.argmin(1)[inside]], atol=1e-6)
    assert (inside.sum() > 50, outside.sum() > 100, np.isnan(found[outside]).all()) == (True, True, True)


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_as_scipy_writes_it(tmp_path, compressed):
    cube, path = mixed(HYPER), tmp_path / "a.mat"
    savemat(path, {"note": "x", "truth": TRUTH, "image": cube, "wl": NM, "s": {"a": 1}}, do_compression=compressed)
    assert error(unmixed(tmp_path, path)) < 0.2
    savemat(
        path, {"Y": whole(cube).reshape(-1, len(NM), order="F").T, "nRow": 12, "nCol": 18}, do_compression=compressed
    )
    np.testing.assert_array_equal(values(path), whole(cube))


def test_damaged_products_give_only_our_errors(tmp_path):
    savemat(tmp_path / "a.mat", {"image": mixed(HYPER)[:4, :4], "wl": NM}, do_compression=True)
    savemat(tmp_path / "b.mat", {"image": mixed(HYPER)[:4, :4], "wl": NM})
    mtl = write.landsat(tmp_path / "l")
    lines = [f"REFLECTANCE_{key}_BAND_{n} = {it}" for key, it in (("MULT", 2e-5), ("ADD", -0.1)) for n in range(1, 4)]
    mtl.write_text(
        "\n".join(
            [
                "SPACECRAFT_ID = LANDSAT_8",
                "GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS",
                *lines,
                "END_GROUP = L1_METADATA_FILE",
            ]
        )
    )
    for path in (tmp_path / "a.mat", tmp_path / "b.mat", mtl, write.sentinel2(tmp_path) / "MTD_MSIL2A.xml"):
        intact, random, refused = path.read_bytes(), np.random.default_rng(zlib.crc32(path.name.encode())), 0
        for trial in range(20):
            data = bytearray(intact[: random.integers(len(intact))] if trial % 2 else intact)
            for place in random.integers(0, min(len(data), 260), 3) if data else ():
                data[place] = random.integers(256)
            path.write_bytes(data)
            try:
                values(path)
            except InputError:
                refused += 1
        assert refused >= 10
