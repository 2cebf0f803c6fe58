"""A graphical model that chains simulate, unmix and assess."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source

from support import qgis_process, read_raster, run_algorithm


@pytest.fixture
def saved(qgis, tmp_path):
    model = QgsProcessingModelAlgorithm("chain", "tests")

    def step(name, algorithm, outputs, **sources):
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        for key, value in sources.items():
            source = Source.fromChildOutput(*value) if isinstance(value, tuple) else Source.fromStaticValue(value)
            child.addParameterSources(key, [source])
        finals = {title: QgsProcessingModelOutput(title, title) for title in outputs}
        for title, final in finals.items():
            final.setChildId(name)
            final.setChildOutputName(outputs[title])
        child.setModelOutputs(finals)
        model.addChildAlgorithm(child)

    step("simulate", "cda:simulate", {"Truth": "TRUTH"}, SCENE=6, SIZE=40)
    step(
        "unmix",
        "cda:unmix_me",
        {"Cover": "ABUNDANCES"},
        INPUT=("simulate", "OUTPUT"),
        ENDMEMBERS=("simulate", "SPECTRA"),
    )
    step("assess", "cda:assess", {"Errors": "REPORT"}, INPUT=("unmix", "ABUNDANCES"), REFERENCE=("simulate", "TRUTH"))
    model.updateDestinationParameters()
    assert model.toFile(str(tmp_path / "chain.model3"))
    return tmp_path / "chain.model3"


def destinations(path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    return model, {parameter.description(): parameter.name() for parameter in model.destinationParameterDefinitions()}


def test_from_the_command_line(saved, tmp_path):
    names = destinations(saved)[1]
    files = {"Truth": tmp_path / "t.tif", "Cover": tmp_path / "a.tif", "Errors": tmp_path / "e.html"}
    run = qgis_process(saved, **{names[title]: path for title, path in files.items()})
    assert run.returncode == 0, run.stderr
    rmse = np.sqrt(((read_raster(files["Cover"]) - read_raster(files["Truth"])) ** 2).mean())
    assert rmse < 0.05
    assert f"All classes</th><td>{rmse:.4f}" in files["Errors"].read_text()


def test_a_models_layers_are_styled_and_keep_its_names(saved):
    (model, names), project, context = destinations(saved), QgsProject(), QgsProcessingContext()
    context.setProject(project)
    parameters = dict.fromkeys(names.values(), "TEMPORARY_OUTPUT")
    parameters[names["Cover"]] = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
    results, succeeded = model.run(parameters, context, QgsProcessingFeedback(), {}, False)
    assert succeeded
    assert results["CHILD_RESULTS"]["assess"]["RMSE"] < 0.05
    ((path, details),) = context.layersToLoadOnCompletion().items()
    assert details.name == "Cover"
    layer = QgsRasterLayer(path)
    details.postProcessor().postProcessLayer(layer, context, QgsProcessingFeedback())
    assert (layer.renderer().classificationMin(), layer.renderer().classificationMax()) == (0, 1)


def test_a_setting_that_is_not_selected_keeps_its_default(qgis, files):
    mask = np.ones(files.cube.shape[:2])
    mask[:4] = 0
    given = {"INPUT": files.image, "ENDMEMBERS": files.library, "MASK": files.raster("mask.tif", mask)}
    unset = dict.fromkeys(("MASK_RULE", "MASK_BAND", "CLOUDS", "MIXING", "INCIDENCE", "EMERGENCE", "DRAWS"))
    maps = [
        gdal.Open(run_algorithm(qgis, "cda:unmix_linear", **given, **own, ABUNDANCES=files.folder / name)["ABUNDANCES"])
        for name, own in (("a.tif", {}), ("b.tif", unset))
    ]
    assert maps[0].GetMetadataItem("CDA_PARAMETERS") == maps[1].GetMetadataItem("CDA_PARAMETERS")
    np.testing.assert_array_equal(*(it.ReadAsArray() for it in maps))
