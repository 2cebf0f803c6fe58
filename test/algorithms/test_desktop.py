"""The real dialogs in the real desktop, under Xvfb. Screenshots are left in the test's temporary folder."""

from pathlib import Path

import numpy as np
import product_files

from cda_unmixing.core.spectra.builtin import builtin_library
from desktop import run_in_desktop
from support import read_raster, write_csv

DOMINANT = "Dominant class – Simulated image"


def test_pressing_run_brings_named_and_styled_layers(tmp_path):
    builtin, names = builtin_library(), ["<script>", "<b>bold", "a & b"]
    odd = write_csv(tmp_path / "odd.csv", builtin.spectra[:3], builtin.bands.wavelengths, names=names)
    report = run_in_desktop(Path(__file__).with_name("desktop_script.py"), tmp_path, odd_library=odd)

    titles = [f"{title} – Simulated image" for title in ("Abundances", "Illumination variation", "Residual norm")]
    assert [layer["name"] for layer in report["me"]] == [
        titles[0],
        DOMINANT,
        *titles[1:],
        "Simulated image",
        "True abundances",
    ]
    abundances, dominant, illumination, residual, image, truth = report["me"]
    assert dominant["renderer"] == "paletted"
    for layer in (abundances, truth):
        assert (layer["renderer"], layer["ranges"]) == ("singlebandpseudocolor", [[0, 1]])
    assert image["bands"] == [25, 16, 7]
    values = {layer["name"]: read_raster(tmp_path / f"me {layer['name']}.tif") for layer in report["me"]}
    for layer in (illumination, residual):
        assert (layer["renderer"], layer["colours"]) == ("singlebandpseudocolor", ["#440154", "#fde725"])
        expected = np.percentile(values[layer["name"]], [2, 98])
        np.testing.assert_allclose(layer["ranges"][0], expected, atol=np.ptp(expected) / 200)
    assert np.abs(values[abundances["name"]] - values[truth["name"]]).mean() < 0.04

    for name, own in (
        ("ev", ["Abundances", "Dominant class", "Endmember variability", "Residual norm"]),
        ("nl", ["Abundances", "Dominant class", "Illumination variation", "Residual norm", "Interactions"]),
    ):
        assert [layer["name"].partition(" – ")[0] for layer in report[name][:-2]] == own
    for name, layer in (("ev", report["ev"][2]), ("nl", report["nl"][4])):
        heights = np.percentile(read_raster(tmp_path / f"{name} {layer['name']}.tif"), 98, axis=(0, 1))
        np.testing.assert_allclose(layer["ranges"], [[0, heights.max()]] * len(layer["bands"]), rtol=0.01)
    assert (layer["renderer"], layer["bands"]) == ("multibandcolor", sorted(heights.argsort()[-3:] + 1))
    added, maps = report["endmembers"], {DOMINANT: "paletted", **dict.fromkeys(titles[::2], "singlebandpseudocolor")}
    assert added["count"] >= 3
    assert added["labelled"]
    assert sorted(added["on top"]) == ["Endmember locations", "Endmember locations (2)"]
    assert added["extract_endmembers"] == {"Endmember locations": "singleSymbol"}
    assert added["polygons_to_abundances"] == maps
    again = {f"{name} (2)": kind for name, kind in {**maps, **added["extract_endmembers"]}.items()}
    assert added["image_to_abundances"] == again

    assert abundances["alone"] == ["singlebandpseudocolor", [1]]
    assert (report["model"], report["diagnosis"][0]["renderer"]) == ("ev", "paletted")
    assert {f"Only {name}" for name in names} < set(report["linear"][0]["styles"])
    assert ", ".join(names) in report["logs"]["unmix_linear"]
    kinds = [page.partition("<title>")[2].partition(" ")[0] for page in report["viewer"]]
    assert kinds == ["Library", *["Unmixing"] * 3, "Accuracy", "Unmixing", "Diagnosis", *["Unmixing"] * 2]
    assert report["hidden"] == {name: [] for name in report["logs"]}
    assert len(report["logs"]) == 13


def test_a_sentinel_2_product_alone_gives_a_coloured_map_and_hectares(tmp_path):
    image = product_files.sentinel2(tmp_path) / "MTD_MSIL2A.xml"
    ground, forest = run_in_desktop(Path(__file__).with_name("image_alone_script.py"), tmp_path, image=image)
    assert ground["layers"][:4] == ["Abundances", "Dominant class", "Illumination variation", "Residual norm"]
    assert ground["legend"] == [["green", "#1b7837"], ["dry", "#e6cf6e"], ["bare", "#a9743b"], ["water", "#2166c4"]]
    assert all(words in ground["page"] for words in ("Area (", "built-in ground cover (version 1)"))
    assert ("NDFI" in ground["layers"], forest["layers"][0]) == (False, "NDFI")
