"""The inputs of the reference data that were once misread, each with its right result."""

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import ImageOptions, open_product, read_library, unmix_raster
from cda_unmixing.core.raster.metadata import describe
from support import SHARED, needs_shared, read_raster

pytestmark = needs_shared
REPORTED, RELIEF = SHARED / "data" / "reported", SHARED / "data" / "relief"
# The file to choose, the pixels that are mapped, and the words of any warning that is due.
CASES = {
    "acolite_rhos": ("*.nc", 1600, ""),
    "browser_16_bit": ("*B04*", 1600, ""),
    "collection_1_pixel_qa": ("*band4*", 1300, ""),
    "dea_nbart_names": ("*.nc", 1300, ""),
    "declared_offset_already_applied": ("image.tif", 1600, "is said to have the offset -0.1"),
    "eleven_bands_with_b9": ("image.tif", 1600, "B8A are B9"),
    "flags_divided_too": ("image.tif", 1300, ""),
    "fmask_classes_all_cloud": ("*.nc", 1300, ""),
    "fmask_classes_water_as_cirrus": ("*B4*", 1300, ""),
    "force_boa_qai": ("*BOA*", 1300, ""),
    "maja_cloud_mask": ("*B4*", 1300, ""),
    "mcd43_export_names": ("image.tif", 1600, ""),
    "old_scene_id_read_as_oli": ("landsat/*B4*", 1600, ""),
    "one_band_lacks_scale": ("*B04*", 1600, ""),
    "superdove": ("*Analytic*", 1300, ""),
    "ten_metre_bands_first": ("image.tif", 1600, ""),
    "whole_list_in_each_band": ("image.tif", 1600, ""),
}


@pytest.mark.parametrize("name", CASES)
def test_each_is_read_as_the_mixture_that_it_was_made_from(name, tmp_path, log):
    pattern, pixels, warning = CASES[name]
    options = ImageOptions(sensor="sentinel-2" * name.startswith(("eleven", "ten")))
    image, library = next((REPORTED / name).glob(pattern)), read_library(REPORTED / "library.csv")
    summary = unmix_raster(
        image, REPORTED / "library.csv", tmp_path / "a.tif", "auto", image_options=options, feedback=log.feedback
    )
    assert summary.pixels == pixels
    assert warning in " ".join(log.warnings)
    assert not [text for text in log.warnings if "Level" in text or ("offset" in text and not warning)]
    # A wrong scale, offset or order would move the mean spectrum away from that of the true mixture.
    open_product(image, opened := tmp_path / "r.tif", image_options=options)
    bands, values = describe(opened).bands, read_raster(opened)
    is_mapped = np.isfinite(values).all(2)
    means = [np.interp(bands.wavelengths, library.wavelengths, one) for one in library.class_means()]
    expected = read_raster(REPORTED / name / "truth.tif")[is_mapped].mean(0) @ means
    assert values[is_mapped].mean(0) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("name", ["S2A_29RKH_20200219_0_L2A.tif", "real_crop_S2A_29RKH_20200219_0_L2A.tif"])
def test_a_bright_scene_of_2020_keeps_its_values(name, tmp_path):
    open_product(path := REPORTED / "offset_gone_bright_scene" / name, tmp_path / "a.tif")
    assert np.median(read_raster(tmp_path / "a.tif")[..., 3]) == pytest.approx(
        np.median(read_raster(path)[..., 3]) / 1e4
    )


def test_a_field_spectrum_with_wild_vapour_bands():
    library = read_library(REPORTED / "noisy_vapour_bands" / "grass.asd.txt")
    assert library.spectra[0, library.wavelengths == 850] == pytest.approx(0.422, abs=0.001)


@pytest.mark.parametrize("epsg", [None, 4326])
def test_forest_is_alike_on_sunlit_and_shaded_slopes(tmp_path, log, epsg):
    dem = RELIEF / "dem.tif"
    if epsg:
        gdal.Warp(
            str(dem := tmp_path / "dem.tif"),
            str(RELIEF / "dem.tif"),
            dstSRS=f"EPSG:{epsg}",
            resampleAlg="cubic",
            dstNodata=-9999,
        )
    light = (
        gdal.DEMProcessing(
            "", str(RELIEF / "dem.tif"), "hillshade", format="MEM", azimuth=159.5, altitude=26.2
        ).ReadAsArray()
        / 255
    )
    july = read_raster(RELIEF / "july.tif")
    is_forest = (july[..., 3] - july[..., 2]) / (july[..., 3] + july[..., 2]) > 0.65
    gaps = []
    for options in ImageOptions(), ImageOptions(dem=dem, sun_zenith=63.8, sun_azimuth=159.5):
        unmix_raster(
            RELIEF / "nov.tif",
            RELIEF / "library.csv",
            tmp_path / "a.tif",
            "auto",
            image_options=options,
            feedback=log.feedback,
        )
        found = read_raster(tmp_path / "a.tif")
        sunlit, shaded = (
            np.nanmean(found[is_forest & side], 0) for side in (light > 0.58, (light > 0.05) & (light < 0.3))
        )
        gaps.append(np.abs(sunlit - shaded).max())
    assert gaps[1] < 0.08 < gaps[0]
    assert log.text.count("give a DEM") == 1
