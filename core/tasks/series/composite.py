"""`composite`: from some dates of a series to one map with no cloud."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import date

import numpy as np

from ... import outputs
from ...analysis.composites import medoid_of, percentile_of
from ...arrays import Array, Window
from ...calibration.file_format import read_text
from ...errors import InputError
from ...feedback import Feedback
from ...options import FilePath
from ...series.index import CALIBRATION, Series
from ...series.periods import DateLike, Period
from ...writing.provenance import Provenance
from ...writing.qml import keep_styles
from ...writing.raster_formats import Labels, staged_rasters
from ...writing.raster_writer import RasterWriter
from ...writing.styles import style_of
from ..given_calibration import carrying
from .stack import Stack

_FEW_DATES, _MANY_PIXELS = 3, 0.1


def composite(
    series: Series | FilePath,
    output: FilePath,
    *,
    start: DateLike = None,
    end: DateLike = None,
    months: str | Iterable[int] = "",
    percentile: float | None = None,
    count: FilePath | None = None,
    feedback: Feedback | None = None,
) -> tuple[date, ...]:
    """Make one map of abundances from the clear dates of a period or a season.

    By default each pixel gets its medoid: the shares of the one date that is nearest to all its others.

    Parameters
    ----------
    series : Series or path
        A series that `unmix_series` made, or its folder.
    output : path
        The raster to write, with one band per class.
    start, end : date or str, optional
        The first and the last date to use, such as ``"2021-03-15"``.
    months : str or sequence of int, optional
        The months to use in each year, such as ``"6-8"`` or ``"11-2"``.
    percentile : float, optional
        A percentile from 0 to 100 to take of each class, in place of the medoid. The shares then need not add up to 1.
    count : path, optional
        A raster to write, of the number of clear dates of each pixel.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    tuple of date
        The dates that were used.
    """
    feedback, period = feedback or Feedback(), Period.of(start, end, months)
    if percentile is not None and not 0 <= percentile <= 100:
        raise InputError(f"The percentile is {percentile:g}. Give one from 0 to 100, or none for the medoid.")
    stack = Stack.of(series, period, feedback)
    own, rasters = stack.series, {"OUTPUT": output, **({"COUNT": count} if count else {})}
    made = Provenance.of("cda:composite", SERIES=str(own.folder), **period.parameters, PERCENTILE=percentile)
    carried = {}
    with suppress(InputError):
        carried = carrying(read_text(own.folder / CALIBRATION))
    labels = {
        "OUTPUT": Labels(own.classes, None, made.metadata("OUTPUT"), colours=own.colours, domains=carried),
        "COUNT": Labels([outputs.CLEAR_DATES.title], None, made.metadata("COUNT")),
    }
    cover, tally = np.zeros(len(own.classes)), np.zeros(_FEW_DATES + 1, int)

    def work(window: Window) -> dict[str, Array]:
        values = stack.read(window).reshape(len(stack.dates), len(own.classes), -1)
        shares = medoid_of(values) if percentile is None else percentile_of(values, percentile)
        return {"OUTPUT": shares, "COUNT": np.count_nonzero(~np.isnan(values[:, :1]), 0)}

    def deliver(window: Window, maps: dict[str, Array]) -> None:
        cover[:] += np.nansum(maps["OUTPUT"], 1)
        tally[:] += np.bincount(maps["COUNT"][0].clip(max=_FEW_DATES), minlength=len(tally))
        for name, writer in writers.items():
            writer.write(window, maps[name].reshape(-1, *window[2:]))

    with staged_rasters(rasters, {}, stack.files) as drafts:
        with ExitStack() as opened:
            writers = {
                name: opened.enter_context(RasterWriter(drafts[name], path, stack.grid, labels[name], feedback))
                for name, path in rasters.items()
            }
            stack.for_each_tile(work, deliver, feedback)
        kinds = {"OUTPUT": outputs.ABUNDANCES, "COUNT": outputs.CLEAR_DATES}
        styles = {name: style_of(kinds[name], drafts[name], cover.tolist()).file for name in rasters}
        keep_styles(styles, drafts, rasters, feedback)
    what = "medoid" if percentile is None else f"percentile {percentile:g}"
    feedback.info(
        f"The composite is the {what} of {len(stack.dates)} dates, from {stack.dates[0]} to {stack.dates[-1]}."
    )
    if (few := tally[1:-1].sum() / max(tally[1:].sum(), 1)) > _MANY_PIXELS:
        feedback.warn(
            f"{few:.0%} of its pixels were clear on under {_FEW_DATES} dates, so any haze stays in them. A longer "
            "period would do better."
        )
    return stack.dates
