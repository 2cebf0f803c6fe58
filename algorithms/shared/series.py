"""What the algorithms that read a series share."""

from __future__ import annotations

import os
from typing import Any

from . import parameters
from .offers import offer_series
from .parameters import Parameter
from .values import Values

TAGS = ("time series", "dates", "multitemporal", "monitoring")


def series_parameter() -> Parameter:
    return offer_series(parameters.folder("SERIES", "Series", "The folder that Unmix a series wrote.", optional=False))


def suffix_of_series(folder: str) -> str:
    """Names a result for its series, unless that is in a temporary folder."""
    name = os.path.basename(os.path.normpath(folder))
    return "" if name == "OUTPUT" else f" – {name}"


def period(values: Values) -> dict[str, Any]:
    return {"start": values.date("START"), "end": values.date("END")}
