"""cda:unmix in real QGIS: its outputs, its report, its pixels, and its accuracy on the reference scenes."""

import csv

import numpy as np
import pytest

from cda_unmixing.core import AutomaticModel, Feedback, diagnose
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import (
    CLASSES,
    SHARED,
    TRANSFORM,
    band_names,
    needs_shared,
    read_raster,
    reference_scenes,
    run_algorithm,
    town,
    write_csv,
)

DATA = SHARED / "data"


@pytest.fixture
def inputs(files):
    cube, means, _ = town(lake=4)
    library = write_csv(files.folder / "town.csv", means, files.wavelengths, names=(*CLASSES, "<b>water"))
    return {"INPUT": files.raster("town.tif", cube.astype("f4")), "ENDMEMBERS": library}


def test_it_comes_first_in_the_toolbox(qgis):
    listed = sorted(qgis.providerById("cda").algorithms(), key=lambda one: (one.group(), one.displayName()))
    assert listed[0].id() == "cda:unmix"


@pytest.mark.parametrize("learn", [None, False])
def test_the_maps_the_report_and_the_pixel_tool_agree(qgis, files, inputs, learn):
    outputs = {name: files.folder / f"{name}.tif" for name in ("ABUNDANCES", "UNCERTAINTY")}
    results = run_algorithm(qgis, "cda:unmix", **inputs, **outputs, LEARN=learn, REPORT=files.folder / "r.html")
    assert results["MODEL"] == "general"
    found = read_raster(outputs["ABUNDANCES"])
    np.testing.assert_array_equal(found, files.unmix(*inputs.values(), AutomaticModel(learn is None)))

    page = (files.folder / "r.html").read_text("utf-8")
    assert page.index("Verdict") < page.index("Cover")
    assert ("Learned spectra from the scene: soil" in page) == (learn is None)
    assert "stand in for shade: &lt;b&gt;water" in page
    assert "<b>water" not in page
    assert "Map of Dark classes kept out" in page

    place = TRANSFORM[0] + 30 * 7.5, TRANSFORM[3] - 30 * 20.5
    fit = Inspector().fit_at(Origin.of(str(outputs["ABUNDANCES"])), *place, Feedback())
    assert (fit.caveat, fit.model) == ("", "Unmix's own model")
    np.testing.assert_allclose(fit.abundances, found[20, 7], atol=1e-6)
    np.testing.assert_allclose(fit.uncertainty, read_raster(outputs["UNCERTAINTY"])[20, 7], atol=1e-6)


def test_the_diagnosis_advises_it_unless_a_model_is_exact(qgis, files, inputs):
    results = run_algorithm(qgis, "cda:diagnose", **inputs, OUTPUT=files.folder / "d.tif")
    assert results["ALGORITHM"] == "cda:unmix"
    assert "use Unmix" in results["REASON"]
    assert results["MODEL"] in ("linear", "me", "nl", "ev")
    assert diagnose(files.image, files.library, files.folder / "d.tif").algorithm == "cda:unmix_me"


@needs_shared
@pytest.mark.parametrize(
    ("kind", "model"), list(zip(["I1", "I2", "I3", "I4", "NL", "EV", "ME"], ["me", "nl", "ev", "me", "nl", "ev", "me"]))
)
def test_it_hands_each_of_the_papers_scenes_to_its_model(qgis, tmp_path, kind, model):
    for given in reference_scenes(tmp_path, kind, 3, 1):
        assert run_algorithm(qgis, "cda:unmix", **given, ABUNDANCES=tmp_path / "a.tif")["MODEL"] == model


@needs_shared
def test_the_suite(qgis, tmp_path):
    with (DATA / "suite" / "cases.csv").open() as table:
        cases = [row for row in csv.DictReader(table) if row["kind"] == "scene"]
    maps, errors, held = {"ABUNDANCES": tmp_path / "a.tif", "UNCERTAINTY": tmp_path / "u.tif"}, [], []
    for case in cases:
        errors.append([])
        for algorithm in ("cda:unmix_me", "cda:unmix"):
            run_algorithm(qgis, algorithm, INPUT=DATA / case["image"], ENDMEMBERS=DATA / case["library"], **maps)
            found, names = read_raster(maps["ABUNDANCES"]), band_names(maps["ABUNDANCES"])
            if not case["reference"]:
                errors[-1].append(100 * np.abs(np.nansum(found[..., :5], (0, 1)) / 18.37 - 1).mean())
                continue
            truth, order = (
                read_raster(DATA / case["reference"]),
                list(map(names.index, band_names(DATA / case["reference"]))),
            )
            known = truth[..., 0] >= 0
            misses = np.abs(found[..., order] - truth)[known]
            errors[-1].append(100 * misses.mean())
        if case["reference"]:
            held.append((misses <= 1.645 * read_raster(maps["UNCERTAINTY"])[..., order][known]).mean())
        if case["name"].startswith("berlin"):
            assert found[known, names.index("water")].mean() <= 0.04
        if case["name"] == "jasper":
            water = names.index("water")
            assert found[truth[..., order.index(water)] > 0.9, water].mean() > 0.95
    theirs, ours = np.transpose(errors)
    assert np.exp(np.log(ours).mean()) <= 7.5
    assert (ours <= 1.1 * theirs).all()
    assert 0.8 <= np.median(held) <= 0.97
    assert min(held) >= 0.6


@pytest.mark.parametrize(
    "name", ["unmix", "unmix_me", "unmix_nl", "unmix_ev", "unmix_linear", "unmix_skhype", "diagnose"]
)
def test_every_model_saves_a_calibration_and_takes_one_in_place_of_a_library(qgis, files, name):
    saved, first, second = (files.folder / own for own in ("a.cdacal", "1.tif", "2.tif"))
    output = "OUTPUT" if name == "diagnose" else "ABUNDANCES"
    results = run_algorithm(
        qgis, f"cda:{name}", INPUT=files.image, ENDMEMBERS=files.library, SAVE_CALIBRATION=saved, **{output: first}
    )
    other, report = (
        files.raster("x.tif", files.stored[..., ::-1], wavelengths=files.wavelengths[::-1]),
        files.folder / "r.html",
    )
    run_algorithm(
        qgis, f"cda:{name}", INPUT=other, CALIBRATION=results["SAVE_CALIBRATION"], REPORT=report, **{output: second}
    )
    np.testing.assert_allclose(read_raster(second), read_raster(first), atol=1e-5)
    assert f"CALIBRATION={saved}" in report.read_text("utf-8")


def test_an_image_alone_gets_built_in_materials_and_the_dialog_may_ask_for_ndfi_in_vain(qgis, files):
    temporary = {"INPUT": files.image, "ABUNDANCES": "TEMPORARY_OUTPUT", "NDFI": "TEMPORARY_OUTPUT"}
    results = run_algorithm(qgis, "cda:unmix", **temporary)
    assert (band_names(results["ABUNDANCES"]), "NDFI" in results) == (("green", "dry", "bare", "water"), False)
    assert results["TRUST"] in ("good", "doubtful", "poor")
    assert band_names(run_algorithm(qgis, "cda:unmix", **temporary, MATERIALS=2)["NDFI"]) == ("NDFI",)
    assert (
        band_names(
            run_algorithm(qgis, "cda:unmix_me", INPUT=files.image, MATERIALS=1, ABUNDANCES="TEMPORARY_OUTPUT")[
                "ABUNDANCES"
            ]
        )[0]
        == "impervious"
    )
    run_algorithm(qgis, "cda:prepare_library", MATERIALS=1, OUTPUT=files.folder / "set.csv")
    assert (files.folder / "set.csv").read_text().count("impervious") == 30
