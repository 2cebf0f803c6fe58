"""A pixel's fit, solved again from a result's metadata, against the maps of the run itself."""

import os

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import Feedback, ImageOptions, InputError, UnmixingError, diagnose, unmix_raster
from cda_unmixing.core.solvers import as_model
from cda_unmixing.core.tasks.inspect_pixel import Inspector, Origin
from support import TRANSFORM, me_scene, read_raster, write_csv, write_raster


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


def test_an_edited_library_is_noticed_and_a_new_run_is_followed(files):
    inspector, path = Inspector(), files.folder / "out.tif"
    files.unmix()
    assert not click(path, 3, 3, inspector).caveat
    write_csv(files.library, files.spectra[::-1], files.wavelengths)
    os.utime(files.library, (1, 1))
    assert "inputs have changed" in click(path, 3, 3, inspector).caveat
    files.unmix()
    assert not click(path, 3, 3, inspector).caveat


def test_a_folder_that_has_moved_still_works_and_a_lost_file_is_named(files):
    expected = files.unmix()[3, 4]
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
