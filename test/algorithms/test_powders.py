"""Intimate mixing and the research methods, in real QGIS."""

import csv

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from cda_unmixing.core import AutomaticModel, Feedback, InputError, LinearModel, unmix
from cda_unmixing.core.numerics.hapke import Powder
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import CLASSES, SHARED, TRANSFORM, needs_shared, read_raster, run_algorithm, spectra, write_csv

GRAINS = np.array([(2.6, 50), (3.3, 100), (5.0, 20)])


def reflectance(albedo, incidence=40, emergence=10):
    """Hapke's, by way of his H functions, over that of a powder that absorbs nothing."""
    cosines = np.cos(np.radians([incidence, emergence]))

    def radiance(w):
        return w * np.prod([(1 + 2 * own) / (1 + 2 * own * np.sqrt(1 - w)) for own in cosines], axis=0)

    return radiance(albedo) / radiance(1.0)


@pytest.fixture
def powders(files):
    """The inputs of a run, the pixels and their shares of the cross-section."""
    albedos, truth = 1 - (1 - spectra()) ** 4, np.random.default_rng(0).dirichlet(np.ones(3), (9, 11))
    cube = reflectance(truth @ albedos).astype("f4")
    cube[2, 3] = np.nan
    library = write_csv(files.folder / "pure.csv", reflectance(albedos), files.wavelengths)
    with (files.folder / "weighed.csv").open("w", newline="") as file:
        rows = [
            [name, *grains, *own] for name, grains, own in zip(CLASSES, GRAINS.tolist(), reflectance(albedos).tolist())
        ]
        csv.writer(file).writerows([["class", "Density (g/cm3)", "grain size", *files.wavelengths.tolist()], *rows])
    inputs = {
        "INPUT": files.raster("dust.tif", cube),
        "ENDMEMBERS": library,
        "MIXING": 1,
        "INCIDENCE": 40,
        "EMERGENCE": 10,
    }
    return inputs, cube, np.where(np.isnan(cube[..., :3]), np.nan, truth)


@pytest.mark.parametrize("angles", [(30, 0), (60, 45), (0, 0)])
def test_albedo_is_the_inverse_of_hapkes_model(angles):
    albedo = np.linspace(0, 1, 50)
    np.testing.assert_allclose(Powder(*angles).albedo(reflectance(albedo, *angles)), albedo, atol=1e-12)
    np.testing.assert_allclose(Powder(*angles).reflectance(albedo), reflectance(albedo, *angles), atol=1e-12)


@pytest.mark.parametrize("algorithm", ["cda:unmix", "cda:unmix_linear"])
@pytest.mark.parametrize("weighed", [False, True])
def test_shares_of_the_cross_section_or_the_mass_and_fits_in_reflectance(qgis, files, powders, algorithm, weighed):
    inputs, cube, truth = powders
    if weighed:
        inputs["ENDMEMBERS"], truth = files.folder / "weighed.csv", truth * GRAINS.prod(1)
    maps = {name: files.folder / f"{name}.tif" for name in ("ABUNDANCES", "RECONSTRUCTION", "FIT")}
    results = run_algorithm(qgis, algorithm, **inputs, **maps, REPORT=files.folder / "r.html")
    found = {name: read_raster(path) for name, path in maps.items()}
    np.testing.assert_allclose(found["ABUNDANCES"], truth / truth.sum(2, keepdims=True), atol=1e-3)
    np.testing.assert_allclose(found["RECONSTRUCTION"], cube, atol=1e-4)
    assert results["RE"] < 1e-4
    assert ("shares of the mass, by" in (files.folder / "r.html").read_text("utf-8")) == weighed
    fit = Inspector().fit_at(Origin.of(str(maps["RECONSTRUCTION"])), TRANSFORM[0] + 5, TRANSFORM[3] - 5, Feedback())
    assert fit.caveat == ""
    np.testing.assert_allclose([fit.fitted, fit.measured], [cube[0, 0]] * 2, atol=1e-4)


def test_a_table_of_powders(qgis, files, powders):
    inputs, cube, truth = powders
    samples = write_csv(files.folder / "samples.csv", cube[0, :4], files.wavelengths, names=tuple("abcd"))
    given = {"SPECTRA": samples, "ENDMEMBERS": files.folder / "weighed.csv", "OUTPUT": files.folder / "t.csv"}
    run_algorithm(qgis, "cda:unmix_table", **given, MIXING=1, INCIDENCE=40, EMERGENCE=10)
    masses, found = (
        truth[0, :4] * GRAINS.prod(1),
        np.loadtxt(given["OUTPUT"], delimiter=",", skiprows=1, usecols=(1, 2, 3)),
    )
    np.testing.assert_allclose(found, masses / masses.sum(1, keepdims=True), atol=1e-3)
    with pytest.raises(QgsProcessingException, match="angle of incidence is 90"):
        run_algorithm(qgis, "cda:unmix", **{**inputs, "INCIDENCE": 90}, ABUNDANCES=files.folder / "a.tif")


def test_values_with_no_albedo_are_counted_and_the_misfit_is_in_reflectance(powders, log):
    cube, library = np.tile(powders[1], (9, 9, 1)), reflectance(1 - (1 - spectra()) ** 4)
    cube[0, :5, 7], cube[70, 70, 9] = 1.2, -0.01
    result = unmix(cube, library, LinearModel(mixing="intimate"), reconstruction=True, memory=1, feedback=log.feedback)
    assert "6 pixels have values below 0 or above 1" in log.text
    np.testing.assert_allclose(result.residual, np.linalg.norm(cube - result.reconstruction, axis=2), atol=1e-9)
    np.testing.assert_allclose(result.fit[..., 0], result.residual / 48**0.5)
    with pytest.raises(InputError, match="needs reflectance from 0 to 1"):
        unmix(cube * 100, library * 100, AutomaticModel(mixing="intimate"))


@needs_shared
@pytest.mark.parametrize(("case", "most"), [("powder_clay", 0.105), ("powder_relab", 0.02)])
def test_weighed_powders(qgis, tmp_path, case, most):
    data = SHARED / "data" / "suite" / case
    run_algorithm(
        qgis,
        "cda:unmix",
        INPUT=data / "cube.tif",
        ENDMEMBERS=data / "library.csv",
        MIXING=1,
        ABUNDANCES=tmp_path / "a.tif",
    )
    error = run_algorithm(qgis, "cda:assess", INPUT=tmp_path / "a.tif", REFERENCE=data / "reference.tif")["MAE"]
    print(f"\n{case}: {100 * error:.2f}")
    assert error <= most


@pytest.mark.parametrize(
    ("name", "own", "output"),
    [("skhype", {"BANDWIDTH": 1.5}, "RESIDUAL"), ("rca", {"LEVELS": 3, "SAMPLES": 30, "SEED": 4}, "NONLINEARITY")],
)
def test_the_research_methods_with_their_reports_and_the_pixel_tool(qgis, files, name, own, output):
    maps = {"ABUNDANCES": files.folder / "a.tif", output: files.folder / "b.tif"}
    inputs = {"INPUT": files.image, "ENDMEMBERS": files.library, "REPORT": files.folder / "r.html"}
    run_algorithm(qgis, f"cda:unmix_{name}", **inputs, **own, **maps)
    origin = Origin.of(str(maps[output]))
    assert {key: getattr(origin.recipe.model, key.lower()) for key in own} == own
    np.testing.assert_array_equal(read_raster(maps["ABUNDANCES"]), files.unmix(model=origin.recipe.model))
    assert Inspector().fit_at(origin, TRANSFORM[0] + 95, TRANSFORM[3] - 65, Feedback()).caveat == ""
    assert f"Map of {origin.output.title}" in inputs["REPORT"].read_text("utf-8")
