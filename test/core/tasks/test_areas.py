"""Hectares, merged classes, change and study areas, against NumPy and GEOS."""

import csv
import json

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from polygon_files import covered, on_the_ground, write_polygons

from cda_unmixing.core import (
    Cancelled,
    Feedback,
    ImageOptions,
    InputError,
    OutputError,
    change,
    merge_classes,
    summarize,
    unmix_raster,
)
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.options import Polygons
from cda_unmixing.core.raster import reader
from cda_unmixing.core.raster.areas.polygons import outlines_on, rectangle
from cda_unmixing.core.raster.grid import Grid
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import SHARED, TRANSFORM, band_names, contents, needs_shared, read_raster, wkt, write_raster

NAMES = ("=roof, new", 'a + "b"', "Bäume", "water")
RING = "POLYGON((1.3 2.2,17.6 0.4,14.5 15.7,6 18.2,1.3 2.2),(6 6,10.5 6.5,8 11.2,6 6))"
BEYOND = "POLYGON((19.5 -4,31 -4,31 9.25,19.5 9.25,19.5 -4))"


@pytest.fixture
def shares(tmp_path):
    values = np.random.default_rng(0).dirichlet(np.ones(4), (20, 24)).astype("f4")
    values[4, 4] = np.nan
    return write_raster(tmp_path / "a.tif", values, names=NAMES), values


def rows_of(path):
    dataset = ogr.Open(str(path))
    return [feature.items() for feature in dataset.GetLayer()]


@pytest.mark.parametrize("seed", range(40))
def test_any_polygon_covers_what_geos_says(seed):
    """Many cross themselves, or have corners and edges on the pixels' own."""
    steps = (1, 2, 97)[seed % 3]
    points = (np.random.default_rng(seed).integers(-3 * steps, 9 * steps, (3 + seed % 5, 2)) / steps).tolist()
    shape = ogr.CreateGeometryFromWkt(f"POLYGON(({','.join(f'{x} {y}' for x, y in [*points, points[0]])}))")
    grid = Grid(6, 7, (0, 1, 0, 0, 0, 1))
    (outline,) = outlines_on(Polygons("p", (bytes(shape.ExportToWkb()),)), grid, Feedback())
    sound = ogr.ForceToMultiPolygon(shape.MakeValid().Buffer(0))
    np.testing.assert_allclose(outline.cover(Window(1, 2, 5, 5)), covered(sound, (6, 7))[1:, 2:], atol=2e-6)


@pytest.mark.parametrize(("epsg", "ending"), [(32633, "gpkg"), (4326, "geojson"), (3857, "gpkg")])
def test_hectares_count_part_pixels(shares, tmp_path, log, epsg, ending):
    (path, values), table = shares, tmp_path / f"t.{ending}"
    zones = write_polygons(tmp_path / "z.gpkg", {"<north>": RING, "east": BEYOND}, epsg)
    summarize(path, table, zones, dominant=tmp_path / "d.tif", feedback=log.feedback)
    for row, (name, text) in zip(rows_of(table), {"<north>": RING, "east": BEYOND}.items()):
        shape = ogr.CreateGeometryFromWkt(text)
        expected = 0.09 * np.nansum(values * covered(shape, (20, 24))[..., None], (0, 1))
        np.testing.assert_allclose([row[f"{own}_ha"] for own in NAMES], expected, rtol=1e-4)
        assert row["hectares_mapped"] + row["hectares_unmapped"] == pytest.approx(0.09 * shape.GetArea(), 1e-4)
        assert row["name"] == name
    assert "east" in log.warnings[0]
    np.testing.assert_array_equal(
        read_raster(tmp_path / "d.tif")[..., 0], np.where(np.isnan(values[..., 0]), 0, values.argmax(2) + 1)
    )


def test_zones_from_all_over_the_earth(shares):
    boxes = ((-180, 180, -85, 85), (13, 14, 52, 53), (-170, -160, -60, 60))
    zones = Polygons("world", tuple(rectangle(",".join(map(str, box))).shapes[0] for box in boxes), wkt(4326))
    found = summarize(shares[0], zones=zones)
    np.testing.assert_allclose(found.mapped, [0.09 * 479, 0.09 * 479, 0], rtol=1e-6)
    sphere = 6371e3**2 * np.radians(1) * np.diff(np.sin(np.radians([52, 53])))[0] / 1e4
    assert found.unmapped[1] == pytest.approx(sphere, rel=0.01)


def test_a_csv_keeps_names_as_text(shares, tmp_path):
    summarize(shares[0], tmp_path / "t.csv", write_polygons(tmp_path / "z.gpkg", {"=1+1": RING}))
    header, row = csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert (header[:4], row[0]) == (["name", "'=roof, new_ha", 'a + "b"_ha', "Bäume_ha"], "'=1+1")


def test_pixels_in_degrees_shrink_towards_the_pole(tmp_path):
    values = np.dstack([np.repeat([[1.0], [0]], 30, 0), np.repeat([[0.0], [1]], 30, 0)]).astype("f4")
    path = write_raster(tmp_path / "a.tif", values, transform=(0, 1, 0, 60, 0, -1), epsg=4326, names=["n", "s"])
    sphere = 6371e3**2 * np.radians(1) * -np.diff(np.sin(np.radians([60, 30, 0]))) / 1e4
    np.testing.assert_allclose(summarize(path).areas[0], sphere, rtol=0.005)
    plain = write_raster(tmp_path / "b.tif", values, transform=None, epsg=None)
    assert (summarize(plain).unit, summarize(plain).areas.tolist()) == ("px", [[30, 30]])


def test_what_cannot_be_summed_is_refused_and_nothing_is_left(shares, files, tmp_path):
    unmix_raster(files.image, files.library, {"DOMINANT": tmp_path / "d.tif"}, "fcls")
    percent = write_raster(tmp_path / "p.tif", 100 * shares[1])
    far = write_polygons(tmp_path / "far.gpkg", {"far": "POLYGON((90 90,99 90,99 99,90 90))"})
    points, before = write_polygons(tmp_path / "points.gpkg", {"p": "POINT(3 3)"}), contents(tmp_path)
    for source, zones, message in (
        (tmp_path / "d.tif", None, "d.tif is the DOMINANT"),
        (files.image, None, "Unmix it first"),
        (percent, None, "divide percentages by 100"),
        (shares[0], far, "No polygon of far.gpkg lies on a.tif"),
        (shares[0], points, "points or lines"),
        (shares[0], tmp_path / "none.gpkg", "Cannot read .*none.gpkg"),
    ):
        with pytest.raises(InputError, match=message):
            summarize(source, tmp_path / "t.gpkg", zones, dominant=tmp_path / "new.tif")
    with pytest.raises(OutputError, match="which is an input"):
        summarize(shares[0], far, far)
    with pytest.raises(Cancelled):
        merge_classes(shares[0], "x = water", tmp_path / "m.tif", feedback=Feedback(cancelled=lambda: True))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "groups",
    [
        'built = =roof, new + a + "b"; green = Bäume',
        '\ufeff built="=roof, new"+"a + ""b"""\r\ngreen = BA\u0308UME;\r\n',
        'built = “=roof, new”, a  +  "b" ;; green\t=\u00a0bäume ',
        {"built": NAMES[:2], "green": NAMES[2:3]},
    ],
)
def test_merging(shares, tmp_path, groups):
    (path, values), output = shares, tmp_path / "m.tif"
    assert merge_classes(path, groups, output) == band_names(output) == ("built", "green", "water")
    np.testing.assert_allclose(read_raster(output), np.dstack([values[..., :2].sum(2), values[..., 2:]]), 1e-6)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("a = water + trees", "no class called 'trees'. Choose from"),
        ("a = water; b = water", "twice"),
        ("a = water; A = Bäume", "Two groups"),
        ("water = Bäume", "Add that class to the group"),
        ("water + Bäume", "needs a name"),
        ("a = water +", "no class called ''"),
        (" ", "No group"),
    ],
)
def test_groups_that_cannot_be_meant(shares, tmp_path, groups, message):
    with pytest.raises(InputError, match=message):
        merge_classes(shares[0], groups, tmp_path / "m.tif")


def test_change_by_name_and_beyond_the_uncertainty(shares, tmp_path, log):
    (path, before), random = shares, np.random.default_rng(1)
    after, doubts = random.dirichlet(np.ones(4), (20, 24)), random.uniform(0.02, 0.2, (2, 20, 24, 4))
    other = write_raster(tmp_path / "b.tif", after[..., ::-1], names=["ice", "BÄUME", *NAMES[1::-1]])
    first, second = (write_raster(tmp_path / f"u{n}.tif", doubts[n], names=NAMES) for n in (0, 1))
    paths = {"significant": tmp_path / "s.tif", "report": tmp_path / "r.html"}
    found = change(
        path,
        other,
        tmp_path / "c.tif",
        before_uncertainty=first,
        after_uncertainty=second,
        **paths,
        feedback=log.feedback,
    )
    expected = np.dstack([(after - before)[..., :3], -before[..., 3], after[..., 3] + 0 * before[..., 3]])
    both = np.dstack([np.hypot(*doubts), np.zeros((20, 24))])
    limits = np.maximum(found.limits, np.maximum(np.minimum(0.05, 1.96 * both), 0.4 * both))
    clear = np.sign(expected) * (np.abs(expected) > limits)
    assert band_names(tmp_path / "c.tif") == (*NAMES, "ice")
    np.testing.assert_allclose(read_raster(tmp_path / "c.tif"), expected, atol=1e-6)
    np.testing.assert_array_equal(read_raster(paths["significant"]), clear)
    np.testing.assert_allclose(found.clearly_gained, 0.09 * np.nansum(expected * (clear > 0), (0, 1)))
    assert ["water" in log.warnings[0], "ice" in log.warnings[1]] == [True, True]
    assert "a + &quot;b&quot;" in paths["report"].read_text()
    with pytest.raises(InputError, match="both dates"):
        change(path, other, tmp_path / "c.tif", before_uncertainty=first)


@pytest.mark.parametrize(("model", "is_alike"), [("auto", False), ("fcls", True)])
def test_change_warns_of_different_calibrations(files, log, model, is_alike):
    first, second, later = (
        files.folder / "1.tif",
        files.folder / "2.tif",
        files.raster("later.tif", files.cube[::-1] * 1.1),
    )
    unmix_raster(files.image, files.library, first, model)
    unmix_raster(later, files.library, second, model)
    change(first, second, files.folder / "c.tif", feedback=log.feedback)
    assert ["different calibrations" in text for text in log.warnings] == [True] * (not is_alike)
    unmix_raster(later, None, second, calibration=first)
    change(first, second, files.folder / "c.tif", feedback=Feedback(warn=pytest.fail))


def test_change_between_grids(shares, tmp_path):
    (path, values), output, (x, _, _, y, _, _) = shares, tmp_path / "c.tif", TRANSFORM
    shifted = write_raster(tmp_path / "s.tif", values, names=NAMES, transform=(x + 90, 30, 0, y - 60, 0, -30))
    change(path, shifted, output)
    expected = np.full(values.shape, np.nan)
    expected[2:, 3:] = values[:-2, :-3] - values[2:, 3:]
    np.testing.assert_allclose(read_raster(output), expected, atol=1e-6)

    coarse = write_raster(tmp_path / "k.tif", values[10:, 12:], names=NAMES, transform=(x, 60, 0, y, 0, -60))
    expected = values[10:, 12:] - np.nanmean(values.reshape(10, 2, 12, 2, 4), (1, 3))
    for sign, pair in ((1, (path, coarse)), (-1, (coarse, path))):
        change(*pair, output)
        np.testing.assert_allclose(read_raster(output), sign * expected, atol=1e-6)

    slope = np.dstack([np.tile(np.linspace(0, 1, 24), (20, 1))] * 2).astype("f4")
    own = write_raster(tmp_path / "own.tif", slope, names=["a", "b"])
    gdal.Warp(str(tmp_path / "w.tif"), str(own), dstSRS="EPSG:3035", resampleAlg="bilinear", dstNodata=np.nan)
    assert change(own, tmp_path / "w.tif", output).pixels > 400
    assert np.nanmean(np.abs(read_raster(output))) < 0.005
    far = write_raster(tmp_path / "f.tif", values, names=NAMES, transform=(x + 9000, 30, 0, y, 0, -30))
    with pytest.raises(InputError, match="no mapped pixel in common"):
        change(path, far, output)


@pytest.mark.parametrize("epsg", [32633, 4326])
def test_a_study_area_and_an_extent(files, tmp_path, epsg):
    mask = write_raster(tmp_path / "m.tif", np.tri(20, 24, 9), transform=None, epsg=None)
    whole = files.unmix(model="fcls", image_options=ImageOptions(mask))
    area = write_polygons(tmp_path / "area.gpkg", {"a": RING}, epsg)
    inside = covered(ogr.CreateGeometryFromWkt(RING), (20, 24))[:19, 1:18]
    found = files.unmix(model="fcls", image_options=ImageOptions(mask, area=area))
    sure = (inside == 0) | (inside > 1e-3)
    np.testing.assert_allclose(found[sure], np.where(inside[..., None], whole[:19, 1:18], np.nan)[sure], atol=1e-6)
    assert gdal.Open(str(tmp_path / "out.tif")).GetGeoTransform() == (400_030, 30, 0, 5_800_000, 0, -30)
    box = on_the_ground("POLYGON((3.5 2.5,7.5 2.5,7.5 8.5,3.5 8.5,3.5 2.5))", epsg).GetEnvelope()
    found = files.unmix(model="fcls", image_options=ImageOptions(extent=f"{','.join(map(str, box))} [EPSG:{epsg}]"))
    np.testing.assert_allclose(found, whole[2:9, 3:8], atol=1e-6)


def test_only_the_area_is_read_and_its_pixels_can_be_inspected(files, monkeypatch):
    windows, read = [], reader._File.read
    monkeypatch.setattr(reader._File, "read", lambda self, strip: windows.append(strip) or read(self, strip))
    image = files.raster("large.tif", np.tile(files.cube, (10, 10, 1)))
    shape = on_the_ground("POLYGON((100 100,130 100,100 130,100 100))")
    drawn = Polygons("drawn", (bytes(shape.ExportToWkb()),), wkt(32633))
    found = files.unmix(image, model="fcls", image_options=ImageOptions(area=drawn))
    assert {window.meet(Window(100, 100, 30, 30)) == window for window in windows if window.columns > 1} == {True}
    fit = Inspector().fit_at(Origin.of(str(files.folder / "out.tif")), 403_100, 5_796_950, Feedback())
    assert not fit.caveat
    np.testing.assert_allclose(fit.abundances, found[1, 3], atol=1e-6)
    assert "AREA" in json.loads(gdal.Open(str(files.folder / "out.tif")).GetMetadataItem("CDA_PROJECT"))


@pytest.mark.parametrize(
    ("extent", "message"),
    [("0,9,0,9", "No pixel of scene.tif lies in the extent"), ("1,2,3", "Cannot read"), ("0,9,0,9 [a.prj]", "Cannot")],
)
def test_an_extent_that_cannot_be_used(files, extent, message):
    with pytest.raises(InputError, match=message):
        files.unmix(image_options=ImageOptions(extent=extent))


@needs_shared
def test_berlin_from_its_library_to_hectares(tmp_path, log):
    berlin, maps = SHARED / "data" / "berlin", {name: tmp_path / f"{name}.tif" for name in ("ABUNDANCES", "DOMINANT")}
    image = berlin / "EnMAP_BerlinUrbanGradient.bsq"
    summary = unmix_raster(image, berlin / "library_berlin.sli", maps, "auto", feedback=log.feedback)
    assert summary.classes == ("impervious", "vegetation", "soil", "water")
    assert "column level_1 groups them into 4 classes" in log.text
    values, dataset = read_raster(maps["ABUNDANCES"]), gdal.Open(str(image))
    known = ~np.isnan(values[..., 0])
    np.testing.assert_array_equal(read_raster(maps["DOMINANT"])[..., 0], known * (values.argmax(2) + 1))
    text, crs = "POLYGON((5.3 4.1,50.2 9.7,44.4 55.5,9.9 40,5.3 4.1))", osr.SpatialReference(dataset.GetProjection())
    assert crs.GetUTMZone() == 33
    zones = write_polygons(tmp_path / "z.gpkg", {"one": text}, 4326, dataset.GetGeoTransform())
    expected = 0.09 * np.nansum(values * covered(ogr.CreateGeometryFromWkt(text), known.shape)[..., None], (0, 1))
    np.testing.assert_allclose(summarize(maps["ABUNDANCES"], zones=zones).areas[0], expected, rtol=1e-3)
    merge_classes(maps["ABUNDANCES"], "land = impervious + vegetation + soil", merged := tmp_path / "m.tif")
    np.testing.assert_allclose(read_raster(merged)[..., 0], values[..., :3].sum(2), atol=1e-6)
    unmix_raster(image, berlin / "endmembers.csv", later := tmp_path / "later.tif", "fcls")
    change(maps["ABUNDANCES"], later, tmp_path / "c.tif")
    order = [band_names(later).index(name) for name in summary.classes]
    np.testing.assert_allclose(read_raster(tmp_path / "c.tif"), read_raster(later)[..., order] - values, atol=1e-6)


def test_one_map_for_both_dates_is_a_warning(shares, tmp_path, log):
    change(shares[0], shares[0], tmp_path / "c.tif", feedback=log.feedback)
    assert "is both the map before and the map after" in log.warnings[0]


def test_a_map_that_carries_no_calibration_is_not_offered_as_one(files, log):
    first, second = files.folder / "1.tif", files.folder / "2.tif"
    for path in (first, second):
        unmix_raster(files.image, files.library, path)
    gdal.Open(str(first), gdal.GA_Update).SetMetadata({}, "CDA")
    change(first, second, files.folder / "c.tif", feedback=log.feedback)
    assert log.warnings[0].endswith("has not changed. Unmix both images with Unmix a series.")
