"""The line and scatter plots of the reports."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..writing.class_colours import for_lines
from ..writing.colours import BLACK, BLUE, PALE
from .axis import SpectralAxis
from .chart import Chart, Scale, limits
from .page import Html
from .record import Envelope


def _spectral(axis: SpectralAxis, y: Scale, width: int = 315, height: int = 230) -> Chart:
    return Chart(Scale(axis.title, *limits(axis.values), 1), y, width, height)


def _along(chart: Chart, axis: SpectralAxis, values: Array, colour: str, *, dashed: bool = False) -> None:
    chart.line(axis.broken(axis.values), axis.broken(values), colour, dashed=dashed)
    if len(values) < 20:
        chart.dots(axis.values, values, colour)


def bundle(caption: str, axis: SpectralAxis, colour: str, spectra: Array, behind: Array) -> Html:
    """The ``spectra`` of a class in its ``colour``, with others in grey."""
    chart = _spectral(axis, Scale("Reflectance", *limits(np.vstack([spectra, behind]))))
    for part, own in ((behind, "#cccccc"), (spectra, for_lines(colour))):
        for values in part:
            _along(chart, axis, values, own)
    return chart.figure(caption)


def spectrum(
    caption: str, axis: SpectralAxis, given: Array, spread: Envelope | None, ends: tuple[float, float], colour: str
) -> Html:
    chart = _spectral(axis, Scale("Reflectance", *ends))
    if spread:
        chart.band(axis.broken(axis.values), axis.broken(spread.low), axis.broken(spread.high), PALE)
        _along(chart, axis, spread.middle, BLACK, dashed=True)
    _along(chart, axis, given, for_lines(colour))
    return chart.figure(caption)


def lines(caption: str, axis: SpectralAxis, measure: str, curves: Sequence[tuple[Array, str, bool]]) -> Html:
    """Each of the ``curves`` has its values, its colour, and whether it is dashed."""
    chart = _spectral(axis, Scale(measure, *limits(np.array([values for values, *_ in curves]))), 470, 240)
    for values, colour, dashed in curves:
        _along(chart, axis, values, colour, dashed=dashed)
    return chart.figure(caption)


def noise(caption: str, axis: SpectralAxis, deviation: Array) -> Html:
    chart = _spectral(axis, Scale("Standard deviation", 0, limits(np.append(deviation, 0))[1]), 470, 260)
    _along(chart, axis, deviation, BLUE)
    return chart.figure(caption)


def convergence(caption: str, costs: Sequence[float]) -> Html:
    above, numbers = np.subtract(costs, min(costs)), np.arange(len(costs)) + 1
    shares = 100 * above / (above.max() or 1)
    chart = Chart(Scale("Iteration", *limits(numbers), 1), Scale("Cost (% of its range)", -3, 103), 470, 220)
    chart.line(numbers, shares, BLUE)
    chart.dots(numbers, shares, BLUE)
    return chart.figure(caption)


def scatter(caption: str, reference: Array, estimate: Array) -> Html:
    ends = np.array([0.0, 1.0])
    chart = Chart(
        Scale("Reference", *limits(np.r_[ends, reference])), Scale("Estimate", *limits(np.r_[ends, estimate])), 276, 250
    )
    chart.dots(reference, estimate, BLUE, min(0.8, max(0.15, 150 / len(reference))))
    chart.line(ends, ends, BLACK, weight=1)
    return chart.figure(caption)
