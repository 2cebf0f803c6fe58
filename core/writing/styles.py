"""How each kind of result is drawn."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations

import numpy as np

from .. import outputs
from ..arrays import Array
from ..options import FilePath
from ..outputs import Output
from ..raster.description import Raster
from ..raster.gdal_calls import opened
from ..raster.metadata import describe, metadata_of
from ..spectra.band_lists import band_title
from . import qml
from .class_colours import class_colours, ramp_to
from .colours import DIVERGING, GROUNDS, KINDS, LOSSES, NDFI_STOPS, RED, VIRIDIS, channels
from .preview import coarse_values, robust_range
from .raster_formats import CATEGORIES_ITEM, COLOUR_ITEM

ALONE, TOGETHER = "Only ", "Red, green, blue: "
"""How the name of a style starts that shows one band, and three."""

_NATURAL_COLOUR_NM = (640, 550, 460)
_MOST_ALTERNATIVES = 30
_BY_CLASS = (
    outputs.ABUNDANCES,
    outputs.CHANGE,
    outputs.SIGNIFICANT,
    outputs.TARGET_SHARES,
    outputs.SCORE,
    outputs.DETECTED,
)


@dataclass(frozen=True)
class Style:
    """A layer's look as the text of a style file, and others by name for its Styles menu."""

    usual: str
    alternatives: Mapping[str, str] = field(default_factory=dict)

    @property
    def file(self) -> str:
        """All of them, for a .qml."""
        return qml.with_alternatives(self.usual, self.alternatives) if self.alternatives else self.usual


LOCATIONS = Style(qml.labelled_points("class"))
PLOTS = Style(qml.labelled_points("plot"))
ZONES = Style(qml.outlines())
PLAIN = Style("")
"""Leaves a layer as QGIS has opened it."""


def style_of(output: Output, path: FilePath, cover: Sequence[float] = ()) -> Style:
    """For the finished map at ``path``. A map of classes shows that of most ``cover``, or else the first."""
    if output in (outputs.DIAGNOSIS, outputs.APPLICABILITY):
        looks = KINDS.items() if output == outputs.DIAGNOSIS else GROUNDS.items()
        return Style(qml.categories((int(kind), *look) for kind, look in looks))
    if output == outputs.NDFI:
        return Style(qml.ramp(1, -1, 1, list(NDFI_STOPS.values()), list(NDFI_STOPS)))
    if output == outputs.DOMINANT:
        with opened(os.fspath(path), strict=False) as dataset:
            classes = json.loads(dataset.GetMetadataItem(CATEGORIES_ITEM))
        return Style(qml.categories((value, name, colour) for value, (name, colour) in enumerate(classes, 1)))
    raster = describe(path)
    bands = range(1, raster.band_count + 1)

    @cache
    def spread(band: int) -> tuple[float, float]:
        return robust_range(coarse_values(path, band))

    if output == outputs.RECONSTRUCTION:
        known = raster.bands.wavelengths
        chosen = [] if known is None else [int(abs(known - nm).argmin()) + 1 for nm in _NATURAL_COLOUR_NM]
        if len(set(chosen)) < 3:
            chosen = [math.ceil(len(bands) * share) for share in (0.75, 0.5, 0.25)]
        return Style(qml.composite(chosen, [spread(band) for band in chosen]))
    if output == outputs.FIT or (len(bands) == 1 and output not in _BY_CLASS):
        return Style(qml.ramp(1, *spread(1)))

    ranks = (
        [spread(band)[1] for band in bands] if output == outputs.INTERACTIONS else cover or [-band for band in bands]
    )
    strongest, names = sorted(bands, key=lambda band: -ranks[band - 1]), raster.band_names
    chosen, colours = sorted(strongest[:3]), dict(zip(bands, band_colours(raster, metadata_of(raster)[1:])))
    top = 1 if output == outputs.ABUNDANCES else max(spread(band)[1] for band in chosen)
    if output in (outputs.TARGET_SHARES, outputs.SCORE):  # whose highest few values are all that matters
        top = 0.5
    if output == outputs.CHANGE:
        top = min(1, max(0.05, *(abs(end) for band in chosen for end in spread(band))))

    def alone(band: int) -> str:
        if output == outputs.SIGNIFICANT:
            return qml.categories(zip((-1, 0, 1), ("Loss", "Within the noise", "Gain"), DIVERGING), band)
        if output == outputs.DETECTED:
            return qml.categories([(1, names[band - 1], RED)], band)
        if output == outputs.CHANGE:
            return qml.ramp(band, -top, top, DIVERGING)
        if output == outputs.SPECTRUM:
            return qml.ramp(band, 0, max(1.0, float(np.nan_to_num(coarse_values(path, band)).max())))
        return qml.ramp(band, 0, top, VIRIDIS if output == outputs.INTERACTIONS else ramp_to(colours[band]))

    each = {ALONE + names[band - 1]: alone(band) for band in strongest[:_MOST_ALTERNATIVES]}
    if output == outputs.INTERACTIONS:
        return Style(qml.composite([*chosen, chosen[-1]][:3], [(0, top)] * 3), each)
    if output == outputs.ABUNDANCES and len(chosen) == 3:
        # Each goes to the channel that its own colour has most of.
        lit = max(permutations(chosen), key=lambda order: sum(channels(colours[it])[n] for n, it in enumerate(order)))
        title = f"{TOGETHER}{', '.join(names[band - 1] for band in lit)}"
        each[title] = qml.composite(lit, [(0, 1)] * 3)
    return Style(alone(strongest[0]), each)


def cover_style(classes: Mapping[str, tuple[str, str, Array]]) -> Style:
    """For zones. Each class has its field, its colour and its percentages, and the first is shown."""
    each = {}
    for name, (own, colour, values) in list(classes.items())[:_MOST_ALTERNATIVES]:
        most = np.fmax.reduce(values, initial=0)
        step = next((step for step in (0.2, 1, 2, 5, 10) if 5 * step >= most), 20)
        each[ALONE + name] = qml.graded(own, name, step, ramp_to(colour))
    return Style(next(iter(each.values())), {**each, "Outlines": ZONES.usual})


def timeline_style(date: int, classes: Sequence[str], colours: Sequence[str], first: int) -> Style:
    """For the layer of a series. It shows the ``first`` class on one ``date``, both counted from 0."""
    each = [qml.ramp(date * len(classes) + band, 0, 1, ramp_to(colour)) for band, colour in enumerate(colours, 1)]
    return Style(each[first], {ALONE + name: style for name, style in zip(classes[:_MOST_ALTERNATIVES], each)})


def events_style(path: FilePath, first: float, last: float) -> Style:
    """For the map at ``path``, of losses between those years. Pixels with no loss show the layers below."""
    steepest = max(0.01, *map(abs, robust_range(coarse_values(path, 3))))
    each = {
        "Date of the loss": qml.ramp(1, first, last, LOSSES, is_clipped=True, digits=6),
        "Size of the loss": qml.ramp(
            2, 0.01, max(1.0, float(np.nan_to_num(coarse_values(path, 2)).max())), LOSSES, is_clipped=True
        ),
        "Trend": qml.ramp(3, -steepest, steepest, DIVERGING),
    }
    return Style(each["Date of the loss"], each)


def band_colours(raster: Raster, metadata: Sequence[Mapping[str, str]]) -> tuple[str, ...]:
    """Return the colours that the ``metadata`` of a map's bands records, or else those that their names suggest."""
    own = [items.get(COLOUR_ITEM, "") for items in metadata]
    names = [name or band_title(band, None) for band, name in enumerate(raster.band_names)]
    given = {name: colour for name, colour in zip(names, own) if re.fullmatch("#[0-9a-f]{6}", colour)}
    return class_colours(names, given)
