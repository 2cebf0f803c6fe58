"""The correction for slope, on a known mixture that is lit by a known sun."""

import numpy as np
import pytest
from osgeo import gdal
from product_files import OLI, error, mixed, unmixed

from cda_unmixing.core import InputError
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.raster.terrain import Terrain
from support import TRANSFORM, write_raster

TRUTH = np.random.default_rng(0).dirichlet([8, 8, 8], (80, 90))
ROWS, COLUMNS = np.indices(TRUTH.shape[:2])
HILLS = (500 + 90 * np.sin(ROWS / 7) * np.cos(COLUMNS / 9)).astype("f4")
NORTH_UP = (500_000, *TRANSFORM[1:])  # on the zone's central meridian, where the grid's north is true


def shaded(dem, zenith, azimuth):
    """The cosine of incidence, by GDAL."""
    options = {"azimuth": azimuth or 360, "altitude": 90 - zenith, "computeEdges": True}
    return (gdal.DEMProcessing("", str(dem), "hillshade", format="MEM", **options).ReadAsArray() - 1.0) / 254


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", HILLS, transform=NORTH_UP)


@pytest.fixture
def image(tmp_path, dem):
    light = (shaded(dem, 55, 150)[..., None] + 0.2) / (np.cos(np.radians(55)) + 0.2)
    cube = (mixed(OLI, truth=TRUTH) * light).astype("f4")
    return write_raster(tmp_path / "a.tif", cube, wavelengths=[nm for nm, _ in OLI.values()], transform=NORTH_UP)


@pytest.mark.parametrize("azimuth", [0, 70, 150, 260])
def test_the_light_is_that_of_gdal(dem, azimuth):
    own = describe(dem)
    found = Terrain(own, 50, azimuth).light(own.grid, Window(0, 0, 80, 90)).incidence
    np.testing.assert_allclose(found[1:-1, 1:-1], shaded(dem, 50, azimuth)[1:-1, 1:-1], atol=0.01)


def test_a_wall_casts_a_shadow_of_the_right_length(tmp_path):
    own = describe(write_raster(tmp_path / "d.tif", np.where(ROWS == 60, 615, 0).astype("f4"), transform=NORTH_UP))
    for window in (Window(0, 0, 80, 90), Window(30, 10, 15, 20)):  # the wall is beyond the second
        hidden = Terrain(own, 45, 180).shadow(own.grid, window)
        assert (hidden == ((ROWS >= 40) & (ROWS < 60))[window.slices]).all()


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3035"])
def test_a_dem_in_any_crs_removes_the_slopes(tmp_path, image, dem, crs):
    if crs:
        gdal.Warp(str(other := tmp_path / "other.tif"), str(dem), dstSRS=crs, resampleAlg="cubic", dstNodata=-9999)
    found = unmixed(tmp_path, image, dem=other if crs else dem, sun_zenith=55, sun_azimuth=150)
    assert error(found, TRUTH) < 2.5 < 8 < error(unmixed(tmp_path, image), TRUTH)


def test_what_is_missing_or_wrong_is_named(tmp_path, image, dem, log):
    with pytest.raises(InputError, match="does not say where the sun was"):
        unmixed(tmp_path, image, dem=dem)
    with pytest.raises(InputError, match=r"far\.tif has no height under a\.tif"):
        unmixed(tmp_path, image, dem=write_raster(tmp_path / "far.tif", HILLS), sun_zenith=55, sun_azimuth=150)
    unmixed(tmp_path, image, log, dem=dem, sun_zenith=55, sun_azimuth=330)
    assert "Check the sun's azimuth" in " ".join(log.warnings)
