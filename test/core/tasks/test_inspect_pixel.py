"""A pixel's fit, solved again from a result's metadata, against the maps of the run itself."""

import os

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import Feedback, ImageOptions, InputError, UnmixingError, calibrate, diagnose, unmix_raster
from cda_unmixing.core.solvers import as_model
from cda_unmixing.core.tasks.improve.workbench import Workbench
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import CLASSES, TRANSFORM, me_scene, read_raster, write_csv, write_raster


def click(path, row, column, inspector=None):
    place = gdal.ApplyGeoTransform(TRANSFORM, column + 0.9, row + 0.1)
    return (inspector or Inspector()).fit_at(Origin.of(str(path)), *place, Feedback())


@pytest.mark.parametrize("model", ["me", "nl", "ev", "scaled_nnls"])
def test_every_map_leads_to_the_fit_that_the_run_found(files, model):
    stored = np.rint(1e4 * me_scene(70, 80)[0]).astype("i2")
    mask = write_raster(files.folder / "mask.tif", np.tri(70, 80, 30))
    paths = {output.name: files.folder / f"{output.name}.tif" for output in as_model(model).made}
    options, inspector = ImageOptions(mask, "400-480"), Inspector()
    unmix_raster(files.raster("x.tif", stored), files.library, paths, model, image_options=options)
    maps = {name: read_raster(path) for name, path in paths.items()}
    for path, place in zip(paths.values(), [(0, 0), (69, 79), (20, 50), (35, 33)] * 3):
        fit = click(path, *place, inspector)
        assert (fit.row, fit.column, fit.caveat) == (*place, "")
        np.testing.assert_array_equal(fit.axis.values, files.wavelengths[3:])
        np.testing.assert_allclose(fit.measured, stored[place][3:] / 1e4, atol=1e-6)
        np.testing.assert_allclose(fit.abundances, maps["ABUNDANCES"][place], atol=2e-4)
        np.testing.assert_allclose(fit.fitted, maps["RECONSTRUCTION"][place], atol=1e-4)
        np.testing.assert_allclose(fit.linear, fit.brightness * fit.abundances @ files.spectra[:, 3:], atol=1e-8)
        np.testing.assert_allclose(np.linalg.norm(fit.residual), maps["RESIDUAL"][place], atol=1e-3)
        if model != "scaled_nnls":
            np.testing.assert_allclose(fit.uncertainty, maps["UNCERTAINTY"][place], rtol=0.01)
    for place in ((0, 60), (-1, 0), (0, 80)):
        assert click(paths["ABUNDANCES"], *place, inspector) is None


def test_a_diagnosis_shows_what_linear_mixing_leaves(files):
    diagnose(files.image, files.library, path := files.folder / "d.tif")
    fit = click(path, 5, 20)
    assert (fit.model, fit.caveat) == ("scaled NNLS", "")
    np.testing.assert_allclose(fit.linear + fit.residual, files.cube[5, 20], atol=1e-7)


def without_calibration(path):
    """Make it a map as the versions up to 0.3.0 wrote them."""
    gdal.Open(str(path), gdal.GA_Update).SetMetadata({}, "CDA")
    assert not Origin.of(str(path)).calibration
    return path


def test_a_map_needs_neither_its_library_nor_a_new_fit(files, monkeypatch):
    expected = files.unmix(model="auto")[3, 4]
    monkeypatch.setattr("cda_unmixing.core.tasks.inputs.calibrate", None)
    origin = Origin.of(str(files.folder / "out.tif"))
    assert Workbench.open(origin, Inspector(), Feedback()).library.source == "spectra.csv"
    files.library.unlink()
    fit = click(files.folder / "out.tif", 3, 4)
    library = Workbench.open(origin, Inspector(), Feedback()).library
    assert (fit.caveat, library.classes) == ("", CLASSES)
    np.testing.assert_allclose(fit.abundances, expected, atol=1e-4)
    np.testing.assert_allclose(library.spectra, files.spectra, atol=1e-8)


def test_an_edited_image_is_noticed_and_a_new_run_is_followed(files):
    inspector, path = Inspector(), files.folder / "out.tif"
    files.unmix()
    assert not click(path, 3, 3, inspector).caveat
    os.utime(files.raster("scene.tif", files.cube[::-1]), (1, 1))
    assert "inputs have changed" in click(path, 3, 3, inspector).caveat
    files.unmix()
    assert not click(path, 3, 3, inspector).caveat


def test_an_older_map_is_fitted_again_and_shows_its_own_values_where_that_differs(files):
    outputs = {name: files.folder / f"{name}.tif" for name in ("ABUNDANCES", "DOMINANT")}
    unmix_raster(files.image, files.library, outputs)
    abundances, dominant = map(without_calibration, outputs.values())
    assert not click(abundances, 3, 3).caveat
    write_csv(files.library, np.roll(files.spectra, 1, 0), files.wavelengths)
    fit = click(abundances, 3, 3)
    assert "an earlier version made it" in fit.caveat
    np.testing.assert_array_equal(fit.abundances, read_raster(abundances)[3, 3])
    assert f"The map holds {read_raster(dominant)[3, 3, 0]} here" in click(dominant, 3, 3).caveat


def test_a_map_that_has_lost_its_calibration_still_names_the_file(files):
    calibrate(files.image, files.library, "nl").save(saved := files.folder / "a.cdacal")
    unmix_raster(files.image, None, path := files.folder / "out.tif", calibration=saved)
    files.library.unlink()
    fit = click(without_calibration(path), 3, 3)
    assert (fit.model, fit.caveat) == ("CDA-NL", "")


def test_a_folder_that_has_moved_still_works_and_a_lost_file_is_named(files):
    expected = files.unmix()[3, 4]
    without_calibration(files.folder / "out.tif")
    (moved := files.folder / "moved").mkdir()
    for name in ("out.tif", "scene.tif", "spectra.csv"):
        (files.folder / name).rename(moved / name)
    np.testing.assert_allclose(click(moved / "out.tif", 3, 4).abundances, expected, atol=1e-4)
    (moved / "spectra.csv").unlink()
    with pytest.raises(UnmixingError, match=r"spectra.csv, which is no longer there"):
        click(moved / "out.tif", 3, 4)


def test_what_is_not_a_whole_result(files):
    files.unmix()
    assert Origin.of(str(files.image)) is None
    gdal.Translate(str(cut := files.folder / "cut.tif"), str(files.folder / "out.tif"), srcWin=[2, 2, 9, 9])
    with pytest.raises(InputError, match=r"cut.tif is no longer on the grid of scene.tif"):
        click(cut, 4, 4)
    for text in ("{", "[1]", "{}", '{"INPUT": 3}', '{"ESTIMATOR": 9}'):
        gdal.Open(str(cut), gdal.GA_Update).SetMetadataItem("CDA_PARAMETERS", text)
        with pytest.raises(InputError, match=r"that .*cut.tif records cannot be read"):
            click(cut, 4, 4)
