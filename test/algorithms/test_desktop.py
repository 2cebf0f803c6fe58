"""The real dialogs in the real desktop, under Xvfb. Screenshots are left in the test's temporary folder."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np

from support import ROOT, read_raster


def test_pressing_run_brings_named_and_styled_layers(tmp_path):
    plugins = tmp_path / "profiles" / "default" / "python" / "plugins"
    plugins.mkdir(parents=True)
    (plugins / "cda_unmixing").symlink_to(ROOT)
    settings = tmp_path / "settings.ini"
    settings.write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
    )
    environment = {**os.environ, "CDA_TEST_FOLDER": str(tmp_path), "QT_QPA_PLATFORM": "xcb", "TMPDIR": str(tmp_path)}
    for name in ("QGIS_CUSTOM_CONFIG_PATH", "PYTHONPATH"):
        del environment[name]
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "timeout", "240"]
    options = ["--nologo", "--noversioncheck", "--profiles-path", tmp_path, "--globalsettingsfile", settings]
    script = Path(__file__).with_name("desktop_script.py")
    run = subprocess.run([*screen, "qgis", *options, "--code", script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    assert "error" not in report, report["error"]

    titles = [f"{title} – Simulated image" for title in ("Abundances", "Illumination variation", "Residual norm")]
    assert [layer["name"] for layer in report["me"]] == [*titles, "Simulated image", "True abundances"]
    abundances, illumination, residual, image, truth = report["me"]
    for layer in (abundances, truth):
        assert (layer["renderer"], layer["bands"], layer["ranges"]) == ("multibandcolor", [1, 2, 3], [[0, 1]] * 3)
    assert image["bands"] == [25, 16, 7]
    values = {layer["name"]: read_raster(tmp_path / f"me {layer['name']}.tif") for layer in report["me"]}
    for layer in (illumination, residual):
        assert (layer["renderer"], layer["colours"]) == ("singlebandpseudocolor", ["#440154", "#fde725"])
        expected = np.percentile(values[layer["name"]], [2, 98])
        np.testing.assert_allclose(layer["ranges"][0], expected, atol=np.ptp(expected) / 200)
    assert np.abs(values[abundances["name"]] - values[truth["name"]]).mean() < 0.04

    for name, own in (
        ("ev", ["Abundances", "Endmember variability", "Residual norm"]),
        ("nl", ["Abundances", "Illumination variation", "Residual norm", "Interactions"]),
    ):
        assert [layer["name"].partition(" – ")[0] for layer in report[name][:-2]] == own
    for name, layer in (("ev", report["ev"][1]), ("nl", report["nl"][3])):
        heights = np.percentile(read_raster(tmp_path / f"{name} {layer['name']}.tif"), 98, axis=(0, 1))
        assert (layer["renderer"], layer["bands"]) == ("multibandcolor", sorted(heights.argsort()[-3:] + 1))
        np.testing.assert_allclose(layer["ranges"], [[0, heights.max()]] * 3, rtol=0.01)
    added, maps = report["endmembers"], {titles[0]: "multibandcolor", titles[2]: "singlebandpseudocolor"}
    assert added["count"] >= 3
    assert added["labelled"]
    assert added["extract_endmembers"] == {"Endmember locations": "singleSymbol"}
    assert added["polygons_to_abundances"] == maps
    assert added["image_to_abundances"] == {**maps, **added["extract_endmembers"]}
    assert report["unloaded"]
