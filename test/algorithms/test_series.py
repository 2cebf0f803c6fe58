"""The algorithms of a series, in the desktop and from the command line."""

import csv
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from catalogues import Server
from polygon_files import write_polygons
from product_files import library
from qgis.core import QgsProcessingException, QgsSettings
from series_files import images, sentinel, shares

from cda_unmixing.algorithms.shared.proxy import follow_proxy
from cda_unmixing.core import Series
from desktop import run_in_desktop
from support import SHARED, TRANSFORM, needs_shared, qgis_process, read_raster, run_algorithm


def test_a_foresters_job_in_the_desktop(qgis, tmp_path):
    run_algorithm(qgis, "cda:sample_data", OUTPUT=tmp_path / "scene.tif", IMAGES=tmp_path / "images")
    shapes = {"west": "POLYGON((0 0,40 0,40 80,0 80,0 0))", "east": "POLYGON((40 0,80 0,80 80,40 80,40 0))"}
    districts = write_polygons(tmp_path / "z.gpkg", shapes, 32631, (500_000, 30, 0, 5_000_000, 0, -30), 32631)
    script = Path(__file__).with_name("series_script.py")
    seen = run_in_desktop(script, tmp_path, images=tmp_path / "images", districts=districts)
    dates = Series.open(tmp_path / "forest").dates
    assert [(name[:7], name.split()[1]) for name in seen["played"]] == [
        ("2021-03", "green"),
        ("2024-05", "green"),
        ("2024-05", "bare"),
    ]
    assert 60 < seen["lost"] < 120
    assert "clear on" in seen["pixel"][0]
    assert seen["pixel"][1].startswith("Date\tgreen\tdry\tbare\twater\n2021-")
    assert seen["rows"] == [[name, str(day)] for name in shapes for day in dates]
    assert [name.partition(" – ")[0] for name in seen["layers"]] == [
        "Composite",
        "Hectares",
        "Losses and trend",
        "Series",
        "districts",
    ]


def test_a_list_of_images_and_a_period(qgis, tmp_path):
    days, output = list(images(tmp_path)), tmp_path / "series"
    listed = [str(path) for path in sorted((tmp_path / "images").iterdir())]
    found = run_algorithm(
        qgis, "cda:unmix_series", IMAGES=listed, ENDMEMBERS=library(tmp_path), END=str(days[2]), OUTPUT=output
    )
    assert (found["DATES"], found["TRUST"]) == (3, "good")
    run_algorithm(qgis, "cda:summarize", SERIES=output, OUTPUT=tmp_path / "t.csv")
    assert [row["date"] for row in csv.DictReader((tmp_path / "t.csv").open())] == [*map(str, days[:3])]
    with pytest.raises(QgsProcessingException, match="Choose a folder of images"):
        run_algorithm(qgis, "cda:unmix_series", OUTPUT=output)
    with pytest.raises(QgsProcessingException, match="Choose the abundances"):
        run_algorithm(qgis, "cda:summarize", OUTPUT=tmp_path / "t.csv")


def test_more_images_from_the_command_line(files):
    tiles = [
        files.raster(
            f"{left}.tif", files.cube[:, left : left + 12], transform=(TRANSFORM[0] + 30 * left, *TRANSFORM[1:])
        )
        for left in (0, 6, 12)
    ]
    more, output = ";".join(map(str, tiles[1:])), files.folder / "all.tif"
    process = qgis_process("cda:unmix", INPUT=tiles[0], MORE_IMAGES=more, ENDMEMBERS=files.library, ABUNDANCES=output)
    assert process.returncode == 0, process.stderr
    np.testing.assert_allclose(read_raster(output), files.unmix(model="auto"), atol=0.03)


@needs_shared
def test_the_reference_series_from_the_command_line(tmp_path):
    subprocess.run([sys.executable, "-B", SHARED / "tools" / "series.py", tmp_path], check=True)
    made = qgis_process(
        "cda:unmix_series", FOLDER=tmp_path / "images", ENDMEMBERS=tmp_path / "library.csv", OUTPUT=tmp_path / "s"
    )
    assert made.returncode == 0, made.stderr
    qgis_process("cda:monitor", SERIES=tmp_path / "s", START="2021-03-15", OUTPUT=tmp_path / "e.tif")
    (kind, event), (date, _, trend, _) = (
        np.moveaxis(read_raster(tmp_path / name), 2, 0) for name in ("events.tif", "e.tif")
    )
    is_found = date >= event - 0.01
    assert is_found[kind == 2].mean() >= 0.98
    assert is_found[kind == 3].mean() >= 0.6
    assert (date[kind < 2] > 0).mean() <= 0.01
    assert np.median(trend[kind == 4]) == pytest.approx(-0.04, abs=0.01)


def test_from_an_area_and_two_dates_to_losses(qgis, tmp_path):
    run_algorithm(qgis, "cda:sample_data", OUTPUT=tmp_path / "scene.tif", IMAGES=tmp_path / "images")
    shape = {"farm": "POLYGON((44.5 18.5,59.5 18.5,59.5 44.5,44.5 44.5,44.5 18.5))"}
    area = write_polygons(tmp_path / "a.gpkg", shape, 4326, (500_000, 30, 0, 5_000_000, 0, -30), 32631)
    with Server(tmp_path / "served", is_signed=True) as server:
        for path in sorted((tmp_path / "images").iterdir())[::2]:
            server.add(path, date.fromisoformat(path.stem[-10:]))
        outputs = {
            "series:SERIES": tmp_path / "s",
            "monitor:LOSSES": tmp_path / "l.tif",
            "table:HECTARES": tmp_path / "t.csv",
        }
        process = qgis_process(
            "cda:area_to_losses", CATALOGUE=server.address, AREA=area, START="2021-01-01", END="2024-11-01", **outputs
        )
    assert process.returncode == 0, process.stderr
    losses = read_raster(tmp_path / "l.tif")[..., 0]
    assert losses.shape == (27, 16)
    assert (losses[2:10].astype(int) == 2023).all()
    assert not losses[20:].any()
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 1 + len(Series.open(tmp_path / "s").dates)


def test_find_images_needs_a_choice_and_follows_the_proxy(qgis, tmp_path, monkeypatch):
    place = {"EXTENT": "13,14,52,53 [EPSG:4326]", "OUTPUT": tmp_path / "a.json"}
    with pytest.raises(QgsProcessingException, match="Choose a catalogue"):
        run_algorithm(qgis, "cda:find_images", **place)
    monkeypatch.setattr("urllib.request.proxy_bypass", lambda host: False)
    with Server(tmp_path / "a") as proxy, Server(tmp_path / "b") as server:
        proxy.items = [server.add(sentinel(tmp_path / "S2.tif", shares()), date(2021, 5, 1))]
        for name, value in {
            "Enabled": True,
            "Host": "127.0.0.1",
            "Port": proxy.server_port,
            "Type": "HttpProxy",
        }.items():
            QgsSettings().setValue(f"proxy/proxy{name}", value)
        try:
            assert run_algorithm(qgis, "cda:find_images", CATALOGUE=f"{server.address}/search", **place)["COUNT"] == 1
        finally:
            QgsSettings().remove("proxy")
            follow_proxy()
    assert not server.paths
