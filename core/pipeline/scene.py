"""An image as the pipeline sees it: windows in, usable spectra out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import HUGE, Array, Block, Window
from ..feedback import Feedback

# Beside zero and negative numbers: the largest values of the integer types.
_HIGH_FILLS = (255, 32767, 65535)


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
        return gather(strips, wanted, np.empty((wanted.sum(), self.band_count), precision), feedback)


def gather(strips: Iterable[Array], wanted: Array, room: Array, feedback: Feedback, *, gaps: bool = False) -> Block:
    """Pack into ``room`` the ``wanted`` pixels of a window's ``strips`` that hold a spectrum.

    A pixel holds none if a band is missing, or if every band has the same fill value. With ``gaps``, pixels that
    lack only some bands are kept, with NaN in those.
    """
    valid, top, filled = wanted.copy(), 0, 0
    for values in strips:
        if gaps:
            values[np.abs(values) >= HUGE] = np.nan
        low, high = (np.fmin.reduce(values, 2), np.fmax.reduce(values, 2)) if gaps else (values.min(2), values.max(2))
        fill = (low == high) & ((low <= 0) | np.isin(low, _HIGH_FILLS))
        chosen = valid[top : top + len(values)]
        chosen &= (low > -HUGE) & (high < HUGE) & ~fill
        count = int(chosen.sum())
        room[filled : filled + count] = values.reshape(count, -1) if count == chosen.size else values[chosen]
        top, filled = top + len(values), filled + count
        feedback.advance(top / len(valid))
    return Block(valid, room[:filled])
