"""`monitor`: from a series to a map of each pixel's first lasting loss, and of its trend."""

from __future__ import annotations

import numpy as np

from ...analysis.monitoring import LEAST_BASELINE, Events, Losses
from ...arrays import Array, Window
from ...feedback import Feedback
from ...options import FilePath
from ...raster.areas.hectares import PixelAreas
from ...report.losses import losses_report
from ...report.picture import Picture
from ...series.index import Series
from ...series.periods import DateLike, Period, decimal_years
from ...spectra.library import listed
from ...writing.provenance import Provenance
from ...writing.qml import keep_styles
from ...writing.raster_formats import Labels, staged_rasters
from ...writing.raster_writer import RasterWriter
from ...writing.staging import write_text
from ...writing.styles import events_style
from .stack import Stack
from .watched import Watched

_SHORT_BASELINE_DAYS, _MUCH_UNMONITORED = 330, 0.05


def monitor(
    series: Series | FilePath,
    output: FilePath,
    *,
    watched: str = "",
    start: DateLike = None,
    report: FilePath | None = None,
    feedback: Feedback | None = None,
) -> Losses:
    """Find where and when a class was lost for good, against each pixel's own seasons, and map its trend.

    Parameters
    ----------
    series : Series or path
        A series that `unmix_series` made, or its folder.
    output : path
        The raster to write. Its bands are ``date``, the decimal year in which the first lasting loss was seen, or 0;
        the ``size`` of that loss; the ``trend`` a year over all the dates; and its standard error, ``trend_error``.
    watched : str, optional
        The class to watch, or ``"NDFI"`` for a series of forest damage. By default it is the green one.
    start : date or str, optional
        The first day to monitor, such as ``"2021-03-15"``. Earlier dates are the baseline, which by default is the
        first two years, or the first half of a shorter series.
    report : path, optional
        An HTML report to write, with the hectares lost in each year.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Losses
        The area that was lost in each year.
    """
    feedback, messages = (feedback or Feedback()).recorded()
    watch = Watched.of(stack := Stack.of(series, Period(), feedback), watched, start)
    watch.require_dates()
    _introduce(watch, feedback)
    later = stack.dates[len(watch.baseline) :]
    years, sizes = range(later[0].year, later[-1].year + 1), PixelAreas(stack.grid)
    lost, seen, picture = np.zeros((2, len(years))), np.zeros(2), Picture(len(Events._fields), stack.grid.shape, 300)
    made = Provenance.of("cda:monitor", SERIES=str(stack.series.folder), CLASS=watch.name, START=str(watch.start))
    labels = Labels(Events._fields, None, made.metadata("OUTPUT"), categorical=True)  # dates must not be averaged

    def deliver(window: Window, found: tuple[Array, Array, Array]) -> None:
        (maps, _, clear_dates), areas = found, sizes.of(window)
        writer.write(window, maps)
        picture.add(window, maps)
        is_lost, is_blind = maps[0] > 0, np.isnan(maps[0])
        for sums, weights in zip(lost, (areas, areas * maps[1])):
            sums += np.bincount(maps[0, is_lost].astype(int) - years[0], weights[is_lost], len(years))
        seen[:] += areas[~is_blind].sum(), areas[is_blind & (clear_dates > 0)].sum()

    with staged_rasters({"OUTPUT": output}, {"REPORT": report} if report else {}, stack.files) as drafts:
        with RasterWriter(drafts["OUTPUT"], output, stack.grid, labels, feedback) as writer:
            stack.for_each_tile(watch.events, deliver, feedback)
        result = Losses(
            watch.name, watch.start, tuple(years), lost[0], lost[1], seen[0], seen[1], "ha" if sizes.known else "px"
        )
        _tell(result, feedback)
        style = events_style(drafts["OUTPUT"], years[0], years[-1] + 1)
        keep_styles({"OUTPUT": style.file}, drafts, {"OUTPUT": output}, feedback)
        if report:
            command = made.command({"OUTPUT": output, "REPORT": report})
            span = decimal_years([later[0], later[-1]]).tolist()
            write_text(drafts["REPORT"], report, losses_report(result, picture.values, span, command, messages))
    return result


def _introduce(watch: Watched, feedback: Feedback) -> None:
    baseline, dates = watch.baseline, watch.stack.dates
    feedback.info(
        f"Watching {watch.name} on {len(dates) - len(baseline)} dates from {watch.start} to {dates[-1]}. The baseline "
        f"is the {len(baseline)} dates from {baseline[0]}."
    )
    if (watch.start - baseline[0]).days < _SHORT_BASELINE_DAYS:
        feedback.warn(
            "The baseline is under a year long, so a season that it has not seen may be taken for a loss. Start later, "
            "or add earlier images."
        )
    if (series := watch.stack.series).trust == "poor":
        feedback.warn(f"The sizes of the losses may be far off. {series.verdict}")
    elif series.trust:
        feedback.info(series.verdict)


def _tell(result: Losses, feedback: Feedback) -> None:
    parts = [f"{area:,.1f} in {year}" for year, area in zip(result.years, result.areas)]
    feedback.info(f"Of {result.monitored:,.1f} {result.unit} monitored, these had a lasting loss: {listed(parts, 12)}.")
    if (share := result.unmonitored / max(result.monitored + result.unmonitored, 1e-300)) > _MUCH_UNMONITORED:
        feedback.warn(
            f"{share:.0%} of the area could not be monitored, and is no-data: it is clear on under {LEAST_BASELINE} "
            "dates of the baseline, or on none after it. Add images, or choose another start."
        )
