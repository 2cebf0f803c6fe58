"""`merge_classes`: from abundances to those of broader classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .. import outputs
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..raster.products import absolute
from ..scene.class_maps import ClassMap
from ..spectra.class_groups import as_text, folded, parse_groups
from ..spectra.library import listed
from ..writing.class_colours import class_colours
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.styles import style_of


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
    named = parse_groups(groups := as_text(groups), shares.classes, shares.name)
    members = {name: list(map(shares.classes.index, own)) for name, own in named.items()}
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
