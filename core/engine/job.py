"""A `Job` reads, unmixes and maps each tile, on a local thread or on a worker of a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ..arrays import Array, Window, planes
from ..calibration.calibration import Calibration
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.projected import Projected
from ..numerics.protocol import Solution
from ..outputs import UNCERTAINTY, UNMODELLED, Output
from ..raster.flags import KEPT
from ..scene.albedo import reduce_albedo
from ..scene.pixel_source import Scene
from .chunks import Chunks
from .preview import Preview, PreviewGrid
from .reflectance import in_reflectance
from .tile_maps import Totals, compute_maps
from .tiling import Footprint, Tile


class Solved(NamedTuple):
    """Holds a tile's maps, its totals and its part of the preview. It has no maps if no pixel of it was unmixed."""

    maps: dict[Output, Array]
    totals: Totals
    preview: Preview | None = None


@dataclass(frozen=True)
class Job:
    """Holds all that is needed to unmix any tile. It has no open file, so it can be sent to another process."""

    scene: Scene
    calibration: Calibration
    wanted: Sequence[Output]
    """The maps to make."""
    precision: type
    """The floating-point type of the maps."""
    preview_grid: PreviewGrid | None = None
    """The grid of pixels to keep for a report, or None if there is no report."""

    @property
    def footprint(self) -> Footprint:
        """Estimate the memory that the job needs for each pixel."""
        solver = self.calibration.final_solver
        frame = solver.frame
        projected = len(frame.vectors) + 2
        # This allows for a packed copy of a tile's valid pixels, and for the previous tile's maps, not yet written.
        numbers = projected + max(projected, solver.state_size) + 2 * len(frame.spectra) + 8
        return Footprint(8 * numbers, 8 * projected + 1, self.scene.storage)

    def worker(self, tiles: Sequence[Tile], kernels: Kernels) -> Callable[[Tile, Feedback], Solved]:
        """Return a function that solves a tile. Any number of threads may call it, once for each of the ``tiles``."""
        solver, powder, scene = self.calibration.final_solver, self.calibration.powder, self.scene
        # At the edge of a study area, a model with a halo takes its neighbours from the image around it.
        source, corner = (scene.whole, scene.corner) if scene.whole and solver.halo else (scene, (0, 0))
        frame, bounds = solver.frame, Window(-corner[0], -corner[1], *source.shape)
        chunks = Chunks(
            tiles,
            lambda window, feedback: reduce_albedo(source, powder, window.moved(*corner), frame, kernels, feedback),
        )

        def solve(tile: Tile, feedback: Feedback) -> Solved:
            feedback.check()
            if source is not scene:
                tile = Tile(tile.inner, tile.inner.grown(2 * solver.halo).meet(bounds))
            reduced, inner = chunks.read(tile, feedback.part(0, 0.4)), tile.inner.within(tile.outer)
            solved = reduced.valid
            if source is not scene:
                np.copyto(reduced.reasons[inner.slices], hidden := scene.hidden(tile.inner), where=hidden != KEPT)
            met, valid = Totals(fills=reduced.fills, reasons=reduced.counts(inner)), reduced.valid
            if not valid[inner.slices].any():
                return Solved({}, met)
            block = Projected.of(solved, reduced.values, frame)
            del reduced
            fit = solver.solve(block, kernels, feedback.part(0.4, 0.95))
            if UNCERTAINTY in self.wanted and fit.uncertainty:
                fit = replace(fit, own_maps={**fit.own_maps, UNCERTAINTY: fit.uncertainty()})
            if source is not scene:
                block, fit = _subset(block, fit, valid[solved])
            if UNMODELLED in fit.own_maps:  # the model's tally is the number of unmodelled pixels
                block, fit = _subset(block, fit, ~fit.own_maps[UNMODELLED])
                met = replace(met, tallies=float((valid & ~block.valid)[inner.slices].sum()))
                if not block.valid[inner.slices].any():
                    return Solved({}, met)
            if powder:
                there = Tile(tile.inner.moved(*corner), tile.outer.moved(*corner))
                fit, clipped = in_reflectance(source, powder, there, block, fit, frame)
                met = replace(met, clipped=clipped)
            maps, totals = compute_maps(self.wanted, block, fit, frame, inner, kernels)
            maps = {name: values.astype(self.precision, copy=False) for name, values in maps.items()}
            preview = Preview.of(self.preview_grid, tile, block, fit) if self.preview_grid else None
            return Solved(maps, totals + met, preview)

        return solve


def _subset(block: Projected, fit: Solution, kept: Array) -> tuple[Projected, Solution]:
    """Return the block and its fit with only the pixels that are ``kept``, (N,)."""
    valid, numbers, shifts = block.valid.copy(), np.flatnonzero(kept), fit.shifts
    valid[block.valid] = kept

    def some(values: Array) -> Array:
        result = planes(len(numbers), *values.shape[1:])
        result[:] = values[kept]
        return result

    own_maps = {output: some(values) for output, values in fit.own_maps.items() if output != UNMODELLED}
    return (
        Projected(valid, some(block.coordinates), some(block.projections), some(block.squares)),
        Solution(
            some(fit.abundances),
            some(fit.brightness),
            some(fit.weights),
            fit.basis,
            own_maps,
            shifts=(lambda pixels, classes: shifts(numbers[pixels], classes)) if shifts else None,
            tallies=None if fit.tallies is None else some(fit.tallies),
        ),
    )
