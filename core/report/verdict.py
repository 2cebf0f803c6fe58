"""The opening of a report: how well the library fits the scene, and what the model did about it."""

from __future__ import annotations

from .. import outputs
from ..solvers.account import ClassFit
from .page import Content, row, section, table, tag
from .record import Record
from .sections import short
from .thumbnails import shaded

_ADVICE = {
    "good": "Nothing.",
    "fair": "Usable. Spectra from this image would be better.",
    "poor": "Check its map. If it is wrong, take its spectra from this image.",
    "unknown": "Its spectra could not be checked. Spectra from this image would be safer.",
}
_HARDLY_MAPPED = 0.02


def verdict(record: Record) -> Content:
    if not (account := record.account):
        return None
    headings = ["Material", "Fit", "Spectra", "Shape differs by", "Brightness", "What to do"]
    return (
        tag("p", tag("b", "Verdict. "), account.verdict, class_="note warning" if account.is_poor else "note"),
        (
            table(headings, map(_row, account.classes), words=True),
            tag(
                "p",
                "Each material's purest pixels are compared with its spectra in the library. Brightness is theirs over "
                "the library's. A close fit does not prove the map right: only a reference on the ground can.",
            ),
        )
        if account.classes
        else None,
    )


def _row(fit: ClassFit) -> list[Content]:
    figures = [f"{fit.angle:.1f}°", f"× {fit.brightness:.2f}"] if fit.pixels else ["", ""]
    grade = fit.grade if fit.pixels else "no pure pixel"
    advice = _ADVICE[fit.grade]
    if not fit.pixels and fit.cover < _HARDLY_MAPPED:
        advice = "Hardly any is mapped. If the scene has none, leave it out with 'Classes to use'."
    return [short(fit.name), tag("b", grade), f"{fit.spectra:,}", *figures, advice]


def deeds(record: Record) -> Content:
    if not record.account:
        return None
    output = outputs.KEPT_OUT
    picture = None
    if output in record.maps:
        picture = tag("p", output.meaning), row(shaded(output.title, record.maps[output][0], 0, 0.5))
    return section("What was done", tag("ul", (tag("li", deed) for deed in record.account.deeds)), picture)
