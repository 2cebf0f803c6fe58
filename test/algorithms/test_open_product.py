"""Products and the shared inputs, in real QGIS."""

import json

import numpy as np
import product_files as write
from osgeo import gdal
from product_files import MSI, TEN, TRUTH, error, mixed, painted, whole

from support import read_raster, run_algorithm, write_raster


def test_a_folder_or_a_layer_of_one_band_opens_in_true_colour(qgis, tmp_path):
    from qgis.core import QgsRasterLayer

    folder = write.landsat(tmp_path / "scene", qa=painted(21824, 22280)).parent
    for number, product in enumerate([folder, QgsRasterLayer(str(next(folder.glob("*B6.TIF"))))]):
        output = run_algorithm(qgis, "cda:open_product", INPUT=product, OUTPUT=tmp_path / f"{number}.tif")["OUTPUT"]
        np.testing.assert_allclose(read_raster(output)[1:], mixed(write.OLI)[1:], atol=3e-5)
        assert np.isnan(read_raster(output)[0]).all()
        layer = QgsRasterLayer(output)
        assert layer.renderer().usesBands() in ([4, 3, 2], [4, 3, 1])  # Landsat has two blue bands
        assert gdal.Open(output).GetRasterBand(4).GetMetadataItem("wavelength") == "655"


def test_the_shared_inputs_are_used_recorded_and_counted_in_the_report(qgis, tmp_path, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    image = write_raster(tmp_path / "a.tif", whole(mixed(MSI, TEN), offset=-0.05))
    mask = write_raster(tmp_path / "m.tif", np.dstack([painted(0), painted(4, 9, 8, 3)]))
    given = {"SENSOR": "sentinel-2", "IMAGE_OFFSET": -0.05, "CLOUDS": False, "MASK_RULE": 2, "MASK_BAND": 2}
    first, second, report = (tmp_path / name for name in ("1.tif", "2.tif", "r.html"))
    inputs = {"INPUT": image, "MASK": mask, "ENDMEMBERS": write.library(tmp_path)}
    run_algorithm(qgis, "cda:unmix_linear", **inputs, **given, ABUNDANCES=first, REPORT=report)
    assert error(read_raster(first)[3:], TRUTH[3:]) < 0.2
    assert "36 cloud, 18 cloud shadow</td>" in report.read_text("utf-8")
    recorded = json.loads(gdal.Open(str(first)).GetMetadataItem("CDA_PARAMETERS"))
    assert given.items() <= recorded.items()
    run_algorithm(qgis, "cda:unmix_linear", **recorded, ABUNDANCES=second)
    assert first.read_bytes() == second.read_bytes()
