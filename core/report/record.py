"""What the reports of unmixing and of a diagnosis are made from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

from ..analysis.accuracy import Accuracy
from ..arrays import Array
from ..feedback import Message
from ..numerics.protocol import Endmembers, Solver
from ..options import FilePath
from ..outputs import Output
from ..plots.records import Plots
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


class PlotCheck(NamedTuple):
    """The map's errors at some plots as it was, and when corrected without each plot and its neighbours."""

    plots: Plots
    before: Accuracy
    after: Accuracy
    left_out: Array
    """(n, C): the abundances behind the second."""
    is_corrected: bool

    @property
    def verdict(self) -> str:
        count, before = f"{len(self.left_out):,} plots", f"{self.before.mae:.3f}"
        if not self.is_corrected:
            return f"The map is not corrected, as the {count} show no sure gain. Their mean absolute error is {before}."
        return (
            f"The map is corrected by {count}. Their mean absolute error falls from {before} to {self.after.mae:.3f}, "
            "with each plot and its neighbours left out in turn."
        )


@dataclass(frozen=True)
class Record:
    model: Model
    provenance: Provenance
    files: Mapping[str, FilePath]
    messages: Sequence[Message]
    raster: Raster
    axis: SpectralAxis
    endmembers: Endmembers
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
    colours: Sequence[str]
    """Of each class."""

    @property
    def title(self) -> str:
        return self.raster.source.title or self.raster.name
