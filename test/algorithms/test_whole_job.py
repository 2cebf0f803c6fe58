"""From a study area to a table of hectares in the real desktop, and the algorithms around that. Leaves screenshots."""

import csv
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from osgeo import gdal
from polygon_files import write_polygons
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source

from cda_unmixing.algorithms.shared.manual import as_html
from cda_unmixing.core import unmix_raster
from desktop import run_in_desktop
from support import CLASSES, read_raster, run_algorithm, write_raster

DISTRICTS = {
    "west": "POLYGON((2.5 2.5,12.5 2.5,12.5 17.5,2.5 17.5,2.5 2.5))",
    "east": "POLYGON((12.5 2.5,22.5 2.5,12.5 17.5,12.5 2.5))",
}


def jobs_in(files):
    """The parameters of each algorithm that works on results or libraries."""
    shares, library = write_raster(files.folder / "shares.tif", files.truth, names=CLASSES), files.library
    jobs = {
        "summarize": ({"INPUT": shares, "ZONES": write_polygons(files.folder / "z.gpkg", DISTRICTS, 4326)}, "csv"),
        "merge_classes": ({"INPUT": shares, "GROUPS": "open = soil + grass"}, "tif"),
        "change": ({"BEFORE": shares, "AFTER": shares}, "tif"),
        "prune_library": ({"ENDMEMBERS": library}, "csv"),
        "unmix_table": ({"SPECTRA": library, "ENDMEMBERS": library}, "gpkg"),
    }
    return {
        f"cda:{name}": {key: str(it) for key, it in {**own, "OUTPUT": files.folder / f"{name}.{ending}"}.items()}
        for name, (own, ending) in jobs.items()
    }


def test_in_the_desktop(files, tmp_path):
    rows = zip(("a", "b", "c"), ("land", "land", "built"), ("soil", "<b>tree", "roof"), files.spectra)
    with (library := tmp_path / "library.csv").open("w") as file:
        csv.writer(file).writerows(
            [["name", "broad", "fine", *files.wavelengths], *([*own, *row] for *own, row in rows)]
        )
    inputs = {"image": files.image, "library": library, "column": "fine", "jobs": (jobs := jobs_in(files))}
    seen = run_in_desktop(
        Path(__file__).with_name("whole_job_script.py"), tmp_path, districts=tmp_path / "z.gpkg", **inputs
    )
    assert {"", "broad", "fine"} <= set(seen["columns"])
    for own in (seen["steps"], seen["model"]):
        assert own["layers"][:3] == ["Hectares", "Abundances", "Dominant class"]
        assert own["legend"] == [["soil", "#a9743b"], ["<b>tree", "#14662e"], ["roof", "#e8603c"]]
        totals = [row["soil_ha"] + row["<b>tree_ha"] + row["roof_ha"] for row in own["rows"]]
        np.testing.assert_allclose(totals, [13.5, 6.75], rtol=1e-4)
    assert seen["again"] == [str(library), "fine", "districts"]
    assert "differs" not in seen["pixel"][0]
    assert seen["pixel"][1].startswith("Material\tAbundance\tUncertainty\nsoil\t")
    assert seen["reports"] == ["Unmixing of scene"]
    assert "Only <b>tree" in seen["reopened"]
    assert "<h1" in Path(url2pathname(urlsplit(seen["help"]).path)).read_text("utf-8")
    assert [name for name, own in jobs.items() if not Path(own["OUTPUT"]).exists()] == []


def test_as_steps_of_a_model(qgis, files):
    model, jobs = QgsProcessingModelAlgorithm("all", "tests"), jobs_in(files)
    for name, parameters in jobs.items():
        child, final = QgsProcessingModelChildAlgorithm(name), QgsProcessingModelOutput("OUTPUT", "OUTPUT")
        child.setChildId(name[4:])
        for key in parameters.keys() - {"OUTPUT"}:
            child.addParameterSources(key, [Source.fromStaticValue(parameters[key])])
        final.setChildId(name[4:])
        final.setChildOutputName("OUTPUT")
        child.setModelOutputs({"OUTPUT": final})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    outputs = {f"{name[4:]}:OUTPUT": own["OUTPUT"] for name, own in jobs.items()}
    outputs = {
        one.name(): jobs[f"cda:{one.metadata()['_modelChildId']}"]["OUTPUT"]
        if "_modelChildId" in one.metadata()
        else outputs[one.name()]
        for one in model.destinationParameterDefinitions()
    }
    assert model.run(outputs, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)[1]
    np.testing.assert_allclose(
        read_raster(files.folder / "merge_classes.tif")[..., 0], 1 - files.truth[..., 2], atol=1e-6
    )
    assert not read_raster(files.folder / "change.tif").any()
    assert (files.folder / "summarize.csv").read_text().startswith("fid,name,soil_ha,")


@pytest.mark.parametrize("suffix", ["", " [EPSG:32633]"])
def test_an_extent_is_recorded(qgis, files, suffix):
    output, extent = files.folder / "a.tif", f"400060,400300,5799700,5799910{suffix}"
    run_algorithm(
        qgis, "cda:unmix_linear", INPUT=files.image, ENDMEMBERS=files.library, EXTENT=extent, ABUNDANCES=output
    )
    unmix_raster(files.image, files.library, files.folder / "whole.tif", "fcls")
    np.testing.assert_allclose(read_raster(output), read_raster(files.folder / "whole.tif")[3:10, 2:10], atol=1e-6)
    assert '"EXTENT": "400060.0,400300.0,' in gdal.Open(str(output)).GetMetadataItem("CDA_PARAMETERS")


def test_every_help_button_has_its_page_and_searches_find_unmixing(qgis):
    for algorithm in qgis.providerById("cda").algorithms():
        assert Path(url2pathname(urlsplit(algorithm.helpUrl()).path)).read_text("utf-8").startswith("<!DOCTYPE html>")
    assert {"fractional cover", "sub-pixel"} < set(qgis.algorithmById("cda:unmix").tags())
    page = as_html("## A `b`\n\n| x | y |\n|---|---|\n| a \\| <b> | **[c](d.md#e)** |\n\n- one\n  more\n- two\n")
    for part in ('<h2 id="a-b">', '<td>a | &lt;b&gt;</td><td><b><a href="d.html#e">c</a></b>', "<li>two</li>"):
        assert part in page


def test_hectares_of_a_study_area_need_no_library(qgis, files):
    area, table = write_polygons(files.folder / "z.gpkg", DISTRICTS, 4326), files.folder / "table.csv"
    outputs = {"summarize:OUTPUT": table, "unmix:ABUNDANCES": files.folder / "a.tif"}
    for chosen, field in (({}, "bare_ha"), ({"MATERIALS": 1}, "impervious_ha")):
        run_algorithm(qgis, "cda:study_area_to_hectares", INPUT=files.image, AREA=area, **chosen, **outputs)
        assert field in table.read_text("utf-8").splitlines()[0]
