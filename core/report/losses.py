"""The report of monitoring: the area lost in each year, and where."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.monitoring import RUN, Losses
from ..arrays import Array
from ..feedback import Message
from ..writing.colours import DIVERGING, LOSSES
from ..writing.preview import robust_range
from .chart import Chart, Scale
from .page import document, row, section, table, tag
from .sections import listed_messages, short, warnings
from .thumbnails import shaded


def losses_report(
    losses: Losses, picture: Array, span: Sequence[float], command: str, messages: Sequence[Message]
) -> str:
    """``picture`` is the map in miniature, and ``span`` has the decimal years of the first and the last date."""
    name, unit, total = short(losses.watched), "Hectares" if losses.unit == "ha" else "Pixels", losses.areas.sum()
    years, digits = np.array(losses.years), 1 if losses.monitored >= 10 else 4
    x, y = Scale("Year", years[0] - 0.6, years[-1] + 0.6, 1), Scale(unit, 0, 1.05 * losses.areas.max() or 1)
    (chart := Chart(x, y, 520, 260)).bars(years, losses.areas, 0.7, LOSSES[2])
    columns = {f"{unit} with a loss": losses.areas}
    columns.update({} if losses.watched == "NDFI" else {f"{unit} of {name} lost in them": losses.cover})
    rows = ([str(year), *(f"{it[n]:,.{digits}f}" for it in columns.values())] for n, year in enumerate(years))
    dates, sizes = np.where(picture[0] > 0, picture[:2], np.nan)
    steepest = max(0.01, *map(abs, robust_range(picture[2])))
    return document(
        f"Losses of {name} since {losses.start}",
        tag(
            "p",
            f"{total:,.{digits}f} of the {losses.monitored:,.{digits}f} {unit.lower()} that were monitored had a "
            f"lasting loss ({total / max(losses.monitored, 1e-300):.1%}).",
            class_="note",
        ),
        warnings(messages, quiet=True),
        section(
            "By year",
            row(chart.figure(f"{unit} lost, by the year in which it was first seen"), table(["Year", *columns], rows)),
            tag(
                "p",
                f"A loss is lasting if a pixel is clearly below its own seasons on {RUN} clear dates in a row, and "
                "over the next months. The latest losses therefore show only after a few more dates, and the first "
                "and last years may be partial. Drought, fire, a slow decline and a change of crop count as logging "
                "does.",
            ),
        ),
        section(
            "Maps",
            tag("p", "Pale grey has no loss, or no data. In the trend, orange is a fall and blue a rise."),
            row(
                shaded("Date of the loss", dates, round(span[0], 1), round(span[1] + 0.05, 1), 300, LOSSES),
                shaded("Size of the loss", sizes, 0, 1, 300, LOSSES),
                shaded("Trend a year", picture[2], -steepest, steepest, 300, DIVERGING),
            ),
        ),
        section("What was done", tag("ul", listed_messages(messages, warnings=False)), tag("pre", command)),
    )
