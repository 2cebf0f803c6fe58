"""The sections that the reports of unmixing and of a diagnosis share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..feedback import Message
from ..raster.flags import SKIPPED
from ..raster.grid import Grid
from ..writing.colours import BLUE
from . import plots
from .methods import methods
from .page import Content, Html, bar, row, section, table, tag
from .record import Record

_MOST_MESSAGES, _LONGEST_MESSAGE, _MOST_ROWS = 60, 1500, 500


def short(name: str, most: int = 80) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def listed_messages(messages: Sequence[Message], *, warnings: bool) -> list[Html]:
    texts = list(dict.fromkeys(message.text for message in messages if message.is_warning == warnings))
    if len(texts) > _MOST_MESSAGES:  # those of many library files come first
        texts[_MOST_MESSAGES // 2 : -_MOST_MESSAGES // 2] = [f"({len(texts) - _MOST_MESSAGES} more are in the log.)"]
    return [tag("li", short(text, _LONGEST_MESSAGE)) for text in texts]


def warnings(messages: Sequence[Message], *, quiet: bool = False) -> Content:
    """If there are none it says so, unless it is to be ``quiet``."""
    if items := listed_messages(messages, warnings=True):
        return tag("div", tag("b", "Warnings"), tag("ul", items), class_="note warning")
    return None if quiet else tag("p", "No warnings.")


def areas(record: Record, pixels: list[float]) -> tuple[str, list[str]]:
    return areas_on(record.raster.grid, record.summary.pixels, pixels)


def areas_on(grid: Grid, mapped: int, pixels: list[float]) -> tuple[str, list[str]]:
    """Return a heading and the hectares of each number of ``pixels``, with more decimals where few are ``mapped``."""
    if (size := grid.pixel_area()) is None:
        return "Area (pixels)", [f"{count:,.1f}" for count in pixels]
    digits = int(np.clip(4 - np.log10(max(size * mapped / 1e4, 1e-9)) // 1, 0, 8))
    return "Area (ha)", [f"{count * size / 1e4:,.{digits}f}" for count in pixels]


def percent(share: float, colour: str = BLUE) -> tuple[str, Html]:
    """Two cells: the figure, and a bar of that length."""
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.1%}", bar(share, colour)


def lattice_note(record: Record) -> str:
    return f" The maps themselves are {record.step} times as fine as these pictures." if record.step > 1 else ""


def noise(record: Record, sensor: Array | None, used: Array | None) -> Content:
    """The variance of the ``sensor`` and that by which the model weighs the bands, where each is known."""
    series = {"Sensor noise": sensor, "Noise that the model assumes": used}
    if not (known := {name: np.sqrt(variance) for name, variance in series.items() if variance is not None}):
        return None
    axis, step = record.axis, 1 + len(record.axis.values) // _MOST_ROWS
    cells = np.array([axis.values, *known.values()]).T[::step]
    by_band = table([axis.title, *known], ([f"{at:g}", *(f"{it:.3g}" for it in rest)] for at, *rest in cells))
    return section(
        "Noise per band",
        tag(
            "p",
            "Standard deviations in reflectance.",
            None if sensor is None else " A band whose sensor noise stands far above the rest is worth excluding.",
            None if used is None else " The model counts misfit as noise too, so on real scenes it assumes more.",
        ),
        row(plots.noise(name, axis, deviation) for name, deviation in known.items()),
        table(["", "Median band"], ([name, f"{np.median(deviation):.2g}"] for name, deviation in known.items())),
        tag("details", tag("summary", "Band by band" if step == 1 else f"One band in {step}"), by_band),
    )


def origin(record: Record) -> Content:
    """What was read and assumed, how to repeat the run, and whom to cite."""
    raster, grid, parameters = record.raster, record.raster.grid, record.provenance.parameters
    facts = [
        ("Image", parameters["INPUT"]),
        ("Size", f"{grid.columns:,} × {grid.rows:,} pixels, of which {record.summary.pixels:,} were used"),
        ("Skipped", _skipped(record)),
        ("Bands", f"{len(record.axis.values):,} of {raster.bands}"),
        ("CRS", grid.crs_name() or "none"),
        *([("Materials", f"The {record.materials}")] if record.materials else []),
        *((name.title(), parameters[name]) for name in ("ENDMEMBERS", "CALIBRATION") if name in parameters),
    ]
    return (
        section(
            "What was read and assumed",
            table((), facts, words=True),
            tag("ul", listed_messages(record.messages, warnings=False)),
        ),
        _repeating(record),
        methods(record),
    )


def _skipped(record: Record) -> str:
    """The log has the count for each reason."""
    counted = (text.removeprefix(SKIPPED) for text, _ in record.messages if text.startswith(SKIPPED))
    return next(counted, "no pixel").removesuffix(".")


def _repeating(record: Record) -> Html:
    provenance = record.provenance
    caveat = (
        f" The QGIS project gave {' and '.join(provenance.project)} a CRS, no-data values or features, which a "
        "command cannot. Export the layer first, and name that file."
    )
    return section(
        "Repeat this run",
        tag("p", "This command writes the same files again.", caveat if provenance.project else None),
        tag("pre", provenance.command(record.files)),
    )
