"""How each kind of result is drawn."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from .. import outputs
from ..options import FilePath
from ..outputs import Output
from ..raster.metadata import describe
from . import qml
from .colours import KINDS
from .preview import coarse_values, robust_range

ALONE = "Only "
"""How the name of a style that shows one band starts."""

_NATURAL_COLOUR_NM = (640, 550, 460)
_MOST_ALTERNATIVES = 30


@dataclass(frozen=True)
class Style:
    """A layer's look as the text of a style file, and others by name for its Styles menu."""

    usual: str
    alternatives: Mapping[str, str] = field(default_factory=dict)


LOCATIONS = Style(qml.labelled_points("class"))


def style_of(output: Output, path: FilePath, cover: Sequence[float] = ()) -> Style:
    """For the finished map at ``path``. A map of classes shows the three of most ``cover``, or else the first three."""
    if output == outputs.DIAGNOSIS:
        return Style(qml.categories((int(kind), *look) for kind, look in KINDS.items()))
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
    if len(bands) == 1 or output == outputs.FIT:
        return Style(qml.ramp(1, *spread(1)))

    ranks = (
        [spread(band)[1] for band in bands] if output == outputs.INTERACTIONS else cover or [-band for band in bands]
    )
    strongest = sorted(bands, key=lambda band: -ranks[band - 1])
    chosen = sorted(strongest[:3])
    top = 1 if output == outputs.ABUNDANCES else max(spread(band)[1] for band in chosen)
    return Style(
        qml.composite([*chosen, chosen[-1]][:3], [(0, top)] * 3),  # two classes show as red and cyan
        {ALONE + raster.band_names[band - 1]: qml.ramp(band, 0, top) for band in strongest[:_MOST_ALTERNATIVES]},
    )
