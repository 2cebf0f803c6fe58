"""Which of the plots' fields give which class, and their values as fractions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.survey import Design
from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from ..spectra.formats.delimited import Row
from ..spectra.library import listed
from .records import Records

_UNITS = {"pct", "pc", "perc", "percent", "percentage", "cover", "cov", "frac", "fraction", "share"}
_NAMES = ("plot", "plotid", "plotname", "site", "siteid", "name", "id")
_SHAPEFILE_BYTES = 10
_MOST_OF_ONE, _ROUNDING = 1.5, 0.02


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def plain(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(_words(text)) or text


def cover_columns(records: Records, classes: Sequence[str]) -> dict[str, int]:
    """By a class's whole name if possible; else by that with a word such as percent, or cut as in a shapefile."""
    tests = (
        lambda title, name: title == name,
        lambda title, name: plain(title) == plain(name),
        lambda title, name: "".join(word for word in _words(title) if word not in _UNITS) == plain(name),
        lambda title, name: plain(title) == plain(name.encode()[:_SHAPEFILE_BYTES].decode(errors="ignore")),
    )
    found: dict[str, int] = {}
    rows = records.table.rows
    titles = [(n, title) for n, title in enumerate(records.titles) if title and any(row.cells[n] for row in rows)]
    for test in tests:
        free = [(index, title) for index, title in titles if index not in found.values()]
        pairs = [(name, index) for name in classes if name not in found for index, title in free if test(title, name)]
        for name, index in pairs:
            if len(rivals := [pair for pair in pairs if name == pair[0] or index == pair[1]]) > 1:
                raise InputError(
                    f"In {records.table.name}, it is unclear which of {listed([records.titles[n] for _, n in rivals])} "
                    f"gives which of {listed([*dict(rivals)])}. Give each class one field, under its whole name; a "
                    "GeoPackage can hold long names."
                )
        found.update(pairs)
    return {name: found[name] for name in classes if name in found}


def label_column(records: Records, classes: Sequence[str]) -> int | None:
    """The field whose values name the most classes, if any does."""
    wanted, columns = set(map(plain, classes)), range(len(records.titles))
    counts = [len(wanted & set(map(plain, {row.cells[column] for row in records.table.rows}))) for column in columns]
    return int(np.argmax(counts)) if any(counts) else None


def plot_names(records: Records) -> list[str]:
    titles = list(map(plain, records.titles))
    column = next((titles.index(title) for title in _NAMES if title in titles), None)
    return [("" if column is None else row.cells[column]) or f"{records.unit} {row.line}" for row in records.table.rows]


def design_of(records: Records, classes: Sequence[str], feedback: Feedback) -> Design:
    """Read the fields stratum and weight. Without the first, a weight may be of anything, such as a harvest."""
    titles, table = [plain(title) * (title not in classes) for title in records.titles], records.table
    column = next((titles.index(title) for title in ("samplingweight", "weight") if title in titles), None)
    if column is None or (titles[column] == "weight" and "stratum" not in titles):
        if column is not None:
            feedback.warn(
                f"The weights in {table.name} are not used, since it has no field called stratum. If they are the "
                "area that each plot stands for, rename their field to sampling_weight."
            )
        return Design.simple(len(table.rows))
    weights = table.numbers(table.rows, [column])[:, 0]
    if len(odd := np.flatnonzero(~((weights > 0) & (weights < np.inf)))):
        raise InputError(
            f"{table.name}, {records.unit} {table.rows[odd[0]].line} has no weight above 0. A plot that was added to a "
            "designed sample is not part of it: remove that plot, or else the field of weights."
        )
    strata = [row.cells[titles.index("stratum")] if "stratum" in titles else "" for row in table.rows]
    feedback.info(f"The plots of {table.name} count by their weights, in {len(set(strata))} strata.")
    return Design(weights, np.unique(strata, return_inverse=True)[1])


def fractions(records: Records, columns: dict[str, int], feedback: Feedback) -> Array:
    """(n, C), with NaN where a cover is blank or is a negative code for that."""
    table, indices = records.table, list(columns.values())
    marked = any("%" in row.cells[index] for row in table.rows for index in indices)
    rows = [Row(row.line, [cell.removesuffix("%").strip() for cell in row.cells]) for row in table.rows]
    values = replace(table, rows=rows).numbers(rows, indices)
    values[values < -_ROUNDING] = np.nan
    values[[not one for one in records.geometries]] = np.nan  # such as a row of totals
    large = np.count_nonzero((values > _MOST_OF_ONE).any(1))  # a lone one among many is a slip
    percent = marked or large > 1 or 2 * large > np.count_nonzero((values > 0).any(1))
    values = values.clip(0) / (100 if percent else 1)
    if len(odd := np.argwhere(values > 1 + _ROUNDING)):
        row, column = rows[odd[0, 0]], indices[odd[0, 1]]
        raise InputError(
            f"{table.name}, {records.unit} {row.line}: {records.titles[column]} is {row.cells[column]}, and the other "
            f"covers are {'in percent' if percent else 'from 0 to 1'}. Correct it, or leave it empty."
        )
    sums = np.nansum(values, 1)
    whole = np.abs(sums - 1) <= _ROUNDING
    small = np.flatnonzero(np.abs(sums * 100 - 1) <= _ROUNDING)
    if percent and len(columns) > 1 and len(small) and 2 * (whole.sum() + len(small)) > len(rows):
        raise InputError(
            f"{table.name}, {records.unit} {rows[small[0]].line}: the covers add up to 1, and others to 100. "
            "Give them all in percent, or all from 0 to 1."
        )
    if over := np.count_nonzero(sums > 1.1):
        feedback.warn(f"In {over:,} plots the covers add up to over 110 %. A map shows only what is seen from above.")
    values[whole] = np.nan_to_num(values[whole])
    pairs = [name if records.titles[n] == name else f"{name} ({records.titles[n]})" for name, n in columns.items()]
    unit = "in percent" if percent else "from 0 to 1"
    feedback.info(f"{table.name}: {len(rows):,} plots, with the cover of {listed(pairs)} {unit}.")
    return values.clip(0, 1)
