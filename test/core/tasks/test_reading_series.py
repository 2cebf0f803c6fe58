"""Composites, monitoring, tables and the pixel tool, on the sample series; and cubes with a time axis."""

import csv
import shutil
from datetime import date

import dask
import numpy as np
import pytest
import xarray
from polygon_files import write_polygons
from product_files import MSI, library, mixed, whole
from series_files import QUIET, TEN, dates, shares

from cda_unmixing.core import (
    InputError,
    Materials,
    OutputError,
    change,
    composite,
    monitor,
    sample_data,
    summarize,
    unmix,
    unmix_series,
)
from cda_unmixing.core.series.periods import Period, date_of, decimal_years
from cda_unmixing.core.tasks.series import stack, watched
from cda_unmixing.core.tasks.series.history import SeriesOrigin
from support import band_names, read_raster

CLEARED, LOGGED, STABLE = np.s_[20:28, 46:58], np.s_[55:61, 48:76], np.s_[38:48, :]
GRID = (500_000, 30, 0, 5_000_000, 0, -30)


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    sample_data(folder / "scene.tif", images=folder / "images")
    return unmix_series(folder / "images", Materials(), folder / "series", feedback=QUIET)


def maps_of(series, chosen):
    return np.array([read_raster(series.path_of(day)) for day in chosen])


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_a_composite_of_a_season(series, tmp_path):
    used = composite(series, tmp_path / "a.tif", months="6-8", end="2022", percentile=90, count=tmp_path / "n.tif")
    assert used == tuple(day for day in series.dates if day.year <= 2022 and 6 <= day.month <= 8)
    maps = maps_of(series, used)
    np.testing.assert_allclose(read_raster(tmp_path / "a.tif"), np.nanpercentile(maps, 90, 0), atol=1e-6)
    np.testing.assert_array_equal(read_raster(tmp_path / "n.tif")[..., 0], np.isfinite(maps[..., 0]).sum(0))
    composite(series.folder, tmp_path / "m.tif", months="6-8", end="2022")
    assert (maps == read_raster(tmp_path / "m.tif")).all(3).any(0).all()
    assert band_names(tmp_path / "m.tif") == series.classes


def test_two_composites_show_the_clearing_and_share_their_calibration(series, tmp_path, log):
    for year in ("2022", "2024"):
        composite(series, tmp_path / f"{year}.tif", start=year, end=year, months="5-9")
    change(
        tmp_path / "2022.tif",
        tmp_path / "2024.tif",
        tmp_path / "c.tif",
        significant=tmp_path / "s.tif",
        feedback=log.feedback,
    )
    clear = read_raster(tmp_path / "s.tif")[..., 0]
    assert (clear[CLEARED] == -1).all()
    assert (clear[STABLE] != 0).mean() < 0.05
    assert not log.warnings


def test_monitoring_finds_and_dates_the_losses(series, tmp_path):
    losses = monitor(series, tmp_path / "e.tif", start="2023", report=tmp_path / "e.html")
    found = read_raster(tmp_path / "e.tif")
    assert band_names(tmp_path / "e.tif") == ("date", "size", "trend", "trend_error")
    assert (losses.watched, losses.years) == ("green", (2023, 2024))
    for place, year in (CLEARED, 2023.43), (LOGGED, 2024.23):
        assert year <= np.median(found[place][..., 0]) < year + 0.15
    assert found[CLEARED][..., 1].min() > 0.5
    assert not found[STABLE][..., :2].any()
    np.testing.assert_allclose(
        losses.areas, [0.09 * (found[..., 0].astype(int) == year).sum() for year in losses.years], 1e-3
    )
    assert f"{losses.areas[0]:,.1f}" in (tmp_path / "e.html").read_text()


def test_tiles_do_not_show(series, tmp_path, monkeypatch):
    monitor(series, tmp_path / "a.tif")
    monkeypatch.setattr(stack, "_TILE_VALUES", 240 * 32**2)
    monkeypatch.setattr(watched, "_BLOCK", 20)
    monitor(series, tmp_path / "b.tif")
    np.testing.assert_allclose(read_raster(tmp_path / "b.tif"), read_raster(tmp_path / "a.tif"), atol=1e-4, rtol=0)


def test_ndfi_can_be_watched_in_forest_damage(series, tmp_path):
    with pytest.raises(InputError, match=r"has no NDFI. Make it with the built-in forest damage"):
        monitor(series, tmp_path / "e.tif", watched="NDFI")
    damage = unmix_series(series.folder.with_name("images"), Materials("forest_damage"), tmp_path / "s", feedback=QUIET)
    assert monitor(damage, tmp_path / "e.tif", watched="ndfi").watched == "NDFI"
    found = read_raster(tmp_path / "e.tif")
    assert found[CLEARED][..., 1].min() > 0.25
    assert (found[STABLE][..., 0] > 0).mean() < 0.01
    assert SeriesOrigin.of(str(tmp_path / "e.tif")).history_at(501_500, 4_999_300, QUIET).names[-1] == "NDFI"


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (monitor, {"watched": "trees"}, "no class 'trees'. Choose from: green"),
        (monitor, {"start": "2021-02-01"}, "1 dates before 2021-02-01.*Choose a start from"),
        (monitor, {"start": "15/03/2022"}, "not a date. Give the year, month and day"),
        (composite, {"months": "13"}, "Give numbers from 1 to 12"),
        (composite, {"start": "2030"}, "has no date from 2030-01-01"),
        (composite, {"start": "2023", "end": "2022"}, "Swap them"),
        (composite, {"percentile": 101}, "from 0 to 100"),
    ],
)
def test_bad_options(series, tmp_path, task, options, message):
    with pytest.raises(InputError, match=message):
        task(series, tmp_path / "a.tif", **options)
    assert not list(tmp_path.iterdir())


def test_the_series_itself_is_guarded_and_checked(series, tmp_path, log):
    with pytest.raises(OutputError, match="is an input"):
        composite(series, series.path_of(series.dates[0]), start="2024")
    with pytest.raises(InputError, match=r"is not a series: it has no series.json"):
        monitor(tmp_path, tmp_path / "a.tif")
    copy = shutil.copytree(series.folder, tmp_path / "copy")
    (copy / f"{series.dates[0]}.tif").unlink()
    assert composite(copy, tmp_path / "a.tif", feedback=log.feedback) == series.dates[1:]
    assert str(series.dates[0]) in log.warnings[0]
    shutil.copy(series.folder.with_name("scene.tif"), copy / f"{series.dates[3]}.tif")
    with pytest.raises(InputError, match=f"{series.dates[3]}.tif has other bands"):
        composite(copy, tmp_path / "a.tif")


def test_a_row_for_each_zone_and_date(series, tmp_path):
    shapes = {"=west": "POLYGON((0 0,40 0,40 80,0 80,0 0))", "east": "POLYGON((40 0,100 0,100 80,40 80,40 0))"}
    summarize(
        series.folder / "series.vrt", tmp_path / "t.csv", write_polygons(tmp_path / "z.gpkg", shapes, 4326, GRID, 32631)
    )
    rows = list(csv.DictReader((tmp_path / "t.csv").open()))
    assert [(row["name"], row["date"]) for row in rows] == [
        (name, str(day)) for name in ("'=west", "east") for day in series.dates
    ]
    east = maps_of(series, series.dates)[:, :, 40:, 0]
    figures = np.array([[float(row[name]) for name in ("green_ha", "clear_pct")] for row in rows[len(east) :]])
    np.testing.assert_allclose(
        figures.T, [0.09 * np.nansum(east, (1, 2)), np.isfinite(east).sum((1, 2)) / 48], 1e-3, 0.01
    )


def test_a_pixel_through_time_agrees_with_the_map(series, tmp_path):
    monitor(series, tmp_path / "e.tif", start="2022-09-01")
    history = SeriesOrigin.of(str(tmp_path / "e.tif")).history_at(GRID[0] + 30 * 50.5, GRID[3] - 30 * 24.5, QUIET)
    np.testing.assert_allclose(history.events, read_raster(tmp_path / "e.tif")[24, 50], atol=2e-4, rtol=0)
    np.testing.assert_array_equal(history.values, maps_of(series, history.dates)[:, 24, 50])
    assert "A lasting loss of 0." in str(history)
    assert SeriesOrigin.of(str(series.path_of(series.dates[0]))).history_at(0, 0, QUIET) is None


@pytest.mark.parametrize(
    ("text", "months"), [("11-2", {11, 12, 1, 2}), ("Jun to Aug; 01", {6, 7, 8, 1}), ("5, 7 – 8", {5, 7, 8})]
)
def test_months(text, months):
    assert Period.of(None, None, text).months == months


def test_a_decimal_year_keeps_its_day_in_single_precision():
    days = [date.fromordinal(number) for number in range(date(2023, 12, 1).toordinal(), date(2025, 2, 1).toordinal())]
    assert [date_of(float(year)) for year in decimal_years(days).astype("f4")] == days


def cube_of(truths):
    places = {"time": np.array(dates(len(truths)), "M8[ns]"), "band": list(TEN), "x": np.arange(18)}
    return xarray.DataArray(whole(mixed(MSI, TEN, truths)), places, ("time", "y", "x", "band"), attrs={"nodata": 0})


@pytest.mark.parametrize("model", ["auto", "me"])
def test_a_cube_with_a_time_axis_stays_lazy(tmp_path, model):
    truths = np.array([shares(seed) for seed in range(4)])
    cube, mask = cube_of(truths).transpose("band", "y", "time", "x"), np.arange(18) + np.zeros((12, 1))
    cube[:, :, 2] = 0
    eager = unmix(cube, library(tmp_path), model, mask=mask, uncertainty=True)
    assert eager.abundances.dims == ("time", "y", "x", "class")
    assert np.abs(eager.abundances - truths).mean() < 0.05
    assert np.isnan(eager.abundances[2]).all()
    assert np.isnan(eager.abundances[:, :, 0]).all()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed")):
        lazy = unmix(
            cube.chunk({"time": 1, "x": 9, "band": 5}), calibration=eager.calibration, mask=mask, uncertainty=True
        )
        maps = lazy.to_xarray()
    xarray.testing.assert_allclose(maps.compute(), eager.to_xarray(), atol=1e-3)
    assert unmix(cube.chunk({"time": 1}), library(tmp_path), model).abundances.chunks[0] == (1, 1, 1, 1)
