"""What outputs record, and the command that repeats a run."""

import html
import json
import os
import re
import subprocess

import numpy as np
import pytest
from osgeo import gdal, ogr

from cda_unmixing import core
from cda_unmixing.core.options import RasterSource
from cda_unmixing.core.tasks.recipe import Recipe
from cda_unmixing.core.version import VERSION
from cda_unmixing.core.writing.provenance import Provenance
from support import ROOT, contents, needs_posix, read_raster, run_algorithm, wkt, write_csv, write_raster

NAMES = ("a <b> & 'c'", "$(touch x) 水", "roof")


def metadata(path):
    return gdal.Open(str(path)).GetMetadata()


ODD = "ü 's' {x}.csv" if os.name == "nt" else 'ü "s" {x}.csv'


@pytest.mark.parametrize("ending", ["tif", "bsq", "img", "pix"])
def test_each_format_records_the_whole_recipe_with_absolute_paths(files, ending, monkeypatch):
    monkeypatch.chdir(files.folder)
    write_csv(files.folder / ODD, files.spectra, files.wavelengths, names=NAMES)
    mask = write_raster(files.folder / "mask.tif", np.tri(20, 24, 5))
    source, model = (
        RasterSource("scene.tif", wkt(32633), ((-np.inf, -5.0),)),
        core.VariabilityModel("published", roughness=2),
    )
    image, library = core.ImageOptions("mask.tif", "900-1100", 0, 1), core.LibraryOptions("", ",".join(NAMES[:2]))
    outputs = {"RESIDUAL": f"r.{ending}"}
    core.unmix_raster(source, ODD, outputs, model, image_options=image, library_options=library, memory=300)
    items = metadata(f"r.{ending}")
    assert (items["CDA_VERSION"], items["CDA_ALGORITHM"], items["CDA_OUTPUT"]) == (VERSION, "cda:unmix_ev", "RESIDUAL")
    assert Recipe.of(Provenance.from_metadata(items)) == Recipe(
        RasterSource(str(files.image), source.crs, source.nodata_ranges),
        str(files.folder / ODD),
        model,
        core.ImageOptions(RasterSource(str(mask)), "900-1100", 0, 1),
        library,
        memory=300,
    )


@pytest.mark.parametrize(
    ("name", "output", "given"),
    [
        ("unmix_me", "ABUNDANCES", {"COUPLING": 2, "COVARIANCE": 1, "ADAPT": True}),
        ("unmix_nl", "ABUNDANCES", {"ESTIMATOR": 1, "MAX_ITERATIONS": 4}),
        ("unmix_ev", "ABUNDANCES", {"AMPLITUDE": 0.02}),
        ("unmix_linear", "ABUNDANCES", {"METHOD": 4, "SHADE": True, "FUSION": 0.01}),
        ("diagnose", "OUTPUT", {"SIGNIFICANCE": 0.2, "MIN_EFFECT": 0.04}),
        ("simulate", "OUTPUT", {"SCENE": 4, "SIZE": 9, "SEED": 5, "MATERIALS": 2}),
    ],
)
def test_the_recorded_parameters_make_the_same_map(qgis, files, name, output, given):
    inputs = {"ENDMEMBERS": files.library, **({} if name == "simulate" else {"INPUT": files.image})}
    first, second = files.folder / "1.tif", files.folder / "2.tif"
    run_algorithm(qgis, f"cda:{name}", **inputs, **given, **{output: first})
    items = metadata(first)
    recorded = json.loads(items["CDA_PARAMETERS"])
    assert given.items() <= recorded.items()
    assert all(qgis.algorithmById(items["CDA_ALGORITHM"]).parameterDefinition(key) for key in recorded)
    run_algorithm(qgis, items["CDA_ALGORITHM"], **recorded, **{items["CDA_OUTPUT"]: second})
    assert first.read_bytes() == second.read_bytes()


def test_locations_record_their_parameters(files):
    points = files.folder / "p.gpkg"
    core.extract_endmembers(files.image, files.folder / "e.csv", core.ExtractionOptions(3, "vca", 7), locations=points)
    dataset = ogr.Open(str(points))
    recorded = json.loads(dataset.GetLayer(0).GetMetadataItem("CDA_PARAMETERS"))
    assert recorded == {"INPUT": str(files.image), "COUNT": 3, "METHOD": 1, "SEED": 7}


@needs_posix  # the shell is POSIX's
def test_the_command_in_the_report_repeats_the_run_in_a_shell(files, tmp_path_factory):
    library = write_csv(files.folder / "it's; a=b.csv", files.spectra, files.wavelengths, names=NAMES)
    outputs = {"ABUNDANCES": files.folder / "a `x` b.tif", "REPORT": files.folder / "r.html"}
    chosen = core.LibraryOptions(classes=",".join(NAMES[:2]))
    core.unmix_raster(files.image, library, outputs, core.MismodellingModel(tolerance=1e-7), library_options=chosen)
    before, expected = set(contents(files.folder)), read_raster(outputs["ABUNDANCES"])
    command = html.unescape(re.search("<pre>(.*)</pre>", outputs["REPORT"].read_text("utf-8"))[1])
    for path in outputs.values():
        path.unlink()
    alias, elsewhere = 'qgis_process() { "$SCRIPT" "$@"; }', tmp_path_factory.mktemp("elsewhere")
    environment = {**os.environ, "SCRIPT": str(ROOT / "scripts" / "qgis-process")}
    subprocess.run(["sh", "-c", f"{alias}\n{command}"], cwd=elsewhere, env=environment, check=True)
    assert (set(contents(files.folder)), contents(elsewhere)) == (before, {})
    np.testing.assert_allclose(read_raster(outputs["ABUNDANCES"]), expected, atol=1e-6)


def test_a_command_for_windows_keeps_its_text():
    made = Provenance.of("cda:diagnose", INPUT="C:\\a & b\\%TEMP%.tif", CLASSES='2" pipe', MASK="D:\\", ADAPT=False)
    assert made.command({}, windows=True) == (
        r'qgis_process-qgis.bat run cda:diagnose -- "INPUT=C:\a & b\\"^%"TEMP"^%".tif" '
        r'"CLASSES=2"" pipe" "MASK=D:\\" "ADAPT=false"'
    )


def test_no_password_or_key_is_recorded():
    made = Provenance.of("cda:diagnose", INPUT=RasterSource("/vsicurl/https://me:secret@example.org/a.tif?key=secret"))
    assert made.parameters == {"INPUT": "/vsicurl/https://example.org/a.tif"}
