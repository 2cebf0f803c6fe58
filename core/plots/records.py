"""Plots as their table or layer has them, and as they lie on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple, Union

import numpy as np

from ..analysis.accuracy import Accuracy
from ..analysis.survey import Design
from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath
from ..spectra.formats.delimited import Table
from ..spectra.library import listed

MOST_PLOTS = 100_000
_LEAST_SHARE = 0.5
"""Of a plot that must have data."""
_CELL_SIDES = 4, 512


@dataclass(frozen=True)
class Records:
    """A row of text and a geometry, as WKB, for each plot. The geometry is empty where it has none."""

    table: Table
    titles: Sequence[str]
    geometries: Sequence[bytes]
    crs: str
    """WKT, or empty for that of the image."""
    origin: str
    """What would open it again."""
    files: tuple[str, ...] = ()
    unit: str = "feature"
    """What the rows' numbers count."""


PlotSource = Union[FilePath, Records]


class Footprints(NamedTuple):
    """For each of the pixels under the plots: whose it is, its (row, column), and its share of that plot."""

    owners: Array
    pixels: Array
    shares: Array


@dataclass(frozen=True)
class Plots:
    source: str
    names: Sequence[str]
    classes: tuple[str, ...]
    """Those of the map that the plots give, in its order."""
    cover: Array
    """(n, C), from 0 to 1."""
    footprints: Footprints
    design: Design
    strangers: tuple[str, ...] = ()
    """The classes of the reference that the map lacks, if their places were many. The rest is then no random sample."""

    @property
    def places(self) -> Array:
        """(n, 2): the row and the column of each one's middle, where a pixel's is whole."""
        owners, pixels, shares = self.footprints
        return (
            np.transpose([np.bincount(owners, shares * axis) for axis in pixels.T])
            / np.bincount(owners, shares)[:, None]
        )

    @property
    def why_no_estimate(self) -> str:
        return (
            f"No area is estimated from {self.source}, because the places of {listed(self.strangers)} were left out, "
            "and the rest is not a random sample. Match those classes with the map's."
        )

    def keep(self, chosen: Array, why: str, feedback: Feedback, *, are_missed: bool = False) -> Plots:
        """Drop the others, which the log names. If they ``are_missed``, the rest of their strata stand for them."""
        if chosen.all():
            return self
        lost = listed([name for name, kept in zip(self.names, chosen) if not kept], 10)
        if not chosen.any():
            raise InputError(
                f"No plot of {self.source} is left, because the last {len(chosen):,} {why} ({lost}). Check their "
                "positions, their CRS and their cover."
            )
        feedback.warn(f"Plots left out because they {why}: {np.count_nonzero(~chosen):,} of {len(chosen):,} ({lost}).")
        owners, pixels, shares = (part[chosen[self.footprints.owners]] for part in self.footprints)
        return replace(
            self,
            names=[name for name, kept in zip(self.names, chosen) if kept],
            cover=self.cover[chosen],
            footprints=Footprints((np.cumsum(chosen) - 1)[owners], pixels, shares),
            design=self.design.without_the_rest(chosen) if are_missed else self.design.of(chosen),
        )

    def sampled(
        self, read: Callable[[Window, Array], Array], block: Sequence[int], feedback: Feedback
    ) -> tuple[Plots, Array]:
        """Those that have data, and the mean (n, K) over each of what ``read`` gives.

        That gets a window and places (m, 2) in it, and returns (m, K) with NaN for no-data. The windows follow the
        ``block`` in which the file is stored.
        """
        owners, pixels, shares = self.footprints
        cells = np.unique(pixels // np.clip(block, *_CELL_SIDES), axis=0, return_inverse=True)[1].ravel()
        groups = np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1])
        sums, seen = None, np.zeros(len(self.names))
        for done, group in enumerate(groups):
            corner = pixels[group].min(0)
            values = read(
                Window(*corner.tolist(), *(np.ptp(pixels[group], axis=0) + 1).tolist()), pixels[group] - corner
            )
            sums = np.zeros((len(seen), values.shape[1])) if sums is None else sums
            valid = np.isfinite(values).all(1)
            np.add.at(sums, owners[group[valid]], values[valid] * shares[group[valid], None])
            np.add.at(seen, owners[group[valid]], shares[group[valid]])
            feedback.advance((done + 1) / len(groups))
        enough = seen >= _LEAST_SHARE
        return self.keep(enough, "lie on no-data or masked pixels", feedback), np.asarray(sums)[enough] / seen[
            enough, None
        ]

    def inside(self, feedback: Feedback) -> Plots:
        shares = np.bincount(self.footprints.owners, self.footprints.shares, len(self.names))
        return self.keep(shares >= _LEAST_SHARE, "lie outside the image or have no position", feedback)


class PlotCheck(NamedTuple):
    """The map's errors at some plots as it was, and when corrected without each plot and its neighbours."""

    plots: Plots
    before: Accuracy
    after: Accuracy
    left_out: Array
    """(n, C): the abundances behind the second."""
    is_corrected: bool
    is_mapped: Array | slice = slice(None)
    """Which of the plots lie in the part of the image that is mapped."""

    @property
    def verdict(self) -> str:
        count, before = f"{len(self.left_out):,} plots", f"{self.before.mae:.3f}"
        if not self.is_corrected:
            return f"The map is not corrected, as the {count} show no sure gain. Their mean absolute error is {before}."
        return (
            f"The map is corrected by {count}. Their mean absolute error falls from {before} to {self.after.mae:.3f}, "
            "with each plot and its neighbours left out in turn."
        )
