"""Monitoring beside the monitors of nrt, mosaics, change between dates, and the speed of a long series."""

from __future__ import annotations

import importlib
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import ImageOptions, Series, change, monitor, open_product, unmix_raster, unmix_series
from ...core.analysis.monitoring import find_events
from ...core.arrays import Array, Window
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from ...core.series.periods import decimal_years
from .scenes import BERLIN, QUIET
from .tables import cell, print_table

START = datetime(2021, 3, 15)
_STABLE, _CLEARED, _LOGGED, _DECLINING = (0, 1), 2, 3, 4
_MOST_FALSE = 0.01
_PEERS: dict[str, Iterable[float]] = {
    "EWMA": np.arange(1, 12, 0.25),
    "IQR": np.arange(0.25, 8, 0.25),
    "CCDC": np.arange(1, 12, 0.25),
    "CuSum": (0.05, 0.025, 0.01, 1e-3, 1e-4, 1e-6, 1e-9),
    "MoSum": (0.05, 0.025, 0.01, 0.005, 0.001),
}
"""Each of nrt's monitors, with the sensitivities to try, from the most sensitive."""


class _Place(NamedTuple):
    series: Series
    shares: Array
    """(T, R, rows, columns)"""
    kind: Array
    event: Array


def generated(data: Path, folder: Path, *options: str) -> Path:
    """Run the generator of the reference data, which is independent of the plugin."""
    subprocess.run([sys.executable, "-B", data.parent / "tools" / "series.py", folder, *options], check=True)  # noqa: S603
    return folder


def print_series(data: Path, folder: Path, seeds: int) -> None:
    places, found = [], []
    for own in (generated(data, folder / f"series {seed}", f"--seed={seed}") for seed in range(1, seeds + 1)):
        series = unmix_series(own / "images", own / "library.csv", own / "series", feedback=QUIET)
        places.append(
            _Place(series, np.array([_read(series.path_of(day)) for day in series.dates]), *_read(own / "events.tif"))
        )
        monitor(series, own / "found.tif", start=START, feedback=QUIET)
        found.append(_read(own / "found.tif"))
    ours = _scores(places, [maps[0] for maps in found])
    header = ["Monitor", "Cleared found, %", "Logged found, %", "False alarms, %", "Delay for clearing, days"]
    rows = [["Monitor a series", *_cells(ours)], *_at_like_rates(places, ours[2])]
    print_table(f"Monitoring from {START:%Y-%m-%d}, over {seeds} seeds", header, rows)
    rows = [
        [
            str(seed),
            *_cells(_scores([place], [maps[0]])),
            f"{np.nanmedian(maps[2][place.kind == _DECLINING]):.3f}",
            cell(_error(place)),
        ]
        for seed, (place, maps) in enumerate(zip(places, found), 1)
    ]
    print_table("Each seed", ["Seed", *header[1:], "Trend of the decline (−0.04)", "MAE × 100"], rows)
    print_table(
        "Clear change in green between two dates a year apart, %", ["Seed", "Cleared", "Stable"], _changes(places)
    )
    print_table("Berlin: MAE × 100", ["As", "Error", "Largest difference from the whole"], _tiles(data, folder))


def _read(path: Path) -> Array:
    raster = describe(path)
    return np.moveaxis(read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count)), 2, 0)


def _error(place: _Place) -> float:
    folder = place.series.folder.with_name("truth")
    truths = [_read(next(folder.glob(f"*{day:%Y%m%d}.tif"))) for day in place.series.dates]
    return float(np.nanmean(np.abs(place.shares - truths)))


def _scores(places: Sequence[_Place], dates: Sequence[Array]) -> tuple[float, ...]:
    """A loss that is dated over a week before its event does not count as found."""
    kind, event, date = (np.ravel(one) for one in ([it.kind for it in places], [it.event for it in places], dates))
    is_found = date >= event - 0.02
    delays = (date - event)[is_found & (kind == _CLEARED)]
    shares = is_found[kind == _CLEARED], is_found[kind == _LOGGED], date[np.isin(kind, _STABLE)] > 0
    return (*(float(one.mean()) for one in shares), 365.25 * float(np.median(delays)) if len(delays) else np.nan)


def _cells(scores: Sequence[float]) -> list[str]:
    return [f"{100 * scores[0]:.1f}", f"{100 * scores[1]:.1f}", f"{100 * scores[2]:.2f}", f"{scores[3]:.0f}"]


def _at_like_rates(places: Sequence[_Place], false_rate: float) -> Iterator[list[str]]:
    """Give each monitor its most sensitive setting that keeps to our rate of false alarms, and then to 1 %."""
    (start,) = decimal_years([START.date()])
    trials = {
        "Ours": [
            _scores(
                places, [find_events(decimal_years(it.series.dates), it.shares, start, limit)[0].date for it in places]
            )
            for limit in np.arange(1, 2, 0.1)
        ]
    }
    try:
        for name, values in _PEERS.items():
            kind, trials[name] = getattr(importlib.import_module(f"nrt.monitor.{name.lower()}"), name), []
            own = {"threshold_outlier": 1000} if name == "EWMA" else {}  # or it takes a clearing for cloud
            for value in values:
                trials[name].append(
                    _scores(places, [_by_peer(kind(trend=False, sensitivity=value, **own), it) for it in places])
                )
                if trials[name][-1][2] <= false_rate:
                    break
    except ImportError:
        print("\nnrt is not installed, so its monitors are left out.")
    for most in (false_rate, _MOST_FALSE):
        for name, tried in trials.items():
            if (kept := [scores for scores in tried if scores[2] <= most]) and (name != "Ours" or most == _MOST_FALSE):
                yield [f"{name}, at most {100 * most:.2g} % false", *_cells(max(kept, key=lambda it: it[0] + it[1]))]


def _by_peer(peer: Any, place: _Place) -> Array:
    """Monitor the green share. nrt dates a loss when it is confirmed, which is later than when it is first seen."""
    days, green = [datetime.combine(day, time()) for day in place.series.dates], place.shares[:, 0].astype("f4")
    earlier, rows, columns = sum(day < START for day in days), *green.shape[1:]
    places = {"time": np.array(days[:earlier], "M8[ns]"), "y": np.arange(rows), "x": np.arange(columns)}
    dates = np.zeros((rows, columns))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer.fit(
            importlib.import_module("xarray").DataArray(green[:earlier], places, tuple(places)),
            method="RIRLS",
            screen_outliers=None,
        )
        for day, year, values in zip(days[earlier:], decimal_years(place.series.dates)[earlier:], green[earlier:]):
            peer.monitor(values, day)
            dates[(dates == 0) & (peer.mask == 3)] = year
    return dates


def _changes(places: Sequence[_Place]) -> Iterator[list[str]]:
    """Pool every pair of mostly clear dates that are a year apart to within two weeks."""
    for seed, place in enumerate(places, 1):
        series, cleared, stable = place.series, [], []
        clear = [day for day in series.dates if series.days[day].clear > 0.5]
        for first, second in ((a, b) for a in clear for b in clear if abs((b - a).days - 365) <= 14):
            output = series.folder.with_name("clear.tif")
            change(
                series.path_of(first),
                series.path_of(second),
                output.with_name("change.tif"),
                significant=output,
                feedback=QUIET,
            )
            signs, (early, late) = _read(output)[0], decimal_years([first, second])
            cleared += [*signs[(place.kind == _CLEARED) & (early < place.event) & (place.event < late)]]
            stable += [*signs[np.isin(place.kind, _STABLE)]]
        yield [str(seed), cell(-np.nanmean(cleared)), cell(np.nanmean(np.abs(stable)))]


def _tiles(data: Path, folder: Path) -> Iterator[list[str]]:
    grid, library, truth = (
        describe(data / BERLIN).grid,
        data / "berlin" / "bundles.csv",
        _read(data / "berlin" / "reference.tif"),
    )
    for name, (first, last) in {"west": (0, 0.6), "east": (0.4, 1)}.items():
        (left, top), (right, bottom) = grid.to_map(np.array([(first, 0), (last, 1)]) * (grid.columns, grid.rows))
        open_product(
            data / BERLIN,
            folder / f"{name}.tif",
            image_options=ImageOptions(extent=f"{left},{right},{bottom},{top}"),
            feedback=QUIET,
        )
    unmix_raster(data / BERLIN, library, folder / "whole.tif", "auto", feedback=QUIET)
    unmix_raster(
        folder / "west.tif", library, folder / "two.tif", "auto", more_images=[folder / "east.tif"], feedback=QUIET
    )
    whole, two, truth = _read(folder / "whole.tif"), _read(folder / "two.tif"), np.where(truth >= 0, truth, np.nan)
    yield ["One image", cell(np.nanmean(np.abs(whole - truth))), ""]
    yield ["Two overlapping tiles", cell(np.nanmean(np.abs(two - truth))), cell(np.nanmax(np.abs(two - whole)))]
