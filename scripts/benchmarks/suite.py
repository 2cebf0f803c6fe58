"""The default model beside simpler ones, on real scenes with the libraries that people have."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from .cases import Case
from .further import further_cases
from .tables import COMPARED, cell, print_table

_TUNED_SEED, _UNTUNED_SEED = 2016, 2027


def suite_cases(data: Path) -> dict[str, Case]:
    with (data / "suite" / "cases.csv").open(encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table) if row["kind"] == "scene"]
    return {
        row["name"]: Case.read(
            data / row["image"], data / row["library"], data / row["reference"] if row["reference"] else None
        )
        for row in rows
    }


def print_suite(data: Path) -> None:
    _print("The suite", suite_cases(data).items())


def print_further(data: Path) -> None:
    _print("Further cases, half of them tuned on", further_cases(data, suite_cases(data), _TUNED_SEED))
    _print("Further cases with other draws", further_cases(data, suite_cases(data), _UNTUNED_SEED))


def _print(title: str, cases: Iterable[tuple[str, Case]]) -> None:
    def rows() -> Iterator[list[str]]:
        errors = []
        for name, case in cases:
            results = [case.unmixed(model, uncertainty=model == "auto") for model in COMPARED]
            errors.append([case.error(result.abundances) for result in results])
            cells = [f"**{cell(error)}**" if error == min(errors[-1]) else cell(error) for error in errors[-1]]
            held, water = case.coverage(results[0]), [_false_water(case, result.abundances) for result in results[:2]]
            yield [name, *cells, "" if held is None else f"{100 * held:.0f}", " / ".join(filter(None, water))]
        yield ["Geometric mean", *map(cell, np.exp(np.log(errors).mean(0))), "", ""]

    header = ["Case", *COMPARED.values(), "In 90 % interval, %", "False water, %: Unmix / CDA-ME"]
    print_table(f"{title}: mean absolute error × 100", header, rows())


def _false_water(case: Case, abundances: np.ndarray) -> str:
    """Only where the reference has none at all."""
    if "water" not in case.library or not case.truth or np.nanmax(case.truth["water"]) > 0:
        return ""
    return f"{100 * abundances[case.truth['water'] == 0, list(case.library).index('water')].mean():.1f}"
