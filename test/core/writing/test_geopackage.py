"""A vector output adds or replaces its own layer of a GeoPackage, and nothing else. SQLite itself is the witness."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from osgeo import gdal, ogr
from polygon_files import write_polygons

from cda_unmixing.core import Cancelled, Feedback, OutputError, assess, extract_endmembers, summarize, unmix_table
from cda_unmixing.core.tasks.sample_data import sample_data
from cda_unmixing.core.writing import publishing
from cda_unmixing.core.writing.targets import Target
from support import CLASSES, contents, write_raster

SQUARE = {"north": "POLYGON((2 2,12 2,12 12,2 12,2 2))"}
FORMS = ["{}", "{}|layername=hectares", "ogr:dbname='{}' table=\"hectares\" (geom) sql=", "ogr:{}"]


@pytest.fixture
def shares(tmp_path):
    return write_raster(tmp_path / "a.tif", np.full((20, 24, 3), [0.5, 0.3, 0.2], "f4"), names=CLASSES)


@pytest.fixture
def project(tmp_path, shares):
    """It holds the layers `project` and `plots`, a raster and a QGIS project."""
    path = write_polygons(tmp_path / "project.gpkg", SQUARE)
    query = "SELECT *, 50 AS soil FROM project"
    gdal.VectorTranslate(str(path), gdal.OpenEx(str(path)), accessMode="update", layerName="plots", SQLStatement=query)
    gdal.Translate(str(path), str(shares), bandList=[1], creationOptions=["APPEND_SUBDATASET=YES", "RASTER_TABLE=dem"])
    with closing(sqlite3.connect(path)) as base:
        base.executescript("CREATE TABLE qgis_projects (name TEXT); INSERT INTO qgis_projects VALUES ('mine');")
    return path


def tables(path):
    with closing(sqlite3.connect(path)) as base:
        assert base.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        names = [name for (name,) in base.execute("SELECT table_name FROM gpkg_contents")]
        names += [name for (name,) in base.execute("SELECT name FROM sqlite_master WHERE name = 'qgis_projects'")]
        return {name: base.execute(f'SELECT * FROM "{name}"').fetchall() for name in names}


@pytest.mark.parametrize("gdal_raises", [True, False], indirect=True)
@pytest.mark.parametrize("form", FORMS)
def test_hectares_join_the_zones_and_a_second_run_replaces_them(shares, project, form, gdal_raises):
    before, names = tables(project), set(contents(project.parent))
    summarize(shares, form.format(project))
    summarize(shares, form.format(project), f"{project}|layername=project")
    after = tables(project)
    assert len(after.pop("hectares")) == 1
    assert after == before
    assert set(contents(project.parent)) == names
    dataset = ogr.Open(str(project))
    layer = dataset.GetLayerByName("hectares")
    layer.SetSpatialFilterRect(*np.array(dataset.GetLayerByName("project").GetExtent())[[0, 2, 1, 3]])
    assert [(one["name"], one["soil_ha"]) for one in layer] == [("north", 4.5)]


def test_every_kind_of_vector_output_joins_it(files, shares, project):
    before = tables(project)
    extract_endmembers(files.image, files.folder / "e.csv", locations=f"{project}|layername=Bäume 1.5")
    unmix_table(files.library, files.library, project, "fcls")
    sample_data(files.folder / "sample.tif", plots=project)
    for _ in range(2):
        assess(shares, plots=f"{project}|layername=plots", table=project)
    after = tables(project)
    assert {name: after.pop(name) for name in before} == before
    assert {name: len(rows) for name, rows in after.items() if name != "Bäume 1.5"} == {
        "abundances": 3,
        "plots_2": 50,
        "errors": 1,
    }
    dataset = ogr.Open(str(project))
    assert dataset.GetLayerByName("Bäume 1.5").GetMetadataItem("CDA_ALGORITHM") == "cda:extract_endmembers"


def test_a_new_file_gets_the_layer_that_is_named(shares, tmp_path):
    summarize(shares, f"{tmp_path / 'new.gpkg'}|layername=2024")
    summarize(shares, f"{tmp_path / 'new.csv'}|layername=new")
    assert list(tables(tmp_path / "new.gpkg")) == ["2024"]
    assert set(contents(tmp_path)) == {"a.tif", "new.gpkg", "new.csv"}


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        ("PROJECT", "is an input"),
        ("dem", "no vector layer"),
        ("qgis_projects", "no vector"),
        ("gpkg_x", "another name"),
    ],
)
def test_what_must_not_be_replaced_is_refused(shares, project, layer, cause):
    before = contents(project.parent)
    with pytest.raises(OutputError, match=cause):
        summarize(shares, f"{project}|layername={layer}", f"{project}|layername=project")
    assert contents(project.parent) == before


def test_the_advice_for_a_file_that_is_the_input_loses_nothing(shares, tmp_path):
    before = tables(zones := write_polygons(tmp_path / "z.gpkg", SQUARE))
    with pytest.raises(OutputError, match=r"is an input.* z\.gpkg\|layername=result"):
        summarize(shares, zones, zones)
    summarize(shares, f"{zones}|layername=result", zones)
    assert set(tables(zones)) == {"z", "result"}
    assert tables(zones)["z"] == before["z"]


def test_a_damaged_geopackage_is_not_written_over(shares, project):
    project.write_bytes(project.read_bytes()[:5000])
    before = contents(project.parent)
    with pytest.raises(OutputError, match=r"Cannot add a layer to .*project\.gpkg"):
        summarize(shares, project)
    assert contents(project.parent) == before


def test_a_run_that_fails_at_any_step_leaves_it_as_it_was(shares, project, monkeypatch):
    summarize(shares, project)
    before, seen, outputs = project.read_bytes(), [0], (project, f"{project}|layername=project")
    with pytest.raises(Cancelled):
        summarize(shares, *outputs, feedback=Feedback(progress=seen.append, cancelled=lambda: seen[-1] == 1))

    def refuse(*_):
        raise PermissionError(13, "The file is in use")

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(publishing, "_PAUSES", ())
    with pytest.raises(OutputError, match="The run did finish"):
        summarize(shares, *outputs, dominant=project.with_name("d.tif"))
    assert project.read_bytes() == before
    assert list(tables(project.with_name("d (new)") / "project.gpkg")) == ["hectares"]


def test_a_lock_on_it_takes_back_the_other_outputs(shares, project):
    before = project.read_bytes()
    with closing(sqlite3.connect(project, isolation_level=None)) as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM plots").fetchall()
        with pytest.raises(OutputError, match=r"locked\. Save the edits.*The run did finish"):
            summarize(shares, project, dominant=project.with_name("d.tif"))
    assert project.read_bytes() == before
    assert not project.with_name("d.tif").exists()


def test_what_another_program_has_written_to_its_journal_stays(shares, project):
    with closing(sqlite3.connect(project, isolation_level=None)) as other:
        other.executescript("PRAGMA journal_mode=WAL; INSERT INTO qgis_projects VALUES ('before');")
        summarize(shares, project)
        other.execute("INSERT INTO qgis_projects VALUES ('after')")
    assert tables(project)["qgis_projects"] == [("mine",), ("before",), ("after",)]
    assert "hectares" in tables(project)


def test_a_windows_path_is_read_as_qgis_quotes_it():
    assert Target.of(r"""ogr:dbname='\\\\srv\\o\'b.gpkg' table="a \"b\"" (geom)""") == (r"\\srv\o'b.gpkg", 'a "b"')
    assert Target.of(r"ogr:dbname='C:\new\a.gpkg' table=b") == (r"C:\new\a.gpkg", "b")
