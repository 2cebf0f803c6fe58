"""A saved calibration unmixes another image as it did its own, however that image is stored."""

import json

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import (
    AutomaticModel,
    Calibration,
    Diagnosis,
    ImageOptions,
    InputError,
    LinearModel,
    MismodellingModel,
    OutputError,
    calibrate,
    diagnose,
    unmix,
    unmix_raster,
    unmix_table,
)
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.solvers import as_model
from support import (
    CLASSES,
    SHARED,
    TRANSFORM,
    contents,
    needs_shared,
    read_raster,
    stored_values,
    town,
    variants,
    write_csv,
    write_raster,
)

WAVELENGTHS = 400.0 + 40 * np.arange(48)
NAMES = (*CLASSES, "water")
PER_PIXEL = [
    *("auto", "fcls", "scaled_nnls", "nnls", "unconstrained", "unit_nnls", "mesma", "skhype"),
    *(LinearModel("best_spectrum", True, 0.003), LinearModel("unit_nnls", draws=2), LinearModel(mixing="intimate")),
    AutomaticModel(mixing="intimate"),
]


class Town:
    """A town beside a lake, stored times 10000 with no scale declared, and a library of twelve spectra a class."""

    def __init__(self, folder):
        cube, means, self.truth = town(lake=8)
        self.folder, self.stored = folder, np.rint(1e4 * cube).astype("i2")
        spectra = np.vstack([variants(mean, 12, np.random.default_rng(1)) for mean in means])
        self.library = write_csv(folder / "library.csv", spectra, WAVELENGTHS, names=np.repeat(NAMES, 12))
        self.image, self.saved = self.raster(self.stored, "town.tif"), folder / "town.cdacal"

    def raster(self, cube, name="other.tif", wavelengths=WAVELENGTHS, **options):
        return write_raster(self.folder / name, cube, wavelengths=wavelengths, **options)

    def save(self, model="fcls", image=None, **options):
        outputs = {"ABUNDANCES": self.folder / "whole.tif", "SAVE_CALIBRATION": self.saved}
        unmix_raster(image or self.image, self.library, outputs, model, **options)
        return read_raster(outputs["ABUNDANCES"])

    def apply(self, image, **options):
        unmix_raster(image, outputs=self.folder / "applied.tif", **{"calibration": self.saved, **options})
        return read_raster(self.folder / "applied.tif")


@pytest.fixture
def place(tmp_path):
    return Town(tmp_path)


@pytest.mark.parametrize("model", PER_PIXEL, ids=str)
def test_a_crop_gets_every_map_of_the_whole_scene(place, model, monkeypatch):
    """The calibration is made with Numba and applied without it."""
    names = [output.name for output in as_model(model).made]
    whole, part = ({name: place.folder / f"{kind} {name}.tif" for name in names} for kind in ("whole", "part"))
    unmix_raster(place.image, place.library, {**whole, "SAVE_CALIBRATION": place.saved}, model)
    place.library.unlink()
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    summary = unmix_raster(place.raster(place.stored[5:14, 20:31]), None, part, calibration=place.saved)
    assert (summary.classes, summary.backend) == (NAMES, "numpy")
    for name in names:
        np.testing.assert_allclose(
            read_raster(part[name]), read_raster(whole[name])[5:14, 20:31], atol=1e-5, err_msg=name
        )


@pytest.mark.parametrize("model", ["me", "nl", "ev", MismodellingModel("published")], ids=str)
def test_models_with_neighbours_agree_away_from_the_edge_of_the_crop(files, model):
    cube = np.tile(files.cube, (1, 5, 1))
    calibration = calibrate(cube, files.spectra, model)
    calibration.save(files.folder / "a.cdacal")
    whole, part = unmix(cube, files.spectra, model), unmix(cube[:, :90], calibration=files.folder / "a.cdacal")
    assert (part.model, part.iterations) == (whole.model, whole.iterations)
    np.testing.assert_allclose(part.abundances[:, :40], whole.abundances[:, :40], atol=1e-5)


def test_a_scene_that_unmix_handed_over_is_applied_by_that_model(files):
    calibration = calibrate(files.image, files.library)
    result = unmix(
        files.cube, calibration=Calibration.from_text(calibration.as_text(), ""), wavelengths=files.wavelengths
    )
    assert (calibration.model, result.model) == (AutomaticModel(), "me")
    np.testing.assert_allclose(result.abundances, files.unmix(model="auto"), atol=1e-5)


def test_the_correction_from_plots_is_kept(place):
    cells = np.random.default_rng(0).permutation(np.argwhere(np.ones((40, 40))))[:60]
    truth = place.truth[tuple(cells.T)] * (1, 0.4, 1, 1)
    rows = np.c_[[gdal.ApplyGeoTransform(TRANSFORM, x + 0.5, y + 0.5) for y, x in cells], truth / truth.sum(1)[:, None]]
    np.savetxt(
        plots := place.folder / "plots.csv", rows, "%.10g", ",", header=",".join(["x", "y", *NAMES]), comments=""
    )
    plain, corrected = place.save("auto"), place.save("auto", plots=plots)
    assert np.abs(corrected - plain).mean() > 0.01
    np.testing.assert_allclose(place.apply(place.raster(place.stored[20:])), corrected[20:], atol=1e-5)
    with pytest.raises(InputError, match=r"Plots cannot change town.cdacal.*Assess accuracy"):
        place.apply(place.image, plots=plots)


def test_a_diagnosis_and_a_table_have_calibrations_too(place):
    paths = place.folder / "1.tif", place.folder / "2.tif"
    first = diagnose(place.image, place.library, {"EFFECT": paths[0], "SAVE_CALIBRATION": place.saved}, Diagnosis(0.1))
    assert diagnose(place.image, outputs={"EFFECT": paths[1]}, calibration=place.saved) == first
    np.testing.assert_allclose(*map(read_raster, paths), atol=1e-6)
    with pytest.raises(InputError, match=r"town.cdacal was made by cda:diagnose"):
        place.apply(place.image)

    whole = place.save("auto")
    table = write_csv(place.folder / "field.csv", place.stored[30, :3, ::-1] / 100, WAVELENGTHS[::-1])
    np.testing.assert_allclose(unmix_table(table, calibration=place.saved)[1].abundances, whole[30, :3], atol=1e-5)
    own = unmix_table(table, place.library, save_calibration=place.saved)[1]
    np.testing.assert_allclose(unmix_table(table, calibration=place.saved)[1].abundances, own.abundances, atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_bands_in_any_order_among_others_and_at_any_scale(place, seed, log):
    random, expected = np.random.default_rng(seed), place.save(image_options=ImageOptions(exclude="1000-1100"))
    cube, wavelengths = np.dstack([place.stored, np.full((40, 40), 7)]), np.append(WAVELENGTHS, 2450)
    order = random.permutation(np.delete(np.arange(49), 16))  # which the calibration does not need
    factor, declared = [(1, None), (1e-4, None), (1e-2, None), (0.1, None), (0.37, 1e-4 / 0.37)][seed % 5]
    rows = slice(8) if seed > 4 else slice(None)  # nothing but the lake
    image = place.raster(
        (cube[rows][..., order] * factor).astype("f4"), wavelengths=wavelengths[order] / 1000, scale=declared
    )
    np.testing.assert_allclose(place.apply(image, feedback=log.feedback), expected[rows], atol=1e-5)
    in_memory = unmix(
        cube[rows][..., order] * (1 if declared else factor),
        calibration=place.saved,
        wavelengths=wavelengths[order],
        feedback=log.feedback,
    )
    np.testing.assert_allclose(in_memory.abundances, expected[rows], atol=1e-5)
    assert not log.warnings


def test_a_scale_and_an_offset_that_were_typed_once_are_remembered(place, log):
    image = place.raster(((place.stored + 500) * 0.4095).astype("f4"))
    expected = place.save(image=image, image_options=ImageOptions(scale=4095, offset=-0.05))
    np.testing.assert_allclose(place.apply(image, feedback=log.feedback), expected, atol=1e-5)
    assert "/ 4095 − 0.05, as in the image that town.cdacal was made on" in log.text
    np.testing.assert_allclose(place.apply(place.image), expected, atol=1e-5)


@pytest.mark.parametrize(("first", "second"), [(1000, 0), (0, 1000), (1000, 1000)])
def test_dates_of_sentinel_2_with_and_without_its_offset(place, first, second):
    names, bands = ["B2", "B3", "B4", "B8", "B11", "B12"], [2, 4, 7, 11, 30, 45]
    stored = place.stored[..., bands].clip(1)
    expected = place.save(image=place.raster((stored + first).astype("u2"), "a.tif", None, names=names))
    other = place.raster((stored[..., ::-1] + second).astype("u2"), "b.tif", None, names=names[::-1])
    np.testing.assert_allclose(place.apply(other), expected, atol=1e-5)


def test_a_calibration_of_bare_arrays_keeps_their_units(place):
    cube, means = place.stored.astype(float), 1e4 * town()[1]
    calibration, expected = (
        calibrate(cube, means, "fcls", wavelengths=WAVELENGTHS),
        unmix(cube, means, "fcls").abundances,
    )
    for factor in (1, 1e-4):
        np.testing.assert_allclose(unmix(factor * cube, calibration=calibration).abundances, expected, atol=1e-6)
    np.testing.assert_allclose(place.apply(place.image, calibration=calibration), expected, atol=1e-5)


def test_without_wavelengths_bands_go_by_name_or_else_by_position(place, log):
    names = [f"channel {letter}" for letter in np.random.default_rng(0).permutation(48)]
    expected = place.save(image=place.raster(place.stored, "named.tif", None, names=names))
    np.testing.assert_allclose(
        place.apply(place.raster(place.stored[..., ::-1], "a.tif", None, names=names[::-1])), expected, atol=1e-5
    )
    np.testing.assert_allclose(
        place.apply(place.raster(place.stored, "b.tif", None), feedback=log.feedback), expected, atol=1e-5
    )
    assert "by position only" in log.text
    with pytest.raises(
        InputError, match=rf"c.tif lacks 1 of the 48 bands that town.cdacal needs: Band 1 \({names[0]}\)"
    ):
        place.apply(place.raster(place.stored[..., 1:], "c.tif", None, names=names[1:]))


def test_bands_that_are_only_numbered_do_not_match_those_of_another_count(place):
    names = [f"Band {number}" for number in range(1, 51)]
    place.save(image=place.raster(place.stored, "named.tif", None, names=names))
    with pytest.raises(
        InputError, match=r"48 bands, and other.tif has 50 bands, with no wavelengths or names in common"
    ):
        place.apply(place.raster(np.dstack([place.stored[..., :2], place.stored]), wavelengths=None, names=names))


def test_missing_bands_are_named_and_the_advice_gives_a_map(place):
    place.save()
    kept = np.delete(np.arange(48), [10, 11])
    image = place.raster(place.stored[..., kept], wavelengths=WAVELENGTHS[kept])
    before = contents(place.folder)
    with pytest.raises(
        InputError, match=r"other.tif lacks 2 of the 48 bands .*: 800 nm, 840 nm\. .*with 800-840 among the bands"
    ):
        place.apply(image)
    assert contents(place.folder) == before
    expected = place.save(image_options=ImageOptions(exclude="800-840"))
    np.testing.assert_allclose(place.apply(image), expected, atol=1e-5)
    empty = np.where(np.arange(48) == 3, -9999, place.stored).astype("i2")
    with pytest.raises(InputError, match=r"as bad, excluded or empty 1 of the 46 bands .*: 520 nm"):
        place.apply(place.raster(empty, nodata=-9999))


def test_other_wavelengths_and_other_ground_get_a_warning(place, log):
    place.save()
    place.apply(place.raster(place.stored, wavelengths=WAVELENGTHS + 12), feedback=log.feedback)
    snow = np.linspace(9000, 500, 48) * np.random.default_rng(0).uniform(0.9, 1, (9, 9, 1))
    place.apply(place.raster(snow.astype("i2"), scale=1e-4), feedback=log.feedback)
    shifted, unlike = log.warnings
    assert "other wavelengths than town.cdacal in 48 of 48 bands" in shifted
    assert "unlike any in the image that town.cdacal was made on" in unlike


@pytest.mark.parametrize("ending", ["tif", "bsq", "img", "pix"])
def test_a_map_carries_its_calibration_and_names_one_that_it_was_given(place, ending):
    unmix_raster(place.image, place.library, {"RESIDUAL": (first := place.folder / f"a.{ending}")}, "scaled_nnls")
    np.testing.assert_allclose(place.apply(place.image, calibration=first), place.save("scaled_nnls"), atol=1e-6)
    recorded = json.loads(gdal.Open(str(place.folder / "applied.tif")).GetMetadataItem("CDA_PARAMETERS"))
    assert (recorded["CALIBRATION"], recorded["METHOD"], "ENDMEMBERS" in recorded) == (str(first), 1, False)


def test_what_a_calibration_overrides_or_cannot_do_is_said(place, log):
    expected = place.save()
    found = place.apply(place.image, endmembers=place.library, model="nnls", feedback=log.feedback)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert [text.split(" are not used")[0] for text in log.warnings] == ["The model's settings", "The endmembers"]
    with pytest.raises(InputError, match="made by cda:unmix_linear"):
        place.apply(place.image, model="auto")
    with pytest.raises(InputError, match="No endmembers were given"):
        place.apply(place.image, calibration=None)
    with pytest.raises(InputError, match="RCA-MCMC has no calibration to save"):
        place.save("rca")
    with pytest.raises(OutputError, match="is an input"):
        unmix_raster(place.image, None, {"SAVE_CALIBRATION": place.saved}, calibration=place.saved)
    with pytest.raises(InputError, match="are for a cube"):
        calibrate(place.image, place.library, wavelengths=WAVELENGTHS)


@needs_shared
def test_a_crop_of_berlin_gets_the_values_of_the_whole(tmp_path):
    image, library = (SHARED / "data/berlin" / name for name in ("EnMAP_BerlinUrbanGradient.bsq", "bundles.csv"))
    unmix_raster(image, library, {"ABUNDANCES": tmp_path / "a.tif", "SAVE_CALIBRATION": tmp_path / "a.cdacal"}, "auto")
    crop = write_raster(
        tmp_path / "crop.tif", stored_values(image)[10:30, 45:70], wavelengths=describe(image).bands.wavelengths
    )
    unmix_raster(crop, None, tmp_path / "b.tif", calibration=tmp_path / "a.cdacal")
    np.testing.assert_allclose(
        read_raster(tmp_path / "b.tif"), read_raster(tmp_path / "a.tif")[10:30, 45:70], atol=1e-5
    )
