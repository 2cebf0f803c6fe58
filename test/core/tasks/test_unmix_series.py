"""From the images of many dates to a folder of maps."""

import json
import shutil
from datetime import date

import netCDF4  # noqa: F401 - importing it within a test gives a warning
import numpy as np
import product_files
import pytest
import xarray
from osgeo import gdal
from polygon_files import write_polygons
from product_files import MSI, at, library, mixed, whole
from series_files import QUIET, TEN, dates, images, landsat, sentinel, shares, uneven, unmixed

from cda_unmixing.core import (
    Cancelled,
    Feedback,
    ImageOptions,
    InputError,
    Materials,
    OutputError,
    Series,
    unmix_raster,
    unmix_series,
)
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import ROOT, TRANSFORM, contents, read_raster, write_raster


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "series").glob("*.tif")}


def moved(rows, columns, size=30):
    return TRANSFORM[0] + 30 * columns, size, 0, TRANSFORM[3] - 30 * rows, 0, -size


def test_each_date_gets_a_map_that_knows_its_date(tmp_path):
    truths = images(tmp_path)
    before, series = contents(tmp_path / "images"), unmixed(tmp_path, report=tmp_path / "r.html")
    assert series.dates == tuple(truths) == Series.open(tmp_path / "series" / "series.vrt").dates
    for day, truth in truths.items():
        np.testing.assert_allclose(read_raster(series.path_of(day)), truth, atol=0.02)
        assert gdal.Open(str(series.path_of(day))).GetMetadataItem("CDA_DATE") == str(day)
    np.testing.assert_allclose(series.cover, [truth.mean((0, 1)) for truth in truths.values()], atol=0.01)
    np.testing.assert_array_equal(
        read_raster(series.folder / "series.vrt")[..., 3:6], read_raster(series.path_of(series.dates[1]))
    )
    assert json.loads((series.folder / "series.json").read_text())["version"] == 1
    assert "A series of 4 dates" in (tmp_path / "r.html").read_text()
    assert contents(tmp_path / "images") == before


@pytest.mark.parametrize("model", ["auto", "fcls"])
def test_the_same_reflectance_gives_the_same_shares_on_every_date(tmp_path, model):
    same, rough = shares(9), np.random.default_rng(0).uniform(0.8, 1.2, (12, 18, 1))
    for number, day in enumerate(dates(3)):
        truth = np.where(np.arange(18)[:, None] < 6, same, shares(number) ** (1 + 3 * number))
        sentinel(tmp_path / "images" / f"{day}.tif", rough * truth / truth.sum(2, keepdims=True))
    series = unmixed(tmp_path, model)
    first, *others = (read_raster(series.path_of(day)) for day in series.dates)
    for other in others:
        np.testing.assert_allclose(other[:, :6], first[:, :6], atol=1e-5)
    unmix_raster(
        tmp_path / "images" / "2020-01-05.tif",
        None,
        tmp_path / "one.tif",
        calibration=series.folder / "calibration.cdacal",
    )
    np.testing.assert_allclose(read_raster(tmp_path / "one.tif"), first, atol=1e-5)


def test_landsat_and_sentinel_2_on_other_grids_and_at_any_depth(tmp_path, log):
    truth = shares()
    sentinel(tmp_path / "images" / "a" / "b" / "S2_2021-05-01.tif", truth.repeat(3, 0).repeat(3, 1), transform=at(10))
    sentinel(tmp_path / "images" / "S2_2021-05-11.tif", truth.repeat(3, 0).repeat(3, 1), transform=at(10))
    landsat(tmp_path / "images" / "LC08_20210507.tif", truth[2:], moved(2, 0))
    series = unmixed(tmp_path, feedback=log.feedback)
    first, second, _ = (read_raster(series.path_of(day)) for day in series.dates)
    np.testing.assert_allclose(first, truth, atol=0.02)
    np.testing.assert_allclose(second[2:], truth[2:], atol=0.06)
    assert np.isnan(second[:2]).all()
    assert "since not all the images have them" in log.text


def test_products_as_they_are_downloaded(tmp_path):
    (tmp_path / "images").mkdir()
    shutil.make_archive(safe := product_files.sentinel2(tmp_path / "images"), "zip", safe.parent, safe.name)
    shutil.rmtree(safe)
    for day in ("20230805", "20230906"):
        product_files.landsat(tmp_path / "images" / "landsat", f"LC09_L2SP_193023_{day}_20231001_02_T1")
    series = unmixed(tmp_path)
    assert series.dates == (date(2023, 8, 5), date(2023, 8, 21), date(2023, 9, 6))
    assert not series.passed_over
    assert product_files.error(read_raster(series.path_of(series.dates[0]))[: len(product_files.TRUTH)]) < 3


def test_images_of_one_day_become_one_map_that_takes_whichever_is_clear(tmp_path):
    truth, cloud = shares(), np.where(np.arange(12) >= 10, 9, 4)
    sentinel(tmp_path / "images" / "west_20210501.tif", np.where(cloud[:, None] == 9, 1, truth[:, :12]), cloud)
    sentinel(tmp_path / "images" / "east_20210501.tif", truth[:, 6:], transform=moved(0, 6))
    series = unmixed(tmp_path)
    np.testing.assert_allclose(read_raster(series.path_of(*series.dates)), truth, atol=0.02)


def test_clouds_are_widened_and_snow_is_skipped(tmp_path):
    scl = np.full((12, 18), 4)
    scl[5, 5], scl[0, 17] = 9, 11
    dataset = gdal.Open(str(sentinel(tmp_path / "images" / "S2_20210501.tif", shares(), scl)), gdal.GA_Update)
    for band, value in enumerate((8000, 8000, 7900, 7800, 7700, 7600, 7500, 7400, 900, 800), 1):
        dataset.GetRasterBand(band).WriteArray(np.array([[value]]), 17, 11)
    del dataset
    hidden = np.isnan(read_raster(unmixed(tmp_path).path_of(date(2021, 5, 1)))[..., 0])
    assert hidden[5, 3:8].all()
    assert hidden[:, 17].tolist() == [True, *[False] * 10, True]
    assert hidden.sum() == 21 + 2


def test_a_study_area_cuts_the_maps_and_changes_no_value(tmp_path):
    images(tmp_path, 2)
    whole_map = read_raster(unmixed(tmp_path, "auto").path_of(dates(1)[0]))
    shutil.rmtree(tmp_path / "series")
    area = write_polygons(tmp_path / "a.gpkg", {"a": "POLYGON((2.5 2.5,9.5 2.5,2.5 9.5,2.5 2.5))"})
    series = unmixed(tmp_path, "auto", image_options=ImageOptions(area=area))
    part = read_raster(series.path_of(dates(1)[0]))
    assert 0.3 < np.isnan(part).mean() < 0.5
    np.testing.assert_allclose(part[~np.isnan(part)], whole_map[2:10, 2:10][~np.isnan(part)], atol=1e-5)
    assert series.clear.tolist() == [1, 1]


def test_bad_images_are_named_and_passed_over(tmp_path, log):
    truths, folder = images(tmp_path, 3), tmp_path / "images"
    sentinel(folder / "cloudy_20200301.tif", shares(), 9)
    sentinel(folder / "undated.tif", shares())
    sentinel(folder / "far_20200303.tif", shares(), transform=moved(9000, 9000))
    write_raster(folder / "photo_20200304.tif", np.full((12, 18, 3), 90, "u1"))
    (folder / "cut_20200305.tif").write_bytes((folder / "undated.tif").read_bytes()[:2000])
    series = unmixed(tmp_path, feedback=log.feedback, report=tmp_path / "r.html")
    assert series.dates == tuple(truths)
    assert len(series.passed_over) == 5
    for name in ("cloudy_2020", "undated", "far_2020", "photo_2020", "cut_2020"):
        assert name in log.text
        assert name in (tmp_path / "r.html").read_text()


def test_with_no_usable_image_nothing_is_left(tmp_path):
    sentinel(tmp_path / "images" / "S2_20200301.tif", shares(), 9)
    with pytest.raises(InputError, match=r"S2_20200301.tif is cloud"):
        unmixed(tmp_path, report=tmp_path / "r.html")
    with pytest.raises(InputError, match="has no date from 2021-01-01: its dates run from 2020-03-01"):
        unmixed(tmp_path, start="2021")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fine.csv", "images"]


def test_a_cancelled_run_keeps_its_dates_and_the_next_does_only_the_rest(tmp_path):
    truths, done = images(tmp_path, 6), lambda: len(stamps(tmp_path))
    with pytest.raises(Cancelled, match=r"keeps its \d finished dates"):
        unmixed(tmp_path, "auto", feedback=Feedback(len, len, cancelled=lambda: done() >= 1))
    kept = stamps(tmp_path)
    assert [f"{day}.tif" for day in Series.open(tmp_path / "series").dates] == sorted(kept)
    assert not list((tmp_path / "series").glob(".*"))
    assert unmixed(tmp_path, "auto").dates == tuple(truths)
    assert kept.items() <= stamps(tmp_path).items()


def test_only_new_changed_and_lost_dates_are_made_again(tmp_path):
    first, second, third, fourth = images(tmp_path)
    series, before = unmixed(tmp_path), stamps(tmp_path)
    (tmp_path / "images").rename(tmp_path / "moved")
    sentinel(tmp_path / "moved" / "S2_20200601.tif", shares(7))
    sentinel(tmp_path / "moved" / f"S2_{second:%Y%m%d}.tif", shares(8))
    series.path_of(third).unlink()
    (tmp_path / "moved" / f"S2_{fourth:%Y%m%d}.tif").unlink()
    assert len(unmixed(tmp_path, source=tmp_path / "moved").dates) == 5
    assert {name for name, _ in before.items() & stamps(tmp_path).items()} == {f"{first}.tif", f"{fourth}.tif"}
    np.testing.assert_allclose(read_raster(series.path_of(second)), shares(8), atol=0.02)


def test_other_settings_and_other_files_are_refused(tmp_path):
    images(tmp_path, 2)
    series, before = unmixed(tmp_path), contents(tmp_path / "series")
    with pytest.raises(InputError, match=r"another library, materials or calibration.*empty folder"):
        unmix_series(tmp_path / "images", Materials(), series.folder)
    with pytest.raises(InputError, match="another margin around clouds"):
        unmixed(tmp_path, cloud_margin=0)
    with pytest.raises(OutputError, match="would both write"):
        unmixed(tmp_path, report=series.folder / "series.json")
    assert unmixed(tmp_path, "auto", calibration=series.folder / "calibration.cdacal").dates == series.dates
    assert {
        name: it for name, it in contents(series.folder).items() if "series." not in str(name)
    }.items() <= before.items()
    own = sentinel(tmp_path / "own" / "2020-01-05.tif", shares()).read_bytes()
    with pytest.raises(OutputError, match=r"would overwrite .*2020-01-05.tif"):
        unmix_series(tmp_path / "own", library(tmp_path), tmp_path / "own", "fcls")
    assert list(contents(tmp_path / "own").values()) == [own]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["x_15Mar2021", "2021_074", "A2021074.v6", "15.03.2021", "2021-3-15 b", "March 15, 2021"], ["2021-03-15"]),
        (["S2_20210315T101601_20220101T000000", "LC08_L2SP_193023_20210315_20210328_02"], ["2021-03-15"]),
        (["03-04-2021", "25-04-2021"], ["2021-04-03", "2021-04-25"]),
        (["03-04-2021", "04-25-2021"], ["2021-03-04", "2021-04-25"]),
    ],
)
def test_dates_in_their_usual_spellings(tmp_path, names, expected):
    for name in names:
        sentinel(tmp_path / "images" / f"{name}.tif", shares())
    series = unmixed(tmp_path)
    assert ([*map(str, series.dates)], series.passed_over) == (expected, {})


def test_an_ambiguous_date_is_refused_and_metadata_settles_it(tmp_path):
    path = sentinel(tmp_path / "images" / "03-04-2021.tif", shares())
    with pytest.raises(InputError, match=r"may be 2021-04-03 or 2021-03-04. Rename"):
        unmixed(tmp_path)
    gdal.Open(str(path), gdal.GA_Update).SetMetadataItem("SENSING_TIME", "2021-04-03T10:00:00Z")
    assert unmixed(tmp_path).dates == (date(2021, 4, 3),)


def test_a_netcdf_cube_with_a_time_axis(tmp_path):
    truths = np.array([shares(seed) for seed in range(3)])
    bands = {
        name: (("time", "y", "x"), plane) for name, plane in zip(TEN, np.moveaxis(whole(mixed(MSI, TEN, truths)), 3, 0))
    }
    places = {"time": np.array(dates(3), "M8[ns]"), "y": 5e6 - 30 * np.arange(12), "x": 4e5 + 30 * np.arange(18)}
    xarray.Dataset(bands, places).to_netcdf(tmp_path / "cube.nc")
    series = unmixed(tmp_path, source=tmp_path / "cube.nc", start="2020-01-06")
    assert series.dates == tuple(dates(3)[1:])
    np.testing.assert_allclose([read_raster(series.path_of(day)) for day in series.dates], truths[1:], atol=0.02)


@pytest.mark.parametrize(("change", "message"), [({"version": 2}, "later version"), ({"dates": [{}]}, "is damaged")])
def test_an_index_that_cannot_be_read(tmp_path, change, message):
    images(tmp_path, 1)
    index = unmixed(tmp_path).folder / "series.json"
    index.write_text(json.dumps({**json.loads(index.read_text()), **change}))
    with pytest.raises(InputError, match=message):
        Series.open(index.parent)
    index.unlink()
    assert len(unmixed(tmp_path).dates) == 1


@pytest.mark.parametrize("model", ["auto", "me"])
def test_more_images_make_one_map_with_no_seam(files, model):
    west = files.raster("west.tif", files.cube[:, :15])
    east = files.raster("east.tif", files.stored[:, 9:], transform=moved(0, 9))
    expected = files.unmix(model=model)
    np.testing.assert_allclose(files.unmix(west, model=model, more_images=[east]), expected, atol=0.03)
    fit = Inspector().fit_at(Origin.of(str(files.folder / "out.tif")), TRANSFORM[0] + 615, TRANSFORM[3] - 45, QUIET)
    assert (fit.row, fit.column, fit.caveat) == (1, 20, "")
    joined = read_raster(files.folder / "out.tif")
    area = write_polygons(files.folder / "a.gpkg", {"a": "POLYGON((16.5 2.5,20.5 2.5,20.5 6.5,16.5 6.5,16.5 2.5))"})
    part = files.unmix(west, model=model, more_images=[east], image_options=ImageOptions(area=area))
    np.testing.assert_allclose(part, joined[2:7, 16:21], atol=2e-3)
    with pytest.raises(OutputError, match="is an input"):
        unmix_raster(west, files.library, east, more_images=[east])


@pytest.mark.parametrize("stored", sorted((ROOT / "test" / "released").glob("stored_*")), ids=lambda path: path.name)
def test_a_stored_series_and_its_calibration_still_give_their_maps(tmp_path, stored):
    then = Series.open(shutil.copytree(stored, tmp_path / "series"))
    for number, day in enumerate(then.dates):
        uneven(tmp_path / "images" / f"S2_{day:%Y%m%d}.tif", number)
    now = unmixed(tmp_path, "auto", calibration=stored / "calibration.cdacal")
    assert (now.dates, now.classes, now.trust) == (then.dates, then.classes, then.trust)
    np.testing.assert_allclose([read_raster(now.path_of(day)).mean((0, 1)) for day in now.dates], then.cover, atol=1e-4)
