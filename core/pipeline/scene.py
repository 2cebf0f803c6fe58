"""An image as the pipeline sees it: windows in, usable spectra out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..arrays import HUGE, Array, Block, Window
from ..feedback import Feedback
from .fills import Fills


class Scene(Protocol):
    """Any number of threads may read it at once."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def band_count(self) -> int: ...

    def read(self, window: Window, feedback: Feedback) -> Block: ...


@dataclass(frozen=True)
class ArrayScene:
    """A cube in memory, (rows, columns, L), which may be a masked array or a memory map."""

    cube: Array
    mask: Array | None
    fills: Fills = field(default_factory=Fills)

    @property
    def shape(self) -> tuple[int, int]:
        return self.cube.shape[0], self.cube.shape[1]

    @property
    def band_count(self) -> int:
        return int(self.cube.shape[2])

    def read(self, window: Window, feedback: Feedback) -> Block:
        precision = np.result_type(self.cube.dtype, np.float32)
        strips = (np.ma.filled(self.cube[strip.slices].astype(precision), np.nan) for strip in window.strips(16))
        wanted = np.ones((window.rows, window.columns), bool) if self.mask is None else self.mask[window.slices]
        return gather(strips, wanted, np.empty((wanted.sum(), self.band_count), precision), self.fills, feedback)


def gather(
    strips: Iterable[Array], wanted: Array, room: Array, fills: Fills, feedback: Feedback, *, gaps: bool = False
) -> Block:
    """Pack into ``room`` the ``wanted`` pixels of a window's ``strips`` that hold a spectrum.

    A pixel holds none if a band is missing, or if it is one of the ``fills``. With ``gaps``, pixels that lack only
    some bands are kept, with NaN in those.
    """
    valid, top, filled, example = wanted.copy(), 0, 0, None
    for values in strips:
        if gaps:
            values[np.abs(values) >= HUGE] = np.nan
        low, high = (np.fmin.reduce(values, 2), np.fmax.reduce(values, 2)) if gaps else (values.min(2), values.max(2))
        chosen = valid[top : top + len(values)]
        fill = chosen & fills.found_in(low, high)
        if example is None and fill.any():
            example = float(max(low[fill][0], high[fill][0], key=abs))
        chosen &= ~np.isnan(low) & ~fill
        count = int(chosen.sum())
        room[filled : filled + count] = values.reshape(count, -1) if count == chosen.size else values[chosen]
        top, filled = top + len(values), filled + count
        feedback.advance(top / len(valid))
    return Block(valid, room[:filled], example)
