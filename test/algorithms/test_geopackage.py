"""QGIS is given the layer that a run has added to a GeoPackage, and not the first one there."""

import numpy as np
import pytest
from polygon_files import write_polygons
from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from support import CLASSES, run_algorithm, write_raster

SQUARE = {"north": "POLYGON((2 2,12 2,12 12,2 12,2 2))"}


def as_the_dialog_writes(path):
    uri = QgsDataSourceUri()
    uri.setDatabase(str(path))
    uri.setDataSource("", "hectares", "geom")
    return f"ogr:{uri.uri()}"


@pytest.mark.parametrize("form", [str, "{}|layername=hectares".format, as_the_dialog_writes])
def test_the_new_layer_is_returned_and_loaded_beside_those_that_are_shown(qgis, tmp_path, form):
    shares = write_raster(tmp_path / "a.tif", np.full((20, 24, 3), [0.5, 0.3, 0.2], "f4"), names=CLASSES)
    path, project = write_polygons(tmp_path / "o'b.gpkg", SQUARE), QgsProject()
    zones = project.addMapLayer(QgsVectorLayer(f"{path}|layername=o'b", "zones"))
    for given in ({}, {"ZONES": zones}):
        context, output = QgsProcessingContext(), QgsProcessingOutputLayerDefinition(form(path), project)
        context.setProject(project)
        assert (
            qgis.algorithmById("cda:summarize").parameterDefinition("OUTPUT").isSupportedOutputValue(output, context)[0]
        )
        source = run_algorithm(qgis, "cda:summarize", context, INPUT=shares, OUTPUT=output, **given)["OUTPUT"]
        assert list(context.layersToLoadOnCompletion()) == [source] == [f"{path}|layername=hectares"]
        assert context.layerToLoadOnCompletionDetails(source).postProcessor()
    assert [one["soil_ha"] for one in QgsProcessingUtils.mapLayerFromString(source, context).getFeatures()] == [4.5]
    assert [one["name"] for one in zones.getFeatures()] == ["north"]
    for layer in (zones, str(path)):
        with pytest.raises(QgsProcessingException, match="which is an input"):
            run_algorithm(qgis, "cda:summarize", INPUT=shares, ZONES=layer, OUTPUT=f"{path}|layername=o'b")


def test_a_ready_model_adds_its_layer_too(qgis, files):
    path = write_polygons(files.folder / "z.gpkg", SQUARE)
    outputs = {"summarize:OUTPUT": f"{path}|layername=sums", "unmix:ABUNDANCES": files.folder / "a.tif"}
    inputs = {"INPUT": files.image, "ENDMEMBERS": files.library, "AREA": path, "ZONES": path}
    results = run_algorithm(qgis, "cda:study_area_to_hectares", **inputs, **outputs)
    assert [one["hectares_mapped"] for one in QgsVectorLayer(results["summarize:OUTPUT"]).getFeatures()] == [9]
    assert QgsVectorLayer(f"{path}|layername=z").featureCount() == 1
