"""The algorithms as QGIS presents them, and what only a project can tell them."""

import configparser
import subprocess
import sys

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.PyQt.QtSvg import QSvgRenderer

from cda_unmixing.core import (
    ImageOptions,
    LibraryOptions,
    LinearModel,
    MismodellingModel,
    NonlinearModel,
    VariabilityModel,
)
from cda_unmixing.core.version import VERSION
from support import CLASSES, ROOT, band_names, contents, read_raster, run_algorithm, write_csv, write_raster

DESCENT = {"ESTIMATOR": 1, "MAX_ITERATIONS": 7, "TOLERANCE": 1e-9}


def test_everything_has_help_and_an_icon(qgis):
    provider = qgis.providerById("cda")
    assert QSvgRenderer(provider.svgIconPath()).isValid()
    for algorithm in provider.algorithms():
        assert QSvgRenderer(algorithm.svgIconPath()).isValid()
        assert len(algorithm.shortHelpString()) > 100
        assert all(parameter.help() for parameter in algorithm.parameterDefinitions())


def test_the_metadata_agrees_with_the_package():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", "utf-8")
    assert (ROOT / metadata["general"]["icon"]).is_file()
    assert metadata["general"]["version"] == VERSION


def test_loading_the_plugin_imports_nothing_heavy():
    script = (
        "import sys; sys.modules.update(numpy=None, numba=None, scipy=None, osgeo=None)\n"
        "from cda_unmixing.algorithms.provider import Provider\n"
        "provider = Provider(); provider.refreshAlgorithms(); print(len(provider.algorithms()))"
    )
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.stdout.strip() == "28", process.stderr


def unmix(qgis, files, name="cda:unmix_me", **parameters):
    defaults = {"INPUT": files.image, "ENDMEMBERS": files.library, "ABUNDANCES": files.folder / "qgis.tif"}
    return read_raster(run_algorithm(qgis, name, **{**defaults, **parameters})["ABUNDANCES"])


@pytest.mark.parametrize(
    ("index", "method"),
    list(enumerate(["fcls", "scaled_nnls", "nnls", "unconstrained", "best_spectrum", "unit_nnls", "mesma"])),
)
def test_each_linear_method(qgis, files, index, method):
    np.testing.assert_array_equal(unmix(qgis, files, "cda:unmix_linear", METHOD=index), files.unmix(model=method))


def test_shade_and_fusion_reach_the_core_and_need_their_method(qgis, files):
    found = unmix(qgis, files, "cda:unmix_linear", METHOD=4, SHADE=True, FUSION=0.01)
    np.testing.assert_array_equal(found, files.unmix(model=LinearModel("best_spectrum", True, 0.01)))
    with pytest.raises(QgsProcessingException, match="only for the best spectrum"):
        unmix(qgis, files, "cda:unmix_linear", SHADE=True)


def test_preparing_a_library_from_a_file_or_a_folder(qgis, files):
    (folder := files.folder / "spectra").mkdir()
    library, output = files.library.rename(folder / "a.csv"), files.folder / "out.csv"
    image = files.raster("plain.tif", files.cube[..., :3], wavelengths=None)
    for source in ({"ENDMEMBERS": library}, {"FOLDER": folder}):
        options = {"INPUT": image, "WAVELENGTHS": "400, 440, 480", "CLASSES": "roof", "OUTPUT": output}
        assert run_algorithm(qgis, "cda:prepare_library", **source, **options) == {"OUTPUT": str(output)}
        np.testing.assert_allclose(
            np.loadtxt(output, delimiter=",", skiprows=1).T, [[400, 440, 480], files.spectra[2, :3]]
        )
    with pytest.raises(QgsProcessingException, match="either a library file"):
        run_algorithm(qgis, "cda:prepare_library", ENDMEMBERS=library, FOLDER=folder, OUTPUT=output)


def test_every_parameter_reaches_the_core(qgis, files):
    files.stored[3, 3] = 12345
    image, mask = files.raster("stored.tif", files.stored), write_raster(files.folder / "m.tif", np.tri(20, 24, 3))
    found = unmix(
        qgis,
        files,
        INPUT=image,
        MASK=mask,
        EXCLUDE="900-1100",
        NODATA=12345,
        IMAGE_SCALE=9000,
        CLASSES="soil,roof",
        LIBRARY_SCALE=1.2,
        ESTIMATOR=1,
        COVARIANCE=1,
        COUPLING=2,
        ILLUMINATION_VARIANCE=0.05,
        MAX_ITERATIONS=7,
        TOLERANCE=1e-9,
    )
    expected = files.unmix(
        image,
        model=MismodellingModel("published", "smooth", 0.05, 2, 7, 1e-9),
        image_options=ImageOptions(mask, "900-1100", 12345, 9000),
        library_options=LibraryOptions("", "soil,roof", 1.2),
    )
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("name", "parameters", "model"),
    [
        ("nl", {}, "nl"),
        (
            "nl",
            {**DESCENT, "ILLUMINATION_VARIANCE": 0.05, "COUPLING": 2},
            NonlinearModel("published", 0.05, 2, 7, 1e-9),
        ),
        ("ev", {"AMPLITUDE": None}, "ev"),
        ("ev", {"ROUGHNESS": 0.5}, VariabilityModel(roughness=0.5)),
        ("ev", {**DESCENT, "AMPLITUDE": 0.1, "ROUGHNESS": 2}, VariabilityModel("published", "smooth", 0.1, 2, 7, 1e-9)),
    ],
)
def test_the_parameters_of_nl_and_ev_reach_the_core(qgis, files, name, parameters, model):
    np.testing.assert_array_equal(unmix(qgis, files, f"cda:unmix_{name}", **parameters), files.unmix(model=model))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"AMPLITUDE": 0}, "amplitude is 0. Give a number above 0"), ({"COVARIANCE": 2}, "only one spectrum per class")],
)
def test_ev_refuses_settings_that_mean_nothing(qgis, files, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        unmix(qgis, files, "cda:unmix_ev", **parameters)


def test_the_bands_of_interactions_and_variability_are_named(qgis, files):
    pairs, classes = files.folder / "pairs.tif", files.folder / "classes.tif"
    unmix(qgis, files, "cda:unmix_nl", INTERACTIONS=pairs)
    unmix(qgis, files, "cda:unmix_ev", VARIABILITY=classes)
    own, mixed = ("soil × soil", "grass × grass", "roof × roof"), ("soil × grass", "soil × roof", "grass × roof")
    assert (band_names(pairs), band_names(classes)) == (own + mixed, CLASSES)
    assert read_raster(pairs).min() >= 0
    assert read_raster(classes).min() >= 0


def test_nl_refuses_too_many_classes_before_it_reads_a_pixel(qgis, files):
    names = [f"class {number}" for number in range(13)]
    library = write_csv(files.folder / "many.csv", np.random.default_rng(0).random((13, 48)), None, names=names)
    empty = files.raster("empty.tif", np.nan * files.cube)
    with pytest.raises(QgsProcessingException, match=r"many.csv has 13 classes.*at most 12 classes. Use CDA-ME"):
        unmix(qgis, files, "cda:unmix_nl", INPUT=empty, ENDMEMBERS=library)
    assert not (files.folder / "qgis.tif").exists()


def test_nodata_that_is_not_set_is_not_zero(qgis, files):
    files.stored[3, 3, 3] = 0
    image = files.raster("stored.tif", files.stored)
    assert np.isfinite(unmix(qgis, files, INPUT=image, NODATA=None)).all()
    assert np.isnan(unmix(qgis, files, INPUT=image, NODATA=0)[3, 3]).all()


@pytest.mark.parametrize("refer", [lambda layer: layer, QgsRasterLayer.id, QgsRasterLayer.name, QgsRasterLayer.source])
def test_a_crs_and_nodata_set_in_the_project(qgis, files, refer):
    files.stored[3, 4] = 7777
    project, context = QgsProject(), QgsProcessingContext()
    layer = project.addMapLayer(QgsRasterLayer(str(files.raster("p.tif", files.stored, scale=1e-4)), "My scene"))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:25833"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0.7777, 0.7777)])
    context.setProject(project)
    found = unmix(qgis, files, INPUT=refer(layer), context=context)
    assert np.isnan(found[3, 4]).all()
    assert np.isnan(found[..., 0]).sum() == (files.stored == 7777).any(2).sum()
    assert gdal.Open(str(files.folder / "qgis.tif")).GetSpatialRef().GetAuthorityCode(None) == "25833"


def test_a_layer_that_is_not_a_file_is_refused(qgis, files):
    layer = QgsRasterLayer(f"type=xyz&url=file://{files.folder}/{{z}}/{{x}}/{{y}}.png", "Tiles", "wms")
    with pytest.raises(QgsProcessingException, match="Tiles comes from the wms provider"):
        unmix(qgis, files, INPUT=layer)


def test_cancel_fails_the_run_and_leaves_nothing(qgis, files):
    before, feedback = contents(files.folder), QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent > 80 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        unmix(qgis, files, feedback=feedback)
    assert contents(files.folder) == before
