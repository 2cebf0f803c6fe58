"""The sample landscape, and the way through the Plugins menu to a first map."""

import re
from pathlib import Path

import numpy as np
import pytest

from desktop import run_in_desktop
from support import ROOT, read_raster, run_algorithm


@pytest.mark.parametrize(("seed", "ending"), [(0, "gpkg"), (1, "csv")])
def test_the_sample_unmixes_well_and_its_plots_are_the_truth(qgis, tmp_path, seed, ending):
    names = {"OUTPUT": "image.tif", "TRUTH": "truth.tif", "SPECTRA": "library.csv", "PLOTS": f"plots.{ending}"}
    made = run_algorithm(qgis, "cda:sample_data", SEED=seed, **{key: tmp_path / name for key, name in names.items()})
    report = tmp_path / "report.html"
    assert run_algorithm(qgis, "cda:assess", INPUT=made["TRUTH"], PLOTS=made["PLOTS"], REPORT=report)["MAE"] < 1e-3
    if ending == "gpkg":  # only one of these plots lies in water
        assert "Too few plots have it" in report.read_text("utf-8")
    inputs = {"INPUT": made["OUTPUT"], "ENDMEMBERS": made["SPECTRA"]}
    found = read_raster(run_algorithm(qgis, "cda:unmix", **inputs, ABUNDANCES=tmp_path / "a.tif")["ABUNDANCES"])
    truth = read_raster(made["TRUTH"])
    assert np.abs(found - truth).mean() < 0.04


def test_the_menu_leads_to_a_first_map_and_installs_nothing_unasked(tmp_path):
    seen = run_in_desktop(Path(__file__).with_name("menu_script.py"), tmp_path)
    assert seen["entries"] == [
        "Map One Image…",
        "Monitor an Area…",
        "Map a Folder of Dates…",
        "Find Minerals…",
        "Improve a Map, or Inspect a Pixel",
        "Make a Print Layout",
        "",
        "Try with Sample Data…",
        "Speed Up…",
        "Manual",
    ]
    assert {"Sample image", "Sample plots", "Dominant class – Sample image"} <= set(seen["layers"])
    assert seen["images"] == ["Sample image"] * 2
    assert seen["days"] > 3 * 366
    said = re.findall(r"\*\*([^*]*▸[^*]*)\*\*", " ".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md")))
    paths = [" ".join(path.split()).split(" ▸ ") for path in said]
    entries = {entry.rstrip("…") for entry in seen["entries"]}
    assert {path[2].rstrip("…") for path in paths if path[:2] == ["Plugins", "CDA Unmixing"]} <= entries
    assert not [path for path in paths if path[-1].rstrip("…") in entries and path[0] != "Plugins"]
    asked, asked_again, answer, asked_to_remove, removed = seen["boxes"]
    assert asked == asked_again
    assert "Download it" in asked
    assert "has a working Numba already" in answer
    assert "Remove it?" in asked_to_remove
    assert "is removed" in removed
    assert seen["left"] == []
