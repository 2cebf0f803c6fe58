"""The report of a library that was prepared or pruned."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.separability import review
from ..feedback import Message
from ..spectra.library import Library
from ..writing.class_colours import class_colours
from . import plots
from .axis import SpectralAxis
from .page import Content, document, key, row, section, table, tag
from .sections import short, warnings

_MOST_PLOTS, _MOST_LINES, _MOST_ROWS, _MOST_REVIEWED = 24, 100, 40, 300
_ALL_LINES = 600


def library_report(library: Library, messages: Sequence[Message], kept: Sequence[int] = (), *more: Content) -> str:
    """If only some spectra are ``kept``, the others are drawn in grey behind them."""
    classes, numbers = library.classes, library.class_numbers()
    colours, bands = class_colours(classes, library.colours), library.bands
    axis = SpectralAxis.of(bands.wavelengths, np.arange(bands.count))
    if bands.wavelengths is None and bands.numbers is not None:
        axis = SpectralAxis.of(None, bands.numbers.astype(int) - 1)
    shown = np.isin(np.arange(len(numbers)), kept) if kept else np.ones(len(numbers), bool)
    figures, most = [], min(_MOST_LINES, _ALL_LINES // min(len(classes), _MOST_PLOTS))
    for number, name in enumerate(classes[:_MOST_PLOTS]):
        front, back = (library.spectra[(numbers == number) & side] for side in (shown, ~shown))
        few = (part[:: len(part) // most + 1] for part in (front, back))
        figures.append(plots.bundle(short(name), axis, colours[number], *few))
    counts = [
        np.bincount(numbers[side], minlength=len(classes)) for side in ([slice(None), shown] if kept else [shown])
    ]
    rows = ([key(colours[n], short(name)), *(f"{it[n]:,}" for it in counts)] for n, name in enumerate(classes))
    return document(
        f"{'Pruning of' if kept else 'Library'} {library.source}",
        warnings(messages),
        section(
            "Spectra of each class",
            tag("p", f"On {bands}.", " Grey spectra were left out." if kept else None),
            table(["Class", "Spectra", "Kept"][: 1 + len(counts)], rows),
            tag("p", f"The first {_MOST_PLOTS} classes are drawn.") if len(classes) > _MOST_PLOTS else None,
            row(figures),
        ),
        more,
        _review(library),
        section("What was read and assumed", tag("ul", (tag("li", text) for text, bad in messages if not bad))),
    )


def _review(library: Library) -> Content:
    complete, names = ~np.isnan(library.spectra).any(0), [short(name) for name in library.classes]
    if complete.sum() < 2 or not 1 < len(names) <= _MOST_REVIEWED:
        text = (
            f"Classes are compared where there are 2 to {_MOST_REVIEWED}, with two or more bands that all spectra have."
        )
        return tag("p", text, " Set the class column, or leave some spectra out.", class_="note")
    alike, strays = review(library.spectra[:, complete], library.class_numbers())
    pairs = ([f"{names[it.first]} and {names[it.second]}", f"{it.degrees:.1f}°", f"{it.confused:.0%}"] for it in alike)
    odd = (
        [
            *map(short, (library.names[it.spectrum], library.labels[it.spectrum])),
            str(library.numbers[it.spectrum] if library.numbers else it.spectrum + 1),
            names[it.other],
            f"{it.own_degrees:.1f}°",
            f"{it.other_degrees:.1f}°",
        ]
        for it in strays[:_MOST_ROWS]
    )
    confused: Content = tag("p", "None, at these bands.")
    if alike:
        text = (
            "At these bands their means have nearly one shape, or many spectra of one are more like the other. "
            "Their abundances will be confused, though their sum may be right: merge them after unmixing."
        )
        headings = ["Classes", "Angle of their means", "Spectra nearer the other"]
        confused = tag("p", text), table(headings, list(pairs)[:_MOST_ROWS])
    doubted: Content = tag("p", "None. Classes with under three spectra cannot be judged.")
    if strays:
        text = (
            f"Spectra that are over twice as near in shape to another class as to their own: {len(strays):,}. "
            "Check their labels. An unusual spectrum may still be right."
        )
        headings = ["Spectrum", "Class", "Number", "Looks like", "Angle to its class", "To that class"]
        doubted = tag("p", text), table(headings, odd, words=True)
    return section("Classes that cannot be told apart", confused), section("Spectra that look mislabelled", doubted)
