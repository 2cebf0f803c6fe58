"""Stacks that say little of themselves: their bands, their offset and their masks. All advice is followed."""

import re

import numpy as np
import product_files as write
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from product_files import DRONE, MODIS, MSI, OLI, TEN, TM, TRUTH, error, mixed, painted, seen, unmixed, whole

from cda_unmixing.core import ImageOptions, InputError, LibraryOptions, prepare_library, unmix, unmix_raster
from cda_unmixing.core.raster.band_names import label_of
from library_files import lines
from support import CLASSES, read_raster, write_csv, write_raster

LANDSAT, SENTINEL_2 = (2.75e-5, -0.2), (1e-4, -0.1)


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")


def stack(folder, bands=MSI, coding=(1e-4, 0), names="{}", order=None, file="stack.tif", **options):
    cube = whole(mixed(bands, order), *coding)
    return write_raster(folder / file, cube, names=names and [names.format(it) for it in order or bands], **options)


def in_rows(folder, spectra, names):
    return lines(
        folder / "rows.csv",
        ",".join(["class", *names]),
        *(",".join([it, *map(str, row)]) for it, row in zip(CLASSES, spectra)),
    )


def in_columns(folder, spectra, names, heading="band"):
    return lines(
        folder / "columns.csv",
        ",".join([heading, *CLASSES]),
        *(",".join([it, *map(str, row)]) for it, row in zip(names, spectra.T)),
    )


@given(
    st.sampled_from(["1", "4", "8A", "12"]),
    st.sampled_from(
        [
            "B{}",
            "b{:0>2}",
            "SR_B{}",
            "B{}_median",
            "T33UUU_20230821T101601_B{:0>2}_20m",
            "sur_refl_b{:0>2}",
            "sr_band{}",
        ]
    ),
)
def test_spellings_of_a_band(code, form):
    assert label_of(form.format(code)) == f"B{code}"


@pytest.mark.parametrize("name", ["Band 4", "ST_B10", "B13", "green grass", "SR_QA_AEROSOL", "B4 / B8", "bare"])
def test_names_that_are_no_band_of_a_sensor(name):
    assert label_of(name) == ""


@pytest.mark.parametrize(
    ("bands", "coding", "names", "file"),
    [
        (MSI, (1e-4, 0), "{}", "a.tif"),
        (MSI, SENTINEL_2, "{}, central wavelength", "a.tif"),
        (OLI, LANDSAT, "SR_{}", "a.tif"),
        (OLI, (1e-4, 0), "{}", "HLS.L30.tif"),
        (OLI, LANDSAT, "{}", "landsat9_export.tif"),
        (TM, LANDSAT, "SR_{}", "a.tif"),
        (MODIS, (1e-4, 0), "sur_refl_{}", "a.tif"),
        (DRONE, (1 / 32768, 0), "{}", "a.tif"),
        (DRONE, (1 / 65535, 0), "{}", "a.tif"),
    ],
)
def test_a_sensor_and_its_offset_are_recognised(tmp_path, log, bands, coding, names, file):
    order = np.random.default_rng(0).permutation(list(bands)).tolist()
    assert error(unmixed(tmp_path, stack(tmp_path, bands, coding, names, order, file), log)) < 0.7
    assert len(log.warnings) == 1
    assert ("That is a guess" if bands is DRONE else "No cloud flags were found") in log.warnings[0]
    assert ("The offset is taken to be still in" in log.text) == bool(coding[1])


def test_flags_and_other_bands_of_a_stack_are_left_out_and_used(tmp_path, log):
    flags = painted(21824, 22280, 23888)
    cube = np.dstack([flags * 0 + 96, whole(mixed(OLI), *LANDSAT), flags + 20000, flags])
    image = write_raster(
        tmp_path / "a.tif", cube, names=["SR_QA_AEROSOL", *(f"SR_{it}" for it in OLI), "ST_B10", "QA_PIXEL"]
    )
    found = unmixed(tmp_path, image, log)
    assert (error(found) < 0.2, np.isnan(found[..., 0]).sum(), log.warnings) == (True, 36, [])
    assert "reflectance: SR_QA_AEROSOL, ST_B10, QA_PIXEL." in log.text
    assert not np.isnan(unmixed(tmp_path, image, clouds=False)).any()
    for exclude in ("2, 9-10", "B1", "440-450"):
        assert error(unmixed(tmp_path, image, log, exclude=exclude)) < 0.2
        assert log.infos.count("Bands left out, excluded by you: B1.") == 1
        log.infos.clear()


def test_an_alpha_band_hides_pixels_and_nothing_else(files):
    gdal.Warp(str(clipped := files.folder / "clipped.tif"), str(files.image), dstAlpha=True)
    dataset = gdal.Open(str(clipped), gdal.GA_Update)
    dataset.GetRasterBand(49).WriteArray(np.zeros((2, 24)))
    del dataset
    found = files.unmix(clipped, model="fcls")
    assert np.isnan(found[:2]).all()
    np.testing.assert_allclose(found[2:], files.unmix(model="fcls")[2:], atol=1e-6)


def test_a_fourth_band_of_bytes_is_not_alpha(tmp_path):
    four = ["B02", "B03", "B04", "B08"]
    image = write_raster(tmp_path / "a.tif", np.rint(500 * mixed(MSI, four)).astype("u1"))
    assert error(unmixed(tmp_path, image, spectra=write_csv(tmp_path / "a.csv", 500 * seen(MSI, four), None))) < 1


@pytest.mark.parametrize(
    ("bands", "order", "coding", "sensor"),
    [
        (MSI, TEN, SENTINEL_2, "Sentinel 2"),
        (MSI, sorted(MSI), (1e-4, 0), "S2"),
        (OLI, list(OLI), LANDSAT, "landsat-9"),
        (TM, list(TM), LANDSAT, "Landsat 5"),
        (DRONE, ["Blue", "Green", "Red", "NIR", "Red edge"], (1 / 32768, 0), "micasense"),
    ],
)
def test_a_stack_with_no_names_needs_its_sensor_or_its_wavelengths(tmp_path, bands, order, coding, sensor):
    image = stack(tmp_path, bands, coding, None, order)
    with pytest.raises(InputError, match=r"Enter the image's wavelengths .* or its sensor \(.*sentinel-2"):
        unmixed(tmp_path, image)
    assert error(unmixed(tmp_path, image, sensor=sensor)) < 0.7
    assert error(unmixed(tmp_path, image, wavelengths=str([bands[it][0] for it in order]))) < 0.7


@pytest.mark.parametrize(
    ("file", "bands", "order", "names", "guessed"),
    [
        ("LC08_L2SP_193023_stack.tif", OLI, list(OLI), None, True),
        ("S2_stack.tif", MSI, TEN, [f"B{n}" for n in range(1, 11)], True),
        ("stack_B8_B4_B3_B2_B12.tif", MSI, ["B08", "B04", "B03", "B02", "B12"], None, False),
    ],
)
def test_the_name_of_a_stack_shows_its_bands(tmp_path, log, file, bands, order, names, guessed):
    image = write_raster(tmp_path / file, whole(mixed(bands, order)), names=names)
    assert error(unmixed(tmp_path, image, log, clouds=False)) < 0.3
    assert ["That is a guess" in text for text in log.warnings] == [True] * guessed


def test_a_library_made_for_a_stack_overrules_its_name(tmp_path, log):
    own = ["B05", "B06", "B07", "B8A", "B11", "B12"]
    library = write_csv(tmp_path / "a.csv", seen(MSI, own), [MSI[it][0] for it in own])
    image = stack(tmp_path, names=None, order=own, file="S2_20m.tif")
    assert (error(unmixed(tmp_path, image, log, library, clouds=False)) < 0.2, log.warnings) == (True, [])


def test_a_stack_of_level_1_is_warned_of(tmp_path, log):
    unmixed(tmp_path, stack(tmp_path, file="S2A_MSIL1C_clip.tif"), log)
    assert "Level-1 data, not surface reflectance" in log.warnings[0]


def test_a_sensor_that_does_not_fit_is_refused(tmp_path):
    image = stack(tmp_path, names=None, order=TEN[:5])
    for sensor, message in ("spot", "not known. Choose one of dji, hls-l30"), ("s2", "usually has 4 or 6 or 9"):
        with pytest.raises(InputError, match=message):
            unmixed(tmp_path, image, sensor=sensor)


def test_a_guess_at_the_sensor_is_warned_of(tmp_path, log):
    image = stack(tmp_path, TM, LANDSAT, "SR_{}", ["B2", "B3", "B4", "B5"])
    unmixed(tmp_path, image, log)
    assert "do not say which sensor it is from" in log.warnings[0]
    assert error(unmixed(tmp_path, image, sensor="landsat-5")) < 1


@pytest.mark.parametrize("layout", [in_rows, in_columns, lambda *it: in_columns(*it, heading="name")])
@pytest.mark.parametrize(
    ("bands", "own", "names"),
    [
        (MSI, ["B12", "B8A", "B02", "B04", "B05"], ["B12", "B8A", "B2", "b04", "B05"]),
        (MSI, ["B02", "B03", "B04", "B08", "B11"], ["Blue", "Green", "Red", "NIR", "SWIR 1"]),
        (OLI, ["B7", "B5", "B4", "B2"], ["SR_B7", "SR_B5", "SR_B4", "SR_B2"]),
        (TM, list(TM), list(TM)),
        (DRONE, ["NIR", "Red edge", "Red", "Blue"], ["nir", "RedEdge", "red", "BLUE"]),
    ],
)
def test_bands_are_matched_by_name(tmp_path, log, layout, bands, own, names):
    image, library = (
        stack(tmp_path, bands, names="SR_{}" if bands is OLI else "{}"),
        layout(tmp_path, seen(bands, own), names),
    )
    assert error(unmixed(tmp_path, image, log, library)) < 0.1
    assert "by name" in log.text
    prepare_library(library, prepared := tmp_path / "prepared.csv")
    assert error(unmixed(tmp_path, image, spectra=prepared)) < 0.1


def test_the_names_of_another_sensor_are_matched_by_wavelength(tmp_path, log):
    library = in_rows(tmp_path, seen(OLI), [f"SR_{it}" for it in OLI])
    assert error(unmixed(tmp_path, stack(tmp_path), log, library, clouds=False)) < 1
    assert "has the bands of Landsat 8 or 9" in log.warnings[0]


@pytest.mark.parametrize("names", [[f"B{n}" for n in range(1, 11)], [f"Band {n}" for n in range(1, 11)], None])
def test_pairing_by_position_is_logged(tmp_path, log, names):
    library = in_rows(tmp_path, seen(MSI, TEN), names) if names else write_csv(tmp_path / "a.csv", seen(MSI, TEN), None)
    assert error(unmixed(tmp_path, stack(tmp_path, order=TEN), log, library)) < 0.1
    assert "by position only, so they must be in the image's order: B2, B3," in log.text


@pytest.mark.parametrize(("bands", "coding"), [(MSI, SENTINEL_2), (OLI, LANDSAT)])
def test_an_offset_that_the_fit_shows_is_found_with_no_names_and_in_floats(tmp_path, bands, coding):
    library = write_csv(tmp_path / "a.csv", seen(bands), None)
    assert error(unmixed(tmp_path, stack(tmp_path, bands, coding, None), spectra=library)) < 0.1
    for values in (mixed(bands) - coding[1], mixed(bands)):
        assert error(unmixed(tmp_path, write_raster(tmp_path / "f.tif", values), spectra=library)) < 0.1


@pytest.mark.parametrize("offset", [0, -0.1])
def test_a_bright_scene_is_decided_by_the_fit(tmp_path, log, offset):
    image = write_raster(tmp_path / "a.tif", whole(mixed(MSI) + 0.1, offset=offset), names=list(MSI))
    library = write_csv(tmp_path / "desert.csv", write.SPECTRA + 0.1, write.FINE)
    assert (error(unmixed(tmp_path, image, log, library, clouds=False)) < 0.2, log.warnings) == (True, [])


def test_an_unclear_offset_names_both_choices_and_each_can_be_set(tmp_path, log):
    image = write_raster(tmp_path / "a.tif", whole(mixed(MSI) + 0.15), names=list(MSI))
    unmixed(tmp_path, image, log, write_csv(tmp_path / "a.csv", write.SPECTRA + 0.1, write.FINE), clouds=False)
    choices = re.findall(r"IMAGE_SCALE=([\d.]+) IMAGE_OFFSET=([-\d.]+)", log.warnings[0])
    assert sorted(choices) == [("10000", "-0.1"), ("10000", "0")]
    for scale, offset in np.array(choices, float):
        library = write_csv(tmp_path / "b.csv", write.SPECTRA + 0.15 + offset, write.FINE)
        assert error(unmixed(tmp_path, image, spectra=library, scale=scale, offset=offset)) < 0.2


@pytest.mark.parametrize("options", [{"offset": -0.2}, {"scale": 36363.6}, {"scale": 36363.6, "offset": -0.2}])
def test_either_setting_alone_keeps_the_other_right(tmp_path, options):
    for image in (stack(tmp_path, OLI, LANDSAT, "SR_{}"), write.landsat(tmp_path / "scene").parent):
        assert error(unmixed(tmp_path, image, **options)) < 0.2
    with pytest.raises(InputError, match=r"give -0\.1"):
        unmixed(tmp_path, image, offset=-1000)


@pytest.mark.parametrize("divisor", [1, 10000])
def test_a_library_picked_from_the_stored_values(tmp_path, log, divisor):
    library = write_csv(tmp_path / "picked.csv", whole(seen(OLI), *LANDSAT) / divisor, None)
    assert error(unmixed(tmp_path, write.landsat(tmp_path / "scene").parent, log, library)) < 0.1
    assert "still have the offset" in log.warnings[0]
    assert error(unmixed(tmp_path, stack(tmp_path, OLI, LANDSAT, "SR_{}"), spectra=library)) < 0.1


def test_the_scales_that_a_warning_of_brightness_offers_are_right(files, log):
    image = files.raster("odd.tif", (files.truth @ files.spectra * 30000).astype("i2"))
    files.unmix(image, model="fcls", feedback=log.feedback)
    own, other = map(float, re.findall(r"about ([\d.e+]+) would match", log.warnings[0]))
    for options in {"image_options": ImageOptions(scale=own)}, {"library_options": LibraryOptions(scale=other)}:
        assert error(files.unmix(image, model="fcls", **options), files.truth) < 1


def test_pixels_that_are_negative_in_every_band_are_fill(files, log):
    files.cube[:2] = -np.linspace(0.004, 0.009, 48)
    found = files.unmix(files.raster("a.tif", files.cube), model="fcls", feedback=log.feedback)
    assert np.isnan(found[..., 0]).sum() == np.isnan(unmix(files.cube, files.spectra, "fcls").residual).sum() == 48
    assert "Pixels skipped: 48 negative in every band." in log.infos
    components = np.array([[-3.0, -1, -2], [2, -1, 0], [0, 3, -1]])
    np.testing.assert_allclose(unmix(TRUTH @ components, components, "fcls").abundances, TRUTH, atol=1e-6)


@pytest.mark.parametrize(("cube", "spectra"), [(10000, 1), (100, 1), (1, 100), (1, 10000), (0.3, 1), (100, 100)])
def test_arrays_in_different_units_are_warned_of(log, cube, spectra):
    unmix(cube * mixed(MSI), spectra * seen(MSI), "fcls", feedback=log.feedback)
    advice = [re.search(r"divide the (\w+) .* probably (\d+)", text).groups() for text in log.warnings]
    assert advice == [("cube" if cube > 1 else "endmembers", str(cube * spectra))] * (not 0.1 < cube / spectra < 10)


@pytest.mark.parametrize(
    ("flags", "rule", "number"),
    [
        (painted(0, 1, 1, kind="u1"), "skip", 1),
        (painted(4, 9, 3, kind="u1"), "scl", 2),
        (painted(21824, 22280, 23888), "qa_pixel", 3),
    ],
)
def test_a_mask_under_the_wrong_rule_names_the_right_one(tmp_path, log, flags, rule, number):
    image, mask = (
        stack(tmp_path),
        write_raster(
            tmp_path / "m.tif", np.dstack([flags * 0 + 1, flags]).repeat(3, 0).repeat(3, 1), transform=write.at(10)
        ),
    )
    unmixed(tmp_path, image, log, mask=mask, mask_band=2)
    assert f"(MASK_RULE={number})." in log.warnings.pop()
    found = unmixed(tmp_path, image, log, mask=mask, mask_band=2, mask_rule=rule)
    assert ((np.isnan(found[..., 0]) == painted(0, 1, 1)).all(), log.warnings) == (True, [])
    unmixed(tmp_path, image, log, mask=mask)
    assert "removes nothing" in log.warnings[0]
    with pytest.raises(InputError, match="has no band 3"):
        unmixed(tmp_path, image, mask=mask, mask_band=3)


def test_a_mask_that_keeps_only_bright_clouds(tmp_path, log):
    cube = whole(mixed(MSI))
    cube[:5] += 5000
    mask = write_raster(tmp_path / "m.tif", painted(0, *[1] * 5, kind="u1"))
    unmixed(tmp_path, write_raster(tmp_path / "a.tif", cube, names=list(MSI)), log, mask=mask)
    assert "may be keeping only the clouds" in log.warnings[0]


def test_a_scene_that_is_all_cloud_says_how_to_unmix_it(tmp_path):
    folder = write.landsat(tmp_path / "scene", qa=painted(22280)).parent
    with pytest.raises(InputError, match="turn off Skip clouds"):
        unmixed(tmp_path, folder)
    unmix_raster(folder, tmp_path / "fine.csv", tmp_path / "a.tif", "fcls", image_options=ImageOptions(clouds=False))
    assert error(read_raster(tmp_path / "a.tif")) < 0.2
