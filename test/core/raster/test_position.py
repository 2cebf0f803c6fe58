"""Maps keep whatever places their image."""

import numpy as np
import pytest
from osgeo import gdal, osr

from cda_unmixing.core import unmix_raster
from cda_unmixing.core.raster.metadata import describe
from support import wkt, write_raster

ENDINGS = ("tif", "bsq", "img", "pix")
CORNERS = [(0.5, 0.5), (23.5, 0.5), (12.0, 19.5)]


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")


def polynomial(**terms):
    return " ".join(str(terms.get(name, 0)) for name in ["one", "x", "y", "z", *range(16)])


def by_rpcs(dataset, folder):
    items = {"LINE": (10, 10), "SAMP": (12, 12), "LAT": (52, 0.01), "LONG": (13, 0.02), "HEIGHT": (300, 500)}
    rpcs = {f"{name}_{part}": str(it) for name, pair in items.items() for part, it in zip(("OFF", "SCALE"), pair)}
    rpcs |= {"LINE_NUM_COEFF": polynomial(y=-1, x=0.1), "SAMP_NUM_COEFF": polynomial(x=1, z=0.3)}
    dataset.SetMetadata({**rpcs, "LINE_DEN_COEFF": polynomial(one=1), "SAMP_DEN_COEFF": polynomial(one=1)}, "RPC")


def by_points(dataset, folder):
    dataset.SetGCPs([gdal.GCP(4e5 + 30 * x + y, 58e5 - 30 * y, 0, x, y) for x, y in CORNERS], wkt(32633))


def by_arrays(dataset, folder):
    row, column = np.indices((20, 24))
    write_raster(folder / "places.tif", np.dstack([13 + column / 100, 52 - row / 100]), transform=None, epsg=None)
    items = {"X_DATASET": "places.tif", "Y_DATASET": "places.tif", "X_BAND": "1", "Y_BAND": "2", "SRS": wkt(4326)}
    steps = {f"{axis}_{part}": it for axis in ("PIXEL", "LINE") for part, it in (("OFFSET", "0"), ("STEP", "1"))}
    dataset.SetMetadata({**items, **steps}, "GEOLOCATION")


def placed(files, how, **options):
    path = files.raster("swath.tif", files.cube, **{"transform": None, "epsg": None, **options})
    how(gdal.Open(str(path), gdal.GA_Update), files.folder)
    return path


def on_the_ground(path):
    """The longitudes and latitudes that GDAL finds."""
    target = f"DST_SRS={osr.GetUserInputAsWKT('OGC:CRS84')}"
    dataset = gdal.Open(str(path))
    return np.array(gdal.Transformer(dataset, None, [target]).TransformPoints(0, CORNERS)[0])[:, :2]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("how", [by_rpcs, by_points, by_arrays])
def test_every_format_keeps_every_kind(files, log, monkeypatch, how, ending):
    image = placed(files, how)
    monkeypatch.chdir(files.folder)
    expected = on_the_ground(image)
    (files.folder / "maps").mkdir()
    monkeypatch.chdir("maps")
    unmix_raster(image, files.library, f"out.{ending}", "fcls", feedback=log.feedback)
    np.testing.assert_allclose(on_the_ground(f"out.{ending}"), expected, atol=1e-7)
    assert ["Warp (reproject)" in text for text in log.warnings] == [True] * (how is by_arrays)


@pytest.mark.parametrize("ending", ENDINGS)
def test_rpcs_beside_a_transform_do_not_displace_it(files, ending):
    image = placed(files, by_rpcs, transform=(4e5, 30, 0, 58e5, 0, -30), epsg=32633)
    unmix_raster(image, files.library, path := files.folder / f"out.{ending}", "fcls")
    np.testing.assert_allclose(on_the_ground(path), on_the_ground(image), atol=1e-7)
    assert float(dict(describe(path).grid.rpcs)["LAT_OFF"]) == 52


def test_arrays_that_are_gone_bring_a_warning(files, log):
    image = placed(files, by_arrays)
    (files.folder / "places.tif").unlink()
    files.unmix(image, model="fcls", feedback=log.feedback)
    assert ["places.tif, which cannot be read, so the maps have no position" in it for it in log.warnings] == [True]


def test_so_does_a_transform_that_is_damaged(files, log):
    files.unmix(
        files.raster("a.tif", files.cube, transform=(np.nan, 30, 0, 0, 0, -30)), model="fcls", feedback=log.feedback
    )
    assert ["the maps have no position" in it for it in log.warnings] == [True]


def test_rpcs_place_pixels_where_qgis_draws_them(qgis, files):
    from qgis.core import QgsRasterLayer

    grid, layer = describe(path := placed(files, by_rpcs)).grid, QgsRasterLayer(str(path))
    corners = np.array([(0.0, 0), (24, 0), (0, 20), (24, 20)])
    places, extent = grid.to_map(corners), layer.extent()
    assert (places[:, 0].min(), places[:, 1].max()) == pytest.approx((extent.xMinimum(), extent.yMaximum()), abs=2e-4)
    np.testing.assert_allclose(grid.to_pixels(places), corners, atol=0.01)
    assert grid.crs_name() == "WGS 84"


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_crs_whose_name_is_in_a_windows_code_page(files, ending):
    crs = osr.SpatialReference()
    crs.SetProjCS("Gauss-Krueger of the mine")
    crs.SetWellKnownGeogCS("WGS84")
    crs.SetTM(0, 13.25, 1, 1000, 2000)
    image = files.raster("old.tif", files.cube)
    gdal.Open(str(image), gdal.GA_Update).SetSpatialRef(crs)
    image.write_bytes(image.read_bytes().replace(b"Gauss-Krueger", "Gauß -Krüger ".encode("cp1252")))
    unmix_raster(image, files.library, {"ABUNDANCES": files.folder / f"a.{ending}", "REPORT": files.folder / "r.html"})
    assert "Krüger" in describe(image).grid.crs_name()
    assert describe(files.folder / f"a.{ending}").grid.coincides_with(describe(image).grid)
