"""HDF5 and netCDF, written by those libraries' own bindings in the layouts of NEON and EMIT."""

import os

import h5py
import netCDF4
import numpy as np
import pytest
from osgeo import gdal
from product_files import stored_values

from cda_unmixing.core import ImageOptions, InputError, unmix
from cda_unmixing.core.raster.products import describe_image as describe
from support import me_scene, read_raster, run_algorithm, wkt

MAP = (-120.5, 0.0005, 0.0, 34.7, 0.0, -0.0005)


def neon(files, cube, info="UTM, 1.000, 1.000, 257000.00, 4112000.0, 1.0, 1.0, 11, North, WGS-84, units=Meters, 0"):
    with h5py.File(files.folder / "neon.h5", "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1340, 1445]
        data = group.create_dataset("Reflectance_Data", data=cube, chunks=(7, 9, 14), compression="gzip")
        data.attrs.update(Data_Ignore_Value=-9999.0, Scale_Factor=10000.0)
        group["Metadata/Spectral_Data/Wavelength"] = files.wavelengths.astype("f4")
        group["Metadata/Spectral_Data/FWHM"] = np.full(48, 40, "f4")
        group["Metadata/Coordinate_System/EPSG Code"] = "32611"
        group["Metadata/Coordinate_System/Map_Info"] = np.bytes_(info)
        group["Metadata/Ancillary_Imagery/Slope"] = np.ones(cube.shape[:2], "f4")
    return files.folder / "neon.h5"


def emit(files, cube, rows, columns):
    with netCDF4.Dataset(files.folder / "emit.nc", "w") as file:
        names = ("downtrack", "crosstrack", "bands", "ortho_y", "ortho_x")
        for name, size in zip(names, (*cube.shape, *rows.shape)):
            file.createDimension(name, size)
        file.geotransform, file.spatial_ref = MAP, wkt(4326)
        file.createVariable("reflectance", "f4", names[:3], fill_value=-9999)[:] = cube
        for name, values in (
            ("wavelengths", files.wavelengths),
            ("fwhm", 40),
            ("good_wavelengths", np.arange(48) != 7),
        ):
            file.createVariable(f"sensor_band_parameters/{name}", "f4", ("bands",))[:] = values
        for name, values in (("glt_y", rows), ("glt_x", columns)):
            file.createVariable(f"location/{name}", "i4", names[3:], fill_value=0)[:] = values
    return files.folder / "emit.nc"


def georeference(path):
    dataset = gdal.Open(str(path))
    return dataset.GetGeoTransform(), dataset.GetSpatialRef().GetAuthorityCode(None)


@pytest.mark.parametrize("source", ["{}", 'HDF5:"{}"://SITE/Reflectance/Reflectance_Data'])
def test_neon(files, source):
    stored = np.rint(me_scene(50, 70)[0] * 10000).astype("i2")
    stored[3, 4] = -9999
    path, kept = source.format(neon(files, stored)), (files.wavelengths < 1340) | (files.wavelengths > 1445)
    cube = np.where(stored == -9999, np.nan, stored)
    np.testing.assert_array_equal(stored_values(path), cube)
    expected = unmix(cube[..., kept] / 10000, files.spectra[:, kept], "fcls").abundances
    np.testing.assert_allclose(files.unmix(path, model="fcls", memory=2, threads=2), expected, atol=1e-5)
    assert georeference(files.folder / "out.tif") == ((257000, 1, 0, 4112000, 0, -1), "32611")


@pytest.mark.parametrize("angle", ["9" * 400, "north"], ids=["endless", "a word"])
def test_a_flight_line_with_an_unusable_rotation_has_no_position(files, angle):
    raster = describe(neon(files, files.stored, f"UTM, 1, 1, 724440, 4077192, 1, 1, 12, North, rotation={angle}"))
    assert raster.grid.transform is None
    assert "not georeferenced" in raster.warnings[0]


@pytest.mark.parametrize("angle", ["75.0", "7.5000e+01", "+75", "-.5"])
def test_a_rotated_flight_line_lies_where_envi_would_put_it(files, angle):
    info = f"UTM, 1, 1, 724440.1, 4077192.2, 1.1, 1.1, 12, North, WGS-84, units=Meters, rotation={angle}"
    (files.folder / "a.dat").write_bytes(bytes(4))
    (files.folder / "a.hdr").write_text(
        f"ENVI\nsamples = 4\nlines = 1\nbands = 1\ndata type = 1\nmap info = {{{info}}}\n"
    )
    expected = describe(files.folder / "a.hdr").grid.transform
    assert describe(neon(files, files.stored, info)).grid.transform == pytest.approx(expected)


@pytest.mark.parametrize("source", ["{}", 'NETCDF:"{}":reflectance'])
def test_emit_is_put_on_its_map_grid(files, source):
    swath = me_scene(45, 36)[0].astype("f4")
    swath[..., 7], swath[20, 20] = -0.01, -9999
    y, x = np.mgrid[:60, :64] - 30
    rows, columns = np.rint(22 + 0.8 * y + 0.6 * x).astype(int), np.rint(18 - 0.6 * y + 0.8 * x).astype(int)
    inside = (rows >= 0) & (rows < 45) & (columns >= 0) & (columns < 36)
    path = source.format(emit(files, swath, (rows + 1) * inside, (columns + 1) * inside))
    cube = np.where(inside[..., None], swath[rows * inside, columns * inside], np.nan)
    cube[cube == -9999] = np.nan
    np.testing.assert_array_equal(stored_values(path), cube)
    expected = unmix(np.delete(cube, 7, 2), np.delete(files.spectra, 7, 1), "fcls").abundances
    np.testing.assert_allclose(files.unmix(path, model="fcls", memory=2, threads=2), expected, atol=1e-5)
    assert georeference(files.folder / "out.tif") == (MAP, "4326")


def test_a_product_that_is_a_layer_in_the_project(qgis, files):
    from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer

    path = neon(files, files.stored)
    layer = QgsRasterLayer(f'HDF5:"{path}"://SITE/Reflectance/Reflectance_Data', "flight")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:26911"))
    run_algorithm(qgis, "cda:unmix_me", INPUT=layer, ENDMEMBERS=files.library, ABUNDANCES=files.folder / "a.bsq")
    np.testing.assert_array_equal(read_raster(files.folder / "a.bsq"), files.unmix(path))
    output = QgsRasterLayer(str(files.folder / "a.bsq"))
    assert (output.crs().authid(), output.extent().xMinimum()) == ("EPSG:26911", 257000)


def test_a_product_that_is_cut_short(files):
    path = neon(files, files.stored)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(InputError, match=r"Cannot read .*neon\.h5"):
        files.unmix(path)


@pytest.mark.parametrize(("axes", "along"), [((0, 1, 2), "columns"), ((0, 2, 1), "rows"), ((2, 0, 1), None)])
def test_any_other_cube_is_refused_unless_its_bands_come_first(files, axes, along):
    cube = me_scene(48, 48)[0].astype("f4")  # so that no count gives it away
    with h5py.File(path := files.folder / "other.h5", "w") as file:
        file["cube"] = cube.transpose(axes)
    if along:
        with pytest.raises(InputError, match=rf"axes of other\.h5 look scrambled.* along the {along}"):
            files.unmix(path)
        typed = ImageOptions(wavelengths=", ".join(map(str, files.wavelengths)))
        assert files.unmix(path, model="fcls", image_options=typed).shape == (48, 48, 3)
    else:
        np.testing.assert_allclose(files.unmix(path), unmix(cube, files.spectra).abundances, atol=1e-4)
