"""Plots from tables, layers and classified maps, on a grid of 30 m pixels."""

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from cda_unmixing.core import InputError
from cda_unmixing.core.plots.reading import Survey
from cda_unmixing.core.raster.grid import Grid
from support import TRANSFORM, wkt, write_raster

GRID = Grid(20, 24, TRANSFORM, wkt(32633))
NAMES = ("soil", "low vegetation", "Roof")
CELLS, COVER = np.array([(2, 3), (10, 20), (19, 0)]), np.array([(0.2, 0.3, 0.5), (1, 0, 0), (0.25, 0.75, 0)])
XY = GRID.to_map(CELLS[:, ::-1] + 0.5)


def degrees(points):
    own, other = osr.SpatialReference(wkt(32633)), osr.SpatialReference(wkt(4326))
    return np.array(osr.CoordinateTransformation(own, other).TransformPoints(np.asarray(points).tolist()))[:, 1::-1]


def read(path, log, names=NAMES):
    return Survey.open(path, log.feedback).on(GRID, names, log.feedback)


def table(folder, header, places=XY, cover=COVER, separator=",", more="", style="{:.9g}"):
    rows = (
        separator.join([*map("{:.9g}".format, place), *map(style.format, own)]) for place, own in zip(places, cover)
    )
    text = "\n".join([header, *rows, more])
    (folder / "plots.csv").write_text(text.replace(".", ",") if separator == ";" else text, "utf-8")
    return folder / "plots.csv"


def layer(path, features, epsg=32633, driver="GPKG"):
    dataset = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    own = dataset.CreateLayer("plots", osr.SpatialReference(wkt(epsg)))
    for name, value in features[0][1].items():
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        own.CreateField(ogr.FieldDefn(name, ogr.OFTString if isinstance(value, str) else ogr.OFTReal))
        gdal.PopErrorHandler()
    for text, values in features:
        feature = ogr.Feature(own.GetLayerDefn())
        feature.SetGeometry(text and ogr.CreateGeometryFromWkt(text))
        for index, value in enumerate(values.values()):
            feature.SetField(index, value)
        own.CreateFeature(feature)
    return path


def box(left, top, right, bottom, move=lambda points: points):
    corners = move(GRID.to_map(np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])))
    return f"POLYGON (({', '.join(f'{x} {y}' for x, y in corners.tolist())}))"


def assert_right(plots, cover=COVER):
    np.testing.assert_array_equal(plots.places, CELLS)
    np.testing.assert_allclose(plots.cover, cover)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x,y,soil,low vegetation,Roof", {}),
        ("Survey of 2024\nEasting;Northing;SOIL;Low_Vegetation;roof", {"separator": ";"}),
        ("POINT_X\tPOINT_Y\tsoil (%)\tlow vegetation pct\tcover_roof", {"separator": "\t", "cover": 100 * COVER}),
        ("x,y,soil,low vegeta,roof", {"style": "{:.0%}"}),
        ("Longitude,Latitude,soil,low vegetation,roof", {"places": degrees(XY)}),
        ("lat,lon,soil,low vegetation,roof", {"places": degrees(XY)[:, ::-1]}),
    ],
)
def test_tables(tmp_path, log, header, options):
    assert_right(read(table(tmp_path, header, **options), log))
    assert not log.warnings


@pytest.mark.parametrize(
    ("axes", "places", "words"),
    [
        ("lon,lat", degrees(XY)[:, ::-1], "swapped"),
        ("x,y", XY[:, ::-1], "swapped"),
        ("x,y", degrees(XY), "longitudes and latitudes"),
        ("x,y", degrees(XY)[:, ::-1], "latitude first"),
    ],
)
def test_slips_in_the_coordinates_are_noticed(tmp_path, log, axes, places, words):
    assert_right(read(table(tmp_path, f"{axes},soil,low vegetation,roof", places), log))
    assert words in log.warnings[0]


def test_a_workbook(tmp_path, log):
    source = gdal.OpenEx(
        str(table(tmp_path, "x,y,soil,low vegetation,roof")), gdal.OF_VECTOR, open_options=["AUTODETECT_TYPE=YES"]
    )
    gdal.VectorTranslate(str(tmp_path / "plots.xlsx"), source, format="XLSX")
    assert_right(read(tmp_path / "plots.xlsx", log))


def test_plots_that_cannot_be_used_are_counted_and_named(tmp_path, log):
    x, y = XY[0]
    more = f"1,1,1,0,0\n,,1,0,0\n{x},{y},,,\n{x},{y},0.5,NA,0\n{x},{y},-9999,0,0\n{x},{y},0.4,,0.6"
    plots = read(table(tmp_path, "x,y,soil,low vegetation,roof", more=more), log)
    np.testing.assert_allclose(plots.cover, [*COVER, (0.4, 0, 0.6)])
    assert "outside the image or have no position: 2 of 9 (line 5, line 6)" in log.warnings[0]
    assert "blank cover: 3 of 7 (line 7, line 8, line 9)" in log.warnings[1]


def test_names_with_spaces_a_row_of_totals_and_an_empty_column(tmp_path, log):
    rows = [f"Plot 1 {n}, {x}, {y}, {100 * own[0]}, {100 * own[1]}," for n, ((x, y), own) in enumerate(zip(XY, COVER))]
    (tmp_path / "p.csv").write_text(
        "\n".join(["plot, x, y, soil, low vegetation, roof", *rows, "Total, , , 145, 105,"])
    )
    assert_right(read(tmp_path / "p.csv", log), COVER[:, :2])
    assert "(Total)" in log.text


def test_a_class_may_be_missing(tmp_path, log):
    plots = read(table(tmp_path, "x,y,roof,rock", cover=COVER[:, [2, 0]] * 100), log)
    assert plots.classes == ("Roof",)
    assert "no field for soil, low vegetation" in log.warnings[0]
    np.testing.assert_allclose(plots.cover, COVER[:, 2:], err_msg=log.text)


@pytest.mark.parametrize(
    ("header", "more", "message"),
    [
        ("a,b,soil,low vegetation,roof", "", "no header with the plots' positions"),
        ("x,y,a,b,c", "", r"No field of plots.csv \(a, b, c\)"),
        ("x,y,soil,Soil ,roof", "400100,5799900,50,1,1", "line 5: soil is 50"),
        ("x,y,SOIL,Soil,roof", "", "unclear which of SOIL, Soil"),
        ("x,y,soil,low vegetation,roof", "400100,5799900,0,5,0,5,0", "line 5 has 7 values under 5"),
        ("x,y,soil,low vegetation,roof", "400100,5799900,much,0,0", "'much' is not a number"),
    ],
)
def test_refusals(tmp_path, log, header, more, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path, header, more=more), log)


def test_mixed_units_and_plots_elsewhere_are_refused(tmp_path, log):
    with pytest.raises(InputError, match="line 5: the covers add up to 1, and others to 100"):
        read(table(tmp_path, "x,y,soil,low vegetation,roof", cover=100 * COVER, more="400100,5799900,.5,.5,0"), log)
    with pytest.raises(InputError, match=r"No plot of plots.csv is left.*outside the image"):
        read(table(tmp_path, "x,y,soil,low vegetation,roof", XY + 1e4), log)


@pytest.mark.parametrize(
    ("name", "driver"), [("p.gpkg", "GPKG"), ("p.shp", "ESRI Shapefile"), ("p.geojson", "GeoJSON")]
)
def test_points_in_another_crs(tmp_path, log, name, driver):
    features = [
        (f"POINT ({x} {y})", dict(zip(NAMES, own))) for (x, y), own in zip(degrees(XY).tolist(), COVER.tolist())
    ]
    assert_right(read(layer(tmp_path / name, features, 4326, driver), log))


def test_polygons_average_the_pixels_that_they_cover(tmp_path, log):
    shapes = [box(1.5, 2, 3, 3), box(5.2, 5.2, 5.21, 5.21), box(-1, 0, 3, 1), box(-5, 0, 1, 1), box(9, 9, 12, 10), None]
    plots = read(
        layer(tmp_path / "p.gpkg", [(text, {"id": "abcdef"[n], "soil": 0.5}) for n, text in enumerate(shapes)]), log
    )
    values = np.arange(480.0).reshape(20, 24, 1)
    values[9, 9:11] = np.nan
    plots, means = plots.sampled(lambda window, places: values[window.slices][tuple(places.T)], (1, 1), log.feedback)
    assert plots.names == ["a", "b", "c"]
    np.testing.assert_allclose(means[:, 0], [(49 * 0.5 + 50) / 1.5, 125, 1])
    assert "(d, f)" in log.text
    assert "no-data or masked pixels: 1 of 4 (e)" in log.text


def test_labelled_polygons_and_points(tmp_path, log):
    kinds = {"Soil": box(0, 0, 1.4, 2, degrees), "roof": box(1.4, 0, 3, 2, degrees), "other": box(3, 0, 9, 9, degrees)}
    plots = read(
        layer(tmp_path / "a.gpkg", [(text, {"id": "7", "kind": kind}) for kind, text in kinds.items()], 4326), log
    )
    np.testing.assert_array_equal(plots.places, list(np.ndindex(2, 3)))
    np.testing.assert_allclose(plots.cover, [(1, 0, 0), (0.4, 0, 0.6), (0, 0, 1)] * 2)
    assert "left out: other" in log.warnings[0]
    points = [(f"POINT ({x} {y})", {"kind": name}) for (x, y), name in zip(XY.tolist(), NAMES)]
    assert_right(read(layer(tmp_path / "b.gpkg", points), log), np.eye(3))


@pytest.mark.parametrize("named", [True, False])
def test_a_finer_classified_raster(tmp_path, log, named):
    fine = np.random.default_rng(0).integers(1, 4, (20, 30)).astype("u1")
    fine[:2, :2] = 0
    path = write_raster(tmp_path / "c.tif", fine, nodata=0, transform=(400_060.0, 6, 0, 5_799_970.0, 0, -6))
    if named:
        dataset = gdal.Open(str(path), gdal.GA_Update)
        dataset.GetRasterBand(1).SetCategoryNames(["", *NAMES[::-1]])
        del dataset
    plots = read(path, log)
    shares = np.stack([(fine == value).reshape(4, 5, 6, 5).mean((1, 3)).ravel() for value in (1, 2, 3)], 1)
    np.testing.assert_allclose(plots.cover, shares[1:, :: -1 if named else 1])
    np.testing.assert_array_equal(plots.places, np.add(list(np.ndindex(4, 6))[1:], (1, 2)))
    assert ("taken as 1 soil, 2 low vegetation" in log.text) != named
