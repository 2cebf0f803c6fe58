"""The endmember algorithms and the ready models, in real QGIS."""

import gc
import uuid

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)

from cda_unmixing.core import ExtractionOptions, Feedback, ImageOptions, LibraryOptions, extract_endmembers
from cda_unmixing.core.options import EXTRACTIONS
from cda_unmixing.core.spectra.reading import read_library
from support import TRANSFORM, band_names, read_raster, run_algorithm, wkt, write_csv, write_raster


def ring(left, top, right, bottom):
    return f"({left} {top}, {right} {top}, {right} {bottom}, {left} {bottom}, {left} {top})"


def box(*edges):
    return f"POLYGON ({ring(*edges)})"


def layer_of(features, crs="EPSG:32633", transform=TRANSFORM, kind=ogr.OFTString):
    """From (class, WKT in columns and rows)."""
    ends = (QgsCoordinateReferenceSystem(code) for code in ("EPSG:32633", crs))
    moving, path = QgsCoordinateTransform(*ends, QgsProject().transformContext()), f"/vsimem/{uuid.uuid4().hex}.gpkg"
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    table = dataset.CreateLayer("plots", osr.SpatialReference(wkt(int(crs[5:]))))
    table.CreateField(ogr.FieldDefn("cover", kind))
    for label, text in features:
        feature, geometry = ogr.Feature(table.GetLayerDefn()), QgsGeometry.fromWkt(text)
        for index, (x, y) in enumerate([(vertex.x(), vertex.y()) for vertex in geometry.vertices()]):
            geometry.moveVertex(*gdal.ApplyGeoTransform(transform, x, y), index)
        geometry.transform(moving)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(geometry.asWkt()) if text else None)
        feature["cover"] = label
        table.CreateFeature(feature)
    del table, dataset
    return QgsVectorLayer(path, "Plots")


def sample(qgis, files, layer, **parameters):
    """The (row, column) of the spectra of each class."""
    output = files.folder / "sampled.csv"
    defaults = {"INPUT": files.image, "FEATURES": layer, "FIELD": "cover", "OUTPUT": output}
    run_algorithm(qgis, "cda:sample_endmembers", **{**defaults, **parameters})
    library, found = read_library(output, LibraryOptions(), Feedback()), {}
    for label, spectrum in zip(library.labels, library.spectra):
        (place,) = np.argwhere(np.abs(files.cube - spectrum).max(2) < 1e-6).tolist()
        found.setdefault(label, set()).add(tuple(place))
    return found


def cells(rows, columns):
    return {(row, column) for row in rows for column in columns}


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "EPSG:3035"])
@pytest.mark.parametrize("transform", [TRANSFORM, (4e5, 26, 15, 58e5, 15, -26)])
def test_the_pixels_under_each_kind_of_feature(qgis, files, crs, transform):
    features = [
        ("soil", f"POLYGON ({ring(0.6, 0.4, 4.4, 3.4)}, {ring(2.1, 1.1, 2.9, 1.9)})"),
        ('=a, "b"', "MULTIPOINT ((10.1 2.9), (10.2 2.8), (11.5 7.5), (-3 2))"),
        ("soil", f"MULTIPOLYGON (({ring(22, 18, 30, 30)}), ({ring(8, 8, 9, 9)}))"),
        ("étang", box(15.05, 15.05, 15.3, 15.3)),
        (None, box(5, 12, 8, 14)),
        ("far", box(100, 100, 102, 102)),
        ("étang", ""),
    ]
    image, log = files.raster("stored.tif", files.stored, transform=transform), QgsProcessingFeedback()
    assert sample(qgis, files, layer_of(features, crs, transform), INPUT=image, feedback=log) == {
        "soil": cells(range(3), range(1, 4)) - {(1, 2)} | cells((18, 19), (22, 23)) | {(8, 8)},
        '=a, "b"': {(2, 10), (7, 11)},
        "étang": {(15, 15)},
    }
    for warning in ("no class or no geometry: 2.", "are left out: far.", "polygons of étang cover less"):
        assert warning in log.textLog()


def test_the_cap_keeps_usable_and_wholly_covered_pixels(qgis, files):
    stored, mask = files.stored.copy(), np.ones((20, 24), "u1")
    stored[2], mask[3] = -9999, 0
    inputs = {"INPUT": files.raster("s.tif", stored, nodata=-9999), "MASK": write_raster(files.folder / "m.tif", mask)}
    layer = layer_of([(1.0, box(0.3, 0.3, 8.7, 6.7)), (2.5, "POINT (20 10.5)")], kind=ogr.OFTReal)
    whole = cells((1, 4, 5), range(1, 8))
    assert sample(qgis, files, layer, **inputs, MAX_SPECTRA=21)["1"] == whole
    first, again, other = (sample(qgis, files, layer, **inputs, MAX_SPECTRA=6, SEED=seed)["1"] for seed in (1, 1, 2))
    assert first == again != other
    assert len(first) == 6
    assert first | other <= whole


def test_disputed_pixels_crossed_polygons_and_a_selection(qgis, files):
    bow = "POLYGON ((10 10, 16 13, 16 10, 10 13, 10 10))"
    project, context = QgsProject(), QgsProcessingContext()
    layer = project.addMapLayer(layer_of([("a", box(0, 0, 2, 1)), ("b", box(1, 0, 3, 1)), ("c", bow)]))
    context.setProject(project)
    found = sample(qgis, files, layer.id(), context=context)
    assert (found["a"], found["b"]) == ({(0, 0)}, {(0, 2)})
    assert {(11, 10), (11, 15)} <= found["c"]
    layer.selectByExpression("cover = 'b'")
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert sample(qgis, files, selected, context=context) == {"b": {(0, 1), (0, 2)}}


def test_an_image_with_no_georeference_is_sampled_where_qgis_draws_it(qgis, files):
    image = files.raster("plain.tif", files.cube, transform=None, epsg=None)
    layer = layer_of([("a", box(3, 5, 5, 6))], transform=(0, 1, 0, 0, 0, -1))
    assert sample(qgis, files, layer, INPUT=image) == {"a": {(5, 3), (5, 4)}}


@pytest.mark.parametrize(
    ("features", "field", "message"),
    [
        ([("a", box(50, 50, 60, 60))], "cover", "No feature of Plots lies on a usable pixel of scene.tif"),
        ([("a", box(0, 0, 6, 6))], "kind", "no field called 'kind'. Choose from: fid, cover"),
        ([("a", "LINESTRING (0 0, 5 5)")], "cover", "Plots holds lines"),
        ([], "cover", "no feature with both a class and a geometry"),
    ],
)
def test_features_that_give_no_spectra(qgis, files, features, field, message):
    with pytest.raises(QgsProcessingException, match=message):
        sample(qgis, files, layer_of(features), FIELD=field)
    assert not (files.folder / "sampled.csv").exists()
    gc.collect()
    assert not [item for item in gc.get_objects() if type(item) is QgsProcessingFeatureSource]


def test_the_features_are_not_overwritten(qgis, files):
    (plots := files.folder / "plots.csv").write_text(text := 'WKT,cover\n"POINT (400100 5799900)",a\n')
    with pytest.raises(QgsProcessingException, match="overwrite"):
        sample(qgis, files, plots, OUTPUT=plots)
    assert plots.read_text() == text


@pytest.mark.parametrize(("index", "method"), list(enumerate(["refined", "vca", "nfindr", "bundles"])))
def test_the_parameters_of_extraction_reach_the_core(qgis, files, index, method):
    ours, core = files.folder / "qgis.csv", files.folder / "core.csv"
    given = {"INPUT": files.image, "COUNT": 4, "METHOD": index, "SEED": 7, "EXCLUDE": "400-600", "OUTPUT": ours}
    assert run_algorithm(qgis, "cda:extract_endmembers", **given) == {"OUTPUT": str(ours), "MATERIALS": 4}
    options = ImageOptions(exclude="400-600")
    extract_endmembers(files.image, core, ExtractionOptions(4, EXTRACTIONS[index], 7), image_options=options)
    assert (EXTRACTIONS[index], ours.read_text()) == (method, core.read_text())


def test_adapting_is_off_unless_asked_for(qgis, files):
    truth = np.random.default_rng(0).dirichlet(np.full(3, 0.2), (30, 30))
    inputs = {
        "INPUT": files.raster("pure.tif", truth @ files.spectra),
        "ENDMEMBERS": write_csv(files.folder / "f.csv", files.spectra * [[1.3], [0.8], [1]], files.wavelengths),
        "ABUNDANCES": files.folder / "a.tif",
    }
    plain, adapted = (
        np.abs(read_raster(run_algorithm(qgis, "cda:unmix_me", **inputs, **more)["ABUNDANCES"]) - truth).mean()
        for more in ({}, {"ADAPT": True})
    )
    assert adapted < plain / 3


@pytest.mark.parametrize("refreshed", [False, True])
def test_the_ready_models_from_the_toolbox(qgis, files, refreshed):
    if refreshed:
        qgis.providerById("cda").refreshAlgorithms()
    outputs = {"unmix:ABUNDANCES": files.folder / "a.tif", "spectra:ENDMEMBERS": files.folder / "e.csv"}
    mask = write_raster(files.folder / "m.tif", np.tri(20, 24, 12))
    run_algorithm(qgis, "cda:image_to_abundances", INPUT=files.image, COUNT=3, MASK=mask, **outputs)
    expected = files.unmix(library=files.folder / "e.csv", image_options=ImageOptions(mask))
    np.testing.assert_array_equal(read_raster(files.folder / "a.tif"), expected)
    assert expected.shape[2] == 3

    purest = (np.unravel_index(files.truth[..., r].argmax(), (20, 24)) for r in range(3))
    layer = layer_of([(name, f"POINT ({column}.5 {row}.5)") for name, (row, column) in zip("abc", purest)])
    run_algorithm(qgis, "cda:polygons_to_abundances", INPUT=files.image, FEATURES=layer, FIELD="cover", **outputs)
    assert band_names(files.folder / "a.tif") == ("a", "b", "c")
    assert np.abs(read_raster(files.folder / "a.tif") - files.truth).mean() < 0.06
