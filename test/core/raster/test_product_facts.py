"""What the makers of some products do that a file's own metadata does not say, or says wrongly."""

import numpy as np
import pytest
from osgeo import gdal
from product_files import DRONE, FINE, MODIS, MSI, OLI, SPECTRA, error, mixed, painted, unmixed, whole
from raster_files import CLOUDS, emit, hdf5

from cda_unmixing.core import InputError, read_library
from support import write_csv, write_raster


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")


def test_hls_leaves_b09_at_the_top_of_the_atmosphere(tmp_path):
    for band, plane in zip(MSI, np.moveaxis(whole(mixed(MSI)), 2, 0)):
        path = write_raster(
            tmp_path / f"HLS.S30.T33UUU.2023233T101601.v2.0.{band}.tif", plane // (1 + 3 * (band == "B09"))
        )
    assert error(unmixed(tmp_path, path)) < 0.3


@pytest.mark.parametrize("flags", ["StateQA", "State"])
def test_the_scale_factor_of_mod09ga_is_a_divisor(tmp_path, flags):
    cube, names = np.dstack([whole(mixed(MODIS)), painted(8, 9, 12)]), [*(f"sur_refl_{it}" for it in MODIS), flags]
    found = unmixed(tmp_path, write_raster(tmp_path / "a.tif", cube, names=names, scale=10000))
    assert (error(found) < 0.3, np.isnan(found[..., 0]).sum()) == (True, 36)


@pytest.mark.skipif(not gdal.GetDriverByName("HDF4"), reason="this GDAL has no HDF4")
@pytest.mark.parametrize("chosen", ["{}", 'HDF4_SDS:UNKNOWN:"{}":2'])
def test_the_hdf_file_of_modis_is_a_stack(tmp_path, chosen):
    hdf = pytest.importorskip("pyhdf.SD")
    file = hdf.SD(str(path := tmp_path / "MOD09A1.A2023233.h18v03.061.hdf"), hdf.SDC.WRITE | hdf.SDC.CREATE)
    layers = {f"sur_refl_{band}": plane for band, plane in zip(MODIS, np.moveaxis(whole(mixed(MODIS)), 2, 0))}
    for name, plane in {**layers, "sur_refl_szen": painted(1, 2), "sur_refl_state_500m": painted(8, 9, 12)}.items():
        layer = file.create(name, hdf.SDC.INT16, plane.shape)
        layer[:], layer.scale_factor = plane.astype("i2"), 10000.0 if name in layers else 1.0
        layer.endaccess()
    file.end()
    found = unmixed(tmp_path, chosen.format(path))
    assert (error(found) < 0.3, np.isnan(found[..., 0]).sum()) == (True, 36)


def test_only_the_newer_cloud_flag_of_emit_counts(tmp_path):
    path = emit(tmp_path)
    names = np.array(["Cloud Flag", "Cirrus Flag", "SpecTf-Cloud Flag"], "S")
    masks = {"mask": np.dstack([1 - CLOUDS, 1 - CLOUDS, np.flipud(CLOUDS)]), "sensor_band_parameters/mask_bands": names}
    hdf5(tmp_path / path.name.replace("RFL_001", "MASK_002"), masks)
    assert (np.isnan(unmixed(tmp_path, path)[..., 0]) == np.flipud(CLOUDS)).all()


def test_the_red_edge_of_dji_is_at_730_nm(tmp_path, log):
    bands = {"Green": (560, 32), "Red": (650, 32), "RedEdge": (730, 32), "NIR": (860, 52)}
    image = write_raster(tmp_path / "DJI_field.tif", mixed(bands).astype("f4"), names=list(bands))
    assert (error(unmixed(tmp_path, image, log)) < 0.3, log.warnings) == (True, [])
    assert error(unmixed(tmp_path, image, sensor="micasense")) > 1


@pytest.mark.parametrize("names", [None, ["Blue", "Green", "Panchro", "Red", "Red edge", "NIR"]])
def test_the_panchromatic_band_of_a_rededge_p_is_left_out(tmp_path, names):
    cube = np.insert(mixed(DRONE), 2, mixed({"pan": (634, 463)})[..., 0], 2)
    image = write_raster(tmp_path / "a.tif", whole(cube, 1 / 32768), names=names)
    assert error(unmixed(tmp_path, image, sensor="rededge-p")) < 0.3


def test_nir08_is_the_near_infrared_of_landsat(tmp_path):
    names = ["coastal", "blue", "green", "red", "nir08", "swir16", "swir22"]
    image = write_raster(tmp_path / "LC08_stack.tif", whole(mixed(OLI), 2.75e-5, -0.2), names=names)
    assert error(unmixed(tmp_path, image)) < 0.3


@pytest.mark.parametrize("step", [1, 1.08])
def test_the_steps_between_the_detectors_of_an_asd_are_told(tmp_path, log, step):
    nm = np.arange(350, 2501)
    spectra = np.array([np.interp(nm, FINE, one) for one in SPECTRA]) * np.where(nm > 1000, step, 1)
    read_library(write_csv(tmp_path / "a.csv", spectra, nm), feedback=log.feedback)
    assert ["of up to 8%" in text and "at 1000 nm" in text for text in log.warnings] == [True] * (step > 1)


def test_sentinel_2_as_zarr_is_refused_as_such(tmp_path):
    (tmp_path / "S2B_MSIL2A_20250101.zarr" / "measurements" / "reflectance").mkdir(parents=True)
    with pytest.raises(InputError, match="Sentinel-2 as Zarr"):
        unmixed(tmp_path, tmp_path / "S2B_MSIL2A_20250101.zarr")


@pytest.mark.parametrize("fault", ["zero", "noise"])
def test_useless_vapour_bands_are_named_with_the_cure(tmp_path, log, fault):
    bands = {nm: (nm, 10) for nm in range(420, 2400, 20)}
    cube, nm = mixed(bands), np.array(list(bands))
    wet = ((nm > 1350) & (nm < 1430)) | ((nm > 1810) & (nm < 1940))
    cube[..., wet] = np.random.default_rng(0).normal(0, 0.001 if fault == "zero" else 0.3, cube[..., wet].shape)
    image = write_raster(tmp_path / "a.tif", cube.astype("f4"), wavelengths=nm)
    unmixed(tmp_path, image, log)
    cure = log.warnings[0].split("Enter ")[1].split(" under")[0]
    assert error(unmixed(tmp_path, image, exclude=cure)) < 0.3
