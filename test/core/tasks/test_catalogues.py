"""Finding images in a catalogue, and unmixing them from the web. Every server here is on the loopback address."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from datetime import date
from urllib.parse import urlsplit

import numpy as np
import pytest
from catalogues import Server
from osgeo import gdal, ogr
from product_files import library
from series_files import QUIET, dates, landsat, sentinel, shares, uneven, unmixed

from cda_unmixing.core import (
    Cancelled,
    Feedback,
    ImageOptions,
    InputError,
    NetworkError,
    Series,
    find_images,
    open_product,
    unmix_raster,
)
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.raster.remote import web
from cda_unmixing.core.raster.remote.items import Item, items_in
from cda_unmixing.core.raster.remote.links import Link
from cda_unmixing.core.raster.remote.tiff import RemoteTiff, headers_of
from support import SHARED, TRANSFORM, contents, needs_shared, read_raster, write_raster

HERE = "13.5,13.6,52.3,52.4"


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(web, "WAITS", (0.001,) * 5)
    monkeypatch.setattr(web.Settings, "proxy", web.Proxy("http://127.0.0.1:1", ("http://127.0.0.1",)))


@pytest.fixture
def server(tmp_path, request):
    with Server(tmp_path / "served", is_signed=getattr(request, "param", False)) as server:
        yield server


def fill(server, folder, count=4, **options):
    for number, day in enumerate(dates(count)):
        path = folder / "images" / f"{'LC08' if number == 2 else 'S2'}_{day:%Y%m%d}.tif"
        server.add(landsat(path, shares()) if number == 2 else uneven(path, number), day, **options)


def listed(server, folder, **options):
    find_images(server.address, folder / "list.json", **{"extent": HERE, "feedback": QUIET, **options})
    return folder / "list.json"


def maps(series):
    return [read_raster(series.path_of(day)) for day in series.dates]


@pytest.mark.parametrize("server", [False, True], ids=["Earth Search", "Planetary Computer"], indirect=True)
@pytest.mark.parametrize("version", ["1.0.0", "1.1.0"])
def test_a_catalogue_gives_the_maps_of_its_files(server, tmp_path, version, log):
    fill(server, tmp_path, version=version)
    (tmp_path / "web").mkdir()
    found = unmixed(
        tmp_path / "web", "auto", listed(server, tmp_path), feedback=log.feedback, report=tmp_path / "r.html"
    )
    np.testing.assert_allclose(maps(found), maps(unmixed(tmp_path, "auto")), atol=1e-4)
    assert not [text for text in log.warnings if "offset" in text]
    assert not [
        it
        for it in [*contents(found.folder).values(), log.text.encode(), (tmp_path / "r.html").read_bytes()]
        if b"secret" in it
    ]


@pytest.mark.parametrize(("has_offset", "is_applied"), [(False, True), (False, False), (True, True)])
def test_the_offset_is_checked_against_the_pixels(server, tmp_path, has_offset, is_applied, log):
    truth, said = (
        np.random.default_rng(0).dirichlet([1, 6, 1], (12, 18)),
        {"earthsearch:boa_offset_applied": is_applied},
    )
    server.add(sentinel(tmp_path / "S2.tif", truth), date(2023, 5, 1), has_offset=has_offset, **said)
    unmix_raster(listed(server, tmp_path), library(tmp_path), tmp_path / "a.tif", "fcls", feedback=log.feedback)
    np.testing.assert_allclose(read_raster(tmp_path / "a.tif"), truth, atol=0.02)
    assert ["is said to have the offset" in text for text in log.warnings] == [True] * (has_offset == is_applied)


@pytest.mark.parametrize("has_item", [False, True])
@pytest.mark.parametrize("number", [0, 2])
def test_one_remote_band_stands_for_its_image(server, tmp_path, number, has_item):
    fill(server, tmp_path, 3)
    item = server.items[number]
    if has_item:
        (server.folder / item["id"] / f"{item['id']}.json").write_text(json.dumps(item))
    open_product(f"/vsicurl/{item['assets']['red']['href']}", tmp_path / "web.tif", feedback=QUIET)
    open_product(next((tmp_path / "images").glob(f"*{dates(3)[number]:%Y%m%d}*")), tmp_path / "own.tif", feedback=QUIET)
    np.testing.assert_allclose(read_raster(tmp_path / "web.tif"), read_raster(tmp_path / "own.tif"), atol=1e-6)


@pytest.mark.parametrize("server", [True], indirect=True)
def test_passing_faults_change_nothing(server, tmp_path):
    fill(server, tmp_path)
    expected, faults = (
        maps(unmixed(tmp_path, "auto")),
        np.random.default_rng(0).permutation([429, 503, "cut", "whole", *[0] * 46]),
    )

    def fault(number, path):
        server.token = number // 40
        return {"429": 429, "503": 503, "0": None}.get(own := faults[number % len(faults)], own)

    server.fault = fault
    (tmp_path / "web").mkdir()
    np.testing.assert_allclose(maps(unmixed(tmp_path / "web", "auto", listed(server, tmp_path))), expected, atol=1e-4)


@pytest.mark.parametrize("kind", [503, "cut"])
def test_a_broken_connection_stops_a_series_which_then_goes_on(server, tmp_path, kind):
    fill(server, tmp_path)
    source = listed(server, tmp_path)
    server.fault = lambda _, path: kind if (tmp_path / "series" / "2020-01-21.tif").exists() else None
    (tmp_path / "own").mkdir()
    expected = unmixed(tmp_path / "own", source=tmp_path / "images")
    with pytest.raises(NetworkError, match=r"Cannot fetch http://127.*goes on where it stopped"):
        unmixed(tmp_path, "auto", source, calibration=expected.folder / "calibration.cdacal")
    assert Series.open(tmp_path / "series").dates == tuple(dates(2))
    server.fault, server.paths = lambda *_: None, []
    found = unmixed(tmp_path, "auto", source, calibration=expected.folder / "calibration.cdacal")
    np.testing.assert_allclose(maps(found), maps(expected), atol=1e-4)
    assert sum("20200105" in path for path in server.paths) == 1


def test_a_missing_or_damaged_file_is_named(server, tmp_path):
    fill(server, tmp_path)
    next(server.folder.glob("*20200105*/B04.tif")).unlink()
    (cut := next(server.folder.glob("*20200121*/B11.tif"))).write_bytes(cut.read_bytes()[:-300])
    series = unmixed(tmp_path, source=listed(server, tmp_path))
    assert series.dates == tuple(dates(4)[2:])
    assert ["is not there" in (reasons := [*series.passed_over.values()])[0], "cut short" in reasons[1]] == [True] * 2


def test_cancel_does_not_wait_for_the_server(server, tmp_path):
    fill(server, tmp_path, 1)
    source, asked, answer = listed(server, tmp_path), threading.Event(), threading.Event()
    server.fault = lambda *_: (asked.set(), answer.wait(60), None)[2]
    with pytest.raises(Cancelled):
        unmixed(tmp_path, source=source, feedback=Feedback(len, len, cancelled=asked.is_set))
    answer.set()
    assert not (tmp_path / "series").exists()


def test_a_small_area_fetches_a_small_part(server, tmp_path):
    server.add(
        sentinel(tmp_path / "S2.tif", shares(0, (1024, 1024))),
        date(2023, 5, 1),
        options=["BLOCKSIZE=128", "OVERVIEWS=NONE"],
    )
    source, (x, _, _, y, _, _) = listed(server, tmp_path), TRANSFORM
    area = ImageOptions(extent=f"{x + 30 * 270},{x + 30 * 372},{y - 30 * 372},{y - 30 * 270}")
    series = unmixed(tmp_path, "auto", source, image_options=area)
    assert np.abs(maps(series)[0] - shares(0, (1024, 1024))[270:372, 270:372]).mean() < 0.01
    assert server.sent < 0.05 * sum(path.stat().st_size for path in server.folder.rglob("*.tif"))


@pytest.mark.parametrize(
    "options",
    [
        "TILED=YES BLOCKXSIZE=16 BLOCKYSIZE=32 COMPRESS=LZW PREDICTOR=2",
        "BIGTIFF=YES ENDIANNESS=BIG BLOCKYSIZE=7 COMPRESS=DEFLATE",
        "TILED=YES BLOCKXSIZE=16 BLOCKYSIZE=16 SPARSE_OK=TRUE",
        "COMPRESS=ZSTD",
    ],
)
@pytest.mark.parametrize("kind", ["u1", "i2", "f4"])
def test_a_remote_geotiff_reads_as_gdal_reads_it(server, tmp_path, options, kind):
    values = np.random.default_rng(0).integers(1, 200, (45, 50)).astype(kind) * (np.arange(50) > 20)
    source = write_raster(tmp_path / "a.tif", values.astype(kind), nodata=0, scale=0.5)
    gdal.Translate(str(server.folder / "a.tif"), str(source), creationOptions=options.split())
    gdal.Open(str(server.folder / "a.tif"), gdal.GA_Update).SetMetadataItem("moves", "its directory" * 2000)
    (header,) = headers_of([file := RemoteTiff(Link(server.link("a.tif")))])
    assert (header.grid.transform, header.nodata, header.gain) == (TRANSFORM, 0, 0.5)
    np.testing.assert_array_equal(file.read(Window(5, 9, 40, 41), np.zeros(1))[..., 0], values[5:, 9:])


@pytest.mark.parametrize("can_post", [True, False])
def test_pages_twins_and_cloud(server, tmp_path, log, can_post):
    stack, days = sentinel(tmp_path / "S2.tif", shares()), dates(5)
    for day in days:
        server.add(stack, day, **{"eo:cloud_cover": 90 if day == days[3] else 10})
    newer = server.add(stack, days[1], **{"s2:processing_baseline": "05.10"})
    server.fault = lambda number, path: 405 if number == 2 and not can_post else None
    found = json.loads(
        listed(server, tmp_path, start=days[1], footprints=tmp_path / "f.gpkg", feedback=log.feedback).read_text()
    )
    assert [item["id"] for item in found["features"]] == [newer["id"], server.items[2]["id"], server.items[4]["id"]]
    assert "Found 3 images on 3 dates" in log.text
    assert "Images left out: 1 listed twice, and 1 with more cloud" in log.text
    outlines = ogr.Open(str(tmp_path / "f.gpkg"))
    assert [row["date"] for row in outlines.GetLayer()] == [str(days[number]) for number in (1, 2, 4)]
    with pytest.raises(InputError, match="no such image of that area"):
        listed(server, tmp_path, extent="20,21,52,53")


@pytest.mark.parametrize(
    "link", ["/etc/hostname", "file:///etc/hostname", "/vsimem/a.tif", "ftp://127.0.0.1/a.tif", "C:\\a.tif"]
)
def test_an_item_may_link_only_to_the_web(server, tmp_path, link):
    fill(server, tmp_path, 1)
    server.items[0]["assets"]["red"]["href"] = link
    (tmp_path / "item.json").write_text(json.dumps(server.items[0]))
    with pytest.raises(InputError, match="not at an http or https address"):
        open_product(tmp_path / "item.json", tmp_path / "a.tif")


def test_a_redirect_leads_only_to_the_web_and_a_key_is_never_shown(server, tmp_path):
    address = server.address.replace("//", "//me:secret@") + "?key=secret"
    server.fault = lambda *_: {"Location": (tmp_path / "list.json").as_uri()}
    with pytest.raises(InputError, match="is not followed"):
        find_images(address, tmp_path / "list.json", extent=HERE)
    server.fault = lambda *_: 401
    with pytest.raises(InputError, match="needs an account") as refusal:
        find_images(address, tmp_path / "list.json", extent=HERE)
    assert "secret" not in str(refusal.value)
    server.fault = lambda *_: None
    fill(server, tmp_path, 1)
    find_images(address, tmp_path / "list.json", extent=HERE)
    assert "secret" not in (tmp_path / "list.json").read_text()
    assert server.paths[-1].endswith("key=secret")


def test_a_proxy_is_used(server, tmp_path, monkeypatch):
    with Server(tmp_path / "proxy") as proxy, pytest.raises(InputError, match="is not there"):
        monkeypatch.setattr(web.Settings, "proxy", web.Proxy(proxy.root))
        monkeypatch.setattr("urllib.request.proxy_bypass", lambda host: False)
        web.fetch_json(f"{server.root}/a.json")
    assert (proxy.paths, server.paths) == ([f"{server.root}/a.json"], [])


def test_nothing_is_searched_unless_a_catalogue_and_a_place_are_chosen(tmp_path, server):
    with pytest.raises(InputError, match="Choose a catalogue: Earth Search or Planetary Computer"):
        find_images("", tmp_path / "a.json", extent=HERE)
    with pytest.raises(InputError, match="No place was given"):
        find_images(server.address, tmp_path / "a.json")
    assert not server.paths


S2, OLI = "B2 B3 B4 B5 B6 B7 B8 B8A B11 B12", "B1 B2 B3 B4 B5 B6 B7"
REAL = {
    "cdse_s2c-l2a_page": [("Copernicus Data Space", S2, (1e-4, -0.1), "SCL_20m")],
    "cmr_hls-l30-v1.5": [("Earthdata login", OLI, (1e-4, 0), "Fmask")],
    "earth-search_page_s2-l2a_and_landsat": [
        ("", S2, (1e-4, 0), "scl"),
        ("requester pays", OLI, (2.75e-5, -0.2), "qa_pixel"),
    ],
    "earth-search_s2-c1-l2a_deafrica-copy": [("AWS account", S2, (1e-4, -0.1), "scl")],
    "planetary_landsat-c2-l2": [("", OLI, (2.75e-5, -0.2), "qa_pixel")],
    "planetary_s2-l2a": [("", S2, (1e-4, -0.1), "SCL")],
    "stactools_hls-s30": [("", S2, (1e-4, 0), "fmask")],
    "usgs_landsat-c2l2-sr": [("USGS login", OLI, (2.75e-5, -0.2), "qa_pixel")],
}


@needs_shared
@pytest.mark.parametrize("name", REAL)
def test_real_items(name):
    """They are only parsed. No link of theirs is followed."""
    items = items_in(json.loads((SHARED / "data" / "stac" / f"{name}.json").read_text()), name)
    for item, (account, bands, coding, flags) in zip(items, REAL[name]):
        if account:
            with pytest.raises(InputError, match=account):
                item.checked()
            own = {
                key: {**it, "href": f"http://127.0.0.1/{urlsplit(it['href']).path}"}
                for key, it in item.contents["assets"].items()
            }
            item = Item({**item.contents, "assets": own})
        assert (" ".join(item.bands), set(item.coding), item.flags[0]) == (bands, {coding}, flags)
        assert all(
            label[1:].lstrip("0") in asset.link.address.rpartition("B")[2] for label, asset in item.bands.items()
        )
        assert bool(item.flags[1].signer) == name.startswith("planetary")


def test_a_real_server_finds_what_pystac_client_finds(server, tmp_path):
    client = pytest.importorskip("pystac_client")
    pytest.importorskip("rustac")
    first = server.add(sentinel(tmp_path / "S2.tif", shares()), date(2020, 1, 1))
    items = []
    for number, day in enumerate(dates(260, 3)):
        ring = [[x + 0.2 * (number % 5 == 0), y] for x, y in first["geometry"]["coordinates"][0]]
        own = {
            "id": f"S2A_33UUU_{day:%Y%m%d}_0_L2A",
            "properties": {**first["properties"], "datetime": f"{day}T23:30:00Z"},
        }
        items.append(
            {
                **first,
                **own,
                "geometry": {"type": "Polygon", "coordinates": [ring]},
                "bbox": [*np.min(ring, 0), *np.max(ring, 0)],
            }
        )
    (tmp_path / "items.json").write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    with socket.create_server(("127.0.0.1", 0)) as free:
        host = f"127.0.0.1:{free.getsockname()[1]}"
    (tmp_path / "serve.py").write_text("import rustac\nrustac.main()\n")
    command = [sys.executable, tmp_path / "serve.py", "serve", tmp_path / "items.json", "--addr", host]
    with subprocess.Popen(command, env={**os.environ, "PYTHONPATH": os.environ["CDA_PEERS"]}) as process:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", int(host.rpartition(":")[2]))):
                        break
                time.sleep(0.05)
            period = {"start": "2020-02-01", "end": "2021-12-01", "collection": "sentinel-2-l2a"}
            find_images(f"http://{host}", tmp_path / "list.json", extent=HERE, **period)
            judge = client.ItemSearch(
                f"http://{host}/search", bbox=[13.5, 52.3, 13.6, 52.4], datetime="2020-02-01/2021-12-01", limit=50
            )
            expected = sorted(item["id"] for item in judge.items_as_dicts())
        finally:
            process.kill()
    assert [item["id"] for item in json.loads((tmp_path / "list.json").read_text())["features"]] == expected
    assert 150 < len(expected) < 200
    assert len(unmixed(tmp_path, source=tmp_path / "list.json", end="2020-02-10").dates) == 3
