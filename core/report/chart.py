"""A plot with two axes, as SVG.

No name of the user's is drawn into one: captions are HTML, whose fonts have every script.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..writing.colours import BLACK
from .page import Html, image, tag

_LEFT, _RIGHT, _BOTTOM, _TOP = 66, 16, 46, 10
_FINE = 4
"""Places are whole numbers of this part of a pixel, which keeps the page small."""


def ticks(low: float, high: float, most: int, least_step: float = 0) -> list[float]:
    """Round numbers from ``low`` to ``high``, no more than about ``most`` of them."""
    least = max((high - low) / max(most, 2), least_step)
    step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(least))) >= least)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def limits(values: Array) -> tuple[float, float]:
    """A little beyond all that are finite, and never equal."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0, 1)
    margin = 0.03 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
    return low - margin, high + margin


class Scale(NamedTuple):
    title: str
    low: float
    high: float
    least_step: float = 0
    """Between its ticks."""

    def shares(self, values: Array | Sequence[float]) -> Array:
        return (np.asarray(values, float) - self.low) / (self.high - self.low)


class Chart:
    """Marks are drawn in the order in which they are added. A NaN breaks a line or a band."""

    def __init__(self, x: Scale, y: Scale, width: int, height: int) -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._marks: list[Html] = []

    def line(self, x: Array, y: Array, colour: str, *, dashed: bool = False, weight: float = 1.8) -> None:
        path = "".join(_through(run) for run in self._runs(x, y))
        pen = {"stroke-width": weight * _FINE, "stroke-linecap": "round", "stroke-linejoin": "round"}
        pen |= {"stroke-dasharray": f"{5 * _FINE} {4 * _FINE}"} if dashed else {}
        self._marks.append(tag("path", d=path, fill="none", stroke=colour, **pen))

    def band(self, x: Array, low: Array, high: Array, colour: str) -> None:
        edges = zip(self._runs(x, low), self._runs(x, high))
        self._marks.append(tag("path", d="".join(_through(np.vstack([a, b[::-1]])) for a, b in edges), fill=colour))

    def bars(self, x: Array, heights: Array, width: float, colour: str) -> None:
        """Each stands on 0, with its middle at its ``x``."""
        for middle, height in zip(x, heights):
            self.band(middle + np.array([-width, width]) / 2, np.zeros(2), np.full(2, height), colour)

    def dots(self, x: Array, y: Array, colour: str, opacity: float = 1) -> None:
        """Each on its own, so that those which overlap are darker."""
        places = self._places(x, y)
        dots = (tag("circle", cx=a, cy=b, r=2 * _FINE) for a, b in places[np.isfinite(places).all(1)].astype(int))
        self._marks.append(tag("g", dots, fill=colour, **{"fill-opacity": f"{opacity:.2f}"}))

    def figure(self, caption: str) -> Html:
        size = {"width": self._width, "height": self._height}
        marks = tag("g", self._marks, transform=f"scale({1 / _FINE})")
        text = {"font-family": "sans-serif", "font-size": 12, "fill": BLACK, "text-anchor": "middle"}
        box = {"viewBox": f"0 0 {self._width} {self._height}", "xmlns": "http://www.w3.org/2000/svg"}
        svg = tag("svg", tag("rect", fill="#fff", **size), marks, tag("g", self._axes(), **text), **size, **box)
        picture = image(svg.encode(), caption, self._width, "svg+xml")
        return tag("figure", tag("figcaption", caption), picture, style=f"width:{self._width}px")

    def _axes(self) -> list[Html]:
        right, bottom = self._width - _RIGHT, self._height - _BOTTOM
        path, texts = f"M{_LEFT} {_TOP}V{bottom}H{right}", []
        for value in ticks(self._x.low, self._x.high, 6, self._x.least_step):
            place = round(self._places([value], [0])[0, 0] / _FINE)
            path += f"M{place} {bottom}v5"
            texts.append(tag("text", f"{value:g}", x=place, y=bottom + 19))
        for value in ticks(self._y.low, self._y.high, 6, self._y.least_step):
            place = round(self._places([0], [value])[0, 1] / _FINE)
            path += f"M{_LEFT} {place}h-5"
            texts.append(tag("text", f"{value:g}", x=_LEFT - 8, y=place + 4, **{"text-anchor": "end"}))
        return [
            tag("path", d=path, fill="none", stroke=BLACK),
            *texts,
            tag("text", self._x.title, x=(_LEFT + right) // 2, y=self._height - 8),
            tag("text", self._y.title, transform=f"translate(12 {(_TOP + bottom) // 2}) rotate(-90)"),
        ]

    def _places(self, x: Array | Sequence[float], y: Array | Sequence[float]) -> Array:
        across = _LEFT + self._x.shares(x) * (self._width - _LEFT - _RIGHT)
        down = _TOP + (1 - self._y.shares(y)) * (self._height - _TOP - _BOTTOM)
        return np.rint(_FINE * np.column_stack([across, down]))

    def _runs(self, x: Array, y: Array) -> list[Array]:
        """The places between gaps. Of very many, a pixel's width keeps the first, the highest and the lowest."""
        places = self._places(x, y)
        known = np.isfinite(places).all(1)
        runs = np.split(places[known].astype(int), np.flatnonzero(np.diff(np.flatnonzero(known)) > 1) + 1)
        return [_thinned(run) if len(places) > 3 * self._width else run for run in runs if len(run)]


def _thinned(run: Array) -> Array:
    column = np.r_[0, np.cumsum(np.diff(run[:, 0] // _FINE) != 0)]
    order, starts = np.lexsort((run[:, 1], column)), np.flatnonzero(np.diff(column, prepend=-1))
    return run[np.unique([*starts, *order[starts], *order[starts - 1]])]


def _through(run: Array) -> str:
    """A path. One place alone shows as a dot."""
    steps = np.diff(run, axis=0).ravel().tolist() or [0, 0]
    return f"M{run[0, 0]} {run[0, 1]}l{' '.join(map(str, steps))}".replace(" -", "-")
