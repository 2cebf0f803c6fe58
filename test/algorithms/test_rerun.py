"""Writing over a file that QGIS has open, and keeping none open after a failure."""

import gc
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

from cda_unmixing.algorithms.shared import shown
from cda_unmixing.core import LibraryOptions
from desktop import run_in_desktop
from support import CLASSES, band_names, read_raster, run_algorithm


def is_open(path):
    return os.path.realpath(path) in {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}


def test_a_map_that_the_desktop_shows_is_replaced_with_its_own_band_names(files, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    names = ("dialog.bsq", "dialog.tif", "script.tif", "windows dialog.bil", "windows.img")
    paths = [str(files.folder / f"{number} {name}") for number, name in enumerate(names)]
    inputs, script = {"INPUT": files.image, "ENDMEMBERS": files.library}, Path(__file__).with_name("rerun_script.py")
    facts = run_in_desktop(script, files.folder, inputs=inputs, paths=paths, windows=paths[3])
    expected = files.unmix(model="fcls", library_options=LibraryOptions(classes="roof,grass"))
    for path in paths:
        assert band_names(path) == band_names(files.folder / "out.tif") != CLASSES[:2], path
        np.testing.assert_allclose(read_raster(path), expected, atol=1e-5)
        same, other, last = facts[path]
        assert (same["bands"], same["opacity"], same["name"], len(same["styles"])) == ([*CLASSES], 0.5, "mine", 3)
        assert (other["bands"], other["styles"], other["name"]) == (
            ["soil", "roof"],
            ["Only roof", "Only soil"],
            "mine",
        )
        assert other["drawn"] in ([1], [2])
        assert last["bands"] == [*band_names(path)]
        np.testing.assert_allclose(last["values"], expected[0, 0], atol=1e-5)


@pytest.fixture
def project(qgis):
    yield QgsProject.instance()
    QgsProject.instance().clear()


def test_a_layer_keeps_what_the_project_gave_it_and_a_view_of_the_map_follows(project, files):
    files.unmix(model="fcls")
    gdal.Translate(str(files.folder / "view.vrt"), str(files.folder / "out.tif")).FlushCache()
    layer, view = (project.addMapLayer(QgsRasterLayer(str(files.folder / name))) for name in ("out.tif", "view.vrt"))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:25833"))
    layer.dataProvider().setUserNoDataValue(2, [QgsRasterRange(0, 0)])

    def seen():
        return view.dataProvider().block(1, view.extent(), 24, 20).value(5, 20)

    before, after = seen(), files.unmix(model="me")[5, 20, 0]
    assert before != seen() == after
    assert layer.crs().authid() == "EPSG:25833"
    assert [span.min() for span in layer.dataProvider().userNoDataValues(2)] == [0]


@pytest.mark.parametrize("deleted", [False, True])
def test_a_layer_that_only_the_context_holds(qgis, files, deleted):
    context, path = QgsProcessingContext(), files.folder / "a.bsq"
    parameters = {"INPUT": files.image, "ENDMEMBERS": files.library, "ABUNDANCES": path}
    run_algorithm(qgis, "cda:unmix_linear", context, **parameters)
    context.temporaryLayerStore().addMapLayer(QgsRasterLayer(str(path))).dataProvider().bandStatistics(1)
    for file in files.folder.glob("a.*") if deleted else ():
        file.unlink()
    run_algorithm(qgis, "cda:unmix_linear", context, **parameters, CLASSES="grass,roof")
    context.temporaryLayerStore().removeAllMapLayers()
    assert band_names(path) == ("grass", "roof")


def test_a_run_does_not_wait_for_ever_for_a_main_thread_that_waits_for_it(qgis, files):
    def run():
        shown.ShownLayers().without([files.image], lambda: threads.append(threading.current_thread()))

    threads, thread = [], threading.Thread(target=run)
    thread.start()
    thread.join()
    shown.QCoreApplication.processEvents()
    assert threads == [thread]


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_points_are_reloaded_unless_they_are_being_edited(qgis, project, files, ending):
    outputs = {"OUTPUT": files.folder / "e.csv", "LOCATIONS": files.folder / f"p.{ending}"}
    run_algorithm(qgis, "cda:extract_endmembers", INPUT=files.image, COUNT=2, **outputs)
    layer = project.addMapLayer(QgsVectorLayer(str(outputs["LOCATIONS"]), "points"))
    assert len({feature["class"] for feature in layer.getFeatures()}) == 2
    layer.startEditing()
    with pytest.raises(QgsProcessingException, match="points, which is being edited"):
        run_algorithm(qgis, "cda:extract_endmembers", INPUT=files.image, COUNT=3, **outputs)
    layer.rollBack()
    run_algorithm(qgis, "cda:extract_endmembers", INPUT=files.image, COUNT=3, **outputs)
    assert len({feature["class"] for feature in layer.getFeatures()}) == 3
    assert layer.labelsEnabled()


def test_a_layer_passed_to_a_failed_run_is_closed(qgis, files):
    def script():
        layer = QgsRasterLayer(str(files.image))
        assert is_open(files.image)
        try:
            run_algorithm(qgis, "cda:unmix_me", INPUT=layer, ENDMEMBERS=files.image, ABUNDANCES=files.folder / "a.tif")
        except QgsProcessingException as error:
            return str(error)

    assert "is not a text file" in script()
    gc.collect()
    assert not is_open(files.image)


@pytest.fixture
def plots(files, monkeypatch):
    """Labelled points in plots.csv, under two OGR VRTs."""
    monkeypatch.chdir(files.folder)
    Path("plots.csv").write_text("class,x,y\nsoil,400015,5799985\ngrass,400315,5799785\n")
    Path("one.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTUnionLayer name="all"><OGRVRTLayer name="plots">'
        '<SrcDataSource relativeToVRT="1">plots.csv</SrcDataSource><GeometryType>wkbPoint</GeometryType>'
        '<LayerSRS>EPSG:32633</LayerSRS><GeometryField encoding="PointFromColumns" x="x" y="y"/>'
        "</OGRVRTLayer></OGRVRTUnionLayer></OGRVRTDataSource>"
    )
    Path("two.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="all"><SrcDataSource relativeToVRT="1">one.vrt</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    gdal.VectorTranslate("plots.shp", "two.vrt").FlushCache()
    return files.folder / "plots.csv"


@pytest.mark.parametrize("way", ["VRTs", "delimited text", "a join", "a virtual layer"])
def test_the_table_behind_the_features_is_not_overwritten(qgis, project, files, plots, way):
    table = project.addMapLayer(QgsVectorLayer(str(plots.with_name("two.vrt")), "plots"))
    if way == "delimited text":
        layer = QgsVectorLayer(f"{plots.as_uri()}?xField=x&yField=y&crs=EPSG:32633", "text", "delimitedtext")
    elif way == "a virtual layer":
        layer = QgsVectorLayer("?query=select * from plots", "query", "virtual")
    elif way == "a join":
        layer, join = QgsVectorLayer(str(plots.with_suffix(".shp"))), QgsVectorLayerJoinInfo()
        join.setJoinLayer(table), join.setJoinFieldName("class"), join.setTargetFieldName("class")
        assert layer.addJoin(join)
    else:
        layer = table
    before = plots.read_bytes()
    with pytest.raises(QgsProcessingException, match=r"plots\.csv, which is an input"):
        run_algorithm(qgis, "cda:sample_endmembers", INPUT=files.image, FEATURES=layer, FIELD="class", OUTPUT=plots)
    assert plots.read_bytes() == before


def test_no_step_of_a_model_overwrites_the_features(qgis, files, plots):
    model = qgis.createAlgorithmById("cda:polygons_to_abundances")
    parameters = {"INPUT": str(files.image), "FEATURES": str(plots.with_name("two.vrt")), "FIELD": "class"}
    parameters.update({"spectra:ENDMEMBERS": "e.csv", "unmix:ABUNDANCES": "a.tif"})
    assert model.checkParameterValues(parameters, QgsProcessingContext()) == (True, "")
    accepted, message = model.checkParameterValues({**parameters, "unmix:REPORT": str(plots)}, QgsProcessingContext())
    assert not accepted
    assert "plots.csv, which is an input" in message
