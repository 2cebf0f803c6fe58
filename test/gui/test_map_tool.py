"""The map tool in the real desktop, with real clicks."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cda_unmixing.core.writing import colours
from desktop import run_in_desktop
from support import read_raster, write_csv

NAMES = ("soil", "<script>", "roof")


def test_clicks_show_the_fit_and_unloading_leaves_nothing(files):
    files.cube[10, 10] = np.nan
    image = files.raster("holed.tif", files.cube)
    library = write_csv(files.library, files.spectra, files.wavelengths, names=NAMES)
    seen = run_in_desktop(Path(__file__).with_name("map_tool_script.py"), files.folder, image=image, library=library)

    for name, result, place in (("shown", "me", (3, 4)), ("reloaded", "me", (3, 4)), ("selected", "fcls", (17, 20))):
        expected = read_raster(files.folder / f"{result}.tif")[place]
        assert seen[name]["rows"] == [[label, pytest.approx(share, abs=6e-4)] for label, share in zip(NAMES, expected)]
        assert "row {}, column {}".format(*place) in seen[name]["text"]
        assert "differs" not in seen[name]["text"]
    assert {colours.BLUE, colours.RED, colours.YELLOW} < set(seen["shown"]["colours"])
    assert seen["selected"]["text"].startswith("<b>linear: row 17, column 20, by FCLS")
    for name, words in (
        ("no result", "Unmix an image first"),
        ("hole", "no value there"),
        ("outside", "no value there"),
    ):
        assert (words in seen[name]["text"], seen[name]["rows"]) == (True, [])
    assert seen["closed"] != [True, "InspectTool"]
    assert not seen["closed"][0]

    assert seen["after"] == seen["before"]
    assert not any(seen["after"][name] for name in ("provider", "actions", "menus", "threads", "modules", "files"))
    for name in ("provider", "actions", "menus", "toolbar", "docks", "tools", "items", "threads", "modules"):
        assert seen["loaded"][name] != seen["after"][name], name


def test_processing_alone_never_imports_the_gui(files):
    script = (
        "import sys, cda_unmixing, qgis.core as q\n"
        "application = q.QgsApplication([], False); plugin = cda_unmixing.classFactory(None); plugin.initProcessing()\n"
        "given = dict(zip(('INPUT', 'ENDMEMBERS', 'ABUNDANCES', 'REPORT'), sys.argv[1:]))\n"
        "algorithm = application.processingRegistry().createAlgorithmById('cda:unmix_linear')\n"
        "done = algorithm.run(given, q.QgsProcessingContext(), q.QgsProcessingFeedback())[1]\n"
        "print(done, [name for name in sys.modules if name.startswith('cda_unmixing.gui')], flush=True)"
    )
    paths = files.image, files.library, files.folder / "a.tif", files.folder / "r.html"
    run = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert run.stdout.strip() == "True []", run.stderr
