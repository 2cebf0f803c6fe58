"""Applying a calibration to a scene, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, Protocol

import numpy as np

from .. import outputs
from ..arrays import Array, Window
from ..calibration.calibration import Calibration
from ..calibration.fitting import kernel_names
from ..calibration.verdict import give_verdict
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..options import Resources
from ..outputs import Output
from ..scene.budget import RESERVED_MB
from ..scene.pixel_source import Scene, Storage
from ..solvers import account_of
from ..solvers.account import Account
from ..summary import Summary
from .in_order import for_each
from .job import Job, Solved
from .preview import Preview, PreviewGrid
from .tile_maps import Totals, reconstruct
from .tiling import Tile, count_workers, plan_tiles

_RECONSTRUCTED_SIDE = 64


class Sink(Protocol):
    """The files or arrays that take the maps. Only the thread that started the run calls its methods."""

    precision: type

    def write(self, output: Output, window: Window, values: Array) -> None:
        """Store one window of one map. The values are (bands, rows, columns), with NaN for no result."""

    def skip(self, window: Window) -> None:
        """Note that no map has a result in a window."""


class Runner(Protocol):
    """Solves tiles somewhere other than on this computer's threads."""

    def run(
        self,
        job: Job,
        kernels: Sequence[str],
        tiles: Sequence[Tile],
        deliver: Callable[[Tile, Solved], None],
        feedback: Feedback,
    ) -> None:
        """Solve the ``tiles`` with the named ``kernels``, and call ``deliver`` from this thread for each in order."""


@dataclass(frozen=True)
class Outcome:
    """A run's figures and verdict, with the model's own sums and the sample of the fit that a report needs."""

    summary: Summary
    tallies: Array
    preview: Preview | None
    account: Account | None


def solve_tiles(
    scene: Scene,
    calibration: Calibration,
    kernels: Kernels,
    wanted: Sequence[Output],
    sink: Sink,
    resources: Resources,
    feedback: Feedback,
    runner: Runner | None = None,
    *,
    previewed: bool = False,
) -> Outcome:
    """Apply the calibration to the scene, and send the ``wanted`` maps to ``sink``, one tile at a time."""
    solver = calibration.final_solver
    job = Job(
        scene, calibration, wanted, sink.precision, PreviewGrid.over(scene.shape, solver.frame) if previewed else None
    )
    totals, previews = Totals(), []
    tiles = plan_tiles(scene.shape, solver.halo, job.footprint, resources)

    def deliver(tile: Tile, solved: Solved) -> None:
        nonlocal totals
        totals += solved.totals
        if solved.preview:
            previews.append(solved.preview)
        if not solved.maps:
            sink.skip(tile.inner)
        for output, values in solved.maps.items():
            if output != outputs.RECONSTRUCTION:
                sink.write(output, tile.inner, values)
                continue
            for strip in tile.inner.strips(_RECONSTRUCTED_SIDE):
                for part in strip.columns_by(_RECONSTRUCTED_SIDE):
                    sink.write(
                        output,
                        part,
                        reconstruct(values[(..., *part.within(tile.inner).slices)], solver.frame, calibration.powder),
                    )

    if runner:
        runner.run(job, kernel_names(calibration.chosen), tiles, deliver, feedback)
    else:
        _warn_of_large_blocks(scene.storage, resources, feedback)
        workers = count_workers(tiles, job.footprint, resources)
        if len(tiles) > 1:
            feedback.info(f"Tiles: {len(tiles)}. Threads: {workers}.")
        for_each(tiles, job.worker(tiles, kernels), deliver, workers, feedback, lambda tile: math.prod(tile.inner[2:]))
    summary = _summarise(scene, calibration, kernels, totals, feedback)
    # A model that was handed the scene keeps no tallies for the verdict of the one that handed it over.
    is_own = calibration.chosen == calibration.model
    tallies = np.asarray(totals.tallies if is_own else (totals.departed, totals.squared_error))
    own = account_of(
        calibration.model, calibration.chosen, calibration.solver, tallies, totals.pixels, scene.pixel_hectares
    )
    if account := give_verdict(calibration, own, np.asarray(totals.grounds), summary.cover, scene.ITEMS, feedback):
        summary = replace(summary, converged=summary.converged and account.converged, trust=account.trust)
    return Outcome(summary, tallies, Preview.joined(previews) if previews else None, account)


def _summarise(scene: Scene, calibration: Calibration, kernels: Kernels, totals: Totals, feedback: Feedback) -> Summary:
    names, solver, count = calibration.classes, calibration.solver, max(totals.pixels, 1)
    summary = Summary(
        names,
        tuple((np.zeros(len(names)) + totals.abundances / count).tolist()),
        totals.pixels,
        math.sqrt(totals.squared_error / count),
        totals.angle / count,
        solver.iterations,
        solver.converged,
        kernels.NAME,
        calibration.chosen.key,
        calibration.plots.error if calibration.plots else None,
    )
    scene.account_for(np.asarray(totals.reasons), totals.fills, feedback)
    if totals.clipped:
        feedback.warn(
            f"{totals.clipped:,} pixels have values below 0 or above 1, which no powder has. They count as those."
        )
    feedback.info(
        f"The fit of {calibration.chosen.title} is off by {summary.reconstruction_error:.3g} in reflectance (RE), and "
        f"by {summary.spectral_angle:.3g} radians in shape (SAM)."
    )
    return summary


def _warn_of_large_blocks(storage: Storage | None, resources: Resources, feedback: Feedback) -> None:
    if storage and (needed := storage.bytes_held / 2**20) > max(resources.memory - RESERVED_MB, 64):
        feedback.warn(
            f"The image is stored in blocks of {storage.columns} × {storage.rows} pixels, and reading one takes about "
            f"{needed:.0f} MB, so the run may pass its memory budget. To avoid that, save the image in smaller blocks."
        )
