"""`merge_classes`: from abundances to those of broader classes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from .. import outputs
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..raster.products import absolute
from ..scene.class_maps import ClassMap, folded
from ..spectra.library import listed
from ..writing.class_colours import class_colours
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.styles import style_of

_EXAMPLE = "Write groups like this: impervious = roof + paved; green = tree + grass"
_QUOTED = r"""\s*(?:"((?:[^"]|"")*)"|[“„]([^“”]*)[”“]|['‘]([^'’]*)['’](?=\s*(?:[+,;=\n]|$)))"""
_GAP = r"[^\S\n]*"


def merge_classes(
    abundances: FilePath | RasterSource,
    groups: str | Mapping[str, Sequence[str]],
    output: FilePath,
    *,
    feedback: Feedback | None = None,
) -> tuple[str, ...]:
    """Add up the abundances of some classes to make broader ones.

    Parameters
    ----------
    abundances : path or RasterSource
        The result of unmixing, with one band per class.
    groups : str or mapping of str to sequence of str
        The new classes and their members, such as ``"impervious = roof + paved; green = tree + grass"`` or ``{"green":
        ["tree", "grass"]}``.
    output : path
        The raster to write. It has a band for each group, and then one for each class that is in no group.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    tuple of str
        The names of the new raster's classes, in order.
    """
    feedback, shares = feedback or Feedback(), ClassMap.open(abundances, "abundances")
    if not isinstance(groups, str):
        groups = "; ".join(f"{_quoted(name)} = {' + '.join(map(_quoted, own))}" for name, own in groups.items())
    members = _parse(groups, shares)
    grouped = {band for bands in members.values() for band in bands}
    rest = {name: [band] for band, name in enumerate(shares.classes) if band not in grouped}
    if clash := [name for name in rest if folded(name) in map(folded, members)]:
        raise InputError(
            f"A group is called {clash[0]}, and so is a class of {shares.name} that is in no group. Add that class to "
            "the group, or give the group another name."
        )
    members.update(rest)
    classes = tuple(members)
    colours = class_colours(classes, {name: shares.colours[own[0]] for name, own in members.items() if len(own) == 1})
    made = Provenance.of("cda:merge_classes", INPUT=absolute(shares.raster.source), GROUPS=groups)
    labels, totals = Labels(classes, None, made.metadata("OUTPUT"), colours=colours), np.zeros(len(classes))
    with staged_rasters({"OUTPUT": output}, {}, shares.raster.files) as drafts:
        with RasterWriter(drafts["OUTPUT"], output, shares.raster.grid, labels, feedback) as writer:
            for window in shares.tiles(feedback):
                values = shares.read(window)
                writer.write(window, merged := np.array([values[bands].sum(0) for bands in members.values()]))
                totals += np.nansum(merged, (1, 2))
        style = style_of(outputs.ABUNDANCES, drafts["OUTPUT"], totals.tolist()).file
        keep_styles({"OUTPUT": style}, drafts, {"OUTPUT": output}, feedback)
        feedback.advance(1)
    if rest:
        feedback.info(f"These classes are in no group, and stay as they are: {listed(list(rest))}.")
    return classes


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _parse(text: str, shares: ClassMap) -> dict[str, list[int]]:
    """The bands of each group."""
    groups: dict[str, list[int]] = {}
    rest = text.replace("\r", "\n")
    while rest := re.sub(r"^[\s;\ufeff]+", "", rest):
        name, after = _unquoted(rest) or (re.split("[=;\n]", rest)[0], rest[len(re.split("[=;\n]", rest)[0]) :])
        name, after = " ".join(name.split()), after.lstrip()
        if not (name and after.startswith("=")):
            raise InputError(f"Cannot read '{rest[:60]}' in the groups: it needs a name and then =. {_EXAMPLE}.")
        if folded(name) in map(folded, groups):
            raise InputError(f"Two groups are called {name}. Join them, or rename one.")
        groups[name], rest = [], after
        while rest[:1] in ("+", ",") or (rest[:1] == "=" and not groups[name]):
            band, rest = _member(rest[1:].lstrip(), shares)
            if any(band in bands for bands in groups.values()):
                raise InputError(f"{shares.classes[band]} is in the groups twice, and would be counted so. Remove one.")
            groups[name].append(band)
    if not groups:
        raise InputError(f"No group was given. {_EXAMPLE}. The classes of {shares.name} are: {listed(shares.classes)}.")
    return groups


def _unquoted(text: str) -> tuple[str, str] | None:
    """The name between the quotes that the text starts with, and what follows."""
    found = re.match(_QUOTED, text)
    return ((found[1] or "").replace('""', '"') or found[2] or found[3] or "", text[found.end() :]) if found else None


def _member(text: str, shares: ClassMap) -> tuple[int, str]:
    """The class that the text starts with, and what follows. The longest fits, since a name may hold + or a comma."""
    reach = 2 * max(map(len, shares.classes)) + 80
    ends = [found.start() for found in re.finditer(r"[+,;\n]|$", text) if found.start() <= reach]
    readings = [*filter(None, [_unquoted(text)]), *((text[:end].strip(), text[end:]) for end in reversed(ends))]
    for name, rest in readings:
        if (band := shares.find(name)) is not None:
            return band, re.sub(f"^{_GAP}", "", rest)
    unknown = readings[0 if _unquoted(text) else -1][0] if readings else text[:60]
    raise InputError(
        f"{shares.name} has no class called '{unknown}'. Choose from: {listed(shares.classes, 40)}. {_EXAMPLE}."
    )
