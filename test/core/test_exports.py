"""The names that `core` exports: that they can be found, and the tasks that only Python calls in this way."""

import inspect
import pydoc
import subprocess
import sys

import numpy as np
import pytest
from polygon_files import on_the_ground, write_polygons

from cda_unmixing import core
from support import band_names, wkt

PATCHES = {"roof": "POLYGON((1 1,4 1,4 3,1 3,1 1))", "lawn": "POLYGON((10 5,12 5,12 7,10 7,10 5))"}


def is_listed(name, text):
    return f"\n    {name}(" in text or f"\n    class {name}(" in text


def test_dir_and_help_show_every_export():
    assert [name for name in dir(core) if not name.startswith("__")] == core.__all__
    assert {"unmix", "assess", "simulate", "Model"} <= set(core.__all__)
    text = pydoc.plain(pydoc.render_doc(core))
    assert [name for name in core.__all__ if not is_listed(name, text)] == []


def test_listing_them_imports_nothing_and_help_needs_no_gdal():
    script = (
        "import pydoc, sys\nsys.modules['osgeo'] = None\nfrom cda_unmixing import core\n"
        "assert 'unmix' in dir(core) and core.LinearModel() and 'numpy' not in sys.modules\n"
        "print(pydoc.plain(pydoc.render_doc(core)))"
    )
    text = subprocess.run([sys.executable, "-Xutf8", "-c", script], capture_output=True, check=True).stdout.decode()
    assert [name for name in core.__all__ if not is_listed(name, text)] == []
    assert "needs GDAL's Python bindings" in text


def test_every_algorithm_that_is_no_model_is_a_function_under_its_id(qgis):
    from cda_unmixing.core.solvers import MODELS

    names = {one.name() for one in qgis.providerById("cda").algorithms() if not hasattr(one, "childAlgorithms")}
    names -= {kind.algorithm for kind in MODELS}
    assert [name for name in names if not inspect.isfunction(getattr(core, name, None))] == []


def test_a_simulated_scene_is_unmixed_and_assessed(tmp_path):
    image, truth, spectra, found = (tmp_path / name for name in ("i.tif", "t.tif", "s.csv", "a.tif"))
    classes = core.simulate(image, core.SimulationOptions("I1", 20, 60), truth=truth, spectra=spectra)
    core.unmix_raster(image, spectra, found, "scaled_nnls")
    accuracy = core.assess(found, truth, report=tmp_path / "r.html")
    assert isinstance(accuracy, core.Accuracy)
    assert accuracy.classes == classes == tuple(band_names(truth))
    assert accuracy.rmse < 0.01
    assert (tmp_path / "r.html").exists()


def test_the_sample_data_writes_only_what_is_asked(tmp_path):
    classes = core.sample_data(tmp_path / "i.tif", spectra=tmp_path / "s.csv")
    assert core.read_library(tmp_path / "s.csv").classes == classes
    assert {path.name for path in tmp_path.iterdir()} - {"i.qml"} == {"i.tif", "s.csv"}
    with pytest.raises(core.InputError, match="The seed is -1"):
        core.sample_data(tmp_path / "i.tif", seed=-1)


@pytest.mark.parametrize("epsg", [32633, 4326])
def test_spectra_are_sampled_under_a_file_of_polygons(files, epsg):
    layer, output = write_polygons(files.folder / "patches.gpkg", PATCHES, epsg), files.folder / "sampled.csv"
    library = core.sample_endmembers(files.image, layer, "NAME", output)
    assert library.labels == core.read_library(output).labels == ("roof",) * 6 + ("lawn",) * 4
    expected = np.vstack([*files.cube[1:3, 1:4], *files.cube[5:7, 10:12]])
    np.testing.assert_allclose(library.spectra, expected, atol=1e-6)
    assert len(core.sample_endmembers(files.image, layer, "name", output, core.SamplingOptions(2)).labels) == 4
    with pytest.raises(core.InputError, match=r"no field called 'cover'\. Choose from: name"):
        core.sample_endmembers(files.image, layer, "cover", output)


@pytest.mark.parametrize("gdal_raises", [True, False], indirect=True)
def test_features_without_a_class_or_a_place_are_left_out(files, log):
    from osgeo import ogr

    point, nowhere = on_the_ground("POINT(2.5 3.5)", 4326), ogr.CreateGeometryFromWkt("POINT(15 1000)")
    shapes = (*(bytes(one.ExportToWkb()) for one in (point, point, nowhere)), b"")
    features = core.Polygons("points", shapes, wkt(4326), ("code",), ((7.0,), (None,), (8,), (9,)))
    library = core.sample_endmembers(files.image, features, "code", files.folder / "s.csv", feedback=log.feedback)
    assert library.labels == ("7",)
    np.testing.assert_allclose(library.spectra[0], files.cube[3, 2], atol=1e-6)
    assert any(warning.endswith("in the image's CRS: 3.") for warning in log.warnings)
