"""Cloud flags that lie in a file of their own, beside an image that is otherwise a plain stack or loose bands."""

from __future__ import annotations

import os
import re

from .. import flags
from ..description import Raster
from ..flags import CLOUD, NO_DATA, SHADOW, Sign, any_value
from .parts import first_in, with_flags

_BESIDE = (
    (r"(.+)_(?:BOA|TOA)\.\w+", "", r"_QAI\.(?:tiff?|dat)", {0: flags.QAI}),  # FORCE
    (r"(.+)_[FS]RE\w*\.\w+", "MASKS", r"_CLM_(?:R1|XS)\.tiff?", {0: (Sign(CLOUD, least=1, most=255),)}),  # MAJA
    (  # Planet
        r"(.+?)_Analytic\w*\.\w+",
        "",
        r"_udm2\w*\.tiff?",
        {5: any_value(CLOUD), 4: any_value(CLOUD), 2: any_value(SHADOW), 7: (Sign(NO_DATA, 1),)},
    ),
)
"""The name of an image; the folder of its flags; what follows the same start in their name; and each band's signs."""


def with_flags_beside(raster: Raster, path: str) -> Raster:
    """Add the flags that belong to the image at ``path``, if it has none yet."""
    for image, folder, ending, signs in () if raster.flags else _BESIDE:
        if named := re.fullmatch(image, os.path.basename(path), re.I):
            places = dict.fromkeys(os.path.join(os.path.dirname(path), one).rstrip("/\\") for one in (folder, ""))
            found = (first_in(place, re.escape(named[1]) + ending) for place in places)
            return with_flags(raster, next(filter(None, found), None), signs)
    return raster
