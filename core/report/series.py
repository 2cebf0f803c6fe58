"""The report of a series: its verdict, and its cover through time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..feedback import Message
from ..series.index import Series
from ..series.periods import decimal_years
from .chart import Chart, Scale, limits
from .page import Html, document, key, row, section, table, tag
from .sections import listed_messages, short, warnings

_MOSTLY_CLEAR, _MOST_CHARTS, _MOST_ROWS = 0.5, 12, 2000


def series_report(series: Series, command: str, messages: Sequence[Message]) -> str:
    """Compose the page. ``command`` repeats the run."""
    dates, names = series.dates, [short(name) for name in series.classes]
    rows = (
        [str(date), f"{day.clear:.0%}", *(f"{share:.1%}" for share in day.cover), day.trust]
        for date in dates[:_MOST_ROWS]
        for day in [series.days[date]]
    )
    reasons = [tag("li", short(reason, 600)) for reason in list(series.passed_over.values())[:_MOST_ROWS]]
    others = [one for one in messages if one.text != series.verdict and not one.text.startswith("Passed over")]
    kind = "note" if series.trust == "good" else "note warning"
    return document(
        f"A series of {len(dates):,} dates, from {dates[0]} to {dates[-1]}",
        tag("p", tag("b", "Verdict. "), series.verdict, class_=kind) if series.trust else None,
        warnings(others, quiet=True),
        section(
            "Cover through time",
            tag(
                "p",
                "Each dot is the mean over the clear pixels of one date. Pale dots are dates that are less than half "
                "as clear as the clearest, whose means may be of other ground.",
            ),
            row(_chart(series, number) for number in range(min(len(names), _MOST_CHARTS))),
            tag(
                "details",
                tag("summary", "Date by date"),
                table(["Date", "Clear", *map(key, series.colours, names), "Trust"], rows),
            ),
        ),
        section("Images that were passed over", tag("ul", reasons)) if reasons else None,
        section(
            "What was read and assumed",
            tag("ul", listed_messages([one for one in others if not one.text[:4].isdigit()], warnings=False)),
        ),
        section("Repeat this run", tag("p", "This command also adds any new dates."), tag("pre", command)),
    )


def _chart(series: Series, number: int) -> Html:
    years, cover = decimal_years(series.dates), 100 * series.cover[:, number]
    is_clear = series.clear >= _MOSTLY_CLEAR * series.clear.max()
    chart = Chart(Scale("Year", *limits(years)), Scale("Cover (%)", *limits(np.r_[0, cover, 10])), 470, 240)
    chart.dots(years[~is_clear], cover[~is_clear], series.colours[number], 0.3)
    chart.line(years[is_clear], cover[is_clear], series.colours[number], weight=1)
    chart.dots(years[is_clear], cover[is_clear], series.colours[number])
    return chart.figure(short(series.classes[number]))
