"""A large scene gets fewer sweeps than its sample, and hardly another map."""

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import Feedback, MismodellingModel, NonlinearModel, unmix, unmix_raster
from cda_unmixing.core.numerics.sample import Sample
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import TRANSFORM, me_scene, nl_scene, read_raster


@pytest.mark.parametrize(("model", "scene"), [("me", me_scene), ("nl", nl_scene)])
def test_the_error_stays_and_so_does_the_residual_of_a_rare_material(model, scene, monkeypatch, log):
    cube, m, truth, *_ = scene(260, 270)
    odd = np.zeros(cube.shape[:2], bool)
    odd[40:43, 100:103] = odd[200, 30] = True
    cube[odd] = 0.5 * cube[odd] + 0.3 + 0.2 * np.sin(np.linspace(0, 5, cube.shape[2]))
    quick = unmix(cube, m, model, feedback=log.feedback)
    monkeypatch.setattr(Sample, "is_of_large_scene", False)
    full = unmix(cube, m, model)
    assert quick.converged
    assert quick.iterations < full.iterations
    assert f"The scene gets {quick.iterations}" in log.text
    errors = [np.sqrt(np.mean((result.abundances - truth) ** 2)) for result in (quick, full)]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)
    np.testing.assert_allclose(quick.residual[odd], full.residual[odd], atol=0.03 * full.residual[odd].max())


@pytest.mark.parametrize("model", ["me", "nl"])
def test_a_linear_scene_gets_every_sweep_for_the_sake_of_a_rare_material(model, monkeypatch):
    cube, m, *_ = nl_scene(260, 270, energy=0)
    cube[40:43, 100:103] += 0.1 * np.sin(np.linspace(0, 5, cube.shape[2]))
    quick = unmix(cube, m, model)
    monkeypatch.setattr(Sample, "is_of_large_scene", False)
    np.testing.assert_array_equal(quick.abundances, unmix(cube, m, model).abundances)


@pytest.mark.parametrize(("kind", "scene"), [(MismodellingModel, me_scene), (NonlinearModel, nl_scene)])
def test_with_no_tolerance_it_gets_every_sweep(kind, scene):
    assert unmix(*scene(260, 270)[:2], kind(tolerance=0, max_iterations=5)).iterations == 5


@pytest.mark.parametrize("is_older", [False, True])
def test_the_map_tool_repeats_a_large_map_of_either_version(files, monkeypatch, is_older):
    image, path = files.raster("large.tif", np.tile(files.cube, (13, 11, 1))), str(files.folder / "a.tif")
    with monkeypatch.context() as patch:
        if is_older:
            patch.setattr(Sample, "is_of_large_scene", False)
        unmix_raster(image, files.library, path, "me")
    if is_older:
        gdal.Open(path, gdal.GA_Update).SetMetadataItem("CDA_VERSION", "0.2.0")
    inspector, stored = Inspector(), read_raster(path)
    for row, column in ((3, 5), (100, 200), (259, 77)):
        fit = inspector.fit_at(Origin.of(path), *gdal.ApplyGeoTransform(TRANSFORM, column + 0.5, row + 0.5), Feedback())
        np.testing.assert_allclose(fit.abundances, stored[row, column], atol=1e-4)
