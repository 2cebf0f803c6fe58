"""The report of a change between two dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..analysis.changes import Changes
from ..arrays import Array
from ..feedback import Message
from ..writing.colours import DIVERGING
from ..writing.preview import robust_range
from .page import document, key, row, section, table, tag
from .sections import short, warnings
from .thumbnails import shaded

_MOST_MAPS = 12


def change_report(
    changes: Changes, picture: Array, colours: Sequence[str], titles: Sequence[str], messages: Sequence[Message]
) -> str:
    """``picture`` is the change in miniature, and ``titles`` are those of the two maps."""
    columns = {"Before": changes.before, "After": changes.after, "Net change": changes.after - changes.before}
    columns.update({"Gained": changes.gained, "Lost": changes.lost})
    columns.update(
        {"Clearly gained": cast(Array, changes.clearly_gained), "Clearly lost": cast(Array, changes.clearly_lost)}
    )
    noise = ", ".join(f"{short(name)} {100 * it:.0f}" for name, it in zip(changes.classes, cast(Array, changes.limits)))
    doubt = (
        "A pixel's change is clear where it is beyond the noise between the two dates, as the ground that changed "
        f"least shows it. In points, that is: {noise}. A very small change, or one in a very uncertain pixel, is never "
        "clear. Up to about one unchanged pixel in twenty still passes."
    )
    digits, names = 2 if changes.before.sum() >= 1 else 6, [short(name) for name in changes.classes]
    rows = (
        [key(colour, name), *(f"{it[n]:{'+' * (title == 'Net change')},.{digits}f}" for title, it in columns.items())]
        for n, (name, colour) in enumerate(zip(names, colours))
    )
    shown = sorted(np.argsort(-changes.gained - changes.lost, kind="stable")[:_MOST_MAPS])
    top = max(0.05, robust_range(np.abs(picture))[1])
    unit = "hectares" if changes.unit == "ha" else "pixels"
    return document(
        f"Change from {titles[0]} to {titles[1]}",
        warnings(messages),
        section(
            "Areas",
            tag("p", f"In {unit}, over the {changes.pixels:,} pixels that both maps have. {doubt}"),
            table(["Class", *columns], rows),
            tag("p", "Season, light and a different library also change abundances."),
            [tag("p", text) for text, is_warning in messages if not is_warning],
        ),
        section(
            "Maps",
            tag("p", "After minus before. Orange is a loss and blue a gain. Pale grey is no data."),
            row(shaded(names[number], picture[number], -top, top, colours=DIVERGING) for number in shown),
        ),
    )
