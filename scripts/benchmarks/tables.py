"""Markdown tables, printed a row at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

TITLES = {"me": "CDA-ME", "nl": "CDA-NL", "ev": "CDA-EV", "fcls": "FCLS", "scaled_nnls": "Scaled NNLS"}
COMPARED = {"auto": "Unmix", "me": "CDA-ME", "ev": "CDA-EV", "unit_nnls": "Unit NNLS", "fcls": "FCLS"}
"""The default model and its rivals."""


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def cell(error: float, papers: float | None = None) -> str:
    """An ``error`` × 100, with the paper's in brackets."""
    return f"{100 * error:.2f}" + ("" if papers is None else f" ({papers:.2f})")
