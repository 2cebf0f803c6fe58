"""Accuracy at default settings on the reference scenes, through QGIS. Run with -s to see the figures."""

import itertools
import shutil
from functools import partial

import numpy as np
import pytest
from osgeo import gdal

from support import (
    ROOT,
    SHARED,
    band_names,
    matched_angles,
    needs_shared,
    qgis_process,
    read_raster,
    reference_scenes,
    run_algorithm,
)

pytestmark = needs_shared
DATA = SHARED / "data"


@pytest.fixture
def shown(request):
    """Whether the figures will be seen. Those that are only for comparison take minutes."""
    return request.config.getoption("capture") == "no"


def measure(qgis, folder, image, library, error, model, **parameters):
    """The ``error`` of one algorithm's abundance file, in percent."""
    inputs = {"INPUT": image, "ENDMEMBERS": library, "ABUNDANCES": folder / "a.tif"}
    results = run_algorithm(qgis, f"cda:unmix_{model}", **inputs, **parameters)
    assert results["CONVERGED"]
    return 100 * error(results["ABUNDANCES"])


def against(qgis, reference, figure):
    return lambda path: run_algorithm(qgis, "cda:assess", INPUT=path, REFERENCE=reference)[figure]


def scenes(qgis, folder, kind, count, seeds):
    """For each seed in turn, a function that gives an algorithm's RMSE on that scene."""
    rmse = against(qgis, folder / "truth.tif", "RMSE")
    for inputs in reference_scenes(folder, kind, count, seeds):
        yield partial(measure, qgis, folder, *inputs.values(), rmse)


@pytest.mark.parametrize(
    ("kind", "count", "targets"),
    [
        ("I1", 3, {"me": 1.2, "nl": 1.25, "ev": 3.2}),
        ("I2", 3, {"nl": 4.2}),
        ("I3", 3, {"ev": 2.0, "me": 2.4}),
        ("I4", 3, {"me": 7.8}),
        ("NL", 3, {"nl": 7.8}),
        ("NL", 6, {"nl": 15.6}),
        ("EV", 3, {"ev": 2.6}),
        ("EV", 6, {"ev": 5.6}),
        ("ME", 3, {"me": 2.5}),
        ("ME", 6, {"me": 5.4}),
    ],
)
def test_synthetic_scenes(qgis, tmp_path, shown, kind, count, targets):
    runs = []
    for rmse in scenes(qgis, tmp_path, kind, count, 5):
        linear = [rmse("linear", METHOD=method) if shown else 0 for method in (0, 1)]
        runs.append([(rmse(model), rmse(model, ESTIMATOR=1) if shown else 0, *linear) for model in targets])
    for (model, target), (robust, *others) in zip(targets.items(), np.mean(runs, axis=0)):
        beside = ", published {:.2f}, FCLS {:.2f}, scaled NNLS {:.2f}".format(*others) if shown else ""
        print(f"\n{kind}, R = {count}, CDA-{model.upper()}: RMSE {robust:.2f}{beside}")
        assert robust <= target


def test_the_published_estimator_helps_me_with_strong_nonlinearity(qgis, tmp_path):
    runs = [(rmse("me", ESTIMATOR=1), rmse("me"), rmse("linear")) for rmse in scenes(qgis, tmp_path, "I2", 3, 5)]
    published, robust, fcls = np.mean(runs, axis=0)
    print(f"\nI2, R = 3, CDA-ME: RMSE {robust:.2f}, published {published:.2f}")
    assert published < robust < fcls


@pytest.mark.parametrize("kind", ["I3", "EV"])
def test_the_estimated_prior_is_nearly_the_best_on_a_grid(qgis, tmp_path, shown, kind):
    grid = list(itertools.product((0.001, 0.003, 0.01, 0.03), (0.003, 0.01, 0.03, 0.1, 0.3)))
    for rmse in scenes(qgis, tmp_path, kind, 3, 5 if shown else 2):
        estimated = rmse("ev")
        best, pair = min((rmse("ev", AMPLITUDE=first, ROUGHNESS=second), (first, second)) for first, second in grid)
        print(f"\n{kind}: RMSE {estimated:.2f} with the estimates, {best:.2f} with α², β² = {pair}")
        assert estimated <= 1.15 * best


def area_error(path):
    """Each of HySU's five targets covers 18.37 pixels."""
    return np.abs(read_raster(path).sum((0, 1))[:5] / 18.37 - 1).mean()


@pytest.mark.parametrize(
    ("image", "library", "figure", "target"),
    [
        ("berlin/EnMAP_BerlinUrbanGradient.bsq", "endmembers.csv", "MAE", 12.0),
        ("berlin/EnMAP_BerlinUrbanGradient.bsq", "bundles.csv", "MAE", 9.3),
        ("hysu/Large.tif", "endmembers.csv", "area error", 5.0),
        ("jasper/cube.tif", "endmembers.csv", "RMSE", 6.0),
    ],
)
def test_real_scenes(qgis, tmp_path, image, library, figure, target):
    folder = (DATA / image).parent
    error = area_error if figure == "area error" else against(qgis, folder / "reference.tif", figure)
    assert measure(qgis, tmp_path, DATA / image, folder / library, error, "me") <= target


@pytest.mark.parametrize("estimator", [0, 1])
@pytest.mark.parametrize(("model", "own"), [("nl", "INTERACTIONS"), ("ev", "VARIABILITY")])
@pytest.mark.parametrize(
    "image", ["moffett/cube.tif", "jasper/cube.tif", "berlin/EnMAP_BerlinUrbanGradient.bsq", "hysu/Large.tif"]
)
def test_nl_and_ev_fit_real_scenes_better_than_fcls(qgis, tmp_path, image, model, own, estimator):
    inputs = {"INPUT": DATA / image, "ENDMEMBERS": (DATA / image).with_name("endmembers.csv")}
    maps = {name: tmp_path / f"{name}.tif" for name in ("ABUNDANCES", "RESIDUAL", "FIT", own)}
    results = run_algorithm(qgis, f"cda:unmix_{model}", **inputs, **maps, ESTIMATOR=estimator)
    linear = run_algorithm(qgis, "cda:unmix_linear", **inputs, ABUNDANCES=tmp_path / "fcls.tif")
    assert results["CONVERGED"]
    assert results["RE"] < linear["RE"]
    usable = np.isfinite(read_raster(linear["ABUNDANCES"])[..., 0])
    assert all(np.isfinite(read_raster(path)[usable]).all() for path in maps.values())
    assert np.nanmax(read_raster(maps[own])) > 0.01


def test_ev_uses_the_spread_of_the_library_on_berlin(qgis, tmp_path):
    folder = DATA / "berlin"
    error = against(qgis, folder / "reference.tif", "MAE")
    assert measure(qgis, tmp_path, folder / "EnMAP_BerlinUrbanGradient.bsq", folder / "bundles.csv", error, "ev") <= 8


@pytest.mark.parametrize(("scene", "count", "target"), [("samson", 3, 0.06), ("jasper", 4, 0.12)])
def test_extracted_endmembers_are_near_the_reference(qgis, tmp_path, scene, count, target):
    output = tmp_path / "found.csv"
    run_algorithm(qgis, "cda:extract_endmembers", INPUT=DATA / scene / "cube.tif", COUNT=count, OUTPUT=output)
    found, expected = (
        np.loadtxt(path, delimiter=",", skiprows=1).T[1:] for path in (output, DATA / scene / "endmembers.csv")
    )
    assert matched_angles(found, expected).mean() <= target


@pytest.mark.parametrize("count", [3, 5, 6])
def test_the_subspace_of_i1_is_exact(qgis, tmp_path, count):
    for _ in scenes(qgis, tmp_path, "I1", count, 5):
        results = run_algorithm(qgis, "cda:estimate_noise", INPUT=tmp_path / "cube.tif")
        assert results["SUBSPACE"] == count
        assert results["COUNT"] == 3 or count > 3


@pytest.mark.parametrize(("scene", "count"), [("samson", 3), ("jasper", 4), ("moffett", 3)])
def test_the_count_of_real_scenes_is_within_one(qgis, scene, count):
    assert abs(run_algorithm(qgis, "cda:estimate_noise", INPUT=DATA / scene / "cube.tif")["COUNT"] - count) <= 1


@pytest.mark.parametrize("as_file", [False, True])
def test_both_ready_models_on_berlin_from_the_command_line(tmp_path, as_file):
    for path in (DATA / "berlin").glob("*BerlinUrbanGradient.*"):  # a model leaves QGIS's statistics beside its input
        shutil.copyfile(path, tmp_path / path.name)
    common = {"INPUT": "EnMAP_BerlinUrbanGradient.bsq", "spectra:ENDMEMBERS": "e.csv", "unmix:ABUNDANCES": "a.tif"}
    polygons = {"FEATURES": "LandCov_BerlinUrbanGradient.shp", "FIELD": "Level_1"}
    for name, own in (("image_to_abundances", {}), ("polygons_to_abundances", polygons)):
        run = qgis_process(ROOT / "models" / f"{name}.model3" if as_file else f"cda:{name}", tmp_path, **common, **own)
        assert run.returncode == 0, run.stderr
        found = read_raster(tmp_path / "a.tif")
        assert found.shape == (80, 60, 4)
        np.testing.assert_allclose(found.sum(2), 1, atol=1e-5)
    assert band_names(tmp_path / "a.tif") == ("Vegetation", "Other", "Impervious", "Soil")
    reference = read_raster(DATA / "berlin" / "reference.tif")
    error = np.abs(found[..., [2, 0, 3, 1]] - reference)[reference[..., 0] >= 0].mean()
    print(f"\nBerlin from its polygons: MAE {100 * error:.2f}")
    assert error < 0.109


def test_berlin_from_the_command_line(tmp_path):
    folder = DATA / "berlin"
    before = set(folder.iterdir())
    inputs = {"INPUT": folder / "EnMAP_BerlinUrbanGradient.bsq", "ENDMEMBERS": folder / "endmembers.csv"}
    run = qgis_process("cda:unmix_me", tmp_path, **inputs, ABUNDANCES="a.tif", ILLUMINATION="c.tif", RESIDUAL="r.tif")
    assert run.returncode == 0, run.stderr
    assert run.results["BACKEND"] == "numba"
    assert set(folder.iterdir()) == before

    found, reference = read_raster(tmp_path / "a.tif"), read_raster(folder / "reference.tif")
    assert np.abs(found - reference)[reference[..., 0] >= 0].mean() <= 0.12
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(2), 1, atol=1e-5)
    assert band_names(tmp_path / "a.tif") == ("impervious", "vegetation", "soil", "water")
    expected = gdal.Open(str(folder / "reference.tif"))
    for name in ("a.tif", "c.tif", "r.tif"):
        dataset = gdal.Open(str(tmp_path / name))
        assert dataset.GetGeoTransform() == pytest.approx(expected.GetGeoTransform())
        assert dataset.GetSpatialRef().IsSame(expected.GetSpatialRef())
