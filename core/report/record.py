"""What the reports of unmixing and of a diagnosis are made from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

from ..arrays import Array
from ..feedback import Message
from ..numerics.protocol import Solver
from ..options import FilePath, Materials
from ..outputs import Output
from ..plots.records import PlotCheck
from ..raster.description import Raster
from ..solvers.account import Account
from ..solvers.model import Model
from ..summary import Summary
from ..writing.provenance import Provenance
from .axis import SpectralAxis


class Envelope(NamedTuple):
    """The 5th, 50th and 95th percentiles of a material's spectrum in the scene, each (L,)."""

    low: Array
    middle: Array
    high: Array


class Comparison(NamedTuple):
    """The run's fit and then that of FCLS, on the same ``pixels``."""

    pixels: int
    errors: Sequence[float]
    angles: Sequence[float]
    difference: float
    """The mean absolute difference between their abundances."""


@dataclass(frozen=True)
class Record:
    model: Model
    provenance: Provenance
    files: Mapping[str, FilePath]
    messages: Sequence[Message]
    raster: Raster
    axis: SpectralAxis
    endmembers: Array
    """The mean spectrum of each class, (R, L)."""
    summary: Summary
    solver: Solver
    tallies: Array
    step: int
    maps: Mapping[Output, Array]
    """(bands, rows, columns), of every ``step``-th row and column."""
    comparison: Comparison | None
    envelope: Callable[[int], Envelope | None]
    """For a class's number."""
    sensor_noise: Array | None
    """HySime's variance, (L,)."""
    account: Account | None
    plots: PlotCheck | None
    materials: Materials | None
    colours: Sequence[str]
    """Of each class."""

    @property
    def title(self) -> str:
        return self.raster.source.title or self.raster.name
