"""Outputs that are opened later, in real QGIS, look as they did when they were made."""

import numpy as np
import pytest
from qgis.core import QgsRasterLayer, QgsVectorLayer

from cda_unmixing.algorithms.shared.loading import adopt_styles
from cda_unmixing.core import diagnose, extract_endmembers, unmix_raster
from cda_unmixing.core.writing.class_colours import class_colours
from cda_unmixing.core.writing.colours import channels
from support import CLASSES, qgis_process, read_raster, write_raster


def drawn(layer):
    """(rows, columns, 3): red, green and blue."""
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(bytes(block.data()), np.uint8).reshape(layer.height(), layer.width(), 4)[..., 2::-1]


def test_after_a_command_line_run(qgis, files):
    maps = {"ABUNDANCES": "a.1.tif", "RESIDUAL": "r.bsq", "UNCERTAINTY": "u.img", "RECONSTRUCTION": "y.pix"}
    run = qgis_process(
        "cda:unmix_me", files.folder, INPUT=files.image, ENDMEMBERS=files.library, **maps, REPORT="r.html"
    )
    assert (run.returncode, run.results["REPORT"]) == (0, "r.html"), run.stderr
    layers = [QgsRasterLayer(str(files.folder / name)) for name in maps.values()]
    abundances, residual, doubt, _ = (read_raster(files.folder / name) for name in maps.values())
    main = abundances.sum((0, 1)).argmax()
    darkening = 255 - np.array([channels(colour) for colour in class_colours(CLASSES)])
    np.testing.assert_allclose(drawn(layers[0]), 255 - abundances[..., [main]] * darkening[main], atol=2)
    adopt_styles(layers[0])
    assert layers[0].styleManager().setCurrentStyle("Only roof")
    np.testing.assert_allclose(drawn(layers[0]), 255 - abundances[..., [2]] * darkening[2], atol=2)
    assert layers[0].styleManager().setCurrentStyle("Red, green, blue: roof, grass, soil")
    np.testing.assert_allclose(drawn(layers[0]), 255 * abundances[..., ::-1], atol=1.01)
    colours = drawn(layers[1]).reshape(-1, 3)
    assert colours[[residual.argmin(), residual.argmax()]].tolist() == [[0x44, 0x01, 0x54], [0xFD, 0xE7, 0x25]]
    top = np.percentile(doubt, 98, axis=(0, 1)).max()
    np.testing.assert_allclose(drawn(layers[2]), 255 - (doubt[..., [main]] / top).clip(0, 1) * darkening[main], atol=3)
    assert layers[3].renderer().usesBands() == [7, 5, 2]


def test_a_diagnosis_and_locations(qgis, files):
    diagnose(files.image, files.library, path := files.folder / "d.tif")
    layer, kinds = QgsRasterLayer(str(path)), read_raster(path)[..., 0].astype(int)
    classes = layer.renderer().classes()
    assert [(one.value, one.label) for one in classes] == list(
        enumerate(["Linear", "Nonlinear", "Variability", "Other"])
    )
    np.testing.assert_array_equal(drawn(layer), np.array([one.color.getRgb()[:3] for one in classes])[kinds])
    extract_endmembers(files.image, files.folder / "e.csv", locations=files.folder / "e.gpkg")
    points = QgsVectorLayer(str(files.folder / "e.gpkg"))
    assert (points.labelsEnabled(), points.labeling().settings().fieldName) == (True, "class")
    assert points.renderer().symbol().color().name() == "#ffffff"


@pytest.mark.parametrize("in_qgis", [True, False])
def test_our_style_is_renewed_and_one_that_was_saved_or_edited_is_kept(qgis, files, log, in_qgis):
    path, style = files.folder / "a.tif", files.folder / "a.qml"
    unmix_raster(files.image, files.library, {"ABUNDANCES": path}, "fcls")
    unmix_raster(files.image, files.library, {"RESIDUAL": path}, "fcls")
    layer = QgsRasterLayer(str(path))
    assert layer.renderer().type() == "singlebandpseudocolor"
    if in_qgis:
        assert layer.saveNamedStyle(str(style))[1]
    else:
        style.write_text(style.read_text().replace("#440154", "#000000"))
    own = style.read_bytes()
    unmix_raster(files.image, files.library, path, "fcls", feedback=log.feedback)
    assert style.read_bytes() == own
    assert "No style is saved for a.tif" in log.text


@pytest.mark.parametrize("outputs", [{"ABUNDANCES": "other.img"}, {"ABUNDANCES": "a.tif", "FIT": "a.img"}])
def test_no_other_layer_is_restyled(files, outputs):
    write_raster(files.folder / "other.tif", files.truth)
    unmix_raster(files.image, files.library, {name: files.folder / path for name, path in outputs.items()}, "fcls")
    assert not list(files.folder.glob("*.qml"))
