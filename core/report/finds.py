"""The report on the materials that were found in an image: their features, their look-alikes, and how sure each is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..endmembers.identification import CLEAR, Find, Identified
from ..feedback import Message
from ..spectra.library import Library
from ..writing.class_colours import class_colours, for_lines
from ..writing.colours import BLACK
from . import plots, sections
from .axis import SpectralAxis
from .page import Content, document, row, section, table, tag
from .sections import short

_LIKELY, _WELL_SEEN, _FAIRLY_SEEN = 1.04, 0.8, 0.6
"""In tests on mixed minerals, a find was seldom wrong if its best rival raised the misfit by the first factor."""
_SHORTWAVE = (1950, 2500)


def sureness(find: Find) -> str:
    lead = find.rivals[0][1] if find.rivals else np.inf
    if lead >= CLEAR and find.presence >= _WELL_SEEN:
        return "sure"
    return "likely" if lead >= _LIKELY and find.presence >= _FAIRLY_SEEN else "unsure"


def finds_report(image: str, library: Library, found: Identified, messages: Sequence[Message]) -> str:
    names = [library.labels[one.rows[0]] for one in found.finds]
    rows = (
        [short(name), tag("b", sureness(one)), f"{one.share:.0%}", f"{one.presence:.0%}", _look_alikes(one, library)]
        for name, one in zip(names, found.finds)
    )
    axis = SpectralAxis.of(library.wavelengths, np.arange(library.bands.count))
    return document(
        f"Materials in {image}",
        sections.warnings(messages),
        section(
            "Finds",
            table(["Material", "How sure", "Rough cover", "Its features seen", "Look-alikes"], rows, words=True),
            tag(
                "p",
                "After each look-alike is the factor by which the misfit rises if it takes the find's place. Near 1, "
                "the image cannot tell the two apart. A material with no absorption features, such as quartz, is "
                "seldom sure.",
            ),
        ),
        section(
            "Features",
            tag(
                "p", "Each spectrum is divided by its continuum. The library's is in colour, and the image's is dashed."
            ),
            (_features(one, library, colour) for one, colour in zip(found.finds, class_colours(names, {}))),
        ),
        section(
            "What fits worst",
            tag("p", f"{found.unmatched:.0%} of the pixels match no mixture of the finds. These fit worst of all."),
            plots.lines("Their mean", axis, "Reflectance", [(found.stranger, BLACK, False)]),
        ),
        section("What was read and assumed", tag("ul", sections.listed_messages(messages, warnings=False))),
    )


def _look_alikes(find: Find, library: Library) -> str:
    return ", ".join(f"{short(library.labels[own], 40)} ({factor:.2f})" for own, factor in find.rivals[:3])


def _features(find: Find, library: Library, colour: str) -> Content:
    nm, figures = np.asarray(library.wavelengths), []
    for title, (low, high) in (("All bands", (0, np.inf)), ("Shortwave infrared", _SHORTWAVE)):
        if len(bands := np.flatnonzero((nm >= low) & (nm <= high))) >= 10:
            given, seen = (
                continuum_removed(nm[bands], own[bands]) for own in (library.spectra[find.rows[0]], find.seen)
            )
            curves = [(given, for_lines(colour), False), (seen, BLACK, True)]
            figures.append(plots.lines(title, SpectralAxis.of(nm, bands), "Over the continuum", curves))
    samples = ", ".join(short(library.names[own]) for own in find.rows)
    return tag("h3", short(library.labels[find.rows[0]])), tag("p", f"Samples kept: {samples}."), row(figures)


def continuum_removed(wavelengths: Array, values: Array) -> Array:
    """Divide a spectrum by its upper convex hull."""
    hull: list[tuple[float, float]] = []
    for x, y in sorted(zip(wavelengths.tolist(), values.tolist())):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return values / np.interp(wavelengths, [x for x, _ in hull], [y for _, y in hull]).clip(1e-6)
