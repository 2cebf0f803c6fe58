"""Field plots in real QGIS: cda:assess, and the correction of cda:unmix."""

import csv

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from cda_unmixing.core import Feedback, InputError, unmix_raster
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import (
    CLASSES,
    SHARED,
    TRANSFORM,
    me_scene,
    needs_shared,
    read_raster,
    run_algorithm,
    town,
    write_csv,
    write_raster,
)


def plots_of(path, truth, count, names=CLASSES):
    cells = np.random.default_rng(0).permutation(list(np.ndindex(truth.shape[:2])))[:count]
    with path.open("w", newline="") as file:
        csv.writer(file).writerow(["id", "x", "y", *names])
        for row, column in cells.tolist():
            place = TRANSFORM[0] + 30 * column + 15, TRANSFORM[3] - 30 * row - 15
            csv.writer(file).writerow([f"=p{row}", *place, *(100 * truth[row, column]).tolist()])
    return path, tuple(cells.T)


@pytest.fixture
def biased(files):
    """The inputs of a run, and the truth. The survey counts grass twice over, as if it stood above the rest."""
    cube, means, truth = town()
    truth = truth[..., :3] * [1, 3, 1]
    library = write_csv(files.folder / "town.csv", means[:3], files.wavelengths)
    return {"INPUT": files.raster("town.tif", cube.astype("f4")), "ENDMEMBERS": library}, truth / truth.sum(2)[
        ..., None
    ]


def test_assess_gives_the_errors_at_the_plots_a_table_and_the_areas(qgis, tmp_path):
    truth = np.random.default_rng(1).dirichlet(np.ones(3), (20, 24))
    found = (truth * [0.8, 1, 1] + [0, 0.2, 0] * truth[..., :1]).astype("f4")
    plots, cells = plots_of(tmp_path / "plots.csv", truth[..., ::-1], 40, CLASSES[::-1])
    outputs = {"TABLE": tmp_path / "t.csv", "REPORT": tmp_path / "r.html"}
    image = write_raster(tmp_path / "a.tif", found, names=CLASSES)
    results = run_algorithm(qgis, "cda:assess", INPUT=image, PLOTS=plots, **outputs)
    assert results["MAE"] == pytest.approx(np.abs(found - truth)[cells].mean())
    rows = list(csv.DictReader(outputs["TABLE"].read_text().splitlines()))
    assert rows[0]["plot"] == f"'=p{cells[0][0]}"
    np.testing.assert_allclose([float(row["soil_error"]) for row in rows], (found - truth)[cells][:, 0], atol=1e-6)
    estimate = (found[..., 0].mean() - (found - truth)[cells][:, 0].mean()) * 480 * 0.09
    assert f"<td>{estimate:.3f}</td>" in outputs["REPORT"].read_text("utf-8")
    assert "random sample" in outputs["REPORT"].read_text("utf-8")
    for given, message in (({}, "either a reference"), ({"PLOTS": plots, "TABLE": plots}, "an input")):
        with pytest.raises(QgsProcessingException, match=message):
            run_algorithm(qgis, "cda:assess", INPUT=image, **given)


def test_assess_takes_percentages_and_the_classes_in_common(qgis, tmp_path):
    truth = np.random.default_rng(1).dirichlet(np.ones(3), (9, 9)).astype("f4")
    image = write_raster(tmp_path / "a.tif", truth + np.float32([0.1, 0, 0]), names=CLASSES)
    reference = write_raster(tmp_path / "r.tif", 100 * truth[..., [1, 0, 2]], names=("grass", "soil", "rock"))
    assert run_algorithm(qgis, "cda:assess", INPUT=image, REFERENCE=reference)["MAE"] == pytest.approx(0.05, abs=1e-6)


def test_a_layer_and_its_selection(qgis, files):
    plots, cells = plots_of(files.folder / "plots.csv", files.truth, 12)
    image, project, context = (
        write_raster(files.folder / "a.tif", files.truth**2, names=CLASSES),
        QgsProject(),
        QgsProcessingContext(),
    )
    context.setProject(project)
    placed = QgsVectorLayer(f"{plots.as_uri()}?xField=x&yField=y&crs=EPSG:32633", "placed", "delimitedtext")
    project.addMapLayers([placed, bare := QgsVectorLayer(str(plots), "bare")])
    placed.selectByIds([feature.id() for feature in placed.getFeatures()][:5])
    errors = np.abs(files.truth**2 - files.truth)[cells]
    for given, count in (
        (placed, 12),
        (placed.id(), 12),
        (bare.id(), 12),
        (QgsProcessingFeatureSourceDefinition(placed.id(), True), 5),
    ):
        results = run_algorithm(qgis, "cda:assess", context, INPUT=image, PLOTS=given)
        assert results["MAE"] == pytest.approx(errors[:count].mean())


def test_plots_correct_the_map_and_the_report_and_the_pixel_tool_follow(qgis, files, biased):
    (inputs, truth), folder = biased, files.folder
    plots = plots_of(folder / "plots.csv", truth, 80)[0]
    outputs = {"ABUNDANCES": folder / "a.tif", "UNCERTAINTY": folder / "u.tif", "REPORT": folder / "r.html"}
    results = run_algorithm(qgis, "cda:unmix", **inputs, **outputs, PLOTS=plots)
    found = read_raster(outputs["ABUNDANCES"])
    error = np.abs(found - truth)
    assert error.mean() < 0.7 * np.abs(files.unmix(*inputs.values(), "auto") - truth).mean()
    assert 0.65 < results["PLOT_MAE"] / error.mean() < 1.5
    assert 0.85 < (error <= 1.645 * read_raster(outputs["UNCERTAINTY"])).mean() < 0.95
    page = outputs["REPORT"].read_text("utf-8")
    for words in ("corrected by 80 plots", "MAE before", "Map of Unlike every plot", "95 % confidence", "PLOTS="):
        assert words in page
    fit = Inspector().fit_at(Origin.of(str(outputs["ABUNDANCES"])), TRANSFORM[0] + 5, TRANSFORM[3] - 5, Feedback())
    assert fit.caveat == ""
    np.testing.assert_allclose(fit.abundances, found[0, 0], atol=1e-6)
    with pytest.raises(QgsProcessingException, match="an input"):
        run_algorithm(qgis, "cda:unmix", **inputs, ABUNDANCES=folder / "b.tif", REPORT=plots, PLOTS=plots)


def test_tiles_do_not_show_and_a_model_with_a_halo_is_corrected_too(files, log):
    cube, _, truth = me_scene(90, 140)
    plots, cells = plots_of(files.folder / "plots.csv", truth[..., [0, 2, 1]] / 4 + truth * 0.75, 60)
    image = files.raster("large.tif", cube.astype("f4"))
    plain = files.unmix(image, model="auto")
    found = files.unmix(image, model="auto", plots=plots, feedback=log.feedback)
    before = np.abs(plain - truth[..., [0, 2, 1]] / 4 - truth * 0.75)[cells].mean()
    assert f"falls from {before:.3f}" in log.text
    assert "Model: CDA-ME" in log.text
    np.testing.assert_allclose(files.unmix(image, model="auto", plots=plots, memory=2), found, atol=2e-3)
    with pytest.raises(InputError, match="Plots cannot correct CDA-ME"):
        unmix_raster(image, files.library, files.folder / "b.tif", plots=plots)


@needs_shared
def test_australia(qgis, tmp_path):
    data = SHARED / "data" / "suite" / "australia"
    inputs = {"INPUT": data / "cube.tif", "ENDMEMBERS": data / "library.csv", "PLOTS": data / "plots.csv"}
    claimed = run_algorithm(qgis, "cda:unmix", **inputs, ABUNDANCES=tmp_path / "a.tif")["PLOT_MAE"]
    error = run_algorithm(qgis, "cda:assess", INPUT=tmp_path / "a.tif", REFERENCE=data / "reference.tif")["MAE"]
    assert error <= 0.1
    assert 0.65 <= claimed / error <= 1.5


@needs_shared
def test_correct_plots_remove_the_bias_of_a_map_and_are_not_blamed(tmp_path, log):
    case, output = SHARED / "data/reported/plots_on_a_biased_map", tmp_path / "a.tif"
    unmix_raster(
        case / "image.tif", case / "library.csv", output, "auto", plots=case / "plots.csv", feedback=log.feedback
    )
    assert np.abs(read_raster(output) - read_raster(case / "truth.tif")).mean() < 0.09
    assert not [text for text in log.warnings if "positions" in text or "right column" in text]
