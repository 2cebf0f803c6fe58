"""What is done to each tile, on a thread of ours or on a worker of a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

from ..arrays import Array, planes
from ..calibration.calibration import Calibration
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.projected import Projected
from ..numerics.protocol import Solution
from ..outputs import UNCERTAINTY, UNMODELLED, Output
from ..scene.albedo import reduce_albedo
from ..scene.pixel_source import Scene
from .chunks import Chunks
from .preview import Preview, PreviewGrid
from .reflectance import in_reflectance
from .tile_maps import Totals, compute_maps
from .tiling import Footprint, Tile


class Solved(NamedTuple):
    """A tile's maps, or none if it has no pixel to unmix."""

    maps: dict[Output, Array]
    totals: Totals
    preview: Preview | None = None


@dataclass(frozen=True)
class Job:
    """It holds no open file, so it can be sent to another process."""

    scene: Scene
    calibration: Calibration
    wanted: Sequence[Output]
    precision: type
    """Of the maps."""
    preview_grid: PreviewGrid | None = None
    """The pixels to keep for a report."""

    @property
    def footprint(self) -> Footprint:
        solver = self.calibration.final_solver
        frame = solver.frame
        projected = len(frame.vectors) + 2
        # A tile with holes is first packed, and the maps of the last tile wait to be written.
        numbers = projected + max(projected, solver.state_size) + 2 * len(frame.spectra) + 8
        return Footprint(8 * numbers, 8 * projected + 1, self.scene.storage)

    def worker(self, tiles: Sequence[Tile], kernels: Kernels) -> Callable[[Tile, Feedback], Solved]:
        """A function that any number of threads may call, once for each of the ``tiles``."""
        solver, powder = self.calibration.final_solver, self.calibration.powder
        frame = solver.frame
        chunks = Chunks(
            tiles, lambda window, feedback: reduce_albedo(self.scene, powder, window, frame, kernels, feedback)
        )

        def solve(tile: Tile, feedback: Feedback) -> Solved:
            feedback.check()
            reduced, inner = chunks.read(tile, feedback.part(0, 0.4)), tile.inner.within(tile.outer)
            met, valid = Totals(fills=reduced.fills, reasons=reduced.counts(inner)), reduced.valid
            if not valid[inner.slices].any():
                return Solved({}, met)
            block = Projected.of(valid, reduced.values, frame)
            del reduced
            fit = solver.solve(block, kernels, feedback.part(0.4, 0.95))
            if UNMODELLED in fit.own_maps:
                block, fit = _modelled(block, fit)
                met = replace(met, tallies=float((valid & ~block.valid)[inner.slices].sum()))
                if not block.valid[inner.slices].any():
                    return Solved({}, met)
            if UNCERTAINTY in self.wanted and fit.uncertainty:
                fit = replace(fit, own_maps={**fit.own_maps, UNCERTAINTY: fit.uncertainty()})
            if powder:
                fit, clipped = in_reflectance(self.scene, powder, tile, block, fit, frame)
                met = replace(met, clipped=clipped)
            maps, totals = compute_maps(self.wanted, block, fit, frame, inner, kernels)
            maps = {name: values.astype(self.precision, copy=False) for name, values in maps.items()}
            return Solved(
                maps, totals + met, Preview.of(self.preview_grid, tile, block, fit) if self.preview_grid else None
            )

        return solve


def _modelled(block: Projected, fit: Solution) -> tuple[Projected, Solution]:
    """Without the pixels that the model declines. Their number is its tally."""
    kept, valid = ~fit.own_maps[UNMODELLED], block.valid.copy()
    valid[block.valid] = kept

    def some(values: Array) -> Array:
        result = planes(int(kept.sum()), *values.shape[1:])
        result[:] = values[kept]
        return result

    own_maps = {output: some(values) for output, values in fit.own_maps.items() if output != UNMODELLED}
    return (
        Projected(valid, some(block.coordinates), some(block.projections), some(block.squares)),
        Solution(some(fit.abundances), some(fit.brightness), some(fit.weights), fit.basis, own_maps),
    )
