"""The fit is kept at the pixels of a coarse grid, so that a report needs the same memory for a scene of any size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution
from ..outputs import Output
from .tiling import Tile

_MOST_CELLS, _LONGEST_SIDE, _MOST_NUMBERS = 200**2, 600, 2 * 10**6
"""These limit a preview's number of cells, its cells along one side, and the numbers that it stores in all."""


class PreviewGrid(NamedTuple):
    """Divides a scene into ``rows`` × ``columns`` cells, each of ``step`` × ``step`` pixels."""

    step: int
    rows: int
    columns: int

    @classmethod
    def over(cls, shape: tuple[int, int], frame: Frame) -> PreviewGrid:
        """Return the finest grid over a scene of this ``shape`` that keeps within the limits on a preview's size."""
        cells = min(_MOST_CELLS, _MOST_NUMBERS / (3 * len(frame.spectra) + 8))
        step = math.ceil(max(math.sqrt(shape[0] * shape[1] / cells), max(shape) / _LONGEST_SIDE))
        return cls(step, math.ceil(shape[0] / step), math.ceil(shape[1] / step))


class Preview(NamedTuple):
    """Holds n pixels of a `Projected` block and of its `Solution`. Every array has one row for each pixel."""

    cells: Array
    """The flat index of each pixel's cell in the `PreviewGrid`, (n,)."""
    coordinates: Array
    squares: Array
    abundances: Array
    brightness: Array
    weights: Array
    shifts: Array
    """The change to each pixel's dominant endmember, as weights on the basis spectra, (n, K).

    If the model has no endmember variability, this is the pixel's residual divided by its brightness.
    """
    own_maps: dict[Output, Array]

    @classmethod
    def of(cls, grid: PreviewGrid, tile: Tile, block: Projected, fit: Solution) -> Preview:
        """Take each cell's top left pixel from a tile or, if none of those is valid, the tile's first valid pixel."""
        step, (top, left) = grid.step, tile.inner[:2]
        inner = tile.inner.within(tile.outer)
        valid, corner = block.valid[inner.slices], np.array([[-top % step], [-left % step]])
        places = corner + step * np.array(np.nonzero(valid[-top % step :: step, -left % step :: step]))
        rows, columns = places if places.size else np.argwhere(valid)[:1].T
        cells = (rows + top) // step * grid.columns + (columns + left) // step
        chosen = (rows + inner.top) * block.valid.shape[1] + columns + inner.left
        if len(block) < block.valid.size:
            chosen = np.searchsorted(np.flatnonzero(block.valid), chosen)
        abundances, brightness, weights = fit.abundances[chosen], fit.brightness[chosen], fit.weights[chosen]
        shifts = fit.shifts(chosen, abundances.argmax(1)) if fit.shifts else weights / brightness.clip(1e-3)[:, None]
        own_maps = {output: values[chosen] for output, values in fit.own_maps.items()}
        return cls(
            cells, block.coordinates[chosen], block.squares[chosen], abundances, brightness, weights, shifts, own_maps
        )

    @classmethod
    def joined(cls, parts: Sequence[Preview]) -> Preview:
        """Join the previews of several tiles, keeping one pixel for each cell, in the order of the cells."""
        kept = np.unique(np.concatenate([part.cells for part in parts]), return_index=True)[1]
        own = {name: np.concatenate([part.own_maps[name] for part in parts])[kept] for name in parts[0].own_maps}
        return cls._make([*(np.concatenate(pieces)[kept] for pieces in zip(*(part[:-1] for part in parts))), own])

    def as_scene(self, shape: tuple[int, int], frame: Frame) -> tuple[Projected, Solution]:
        """Return the cells as a block of the grid's ``shape``, and the fit to that block."""
        valid = np.zeros(shape, bool)
        valid.flat[self.cells] = True
        basis = frame.spectra[self.abundances.shape[1] :]
        return (
            Projected(valid, self.coordinates, self.coordinates[:, :0], self.squares),
            Solution(self.abundances, self.brightness, self.weights, basis, self.own_maps),
        )
