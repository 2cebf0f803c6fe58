"""Accuracy at default settings on the reference scenes, through QGIS. Run with -s to see the figures."""

import runpy

import numpy as np
import pytest
from osgeo import gdal

from support import SHARED, band_names, needs_shared, qgis_process, read_raster, run_algorithm

pytestmark = needs_shared
DATA = SHARED / "data"
METHODS = {
    "CDA-ME": ("cda:unmix_me", {}),
    "published": ("cda:unmix_me", {"ESTIMATOR": 1}),
    "FCLS": ("cda:unmix_linear", {}),
    "scaled NNLS": ("cda:unmix_linear", {"METHOD": 1}),
}


def measure(qgis, folder, image, library, error):
    """Each method's ``error`` of its abundance file, in percent."""
    common = {"INPUT": image, "ENDMEMBERS": library, "ABUNDANCES": folder / "a.tif"}
    return {
        title: 100 * error(run_algorithm(qgis, name, **common, **parameters)["ABUNDANCES"])
        for title, (name, parameters) in METHODS.items()
    }


def against(qgis, reference, figure):
    return lambda path: run_algorithm(qgis, "cda:assess", INPUT=path, REFERENCE=reference)[figure]


def show(scene, errors):
    print(f"\n{scene}: " + ", ".join(f"{title} {value:.2f}" for title, value in errors.items()))


def mean_over_seeds(qgis, folder, scene, count):
    write, runs = runpy.run_path(str(SHARED / "tools" / "scenes.py"))["write"], []
    for seed in range(1, 6):
        write(scene, folder, seed=seed, endmembers=count)
        rmse = against(qgis, folder / "truth.tif", "RMSE")
        runs.append(measure(qgis, folder, folder / "cube.tif", folder / "endmembers.csv", rmse))
    errors = {title: np.mean([run[title] for run in runs]) for title in METHODS}
    show(f"{scene}, R = {count}, RMSE", errors)
    return errors


@pytest.mark.parametrize(
    ("scene", "count", "target"), [("I1", 3, 1.2), ("I3", 3, 2.4), ("I4", 3, 7.8), ("ME", 3, 2.5), ("ME", 6, 5.4)]
)
def test_synthetic_scenes(qgis, tmp_path, scene, count, target):
    assert mean_over_seeds(qgis, tmp_path, scene, count)["CDA-ME"] <= target


def test_the_published_estimator_suits_strong_nonlinearity(qgis, tmp_path):
    errors = mean_over_seeds(qgis, tmp_path, "I2", 3)
    assert errors["published"] < errors["CDA-ME"] < errors["FCLS"]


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
    errors = measure(qgis, tmp_path, DATA / image, folder / library, error)
    show(f"{folder.name}, {library}, {figure}", errors)
    assert errors["CDA-ME"] <= target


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
