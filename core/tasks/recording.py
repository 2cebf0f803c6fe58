"""The data for a run's report are gathered, in a time that does not grow with the scene."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import outputs
from ..arrays import Array, Window, spread_evenly
from ..engine.preview import Preview, PreviewGrid
from ..engine.run import Outcome
from ..engine.tile_maps import compute_maps
from ..errors import InputError
from ..feedback import Feedback, Message
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels
from ..numerics.least_squares import nonnegative_fit
from ..numerics.matrices import product
from ..numerics.noise import hysime_noise
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution
from ..options import FilePath
from ..report.axis import SpectralAxis
from ..report.record import Comparison, Envelope, Record
from ..writing.class_colours import class_colours
from ..writing.provenance import Provenance
from .inputs import Ready

_COMPARED_EFFORT, _ENVELOPE_VALUES = 4 * 10**5, 4 * 10**5
"""The comparison with FCLS uses about so many pixels divided by R², and an envelope about so many values."""
_MOST_BANDS_FOR_HYSIME, _PIXELS_FOR_HYSIME = 600, 4096
"""HySime estimates the noise only for images of up to so many bands, and from about so many pixels."""


def record_of(
    ready: Ready,
    outcome: Outcome,
    provenance: Provenance,
    files: Mapping[str, FilePath],
    messages: Sequence[Message],
) -> Record:
    """Gather what the report of a finished run shows."""
    scene, calibration, pixels = ready.scene, ready.calibration, ready.sample.pixels
    model, raster, frame = calibration.chosen, scene.raster, calibration.final_solver.frame
    if (preview := outcome.preview) is None:
        raise InputError(f"No pixel of {raster.name} was unmixed, so there is nothing to report. Check its no-data.")
    grid, powder = PreviewGrid.over(scene.shape, frame), calibration.powder
    block, fit = preview.as_scene(grid[1:], frame)
    known = {*fit.own_maps, outputs.ABUNDANCES, outputs.DOMINANT, outputs.ILLUMINATION, outputs.RESIDUAL}
    known -= {outputs.RECONSTRUCTION}
    shown = [
        output
        for output in (*model.maps, outputs.KEPT_OUT, outputs.UNLIKE_PLOTS, outputs.NDFI, outputs.APPLICABILITY)
        if output in known
    ]
    few = pixels[:: max(1, len(pixels) // _PIXELS_FOR_HYSIME)]
    return Record(
        model,
        provenance,
        files,
        messages,
        raster,
        SpectralAxis.of(calibration.profile.wavelengths, calibration.profile.used),
        calibration.endmembers,
        outcome.summary,
        calibration.final_solver,
        outcome.tallies,
        grid.step,
        compute_maps(shown, block, fit, frame, Window(0, 0, *grid[1:]), ready.kernels)[0],
        None if powder else _compare_with_fcls(block, fit, frame, ready.kernels),
        partial(_envelope, preview, frame, powder),
        hysime_noise(few) if 3 * len(calibration.classes) <= scene.band_count <= _MOST_BANDS_FOR_HYSIME else None,
        outcome.account,
        ready.plots,
        calibration.materials,
        class_colours(calibration.classes, calibration.library.colours),
    )


def _compare_with_fcls(block: Projected, fit: Solution, frame: Frame, kernels: Kernels) -> Comparison:
    """Compare the fit with that of FCLS, on a subset of pixels that shrinks as the number of classes grows."""
    count = fit.abundances.shape[1]
    some = spread_evenly(len(block), max(200, _COMPARED_EFFORT // count**2))
    few = Projected(
        np.ones((1, len(some)), bool), block.coordinates[some], block.projections[some], block.squares[some]
    )
    own = Solution(fit.abundances[some], fit.brightness[some], fit.weights[some], fit.basis)
    linear = nonnegative_fit(few.coordinates, frame.design[:count], kernels, Feedback(), sum_to_one=True)
    fits = own, replace(own, abundances=linear, brightness=np.ones(len(some)), weights=0 * own.weights)
    totals = [compute_maps((), few, one, frame, Window(0, 0, 1, len(some)), kernels)[1] for one in fits]
    return Comparison(
        len(some),
        [(total.squared_error / len(some)) ** 0.5 for total in totals],
        [total.angle / len(some) for total in totals],
        float(np.abs(own.abundances - linear).mean()),
    )


def _envelope(preview: Preview, frame: Frame, powder: Powder | None, number: int) -> Envelope | None:
    """Return the 5th, 50th and 95th percentiles of a class's spectrum in the scene, or None if they are unknown.

    They are taken over the purer half of the pixels in which the class is dominant.
    """
    main = np.flatnonzero(preview.abundances.argmax(1) == number)
    if not preview.shifts[main].size:
        return None
    purer = main[preview.abundances[main, number] >= np.median(preview.abundances[main, number])]
    some = purer[:: 1 + len(purer) * frame.spectra.shape[1] // _ENVELOPE_VALUES]
    spectra: Array = frame.spectra[number] + product(preview.shifts[some], frame.spectra[preview.abundances.shape[1] :])
    return Envelope(*np.percentile(powder.reflectance(spectra) if powder else spectra, (5, 50, 95), axis=0))
