"""Maps, zones, plots and masks meet on whichever side of 180° each counts its longitudes."""

import numpy as np
import pytest
from osgeo import ogr, osr

from cda_unmixing.core import Polygons, assess, change, summarize
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.raster.antimeridian import period_of
from cda_unmixing.core.raster.areas.polygons import transformation
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.raster.regrid import read_on
from support import read_raster, wkt, write_raster

MERCATOR = 2 * np.pi * 6378137
# Each has 40 rows and 60 columns, and the 180th meridian in its middle, at about 17° south.
MAPS = {
    "east": (4326, (179.94, 0.002, 0, -16.96, 0, -0.002)),
    "west": (4326, (-180.06, 0.002, 0, -16.96, 0, -0.002)),
    "mercator": (3857, (MERCATOR / 2 - 6000, 200, 0, -1_916_800, 0, -200)),
    "utm": (32760, (813_450, 200, 0, 8_122_000, 0, -200)),
}
WORLDS = {"0 to 360": (4326, (0, 6, 0, 0, 0, -1)), "-180 to 180": (4326, (-180, 6, 0, 0, 0, -1))}
EARTH_HECTARES = 5.10065622e10


def halves(path, epsg, transform):
    """Its left half is of one class, and its right half of the other."""
    values = np.eye(2, dtype="f4")[np.tile(np.arange(60) // 30, (40, 1))]
    return write_raster(path, values, names=("left", "right"), transform=transform, epsg=epsg)


def square(east, epsg, side=2000, hole=0):
    """It is drawn about a longitude at 17° south, in an equal-area projection, and then reprojected."""
    own = osr.SpatialReference()
    own.ImportFromProj4(f"+proj=laea +lat_0=-17 +lon_0={east} +datum=WGS84")
    rings = (f"({-r} {-r},{r} {-r},{r} {r},{-r} {r},{-r} {-r})" for r in (side / 2, hole / 2) if r)
    shape = ogr.CreateGeometryFromWkt(f"POLYGON({','.join(rings)})")
    shape.Transform(transformation(own.ExportToWkt(), wkt(epsg)))
    return Polygons("zones", (bytes(shape.ExportToWkb()),), wkt(epsg))


def drawn(text, epsg=4326):
    return Polygons("zones", (bytes(ogr.CreateGeometryFromWkt(text).ExportToWkb()),), wkt(epsg))


def test_only_degrees_and_cylinders_come_round():
    codes = 4326, 4807, 3857, 3832, 32760, 3031, 3035
    assert [period_of(wkt(code)) for code in codes] == pytest.approx([360, 400, MERCATOR, MERCATOR, 0, 0, 0])


@pytest.mark.parametrize("epsg", [32760, 32701, 4326, 3857, 3832])
@pytest.mark.parametrize("name", [*MAPS, *WORLDS])
def test_a_zone_of_400_hectares_gets_400(tmp_path, name, epsg):
    path = halves(tmp_path / "a.tif", *{**MAPS, **WORLDS}[name])
    for east, hole, expected in ((180, 0, [200, 200]), (180, 1000, [150, 150]), (180.03, 0, [0, 400])):
        result = summarize(path, zones=square(east, epsg, hole=hole))
        assert (result.unit, result.unmapped[0]) == ("ha", pytest.approx(0, abs=0.1))
        assert result.areas[0] == pytest.approx(expected[:: -1 if name == "-180 to 180" else 1], abs=3)


def test_a_world_from_0_to_360_has_all_of_a_zone_at_greenwich_and_of_the_world(tmp_path):
    path = halves(tmp_path / "a.tif", 4326, (0, 6, 0, 90, 0, -4.5))
    assert summarize(path).mapped == pytest.approx([EARTH_HECTARES], rel=0.003)
    world = summarize(path, zones=drawn("POLYGON((-180 -90,180 -90,180 90,-180 90,-180 -90))"))
    assert world.areas[0] == pytest.approx([EARTH_HECTARES / 2] * 2, rel=0.003)
    assert summarize(path, zones=square(0, 32731)).areas[0] == pytest.approx([200, 200], rel=0.01)


def test_a_zone_round_a_pole(tmp_path):
    path = halves(tmp_path / "a.tif", 4326, (-180, 6, 0, 90, 0, -0.05))
    zone = drawn("POLYGON((-1e5 -1e5,1e5 -1e5,1e5 1e5,-1e5 1e5,-1e5 -1e5))", 6931)
    assert summarize(path, zones=zone).areas[0] == pytest.approx([2e6, 2e6], rel=0.01)


def test_zones_from_0_to_360_meet_a_projected_map(tmp_path):
    path = halves(tmp_path / "a.tif", *MAPS["utm"])
    east, west = (
        summarize(path, zones=drawn(f"POLYGON(({x} -17,{x + 0.01} -17,{x + 0.01} -17.01,{x} -17.01,{x} -17))")).areas[0]
        for x in (180.01, -179.99)
    )
    assert [*east, *west] == pytest.approx([0, 117.9] * 2, rel=0.003)


@pytest.mark.parametrize("name", MAPS)
def test_plots_on_both_sides_are_found(tmp_path, name):
    (tmp_path / "p.csv").write_text("lon,lat,left,right\n179.98,-17,1,0\n-179.98,-17,0,1\n180.02,-17,0,1\n")
    accuracy = assess(halves(tmp_path / "a.tif", *MAPS[name]), plots=tmp_path / "p.csv")
    assert (accuracy.pixels, accuracy.mae) == (3, 0)


@pytest.mark.parametrize("other", MAPS)
@pytest.mark.parametrize("name", ["east", "west", "utm"])
def test_rasters_on_both_sides_meet(tmp_path, name, other):
    first, second = halves(tmp_path / "a.tif", *MAPS[name]), halves(tmp_path / "b.tif", *MAPS[other])
    inner = np.s_[8:-8, [*range(8, 28), *range(32, 52)]]
    mask = read_on(describe(second), describe(first).grid, Window(0, 0, 40, 60), np.arange(2))
    np.testing.assert_array_equal(mask[inner], read_raster(first)[inner])
    change(first, second, tmp_path / "c.tif")
    np.testing.assert_allclose(read_raster(tmp_path / "c.tif")[inner], 0, atol=1e-6)
    epsg, (x, width, _, y, _, height) = MAPS[other]
    classes = np.tile(1 + np.arange(120, dtype="u1") // 60, (80, 1))
    fine = write_raster(tmp_path / "f.tif", classes, transform=(x, width / 2, 0, y, 0, height / 2), epsg=epsg)
    accuracy = assess(first, fine)
    assert accuracy.pixels >= 52 * 34  # as many as the smallest of the maps covers wholly
    assert accuracy.mae < 0.01
