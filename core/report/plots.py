"""Line and scatter plots, drawn by Matplotlib where there is one.

No name of the user's is drawn into a picture: captions are HTML, which has every script and no TeX.
"""

from __future__ import annotations

import io
import threading
from collections.abc import Sequence
from typing import Any, Callable

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..writing.class_colours import for_lines
from ..writing.colours import BLACK, BLUE, PALE
from .axis import SpectralAxis
from .page import Html, image, tag
from .record import Envelope

Drawing = Callable[[Any], None]
"""It fills a Matplotlib Axes."""

_LOCK = threading.Lock()  # Matplotlib shares its fonts between figures
_DPI, _SHARPNESS = 100, 1.5
_MARGINS = {"left": 66, "right": 16, "bottom": 46, "top": 10}


class Plotter:
    """Once Matplotlib has failed, which the log is told, there are no more plots."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback, self.fault = feedback, ""

    def figure(self, caption: str, drawing: Drawing, width: int = 470, height: int = 260) -> Html | None:
        self._feedback.check()
        if self.fault:
            return None
        try:
            with _LOCK:
                png = _render(drawing, width, height)
        except Exception as error:  # one that was built for another NumPy raises anything
            absent = isinstance(error, ModuleNotFoundError) and str(error.name).startswith("matplotlib")
            cause = "is not installed" if absent else f"does not work here ({type(error).__name__}: {error})"
            self.fault = f"The report has no plots, because Matplotlib {cause}."
            self._feedback.info(self.fault)
            return None
        return tag("figure", tag("figcaption", caption), image(png, caption, width), style=f"width:{width}px")

    def note(self) -> Html | None:
        return tag("p", self.fault, class_="note") if self.fault else None


def _render(drawing: Drawing, width: int, height: int) -> bytes:
    """Without pyplot or rcParams, which belong to every other plugin too."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter

    figure = Figure((width / _DPI, height / _DPI), _DPI * _SHARPNESS, facecolor="white")
    left, right, bottom, top = _MARGINS.values()
    axes = figure.add_axes((left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height))
    drawing(axes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.label.set(fontsize=9.5, color=BLACK)
    axes.set_facecolor("white")
    axes.tick_params(labelsize=8.5, colors=BLACK)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    FigureCanvasAgg(figure).print_png(png := io.BytesIO(), pil_kwargs={"compress_level": 3})
    return png.getvalue()


def _along(axes: Any, axis: SpectralAxis, values: Array, colour: str, style: str = "-") -> None:
    marker = "o" if len(values) < 20 else None
    axes.plot(axis.broken(axis.values), axis.broken(values), style, color=colour, linewidth=1.3, marker=marker, ms=3)
    axes.set_xlabel(axis.title)
    axes.locator_params(axis="x", nbins=5)


def bundle(axis: SpectralAxis, colour: str, spectra: Array, behind: Array) -> Drawing:
    """The ``spectra`` of a class in its ``colour``, with others in grey."""

    def draw(axes: Any) -> None:
        for part, own in ((behind, "#cccccc"), (spectra, for_lines(colour))):
            for values in part:
                _along(axes, axis, values, own)
        axes.set_ylabel("Reflectance")
        axes.locator_params(axis="y", nbins=5)

    return draw


def spectrum(
    axis: SpectralAxis, given: Array, spread: Envelope | None, limits: tuple[float, float], colour: str = BLUE
) -> Drawing:
    def draw(axes: Any) -> None:
        if spread:
            axes.fill_between(*map(axis.broken, (axis.values, spread.low, spread.high)), color=PALE, linewidth=0)
            _along(axes, axis, spread.middle, BLACK, "--")
        _along(axes, axis, given, for_lines(colour))
        axes.set(ylabel="Reflectance", ylim=limits)
        axes.locator_params(axis="y", nbins=5)

    return draw


def noise(axis: SpectralAxis, deviation: Array) -> Drawing:
    def draw(axes: Any) -> None:
        _along(axes, axis, deviation, BLUE)
        axes.set_ylabel("Standard deviation")
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", nbins=5)

    return draw


def convergence(costs: Sequence[float]) -> Drawing:
    def draw(axes: Any) -> None:
        above = np.subtract(costs, min(costs))
        axes.plot(np.arange(len(costs)) + 1, 100 * above / (above.max() or 1), "o-", color=BLUE, ms=3, linewidth=1.3)
        axes.set(xlabel="Iteration", ylabel="Cost (% of its range)")
        axes.locator_params(axis="x", integer=True, nbins=6)

    return draw


def scatter(reference: Array, estimate: Array) -> Drawing:
    def draw(axes: Any) -> None:
        opacity = min(0.8, max(0.15, 150 / len(reference)))
        axes.plot(reference, estimate, "o", color=BLUE, ms=3, markeredgewidth=0, alpha=opacity)
        axes.plot((0, 1), (0, 1), color=BLACK, linewidth=0.8)
        limits = min(0, float(estimate.min())) - 0.03, max(1, float(estimate.max())) + 0.03
        axes.set(xlabel="Reference", ylabel="Estimate", xlim=(-0.03, 1.03), ylim=limits)
        axes.locator_params(nbins=5)

    return draw
